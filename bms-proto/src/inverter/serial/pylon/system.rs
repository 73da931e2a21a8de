//! Pylon's commands for a whole system, V3.5: the ones that inverters use.

use super::{Info, put_words};
use crate::bytes::Put;
use crate::inverter::alarms::*;
use crate::inverter::report::Report;
use crate::inverter::scale::{deci_kelvin, nearest, pair, signed, unsigned};

/// The first byte of the warnings and of the protections.
const LEVELS: &[Kinds] =
    &[SPREAD, MOS_HOT, COLD, CELLS_HOT | AMBIENT_HOT, CELL_LOW, CELL_HIGH, PACK_LOW, PACK_OR_CHARGER_HIGH];
/// The second, from bit 3.
const WARNINGS: &[Kinds] = &[UNUSED, LINK, DISCHARGE_OR_SHORT, CHARGE_CURRENT];
const PROTECTIONS: &[Kinds] = &[SYSTEM, UNUSED, DISCHARGE_OR_SHORT, CHARGE_CURRENT];

/// Command 0x61.
pub(super) fn values(report: &Report<'_>, info: &mut Info) {
    let battery = report.battery;
    put_words(info, &[unsigned(battery.voltage.0), signed(nearest(battery.current.0, 10))]);
    info.put(&[report.soc()]);
    put_words(info, &[report.cycles(), report.cycles(), pair(report.health(), report.health())]);
    for cell in [&battery.highest_cell, &battery.lowest_cell] {
        put_words(info, &[unsigned(cell.value.0), cell.place()]);
    }
    info.put_u16(deci_kelvin(battery.temperature));
    for probe in [&battery.hottest, &battery.coldest] {
        put_words(info, &[deci_kelvin(probe.value), probe.place()]);
    }
    let board = battery.ambient_temperature.unwrap_or(battery.mos_temperature);
    for only in [battery.mos_temperature, board].map(deci_kelvin) {
        put_words(info, &[only, only, 1, only, 1]);
    }
}

/// Command 0x62.
pub(super) fn alarms(alarms: Alarms, info: &mut Info) {
    for (active, second) in [(alarms.warnings, WARNINGS), (alarms.trips, PROTECTIONS)] {
        info.put_u16(bits(active, LEVELS) << 8 | bits(active, second) << 3);
    }
}

/// Command 0x63, and the end of 0x92.
pub(super) fn limits(report: &Report<'_>, negative_discharge: bool, info: &mut Info) {
    let discharge =
        if negative_discharge { report.discharge_limit.wrapping_neg() } else { report.discharge_limit };
    let lowest = unsigned(report.battery.limits.discharge_voltage.0);
    put_words(info, &[unsigned(report.charge_mv), lowest, report.charge_limit, discharge]);
    info.put(&[report.requests()]);
}
