//! The protocol of PACE boards. It shares [`seplos::Frame`](crate::seplos::Frame), but not its command codes:
//! some that read here overwrite there.

use heapless::Vec;

use crate::bytes::{Reader, collect_up_to, words};
use crate::{
    Alarm, AlarmKind, Balancing, DeciCelsius, DecodeError, LocalTime, MilliampHours, Milliamps, Millivolts,
    PackState, Permille, Severity, Snapshot,
};

/// The version field of its frames.
pub const VERSION: u8 = 0x25;
/// 0 °C in its tenths of a kelvin.
pub const ZERO_CELSIUS: i32 = 2730;
/// Asks for the number of packs. A master sends it to each slave in turn.
pub const PACK_COUNT: u8 = 0x90;
/// Firmware is seen to append up to 18 bytes to each pack.
const LONGEST_TAIL: usize = 64;

/// The values of one pack from the reply to command 42. Whatever newer firmware appends is ignored.
pub fn decode_live(info: &[u8]) -> Result<Snapshot, DecodeError> {
    let mut info = Reader(info);
    info.take(2)?;
    let mut snapshot = measurements(&mut info)?;
    // The count of what follows is not to be trusted.
    info.u8()?;
    set_full(&mut snapshot, info.u16()?);
    snapshot.cycles = Some(info.u16()?.into());
    snapshot.rated = Some(capacity(info.u16()?));
    Ok(snapshot)
}

/// Each pack of a reply to command 42 that holds several, with the two bytes before it as [`decode_live`] expects.
/// Empty for a reply with one pack.
pub fn split_live(info: &[u8]) -> Packs<'_> {
    split(info, |pack| measurements(pack).and_then(|_| pack.take(7)).is_ok())
}

/// The same for command 44 and [`Status::decode`].
pub fn split_status(info: &[u8]) -> Packs<'_> {
    split(info, |pack| {
        let has_levels = |pack: &mut Reader<'_>| pack.counted(1).is_ok_and(|levels| !levels.is_empty());
        has_levels(pack) && has_levels(pack) && pack.take(12).is_ok()
    })
}

/// The packs of one reply, in the order of their addresses.
pub type Packs<'a> = Vec<&'a [u8], 16>;

