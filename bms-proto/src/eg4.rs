//! The replies of the EG4 LifePower4, in [`seplos::Frame`](crate::seplos::Frame)s of device type 4A.

use crate::bytes::{Put, Reader, collect_all, from_kelvin, words};
use crate::flags::*;
use crate::seplos::{checksum, put_hex};
use crate::{Balancing, DecodeError, MilliampHours, Milliamps, Millivolts, Mode, Permille};

const ZERO_CELSIUS: i32 = 2731;
/// The number of fields after the cycles.
const TRAILING_FIELDS: u8 = 15;

#[rustfmt::skip]
const ALARMS: [&[Flag]; 6] = [
    &[__, __, __, __, cell_spread_alarm, charge_switch_fault, discharge_switch_fault],
    &VOLTAGES,
    &[ambient_high_alarm, ambient_high_protect, ambient_low_alarm, ambient_low_protect, mos_high_protect, fire_alarm],
    &TEMPERATURES,
    &[charge_current_alarm, charge_current_protect, discharge_current_alarm, discharge_current_protect,
      transient_current_protect, short_circuit_protect, transient_lockout, short_circuit_lockout],
    &[soc_alarm],
];

/// A request, which never has a payload.
pub fn request(address: u8, command: u8) -> heapless::Vec<u8, 18> {
    let mut wire = heapless::Vec::new();
    wire.put(b"~");
    put_hex(&mut wire, &[0x20, address, 0x4A, command, 0, 0]);
    let sum = checksum(wire.get(1..).unwrap_or_default());
    put_hex(&mut wire, &sum.to_be_bytes());
    wire.put(b"\r");
    wire
}

/// The reply to 42.
pub fn decode_live(info: &[u8]) -> Result<Readings, DecodeError> {
    let (mut info, mut readings) = (Reader(info), Readings::default());
    let temperature = |raw| from_kelvin(raw, ZERO_CELSIUS);
    let snapshot = &mut readings.snapshot;
    info.take(2)?;
    snapshot.pack.cells = collect_all(words(info.counted(2)?).map(|cell| Millivolts(cell.into())))?;
    snapshot.pack.probes = collect_all(words(info.counted(2)?).map(temperature))?;
    // The count leaves these two out.
    snapshot.pack.ambient_temperature = temperature(info.u16()?);
    snapshot.pack.mos_temperature = temperature(info.u16()?);
    snapshot.pack.current = Some(Milliamps(i32::from(info.i16()?) * 10));
    snapshot.pack.voltage = Some(Millivolts(i32::from(info.u16()?) * 10));
    snapshot.remaining = Some(MilliampHours(i32::from(info.u16()?) * 10));
    snapshot.full = Some(MilliampHours(i32::from(info.u16()?) * 10));
    snapshot.cycles = Some(info.u16()?.into());
    if info.u8()? != TRAILING_FIELDS || info.0.len() != 42 {
        return Err(DecodeError::Malformed("the counts do not add up to the length"));
    }
    snapshot.pack.soc = Some(Permille(i32::from(info.u16()?) * 10));
    snapshot.health = Some(Permille(i32::from(info.u16()?) * 10));
    Ok(readings)
}

/// Adds the reply to 44, and returns the levels of the cells and the probes.
pub fn decode_status<'a>(info: &'a [u8], readings: &mut Readings) -> Result<[&'a [u8]; 2], DecodeError> {
    let mut info = Reader(info);
    info.take(2)?;
    let levels = [info.counted(1)?, info.counted(1)?];
    info.take(5)?;
    let (alarms, [switches, state], balancing) = (info.array::<6>()?, info.array()?, info.u32()?);
    if info.0.len() != 1 {
        return Err(DecodeError::Malformed("the counts do not add up to the length"));
    }
    alarms.into_iter().zip(ALARMS).for_each(|(byte, flags)| readings.raise_bits(byte, flags));
    let snapshot = &mut readings.snapshot;
    snapshot.pack.discharge_mos_on = Some(switches & 1 != 0);
    snapshot.pack.charge_mos_on = Some(switches & 2 != 0);
    snapshot.balancing = Some(Balancing::of_cells(balancing, None));
    snapshot.mode = match state.trailing_zeros() {
        0 => Some(Mode::Discharging),
        1 => Some(Mode::Charging),
        3 => Some(Mode::Standby),
        _ => None,
    };
    Ok(levels)
}
