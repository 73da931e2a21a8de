//! The Modbus map of a PACE board's inverter socket. Register numbers are decimal.

use crate::bytes::collect_all;
use crate::flags::*;
use crate::modbus::Registers;
use crate::{Balancing, DeciCelsius, DecodeError, MilliampHours, Milliamps, Millivolts, Mode, Permille};

#[rustfmt::skip]
const WARNINGS: [Flag; 16] = [
    cell_high_alarm, cell_low_alarm, pack_high_alarm, pack_low_alarm, charge_current_alarm, discharge_current_alarm, __, __,
    charge_temp_high_alarm, discharge_temp_high_alarm, charge_temp_low_alarm, discharge_temp_low_alarm,
    ambient_high_alarm, ambient_low_alarm, mos_high_alarm, soc_alarm,
];
#[rustfmt::skip]
const PROTECTIONS: [Flag; 15] = [
    cell_high_protect, cell_low_protect, pack_high_protect, pack_low_protect,
    charge_current_protect, discharge_current_protect, short_circuit_protect, charger_high_protect,
    charge_temp_high_protect, discharge_temp_high_protect, charge_temp_low_protect, discharge_temp_low_protect,
    mos_high_protect, ambient_high_protect, ambient_low_protect,
];
#[rustfmt::skip]
const FAULTS: [Flag; 15] = [
    charge_switch_fault, discharge_switch_fault, temperature_sensor_fault, __, cell_fault, sampling_fault, __, __,
    __, __, __, __, __, __, charger_reversed,
];

/// The live values among `registers`.
pub fn decode(registers: Registers<'_>) -> Result<Readings, DecodeError> {
    let get = |register| registers.get(register).map(i32::from);
    let temperature = |raw: u16| Some(DeciCelsius((raw as i16).into())).filter(|reading| reading.0 > -500);
    let mut readings = Readings::default();
    for (register, flags) in [(9, &WARNINGS[..]), (10, &PROTECTIONS), (11, &FAULTS)] {
        if let Some(bits) = registers.get(register) {
            readings.raise_bits(bits, flags);
        }
    }
    let snapshot = &mut readings.snapshot;
    snapshot.pack.current = get(0).map(|raw| Milliamps(i32::from(raw as i16) * 10));
    snapshot.pack.voltage = get(1).map(|raw| Millivolts(raw * 10));
    [snapshot.pack.soc, snapshot.health] =
        [2, 3].map(|register| get(register).map(|raw| Permille((raw & 0xFF) * 10)));
    [snapshot.remaining, snapshot.full, snapshot.rated] =
        [4, 5, 6].map(|register| get(register).map(|raw| MilliampHours(raw * 10)));
    snapshot.cycles = registers.get(7).map(u32::from);
    snapshot.mode = get(11).and_then(|status| {
        [Mode::Standby, Mode::Charging, Mode::Discharging].get(status as usize >> 8 & 3).copied()
    });
    snapshot.pack.charge_mos_on = get(11).map(|status| status & 0x400 != 0);
    snapshot.pack.discharge_mos_on = get(11).map(|status| status & 0x800 != 0);
    snapshot.balancing = registers.get(12).map(|cells| Balancing::of_cells(cells.into(), None));
    snapshot.pack.cells = collect_all(registers.run(15, 16).map(|cell| Millivolts(cell.into())))?;
    while snapshot.pack.cells.last() == Some(&Millivolts(0)) {
        snapshot.pack.cells.pop();
    }
    snapshot.pack.probes = collect_all(registers.run(31, 4).map(temperature))?;
    snapshot.pack.mos_temperature = registers.get(35).and_then(temperature);
    snapshot.pack.ambient_temperature = registers.get(36).and_then(temperature);
    Ok(readings)
}

/// Whether these can be a pack's values in this map. The same socket serves other maps, and answers in those too.
pub fn is_this_map(readings: &Readings) -> bool {
    let (snapshot, pack) = (&readings.snapshot, &readings.snapshot.pack);
    let adds_up =
        |(sum, voltage): (Millivolts, Millivolts)| sum.0.abs_diff(voltage.0) <= sum.0.unsigned_abs() / 100;
    pack.soc.max(snapshot.health) <= Some(Permille(1000))
        && pack.cells.iter().all(|cell| cell.0 <= 5000)
        // A pack with a failed cell is the one that most needs reading.
        && pack.cells.iter().filter(|cell| cell.0 < 1000).count() <= pack.cells.len() / 4
        && pack.sum_of_cells().zip(pack.voltage).is_some_and(adds_up)
}