/// Each pack ends in a tail whose length is not to be trusted, but is the same for all. Only the right one leads
/// from pack to pack and on to the reply's last byte.
fn split(info: &[u8], skip_pack: impl Fn(&mut Reader<'_>) -> bool) -> Packs<'_> {
    let [_, count @ 2..=16, body @ ..] = info else { return Packs::new() };
    let with_tail = |tail: usize| {
        let (mut rest, mut packs) = (Reader(body), Packs::new());
        for _ in 0..*count {
            let start = body.len() - rest.0.len();
            if !skip_pack(&mut rest) || rest.take(tail).is_err() {
                return None;
            }
            packs.push(info.get(start..info.len() - rest.0.len())?).ok()?;
        }
        rest.0.is_empty().then_some(packs)
    };
    (0..=LONGEST_TAIL).find_map(with_tail).unwrap_or_default()
}

/// The reply to command A1, with the bytes whose meaning nobody has published.
pub fn decode_record(info: &[u8]) -> Result<(LocalTime, Snapshot, &[u8]), DecodeError> {
    let mut info = Reader(info);
    let time = decode_time(info.take(6)?)?;
    let mut snapshot = measurements(&mut info)?;
    set_full(&mut snapshot, info.u16()?);
    Ok((time, snapshot, info.0))
}

/// The reply to command B1.
pub fn decode_time(info: &[u8]) -> Result<LocalTime, DecodeError> {
    let [year, month, day, hour, minute, second] = *info else {
        return Err(DecodeError::Malformed("not a time"));
    };
    Ok(LocalTime { year: 2000 + u16::from(year), month, day, hour, minute, second })
}

fn measurements(info: &mut Reader<'_>) -> Result<Snapshot, DecodeError> {
    let (cells, temperatures) = (info.counted(2)?, info.counted(2)?);
    let (probes, board) =
        temperatures.split_at_checked(temperatures.len().wrapping_sub(4)).ok_or(DecodeError::Truncated)?;
    if !(2..=2 * PackState::MAX_CELLS).contains(&cells.len()) || probes.len() > 2 * PackState::MAX_PROBES {
        return Err(DecodeError::Malformed("an impossible number of cells or probes"));
    }
    // No probe works below -50 °C, so such a reading is an empty socket.
    let temperature =
        |raw: u16| Some(DeciCelsius(i32::from(raw) - ZERO_CELSIUS)).filter(|reading| reading.0 > -500);
    let mut pack = PackState {
        cells: collect_up_to(words(cells).map(|cell| Millivolts(cell.into()))),
        probes: collect_up_to(words(probes).map(temperature)),
        mos_temperature: words(board).next().and_then(temperature),
        ambient_temperature: words(board).nth(1).and_then(temperature),
        current: Some(Milliamps(i32::from(info.i16()?) * 10)),
        voltage: Some(Millivolts(info.u16()?.into())),
        ..PackState::default()
    };
    // The field cannot hold more than 65.535 V.
    pack.voltage = pack.sum_of_cells().filter(|sum| sum.0 > u16::MAX.into()).or(pack.voltage);
    Ok(Snapshot { pack, remaining: Some(capacity(info.u16()?)), ..Snapshot::default() })
}

fn capacity(raw: u16) -> MilliampHours {
    MilliampHours(i32::from(raw) * 10)
}

/// There is no field for the state of charge.
fn set_full(snapshot: &mut Snapshot, raw: u16) {
    let full = *snapshot.full.insert(capacity(raw));
    snapshot.pack.soc =
        snapshot.remaining.and_then(|left| (left.0 * 1000 + full.0 / 2).checked_div(full.0)).map(Permille);
}

/// The flag byte, its bit, the board's name for it, and its meaning.
#[rustfmt::skip]
const ALARMS: &[(usize, u8, &str, AlarmKind, Severity)] = {
    use {AlarmKind::*, Severity::*};
    &[
        (0, 0, "cell_high_protect", CellHigh, Trip),
        (0, 1, "cell_low_protect", CellLow, Trip),
        (0, 2, "pack_high_protect", PackHigh, Trip),
        (0, 3, "pack_low_protect", PackLow, Trip),
        (0, 4, "charge_current_protect", ChargeCurrent, Trip),
        (0, 5, "discharge_current_protect", DischargeCurrent, Trip),
        (0, 6, "short_circuit_protect", ShortCircuit, Trip),
        (1, 0, "charge_temp_high_protect", ChargeHot, Trip),
        (1, 1, "discharge_temp_high_protect", DischargeHot, Trip),
        (1, 2, "charge_temp_low_protect", ChargeCold, Trip),
        (1, 3, "discharge_temp_low_protect", DischargeCold, Trip),
        (1, 4, "mos_high_protect", MosHot, Trip),
        (1, 5, "ambient_high_protect", AmbientHot, Trip),
        (1, 6, "ambient_low_protect", AmbientCold, Trip),
        (1, 7, "fully_charged", FullyCharged, Notice),
        (4, 0, "charge_switch_fault", SwitchFault, Warning),
        (4, 1, "discharge_switch_fault", SwitchFault, Warning),
        (4, 2, "temperature_sensor_fault", SensorFault, Warning),
        (4, 4, "cell_fault", CellFault, Warning),
        (4, 5, "sampling_fault", SensorFault, Warning),
        (7, 0, "cell_high_alarm", CellHigh, Warning),
        (7, 1, "cell_low_alarm", CellLow, Warning),
        (7, 2, "pack_high_alarm", PackHigh, Warning),
        (7, 3, "pack_low_alarm", PackLow, Warning),
        (7, 4, "charge_current_alarm", ChargeCurrent, Warning),
        (7, 5, "discharge_current_alarm", DischargeCurrent, Warning),
        (8, 0, "charge_temp_high_alarm", ChargeHot, Warning),
        (8, 1, "discharge_temp_high_alarm", DischargeHot, Warning),
        (8, 2, "charge_temp_low_alarm", ChargeCold, Warning),
        (8, 3, "discharge_temp_low_alarm", DischargeCold, Warning),
        (8, 4, "ambient_high_alarm", AmbientHot, Warning),
        (8, 5, "ambient_low_alarm", AmbientCold, Warning),
        (8, 6, "mos_high_alarm", MosHot, Warning),
        (8, 7, "soc_alarm", SocLow, Warning),
    ]
};

/// The reply to command 44. A level is 0 normal, 1 low, 2 high.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// The level of each cell.
    pub cell_levels: Vec<u8, { PackState::MAX_CELLS }>,
    /// The level of each cell probe, then MOSFET and ambient.
    pub temperature_levels: Vec<u8, { PackState::MAX_PROBES + 2 }>,
    /// The flag bytes as sent. Byte 2 is the state and byte 3 the options.
    pub flags: [u8; 9],
}

impl Status {
    /// Reads one pack's payload, and ignores whatever newer firmware appends.
    pub fn decode(info: &[u8]) -> Result<Self, DecodeError> {
        let mut info = Reader(info);
        info.take(2)?;
        let (cells, temperatures) = (info.counted(1)?, info.counted(1)?);
        // With the tail ignored, only this tells it from a late reply with live values.
        if cells.iter().chain(temperatures).any(|level| (3..0x80).contains(level)) {
            return Err(DecodeError::Malformed("a level that does not exist"));
        }
        info.take(3)?;
        let (cell_levels, temperature_levels) =
            (collect_up_to(cells.iter().copied()), collect_up_to(temperatures.iter().copied()));
        Ok(Self { cell_levels, temperature_levels, flags: info.array()? })
    }

    /// The protocol's own name for each alarm bit that is set.
    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        self.set().map(|(_, _, name, ..)| *name)
    }

    /// Adds alarms, switches and balancing to the live values.
    pub fn apply_to(&self, snapshot: &mut Snapshot) {
        let [_, _, state, _, _, cells_1_to_8, cells_9_to_16, _, _] = self.flags;
        snapshot.alarms.get_or_insert_default();
        for (.., kind, severity) in self.set() {
            snapshot.raise(Alarm::new(*kind, *severity));
        }
        if state & 0x10 != 0 {
            snapshot.raise(Alarm::new(AlarmKind::ReversePolarity, Severity::Trip));
        }
        (snapshot.pack.charge_mos_on, snapshot.pack.discharge_mos_on) =
            (Some(state & 2 != 0), Some(state & 4 != 0));
        let balancing = u16::from_le_bytes([cells_1_to_8, cells_9_to_16]);
        snapshot.balancing = Some(Balancing::of_cells(balancing.into(), None));
    }

    /// Whether the board sees a charger.
    pub fn has_charger(&self) -> bool {
        self.flags[2] & 0x20 != 0
    }

    fn set(&self) -> impl Iterator<Item = &'static (usize, u8, &'static str, AlarmKind, Severity)> {
        ALARMS
            .iter()
            .filter(|(byte, bit, ..)| self.flags.get(*byte).is_some_and(|flags| flags >> bit & 1 == 1))
    }
}
