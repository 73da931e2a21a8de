//! Growatt's Modbus map, V2.02.

use super::registers::{Length, Map};
use crate::inverter::alarms::*;
use crate::inverter::can::growatt::{chemistry, status, versions};
use crate::inverter::report::Report;
use crate::inverter::scale::{nearest, pair, signed, unsigned};

pub(super) const MAP: Map = Map { first: 0x01, last: 0x90, handshake: Some(0x13), length: Length::Modbus };

const PROTECTIONS: &[Kinds] = &[
    DISCHARGE_CURRENT,
    SHORT_CIRCUIT,
    VOLTAGE_HIGH,
    VOLTAGE_LOW,
    DISCHARGE_HOT,
    CHARGE_HOT,
    DISCHARGE_COLD,
    CHARGE_COLD,
    UNUSED,
    SYSTEM,
    UNUSED,
    CHARGE_CURRENT,
    MOS_HOT,
    AMBIENT_HOT,
    AMBIENT_COLD,
];

const WARNINGS: &[Kinds] = &[
    CELL_HIGH,
    CELL_LOW,
    PACK_OR_CHARGER_HIGH,
    PACK_LOW,
    DISCHARGE_OR_SHORT,
    CHARGE_CURRENT,
    DISCHARGE_HOT,
    DISCHARGE_COLD,
    CHARGE_HOT,
    CHARGE_COLD,
    MOS_HOT,
    AMBIENT_HOT,
    AMBIENT_COLD,
];

pub(super) fn read(register: u16, report: &Report<'_>) -> u16 {
    let battery = report.battery;
    // The document gives these no type, so they stay where both readings agree.
    let limit = |tenths: u16| signed(10 * i32::from(tenths));
    match register {
        0x01 => pair(battery.version.major, battery.version.minor),
        0x10 | 0x17 => signed(nearest(battery.current.0, 10)),
        0x13 => status(report) | u16::from(report.requests() & 0x10) << 8,
        0x14 => bits(report.alarms.trips, PROTECTIONS),
        0x15 => report.soc().into(),
        0x16 => unsigned(nearest(battery.voltage.0, 10)),
        0x18 => signed(nearest(battery.hottest.value.0, 10)),
        0x19 => limit(report.charge_limit),
        0x1A => unsigned(battery.remaining.0 / 10),
        0x1B => unsigned(battery.full.0 / 10),
        0x1C => versions(report),
        0x1E => report.cycles(),
        0x20 => report.health().into(),
        0x21 => unsigned(report.charge_mv / 10),
        0x22 => bits(report.alarms.warnings, WARNINGS) | u16::from(chemistry(report)) << 14,
        0x23 => limit(report.discharge_limit),
        0x25 => unsigned(battery.highest_cell.value.0),
        0x26 => unsigned(battery.lowest_cell.value.0),
        0x27 => battery.highest_cell.number.into(),
        0x28 => battery.lowest_cell.number.into(),
        0x29 => report.cell_count().into(),
        0x71..=0x80 => report.cell((register - 0x71).into()),
        _ => 0,
    }
}
