//! History records, and the 80 bytes in which our board stores and sends one.

use crate::bits::{BitReader, BitWriter};
use crate::bytes::collect_up_to;
use crate::native::{MAX_CELLS, PROBES, Version};
use crate::settings::SettingId;
use crate::{
    AlarmKind, Calibration, DeciCelsius, DecodeError, Event, Evidence, MilliampHours, Milliamps, Millivolts,
    Mode, PackState, Permille, Recurring, Severity, Switch, UnixSeconds,
};

/// An event with its time and the pack as it was.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Record {
    /// Rises with every record that a board writes.
    pub sequence: u32,
    /// The board's clock, if it had been set.
    pub time: Option<UnixSeconds>,
    /// The board's lifetime running time in seconds.
    pub running_s: Option<u32>,
    /// What happened.
    pub event: Event,
    /// The pack at that moment.
    pub pack: PackState,
}

const FORMAT_VERSION: u32 = 1;
const NO_EVIDENCE: i32 = i32::MIN;
/// Value, limit, subject and code.
const EVENT_BITS: usize = 32 + 32 + 16 + 8;
// Width in bits and bias of the packed measurements.
const CELL: (u32, i32) = (13, 1);
const CURRENT: (u32, i32) = (22, 1 << 21);
const SOC: (u32, i32) = (10, 1);
const TEMPERATURE: (u32, i32) = (11, 500);

impl Record {
    /// The encoded size. Bit packing lets 800 records fit the board's flash beside two firmware images.
    pub const LENGTH: usize = 80;

    /// A record with no time.
    pub fn new(sequence: u32, event: Event, pack: PackState) -> Self {
        Self { sequence, time: None, running_s: None, event, pack }
    }

    /// Our board's format. Measurements beyond its sensors' ranges saturate; port voltage and humidity are not kept.
    pub fn encode(&self) -> [u8; Self::LENGTH] {
        let mut bits = BitWriter::new();
        bits.put(32, self.sequence);
        bits.put(32, self.time.map_or(0, |time| time.0));
        bits.put(32, self.running_s.unwrap_or(0));
        bits.skip(EVENT_BITS);
        bits.put(4, FORMAT_VERSION);

        let pack = &self.pack;
        bits.put(1, (pack.charge_mos_on == Some(true)).into());
        bits.put(1, (pack.discharge_mos_on == Some(true)).into());
        bits.put(5, pack.cells.len().min(MAX_CELLS) as u32);
        let mut put = |(width, bias), value| bits.put_optional(width, bias, value);
        put(CURRENT, pack.current.map(|current| current.0));
        put(SOC, pack.soc.map(|soc| soc.0));
        let probes = (0..PROBES).map(|index| pack.probes.get(index).copied().flatten());
        for temperature in probes.chain([pack.mos_temperature, pack.ambient_temperature]) {
            put(TEMPERATURE, temperature.map(|temperature| temperature.0));
        }
        for cell in pack.cells.iter().take(MAX_CELLS) {
            put(CELL, Some(cell.0));
        }
        Self::replace_event(&mut bits.bytes, self.event);
        bits.bytes
    }

    /// Sets the sequence number of an encoded record, which is known only once it is stored.
    pub fn renumber(encoded: &mut [u8; Self::LENGTH], sequence: u32) {
        if let Some(field) = encoded.first_chunk_mut() {
            *field = sequence.to_be_bytes();
        }
    }

    /// Puts another event into an encoded record, which is far quicker than encoding the same pack again.
    pub fn replace_event(encoded: &mut [u8; Self::LENGTH], event: Event) {
        let Fields { code, subject, value, limit } = Fields::of(event);
        encoded[12..16].copy_from_slice(&value.to_be_bytes());
        encoded[16..20].copy_from_slice(&limit.to_be_bytes());
        encoded[20..22].copy_from_slice(&subject.to_be_bytes());
        encoded[22] = code;
    }

    /// Reads what [`Self::encode`] wrote.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut bits = BitReader::new(bytes.get(..Self::LENGTH).ok_or(DecodeError::Truncated)?);
        let [sequence, time, running_s, value, limit] = [32; 5].map(|width| bits.take(width));
        let (subject, code) = (bits.take(16) as u16, bits.take(8) as u8);
        if bits.take(4) != FORMAT_VERSION {
            return Err(DecodeError::Malformed("a history record in a newer format"));
        }
        let [charge_mos_on, discharge_mos_on] = [1; 2].map(|width| Some(bits.take(width) == 1));
        let cell_count = (bits.take(5) as usize).min(MAX_CELLS);
        let mut take = |(width, bias)| bits.take_optional(width, bias);
        let mut pack = PackState {
            charge_mos_on,
            discharge_mos_on,
            current: take(CURRENT).map(Milliamps),
            soc: take(SOC).map(Permille),
            probes: collect_up_to((0..PROBES).map(|_| take(TEMPERATURE).map(DeciCelsius))),
            mos_temperature: take(TEMPERATURE).map(DeciCelsius),
            ambient_temperature: take(TEMPERATURE).map(DeciCelsius),
            cells: collect_up_to((0..cell_count).map_while(|_| take(CELL).map(Millivolts))),
            ..PackState::default()
        };
        pack.voltage = pack.sum_of_cells();
        let event = Fields { code, subject, value: value as i32, limit: limit as i32 }.event();
        let time = (time != 0).then_some(UnixSeconds(time));
        Ok(Self { sequence, time, running_s: Some(running_s), event, pack })
    }
}

