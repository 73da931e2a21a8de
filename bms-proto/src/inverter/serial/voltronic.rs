//! Voltronic's map. Its requests are Modbus, and its replies have a length of two bytes.

use super::level;
use super::registers::{Length, Map};
use crate::inverter::Options;
use crate::inverter::alarms::*;
use crate::inverter::report::Report;
use crate::inverter::scale::{deci_kelvin, nearest, pair, unsigned};
use crate::{MilliampHours, Mode};

const MOST_CELLS: u8 = 20;

const CHARGE_WARNINGS: &[Kinds] =
    &[CHARGE_HOT | AMBIENT_HOT, VOLTAGE_HIGH, CHARGE_COLD | AMBIENT_COLD, CHARGE_CURRENT];
const DISCHARGE_WARNINGS: &[Kinds] =
    &[DISCHARGE_HOT | AMBIENT_HOT, DISCHARGE_COLD | AMBIENT_COLD, MOS_HOT, VOLTAGE_LOW];
/// From bit 2, the front end's fault, which stands in for a general one.
const CHARGE_TRIPS: &[Kinds] = &[
    SYSTEM,
    UNUSED,
    UNUSED,
    SHORT_CIRCUIT,
    MOS_HOT,
    UNUSED,
    CHARGE_HOT | AMBIENT_HOT,
    CHARGE_COLD | AMBIENT_COLD,
    VOLTAGE_HIGH,
    CHARGE_CURRENT,
];
/// From bit 10.
const DISCHARGE_TRIPS: &[Kinds] =
    &[MOS_HOT, VOLTAGE_LOW, DISCHARGE_CURRENT, DISCHARGE_COLD | AMBIENT_COLD, DISCHARGE_HOT | AMBIENT_HOT];
/// What makes each state from 0x60 on low, and what makes it high.
const STATES: &[(Kinds, Kinds)] = &[
    (UNUSED, PACK_OR_CHARGER_HIGH),
    (PACK_LOW, UNUSED),
    (UNUSED, CELL_HIGH),
    (CELL_LOW, UNUSED),
    (UNUSED, CHARGE_CURRENT),
    (UNUSED, DISCHARGE_OR_SHORT),
    (AMBIENT_COLD, BOARD_HOT),
    (AMBIENT_COLD, BOARD_HOT),
    (CHARGE_COLD, CHARGE_HOT),
    (DISCHARGE_COLD, DISCHARGE_HOT),
];

pub(super) fn map(options: &Options) -> Map {
    let length = Length::Wide(if options.counts_bytes { 2 } else { 1 });
    Map { first: 0, last: 0xFF, handshake: None, length }
}

pub(super) fn read(register: u16, report: &Report<'_>) -> u16 {
    let battery = report.battery;
    let Alarms { warnings, trips } = report.alarms;
    let from = |first: u16| usize::from(register - first);
    let current = nearest(battery.current.0, 100);
    // Each starts at an even register, with its high word.
    let half = |charge: MilliampHours| (charge.0.max(0) >> if register & 1 == 0 { 16 } else { 0 }) as u16;
    let probe_level = |index| report.probe(index).map_or(0, |probe| level::of_probe(report, probe));
    match register {
        0x03 => battery.version.major.into(),
        0x04 => pair(battery.version.minor, battery.version.patch),
        0x10 | 0x40 => report.cell_count().min(MOST_CELLS).into(),
        0x11..=0x24 => unsigned(nearest(report.cell(from(0x11)).into(), 100)),
        0x25 | 0x50 => report.probe_count().into(),
        0x26..=0x2F => report.probe(from(0x26)).map_or(0, deci_kelvin),
        0x30 => unsigned(current),
        0x31 => unsigned(-current),
        0x32 => unsigned(nearest(battery.voltage.0, 100)),
        0x33 => report.soc().into(),
        0x34 | 0x35 => half(battery.full),
        0x36 => report.packs().into(),
        0x37 => bits(warnings, CHARGE_WARNINGS),
        0x38 => bits(warnings, DISCHARGE_WARNINGS),
        0x39 => bits(trips, CHARGE_TRIPS) << 2,
        0x3B => bits(trips, &[SHORT_CIRCUIT]) << 4 | bits(trips, DISCHARGE_TRIPS) << 10,
        0x3E | 0x3F => half(battery.rated),
        0x41..=0x4A => {
            pair(level::of_cell(report, 2 * from(0x41)), level::of_cell(report, 2 * from(0x41) + 1))
        }
        0x51..=0x55 => pair(probe_level(2 * from(0x51)), probe_level(2 * from(0x51) + 1)),
        0x60..=0x69 => STATES.get(from(0x60)).map_or(0, |(low, high)| level::of(report, *low, *high).into()),
        0x70 => report.charge_voltage(),
        0x71 => report.discharge_voltage(),
        0x72 => report.charge_limit,
        0x73 => report.discharge_limit,
        0x74 => report.requests().into(),
        0x75 if battery.mode == Mode::Discharging => {
            // A tenth of an amp draws 5/3 mAh a minute.
            unsigned((battery.remaining.0.max(0) / 5 * 3).checked_div(-current).unwrap_or(0))
        }
        0x76 | 0x77 => half(battery.remaining),
        _ => 0,
    }
}
