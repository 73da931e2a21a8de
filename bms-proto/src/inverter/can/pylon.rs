//! The frames that most brands share, and those of Pylon's set. All are little-endian.

use super::CanFrame;
use crate::inverter::CanDialect::{self, *};
use crate::inverter::alarms::*;
use crate::inverter::report::Report;
use crate::inverter::scale::{nearest, signed, unsigned};

/// Bits 0 to 8 of the protections and of the warnings.
const LEVELS: &[Kinds] =
    &[UNUSED, VOLTAGE_HIGH, VOLTAGE_LOW, HOT, COLD, UNUSED, UNUSED, DISCHARGE_OR_SHORT, CHARGE_CURRENT];

/// `None` for an identifier from another set.
pub(super) fn frame(dialect: CanDialect, id: u16, report: &Report<'_>) -> Option<CanFrame> {
    let battery = report.battery;
    let (highest, lowest) = (unsigned(battery.highest_cell.value.0), unsigned(battery.lowest_cell.value.0));
    let (hottest, coldest) = (signed(battery.hottest.value.0), signed(battery.coldest.value.0));
    let (soc, health) = (report.soc().into(), report.health().into());
    let (voltage, current) =
        (signed(nearest(battery.voltage.0, 10)), signed(nearest(battery.current.0, 100)));
    let (words, pylon_length) = match (id, dialect) {
        (0x351, _) => (limits(dialect, report), 8),
        (0x355, Luxpower) => ([soc, health, highest, lowest], 8),
        (0x355, Sma | Sofar | Victron) => ([soc, health, 10 * unsigned(battery.soc.0).min(1000), 0], 8),
        (0x355, _) => ([soc, health, 0, 0], 4),
        (0x356, Luxpower) => ([voltage, current, hottest, coldest], 8),
        (0x356, _) => ([voltage, current, signed(battery.temperature.0), 0], 6),
        (0x359, _) => (alarms(dialect, report), 7),
        (0x35C, Luxpower) => ([report.requests().into(), report.cycles(), 0, 0], 8),
        (0x35C, _) => ([report.requests().into(), 0, 0, 0], 2),
        (0x35E, _) => return Some(CanFrame::new(id.into(), *name(dialect))),
        (0x370, Seplos) => ([hottest, coldest, highest, lowest], 8),
        (0x371, Seplos) => {
            let [highest, lowest] = [battery.highest_cell.place(), battery.lowest_cell.place()];
            ([battery.hottest.place(), battery.coldest.place(), highest, lowest], 8)
        }
        _ => return None,
    };
    let mut frame = CanFrame::little_endian(id.into(), words);
    if !matches!(dialect, Luxpower | Seplos | Sma | Sofar | Victron) {
        frame.data.truncate(pylon_length);
    }
    Some(frame)
}

fn name(dialect: CanDialect) -> &'static [u8; 8] {
    match dialect {
        Victron => b"Cellwrgt",
        Sma => b"SMA     ",
        Sofar => b"Sofar   ",
        Seplos => b"SHEnergy",
        _ => b"PYLON   ",
    }
}

fn limits(dialect: CanDialect, report: &Report<'_>) -> [u16; 4] {
    let Report { charge_limit, discharge_limit, .. } = *report;
    let (top, bottom) = (report.charge_voltage(), report.discharge_voltage());
    if dialect == Sma {
        // It drops a value outside its range and keeps the last. Still, a charge voltage is never raised to fit.
        [top.min(630), charge_limit.min(12_000), discharge_limit.min(12_000), bottom.clamp(410, 480)]
    } else {
        [top, charge_limit, discharge_limit, bottom]
    }
}

fn alarms(dialect: CanDialect, report: &Report<'_>) -> [u16; 4] {
    let Alarms { warnings, trips } = report.alarms;
    let (system, cell_failure) = if dialect == Seplos { (UNUSED, SPREAD | LEAD) } else { (SYSTEM, UNUSED) };
    let [fifth, sixth, seventh] = match dialect {
        Luxpower => {
            let [low, high] = unsigned(report.battery.full.0 / 1000).to_le_bytes();
            [low, high, 0]
        }
        Seplos => [0, 0, report.battery.online as u8],
        _ => *b"PN\0",
    };
    [
        bits(trips, LEVELS) | bits(trips, &[system]) << 11,
        bits(warnings, LEVELS) | bits(warnings, &[LINK, cell_failure]) << 11,
        u16::from_le_bytes([report.packs(), fifth]),
        u16::from_le_bytes([sixth, seventh]),
    ]
}
