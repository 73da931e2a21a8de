//! A battery to start from, and an inverter's side of each protocol that shares no code with the encoders.

use bms_proto::inverter::{Battery, CanDialect, CanFrame, Located, Options, Reply, SerialDialect};
use bms_proto::settings::{Settings, ids};
use bms_proto::*;

/// One healthy 16-cell pack at rest.
pub(crate) fn battery() -> Battery {
    let mut battery = Battery::default();
    (battery.voltage, battery.soc, battery.health) = (Millivolts(53_120), Permille(674), Permille(980));
    [battery.remaining, battery.full, battery.rated] = [66_000, 98_000, 100_000].map(MilliampHours);
    (battery.cycles, battery.energy_in, battery.energy_out) = (42, WattHours(211_200), WattHours(183_500));
    battery.limits = Limits {
        charge_voltage: Millivolts(56_000),
        charge: CurrentLimit { current: Milliamps(50_000), reason: Some(LimitReason::Setting) },
        discharge_voltage: Millivolts(46_400),
        discharge: CurrentLimit { current: Milliamps(95_000), reason: Some(LimitReason::Setting) },
    };
    (battery.closed, battery.online, battery.chemistry) = (Paths::BOTH, 1, Some(Chemistry::Lfp));
    battery.cells = [Millivolts(3320); 16].into_iter().collect();
    (battery.cells[2], battery.cells[11]) = (Millivolts(3330), Millivolts(3310));
    battery.highest_cell = Located { value: Millivolts(3330), pack: 0, number: 3 };
    battery.lowest_cell = Located { value: Millivolts(3310), pack: 0, number: 12 };
    battery.probes = [Some(260), Some(240), None, None, Some(250), None].map(|probe| probe.map(DeciCelsius));
    battery.hottest = Located { value: DeciCelsius(260), pack: 0, number: 1 };
    battery.coldest = Located { value: DeciCelsius(240), pack: 0, number: 2 };
    (battery.temperature, battery.mos_temperature) = (DeciCelsius(250), DeciCelsius(310));
    battery.serial = printable(b"CW-0000012345");
    battery.version = native::Version { major: 1, minor: 2, patch: 3 };
    battery
}

pub(crate) fn with(change: impl FnOnce(&mut Battery)) -> Battery {
    let mut battery = battery();
    change(&mut battery);
    battery
}

pub(crate) fn flowing(milliamps: i32) -> Battery {
    let mode = if milliamps > 0 { Mode::Charging } else { Mode::Discharging };
    with(|battery| (battery.current, battery.mode) = (Milliamps(milliamps), mode))
}

pub(crate) fn warned(kind: AlarmKind) -> Battery {
    with(|battery| battery.warnings = 1 << kind as u32)
}

pub(crate) fn tripped(kind: AlarmKind) -> Battery {
    with(|battery| {
        battery.trips = 1 << kind as u32;
        (battery.blocking_charge, battery.blocking_discharge) =
            (kind.opens().charge.into(), kind.opens().discharge.into());
    })
}

/// Both current limits at zero.
pub(crate) fn stopped(reason: LimitReason) -> Battery {
    let none = CurrentLimit { current: Milliamps(0), reason: Some(reason) };
    with(|battery| (battery.limits.charge, battery.limits.discharge) = (none, none))
}

pub(crate) fn options(change: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    change(&mut options);
    options
}

pub(crate) fn settings(cells: i32) -> Settings {
    let mut settings = Settings::default();
    settings.set(ids::CELL_COUNT, cells);
    settings.apply_preset(Chemistry::Lfp);
    settings
}

pub(crate) fn can_frame(id: u32, data: &[u8]) -> CanFrame {
    CanFrame { id, extended: id > 0x7FF, data: data.try_into().unwrap() }
}

pub(crate) fn set(dialect: CanDialect, battery: &Battery, options: &Options) -> Vec<CanFrame> {
    (0..).map_while(|index| dialect.frame(index, battery, options)).collect()
}

pub(crate) fn find(dialect: CanDialect, id: u32, battery: &Battery) -> Option<Vec<u8>> {
    let frame = set(dialect, battery, &Options::default()).into_iter().find(|frame| frame.id == id);
    frame.map(|frame| frame.data.to_vec())
}

