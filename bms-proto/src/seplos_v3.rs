//! The Modbus map of Seplos V3 boards. Registers are read with function 04, and flags as coils with function 01.

use crate::bytes::{Put, collect_all, from_kelvin};
use crate::flags::*;
use crate::modbus::{self, Registers};
use crate::{Balancing, DecodeError, MilliampHours, Milliamps, Millivolts, Mode, Permille, Scan};

/// 0 °C in tenths of a kelvin.
pub const ZERO_CELSIUS: i32 = 2731;
/// The first register and the length of the totals, which the maker calls PIA.
pub const SUMMARY: (u16, u16) = (0x1000, 18);
/// Of the cells and temperatures, PIB.
pub const CELLS: (u16, u16) = (0x1100, 26);
/// The first coil and the number of the alarms and switches, PIC.
pub const STATUS: (u16, u16) = (0x1200, 144);
const READ_COILS: u8 = 0x01;

/// From byte 9 of the status. Bytes 15 and 16 hold no alarm.
#[rustfmt::skip]
const ALARMS: [&[Flag]; 9] = [
    &VOLTAGES,
    &TEMPERATURES,
    &[ambient_high_alarm, ambient_high_protect, ambient_low_alarm, ambient_low_protect,
      mos_high_alarm, mos_high_protect, heating_requested],
    &[charge_current_alarm, charge_current_protect, charge_transient_protect, discharge_current_alarm,
      discharge_current_protect, transient_current_protect, short_circuit_protect],
    &[short_circuit_lockout, __, charge_transient_lockout, transient_lockout],
    &[__, __, soc_alarm, soc_protect, cell_spread_alarm],
    &[],
    &[],
    &[temperature_sensor_fault, sampling_fault, charge_switch_fault, discharge_switch_fault,
      cell_spread_fault, open_wire_fault, button_fault, aerosol_alarm],
];

/// A request for `count` coils.
pub fn read_coils(address: u8, (first, count): (u16, u16)) -> modbus::Frame {
    let mut frame = modbus::Frame::new();
    frame.put(&[address, READ_COILS]);
    frame.put_u16(first);
    frame.put_u16(count);
    modbus::sealed(frame)
}

/// The address of the frame of function 01 that begins here, and its coils unless it is a request. The two can begin
/// alike, and only the CRC tells them apart.
pub fn scan_coils(bytes: &[u8]) -> Scan<(u8, Option<&[u8]>)> {
    let [address, READ_COILS, size, ..] = *bytes else {
        return if matches!(bytes, [] | [_] | [_, READ_COILS]) { Scan::Incomplete } else { Scan::Noise };
    };
    match modbus::scan_sealed(bytes, 8) {
        Scan::Found(_, length) => Scan::Found((address, None), length),
        _ if size > 32 => Scan::Noise,
        _ => modbus::scan_sealed(bytes, 5 + usize::from(size)).map(|body| (address, body.get(3..))),
    }
}

/// Whether a summary's mean cell lies between its lowest and its highest, as another device's registers would not.
pub fn is_summary(registers: Registers<'_>) -> bool {
    let [mean, highest, lowest] =
        [0x1008, 0x100A, 0x100B].map(|register| registers.get(register).unwrap_or(0));
    (1..=5000).contains(&mean) && (lowest..=highest).contains(&mean)
}

/// The live values among `registers`. The board sends 0 °C for a probe that it lacks, so `probes` must be known.
pub fn decode(registers: Registers<'_>, probes: u16, readings: &mut Readings) -> Result<(), DecodeError> {
    let get = |register| registers.get(register).map(i32::from);
    let temperature = |raw| from_kelvin(raw, ZERO_CELSIUS);
    let snapshot = &mut readings.snapshot;
    snapshot.pack.voltage = get(0x1000).map(|raw| Millivolts(raw * 10));
    snapshot.pack.current = get(0x1001).map(|raw| Milliamps(i32::from(raw as i16) * 10));
    snapshot.remaining = get(0x1002).map(|raw| MilliampHours(raw * 10));
    snapshot.full = get(0x1003).map(|raw| MilliampHours(raw * 10));
    snapshot.pack.soc = get(0x1005).map(Permille);
    snapshot.health = get(0x1006).map(Permille);
    snapshot.cycles = registers.get(0x1007).map(u32::from);
    snapshot.pack.cells = collect_all(registers.run(CELLS.0, 16).map(|cell| Millivolts(cell.into())))?;
    while snapshot.pack.cells.last() == Some(&Millivolts(0)) {
        snapshot.pack.cells.pop();
    }
    snapshot.pack.probes = collect_all(registers.run(0x1110, probes.min(8)).map(temperature))?;
    snapshot.pack.ambient_temperature = registers.get(0x1118).and_then(temperature);
    snapshot.pack.mos_temperature = registers.get(0x1119).and_then(temperature);
    Ok(())
}

/// Adds the coils of [`STATUS`].
pub fn decode_status(coils: &[u8], readings: &mut Readings) -> Result<(), DecodeError> {
    let [_, _, _, _, _, _, low, high, state, alarms @ ..] =
        *<&[u8; 18]>::try_from(coils).map_err(|_| DecodeError::Truncated)?;
    alarms.into_iter().zip(ALARMS).for_each(|(byte, flags)| readings.raise_bits(byte, flags));
    let snapshot = &mut readings.snapshot;
    snapshot.pack.discharge_mos_on = Some(alarms[6] & 1 != 0);
    snapshot.pack.charge_mos_on = Some(alarms[6] & 2 != 0);
    snapshot.balancing = Some(Balancing::of_cells(u16::from_le_bytes([low, high]).into(), None));
    snapshot.mode = match state.trailing_zeros() {
        0 => Some(Mode::Discharging),
        1 | 2 => Some(Mode::Charging),
        3 | 4 => Some(Mode::Standby),
        5 => Some(Mode::Off),
        _ => None,
    };
    Ok(())
}
