//! The protocol of JBD boards: `DD … 77` frames, plain or addressed, and function 78 of the newer rack boards.

use core::fmt::Write;

use crate::bytes::{Put, Reader, collect_all, from_kelvin, words};
use crate::flags::*;
use crate::{
    Balancing, DeciCelsius, DecodeError, MilliampHours, Milliamps, Millivolts, Mode, Permille, Scan, Text,
    modbus,
};

/// 0 °C in tenths of a kelvin.
pub const ZERO_CELSIUS: i32 = 2731;
const START: u8 = 0xDD;
const END: u8 = 0x77;
const READ: u8 = 0xA5;
const WRITE: u8 = 0x5A;
/// Where the humidity would be, it says that currents and capacities count tenfold.
const LARGE_UNITS: u8 = 0x88;
const SOFTWARE_LOCK: u16 = 1 << 12;
const RACK_READ: u8 = 0x78;

#[rustfmt::skip]
const PROTECTIONS: [Flag; 16] = [
    cell_high_protect, cell_low_protect, pack_high_protect, pack_low_protect,
    charge_temp_high_protect, charge_temp_low_protect, discharge_temp_high_protect, discharge_temp_low_protect,
    charge_current_protect, discharge_current_protect, short_circuit_protect, sampling_fault,
    software_lock, charge_switch_fault, discharge_switch_fault, mos_high_protect,
];
/// Healthy packs set the bits beyond these.
#[rustfmt::skip]
const WARNINGS: [Flag; 12] = [
    cell_high_alarm, cell_low_alarm, pack_high_alarm, pack_low_alarm,
    charge_temp_high_alarm, charge_temp_low_alarm, discharge_temp_high_alarm, discharge_temp_low_alarm,
    charge_current_alarm, discharge_current_alarm, cell_spread_alarm, soc_alarm,
];

/// What a frame does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// It asks for a register.
    Read,
    /// It writes one.
    Write,
    /// It answers, with this status. 0 is success.
    Reply(u8),
}

/// One frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frame<'a> {
    /// `None` in the plain form.
    pub address: Option<u8>,
    /// What it does.
    pub kind: Kind,
    /// The register. In a plain reply, the checksum does not cover it.
    pub register: u8,
    /// Up to 250 bytes.
    pub data: &'a [u8],
}

fn checksum(bytes: &[u8]) -> u16 {
    bytes.iter().fold(0u16, |sum, byte| sum.wrapping_sub((*byte).into()))
}

impl<'a> Frame<'a> {
    /// A frame of these parts.
    pub fn new(address: Option<u8>, kind: Kind, register: u8, data: &'a [u8]) -> Self {
        Self { address, kind, register, data }
    }

    /// Its bytes.
    pub fn encode(&self) -> heapless::Vec<u8, 260> {
        let mut frame = heapless::Vec::new();
        frame.put(&[START]);
        frame.put(self.address.as_slice());
        frame.put(&match self.kind {
            Kind::Read => [READ, self.register],
            Kind::Write => [WRITE, self.register],
            Kind::Reply(status) => [self.register, status],
        });
        frame.put(&[self.data.len() as u8]);
        frame.put(self.data);
        frame.put_u16(checksum(frame.get(if self.address.is_some() { 1 } else { 2 }..).unwrap_or_default()));
        frame.put(&[END]);
        frame
    }

    /// The frame of this form that begins here. Both markers occur inside data, so it goes by the length byte.
    pub fn scan(bytes: &'a [u8], is_addressed: bool) -> Scan<Self> {
        let (address, [first, second, length]) = match (bytes, is_addressed) {
            (&[START, first, second, length, ..], false) => (None, [first, second, length]),
            (&[START, address, first, second, length, ..], true) => (Some(address), [first, second, length]),
            ([] | [START, ..], _) => return Scan::Incomplete,
            _ => return Scan::Noise,
        };
        let (kind, register) = match (first, second) {
            (READ, _) => (Kind::Read, second),
            (WRITE, _) => (Kind::Write, second),
            (_, 0 | 0x80..=0x8F) => (Kind::Reply(second), first),
            _ => return Scan::Noise,
        };
        let head = 4 + usize::from(is_addressed);
        let end = head + usize::from(length);
        let (Some(data), Some(&[high, low, last])) = (bytes.get(head..end), bytes.get(end..end + 3)) else {
            return Scan::Incomplete;
        };
        let summed = bytes.get(2 - usize::from(is_addressed)..end).unwrap_or_default();
        if last != END || checksum(summed) != u16::from_be_bytes([high, low]) {
            return Scan::Damaged(DecodeError::Checksum);
        }
        Scan::Found(Self { address, kind, register, data }, end + 3)
    }