pub(crate) fn sent(dialect: CanDialect, id: u32, battery: &Battery) -> Vec<u8> {
    find(dialect, id, battery).unwrap_or_else(|| panic!("{dialect:?} sends no {id:#X}"))
}

pub(crate) fn le(bytes: &[u8]) -> Vec<i32> {
    bytes.as_chunks().0.iter().map(|pair| i16::from_le_bytes(*pair).into()).collect()
}

pub(crate) fn be(bytes: &[u8]) -> Vec<u16> {
    bytes.as_chunks().0.iter().map(|pair| u16::from_be_bytes(*pair)).collect()
}

pub(crate) fn ask_with(
    dialect: SerialDialect,
    request: &[u8],
    battery: &Battery,
    options: &Options,
) -> Option<Vec<u8>> {
    let mut reply = Reply::new();
    dialect.answer(request, battery, &settings(16), options, &mut reply).then(|| reply.to_vec())
}

pub(crate) fn ask(dialect: SerialDialect, request: &[u8]) -> Option<Vec<u8>> {
    ask_with(dialect, request, &battery(), &Options::default())
}

pub(crate) fn with_crc(body: &[u8]) -> Vec<u8> {
    let crc = body.iter().fold(0xFFFF_u16, |crc, byte| {
        (0..8).fold(crc ^ u16::from(*byte), |crc, _| if crc & 1 == 1 { crc >> 1 ^ 0xA001 } else { crc >> 1 })
    });
    [body, &crc.to_le_bytes()].concat()
}

pub(crate) fn without_crc(frame: &[u8]) -> &[u8] {
    let body = &frame[..frame.len() - 2];
    assert_eq!(with_crc(body), frame);
    body
}

pub(crate) fn read_request(first: u16, count: u16) -> Vec<u8> {
    with_crc(&[[1, 3], first.to_be_bytes(), count.to_be_bytes()].concat())
}

pub(crate) fn registers(dialect: SerialDialect, first: u16, count: u16, battery: &Battery) -> Vec<u16> {
    let reply = ask_with(dialect, &read_request(first, count), battery, &Options::default()).unwrap();
    let head = match dialect {
        SerialDialect::Voltronic => vec![1, 3, 0, count as u8],
        _ => vec![1, 3, 2 * count as u8],
    };
    let data = without_crc(&reply).strip_prefix(head.as_slice()).unwrap();
    assert_eq!(data.len(), 2 * usize::from(count));
    be(data)
}

pub(crate) fn register(dialect: SerialDialect, number: u16, battery: &Battery) -> u16 {
    registers(dialect, number, 1, battery)[0]
}

pub(crate) fn ascii_frame(version: u8, address: u8, code: u8, info: &[u8]) -> Vec<u8> {
    let length = 2 * info.len();
    let check = (48 - (length & 15) - (length >> 4 & 15) - (length >> 8)) % 16;
    let text =
        format!("{version:02X}{address:02X}46{code:02X}{check:X}{length:03X}{}", hex::encode_upper(info));
    let sum: u32 = text.bytes().map(u32::from).sum();
    format!("~{text}{:04X}\r", 0x10000 - sum).into_bytes()
}

/// The address, return code and payload of a well-formed reply.
pub(crate) fn ascii_parts(frame: &[u8]) -> (u8, u8, Vec<u8>) {
    let bytes = hex::decode(&frame[1..frame.len() - 5]).unwrap();
    assert_eq!(ascii_frame(0x20, bytes[1], bytes[3], &bytes[6..]), frame);
    (bytes[1], bytes[3], bytes[6..].to_vec())
}

pub(crate) fn pylon_with(command: u8, battery: &Battery, options: &Options) -> Vec<u8> {
    let reply =
        ask_with(SerialDialect::Pylon, &ascii_frame(0x20, 2, command, &[2]), battery, options).unwrap();
    let (address, code, info) = ascii_parts(&reply);
    assert_eq!((address, code), (2, 0));
    info
}

pub(crate) fn pylon(command: u8, battery: &Battery) -> Vec<u8> {
    pylon_with(command, battery, &Options::default())
}
