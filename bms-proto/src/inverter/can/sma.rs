//! The frames of SMA's set, and the extras that Victron and others display. All are little-endian.

use super::CanFrame;
use crate::inverter::alarms::*;
use crate::inverter::report::{NAME, Report};
use crate::inverter::scale::{deci_kelvin, unsigned};
use crate::inverter::{CanDialect, Located};

const CONDITIONS: &[Kinds] = &[
    INTERLOCK | UPKEEP,
    VOLTAGE_HIGH,
    VOLTAGE_LOW,
    DISCHARGE_HOT | BOARD_HOT,
    DISCHARGE_COLD | AMBIENT_COLD,
    CHARGE_HOT,
    CHARGE_COLD,
    DISCHARGE_CURRENT,
    CHARGE_CURRENT,
    SWITCH,
    SHORT_CIRCUIT,
    INTERNAL | LINK,
    SPREAD,
];

/// `None` for an identifier from another set.
pub(super) fn frame(dialect: CanDialect, id: u16, report: &Report<'_>) -> Option<CanFrame> {
    let battery = report.battery;
    let text = |text, first: u16| Some(CanFrame::text(id.into(), text, 8 * usize::from(id - first)));
    let words = match id {
        0x35A => halves(conditions(report.alarms.trips), conditions(report.alarms.warnings)),
        0x35F => {
            let capacity = if dialect == CanDialect::Victron { battery.remaining } else { battery.full };
            let version = u16::from_le_bytes([battery.version.major, battery.version.minor]);
            [0, version, unsigned(capacity.0 / 1000), 0]
        }
        0x360 => [0; 4],
        0x370 | 0x371 => return text(NAME, 0x370),
        0x372 => [battery.online, battery.blocking_charge, battery.blocking_discharge, battery.lost]
            .map(|packs| packs.count_ones() as u16),
        0x373 => [
            unsigned(battery.lowest_cell.value.0),
            unsigned(battery.highest_cell.value.0),
            deci_kelvin(battery.coldest.value) / 10,
            deci_kelvin(battery.hottest.value) / 10,
        ],
        0x374 => place(&battery.lowest_cell),
        0x375 => place(&battery.highest_cell),
        0x376 => place(&battery.coldest),
        0x377 => place(&battery.hottest),
        0x378 => halves(battery.energy_in.0 / 100, battery.energy_out.0 / 100),
        0x379 => [unsigned(battery.rated.0 / 1000), 0, 0, 0],
        0x380 | 0x381 => return text(battery.serial.as_bytes(), 0x380),
        _ => return None,
    };
    Some(CanFrame::little_endian(id.into(), words))
}

/// Two bits each. "Clear" is always said, because SMA stays stopped until it hears that.
#[inline(never)]
fn conditions(active: Kinds) -> u32 {
    CONDITIONS.iter().rev().fold(0, |pairs, kinds| pairs << 2 | if active & kinds != 0 { 0b01 } else { 0b10 })
}

fn halves(first: u32, second: u32) -> [u16; 4] {
    [first as u16, (first >> 16) as u16, second as u16, (second >> 16) as u16]
}

/// Two digits for the pack, then two for the cell or probe.
fn place<T>(located: &Located<T>) -> [u16; 4] {
    [digits(located.pack), digits(located.number), 0, 0]
}

#[inline(never)]
fn digits(number: u8) -> u16 {
    let number = number.min(99);
    u16::from_le_bytes([b'0' + number / 10, b'0' + number % 10])
}