    /// The same for a frame of either form.
    pub fn scan_any(bytes: &'a [u8]) -> Scan<Self> {
        match (Self::scan(bytes, false), Self::scan(bytes, true)) {
            (found @ Scan::Found(..), _) | (_, found @ Scan::Found(..)) => found,
            (Scan::Noise, addressed) => addressed,
            (plain, _) => plain,
        }
    }
}

/// Register 03.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Live {
    /// All but the cells.
    pub readings: Readings,
    /// The number of cells.
    pub cell_count: u8,
    /// Such as `2.5`.
    pub firmware: Text,
    /// The date of manufacture as the board packs it, or 0.
    pub date: u16,
    /// Whether currents and capacities count in 100 mA and 100 mAh.
    pub has_large_units: bool,
    /// Whether it is another make's board that only imitates these frames, and must not be written to.
    pub is_lookalike: bool,
    protections: u16,
}

impl Live {
    /// A rack board, which is addressed, has three more fields before its probes.
    pub fn decode(data: &[u8], is_addressed: bool) -> Result<Self, DecodeError> {
        let (mut data, mut readings) = (Reader(data), Readings::default());
        let (voltage, current, remaining, rated) = (data.u16()?, data.i16()?, data.u16()?, data.u16()?);
        let (cycles, date) = (data.u16()?, data.u16()?);
        let balancing = u32::from(data.u16()?) | u32::from(data.u16()?) << 16;
        let protections = data.u16()?;
        let [version, soc, switches, cell_count] = data.array()?;
        readings.raise_bits(protections, &PROTECTIONS);
        let temperature = |raw| from_kelvin(raw, ZERO_CELSIUS);
        if is_addressed {
            readings.raise_bits(data.u16()?, &WARNINGS);
            readings.snapshot.pack.ambient_temperature = temperature(data.u16()?);
            readings.snapshot.pack.mos_temperature = temperature(data.u16()?);
        }
        readings.snapshot.pack.probes = collect_all(words(data.counted(2)?).map(temperature))?;
        // Only a tail that repeats the remaining charge is JBD's own.
        let mut tail = None;
        let mut is_lookalike = false;
        if let (false, [mark, rest @ ..]) = (is_addressed, data.0) {
            let word = |index| words(rest).nth(index);
            // An empty pack's zero repeats by chance. The one captured look-alike also has no version.
            let is_repeated = word(2) == Some(remaining) && (remaining != 0 || version != 0);
            is_lookalike = word(2).is_some() && !is_repeated;
            if is_lookalike && *mark == LARGE_UNITS {
                return Err(DecodeError::Malformed("the counts do not add up to the length"));
            }
            if is_repeated {
                readings.raise_bits(word(0).unwrap_or(0), &WARNINGS);
                tail = word(1).map(|full| (*mark, full));
            }
        }
        let has_large_units = switches & 0x80 != 0 || tail.is_some_and(|(mark, _)| mark == LARGE_UNITS);
        let step = if has_large_units { 100 } else { 10 };
        let capacity = |raw: u16| MilliampHours(i32::from(raw) * step);
        let snapshot = &mut readings.snapshot;
        snapshot.pack.voltage = Some(Millivolts(i32::from(voltage) * 10));
        snapshot.pack.current = Some(Milliamps(i32::from(current) * step));
        snapshot.pack.soc = Some(Permille(i32::from(soc) * 10));
        snapshot.pack.charge_mos_on = Some(switches & 1 != 0);
        snapshot.pack.discharge_mos_on = Some(switches & 2 != 0);
        snapshot.remaining = Some(capacity(remaining));
        snapshot.rated = Some(capacity(rated));
        snapshot.full = tail.map(|(_, full)| capacity(full));
        snapshot.cycles = Some(cycles.into());
        snapshot.balancing = Some(Balancing::of_cells(balancing, None));
        let mut firmware = Text::new();
        let _ = write!(firmware, "{:X}.{:X}", version >> 4, version & 0xF);
        Ok(Self { readings, cell_count, firmware, date, has_large_units, is_lookalike, protections })
    }