/// An event flattened. The codes are in flash and never change.
struct Fields {
    code: u8,
    subject: u16,
    value: i32,
    limit: i32,
}

impl Fields {
    fn of(event: Event) -> Self {
        let (code, subject, value, limit) = match event {
            Event::Alarm { kind, severity, active, evidence } => {
                let code = 1 + 2 * u8::from(severity == Severity::Trip) + u8::from(!active);
                let Evidence { number, value, limit } =
                    evidence.unwrap_or(Evidence { number: None, value: NO_EVIDENCE, limit: 0 });
                (code, u16::from_be_bytes([kind as u8, number.unwrap_or(0)]), value, limit)
            }
            Event::ModeChanged(mode) => (5, mode as u16, 0, 0),
            Event::SettingChanged { id, old, new } => (6, id.0, new, old),
            Event::SwitchSet(switch, on) => (7, switch as u16, on.into(), 0),
            Event::Started => (8, 0, 0, 0),
            Event::LoginFailed => (9, 0, 0, 0),
            Event::ClockSet(before) => (10, 0, before.map_or(0, |time| time.0 as i32), 0),
            Event::Emergency(on) => (11, 0, on.into(), 0),
            Event::PasswordChanged => (12, 0, 0, 0),
            Event::FactoryReset => (13, 0, 0, 0),
            Event::Slept => (14, 0, 0, 0),
            Event::Woke => (15, 0, 0, 0),
            Event::ChargeStateSet => (16, 0, 0, 0),
            Event::Upgraded { from, to } => (17, 0, to.to_bits(), from.to_bits()),
            Event::RolledBack(failed) => (18, 0, failed.to_bits(), 0),
            Event::Periodic => (19, 0, 0, 0),
            Event::Reported(number) => (20, number.into(), 0, 0),
            Event::Repeated { what, count, active } => (21, what.to_subject(), count as i32, active.into()),
            Event::Calibrated(calibration) => {
                let (kind, value) = calibration.to_parts();
                (22, kind, value, 0)
            }
            Event::FullCapacitySet(capacity) => (23, 0, capacity.0, 0),
            Event::Unknown(code) => (code, 0, 0, 0),
        };
        Self { code, subject, value, limit }
    }

    fn event(self) -> Event {
        let Self { code, subject, value, limit } = self;
        let unknown = Event::Unknown(code);
        match code {
            1..=4 => {
                let [kind, number] = subject.to_be_bytes();
                let number = (number != 0).then_some(number);
                Event::Alarm {
                    kind: AlarmKind::from_code(kind),
                    severity: if code > 2 { Severity::Trip } else { Severity::Warning },
                    active: code % 2 == 1,
                    evidence: (value != NO_EVIDENCE).then_some(Evidence { number, value, limit }),
                }
            }
            5 => Mode::from_code(subject.into()).map_or(unknown, Event::ModeChanged),
            6 => Event::SettingChanged { id: SettingId(subject), old: limit, new: value },
            7 => Switch::from_code(subject).map_or(unknown, |switch| Event::SwitchSet(switch, value != 0)),
            8 => Event::Started,
            9 => Event::LoginFailed,
            10 => Event::ClockSet((value != 0).then_some(UnixSeconds(value as u32))),
            11 => Event::Emergency(value != 0),
            12 => Event::PasswordChanged,
            13 => Event::FactoryReset,
            14 => Event::Slept,
            15 => Event::Woke,
            16 => Event::ChargeStateSet,
            17 => Event::Upgraded { from: Version::from_bits(limit), to: Version::from_bits(value) },
            18 => Event::RolledBack(Version::from_bits(value)),
            19 => Event::Periodic,
            20 => Event::Reported(subject as u8),
            21 => Recurring::from_subject(subject).map_or(unknown, |what| Event::Repeated {
                what,
                count: value as u32,
                active: limit != 0,
            }),
            22 => Calibration::from_parts(subject, value).map_or(unknown, Event::Calibrated),
            23 => Event::FullCapacitySet(MilliampHours(value)),
            _ => unknown,
        }
    }
}

impl Recurring {
    fn to_subject(self) -> u16 {
        match self {
            Self::Alarm(kind, severity) => {
                u16::from_be_bytes([(severity == Severity::Trip).into(), kind as u8])
            }
            Self::ModeChange => 0x200,
            Self::Start => 0x300,
            Self::Sleep => 0x400,
            Self::LoginFailure => 0x500,
        }
    }

    fn from_subject(subject: u16) -> Option<Self> {
        let [what, kind] = subject.to_be_bytes();
        let alarm = |severity| Self::Alarm(AlarmKind::from_code(kind), severity);
        [
            alarm(Severity::Warning),
            alarm(Severity::Trip),
            Self::ModeChange,
            Self::Start,
            Self::Sleep,
            Self::LoginFailure,
        ]
        .get(usize::from(what))
        .copied()
    }
}