    /// Whether the charge and the discharge MOSFET are held off by command. One that is off while a protection acts
    /// too may be either.
    pub fn locks(&self) -> [Option<bool>; 2] {
        let pack = &self.readings.snapshot.pack;
        let [charge_off, discharge_off] =
            [pack.charge_mos_on, pack.discharge_mos_on].map(|on| on == Some(false));
        match self.protections {
            bits if bits & SOFTWARE_LOCK == 0 => [Some(false); 2],
            bits if bits != SOFTWARE_LOCK && charge_off && discharge_off => [None; 2],
            _ => [Some(charge_off), Some(discharge_off)],
        }
    }
}

/// Register 04.
pub fn decode_cells(data: &[u8], readings: &mut Readings) -> Result<(), DecodeError> {
    readings.snapshot.pack.cells = collect_all(words(data).map(|cell| Millivolts(cell.into())))?;
    Ok(())
}

/// The request for a newer rack board's status.
pub fn rack_request(address: u8) -> modbus::Frame {
    let mut frame = modbus::Frame::new();
    frame.put(&[address, RACK_READ, 0x10, 0x00, 0x10, 0xA0, 0, 0]);
    modbus::sealed(frame)
}

/// The address and the data of the frame of function 78 that begins here. A request has no data.
pub fn scan_rack(bytes: &[u8]) -> Scan<(u8, &[u8])> {
    match *bytes {
        [address, RACK_READ, _, _, _, _, 0, length, ..] => {
            modbus::scan_sealed(bytes, 10 + usize::from(length))
                .map(|body| (address, body.get(8..).unwrap_or_default()))
        }
        [] | [_] | [_, RACK_READ, ..] if bytes.len() < 8 => Scan::Incomplete,
        _ => Scan::Noise,
    }
}

/// The reply to [`rack_request`]. The order of its alarm bits is unknown, so they get no names.
pub fn decode_rack(data: &[u8]) -> Result<Readings, DecodeError> {
    let (mut data, mut readings) = (Reader(data), Readings::default());
    let temperature = |raw: u16| Some(DeciCelsius(i32::from(raw) - 500)).filter(|reading| reading.0 > -500);
    let snapshot = &mut readings.snapshot;
    snapshot.pack.voltage = Some(Millivolts(i32::from(data.u16()?) * 10));
    data.take(2)?;
    snapshot.pack.current = Some(Milliamps(data.i32()?.saturating_sub(300_000).saturating_mul(10)));
    snapshot.pack.soc = Some(Permille((i32::from(data.u16()?) + 5) / 10));
    for capacity in [&mut snapshot.remaining, &mut snapshot.full, &mut snapshot.rated] {
        *capacity = Some(MilliampHours(i32::from(data.u16()?) * 10));
    }
    snapshot.pack.mos_temperature = temperature(data.u16()?);
    snapshot.pack.ambient_temperature = temperature(data.u16()?);
    snapshot.mode = Mode::from_code(data.u16()?.into()).filter(|mode| *mode != Mode::Off);
    snapshot.health = Some(Permille(i32::from(data.u16()?) * 10));
    let (protections, warnings, switches) = (data.u32()?, data.u32()?, data.u16()?);
    snapshot.pack.discharge_mos_on = Some(switches & 1 != 0);
    snapshot.pack.charge_mos_on = Some(switches & 2 != 0);
    data.take(2)?;
    snapshot.cycles = Some(data.u16()?.into());
    data.take(28)?;
    let mut counted = || data.u16().and_then(|count| data.take(2 * usize::from(count))).map(words);
    snapshot.pack.cells = collect_all(counted()?.map(|cell| Millivolts(cell.into())))?;
    snapshot.pack.probes = collect_all(counted()?.map(temperature))?;
    readings.raise_bits(protections.min(1), &[unknown_protect]);
    readings.raise_bits(warnings.min(1), &[unknown_alarm]);
    Ok(readings)
}
