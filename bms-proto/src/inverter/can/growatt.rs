//! Growatt's own set, which is big-endian.

use super::CanFrame;
use crate::Mode;
use crate::inverter::alarms::*;
use crate::inverter::report::Report;
use crate::inverter::scale::{flags, nearest, pair, signed, unsigned};

const IDS: &[u16] =
    &[0x311, 0x312, 0x313, 0x314, 0x315, 0x316, 0x317, 0x318, 0x319, 0x320, 0x321, 0x322, 0x323];

/// The first byte of the protections and of the warnings, but for the short circuit.
const ELECTRICAL: &[Kinds] =
    &[UNUSED, PACK_LOW, PACK_OR_CHARGER_HIGH, CELL_LOW, CELL_HIGH, UNUSED, CHARGE_CURRENT, DISCHARGE_CURRENT];
/// The upper half of the second.
const THERMAL: &[Kinds] = &[
    CHARGE_COLD | AMBIENT_COLD,
    DISCHARGE_COLD | AMBIENT_COLD,
    CHARGE_HOT | BOARD_HOT,
    DISCHARGE_HOT | BOARD_HOT,
];

pub(super) fn frame(index: usize, report: &Report<'_>) -> Option<CanFrame> {
    let battery = report.battery;
    let (highest, lowest) = (unsigned(battery.highest_cell.value.0), unsigned(battery.lowest_cell.value.0));
    let hottest = signed(battery.hottest.value.0);
    let id = *IDS.get(index)?;
    let words = match id {
        0x311 => [report.charge_voltage(), report.charge_limit, report.discharge_limit, status(report)],
        0x312 => alarms(report),
        0x313 => [
            signed(nearest(battery.voltage.0, 10)),
            signed(nearest(battery.current.0, 100)),
            hottest,
            pair(report.soc(), report.health()),
        ],
        0x314 => [
            unsigned(battery.remaining.0 / 10),
            unsigned(battery.full.0 / 10),
            highest.saturating_sub(lowest),
            report.cycles(),
        ],
        0x315..=0x318 => core::array::from_fn(|cell| report.cell(4 * usize::from(id - 0x315) + cell)),
        0x319 => {
            let ([a, b], [c, d]) = (highest.to_be_bytes(), lowest.to_be_bytes());
            let requests = report.requests() & 0xF0 | chemistry(report);
            let numbers = (battery.highest_cell.number, battery.lowest_cell.number);
            [pair(requests, a), pair(b, c), pair(d, numbers.0), pair(numbers.1, faulty_pack(report))]
        }
        0x320 => [pair(b'C', b'W'), versions(report), 0, 0],
        0x322 => [
            hottest,
            signed(battery.coldest.value.0),
            pair(battery.hottest.number, battery.coldest.number),
            pair(report.soc(), report.soc()),
        ],
        0x323 => [pair(report.cell_count(), 0), 0, 0, 0],
        _ => [0; 4],
    };
    Some(CanFrame::big_endian(id.into(), words))
}

/// The status word, which the RS485 dialect shares.
pub(in crate::inverter) fn status(report: &Report<'_>) -> u16 {
    let battery = report.battery;
    let state = match battery.mode {
        Mode::Charging => 2,
        Mode::Discharging => 3,
        Mode::Standby | Mode::Off => 1,
    };
    let from_bit_2 = flags([
        report.alarms.trips & !SOC_LOW != 0,
        battery.balancing == 0,
        battery.mode == Mode::Off,
        battery.closed.discharge,
        battery.closed.charge,
        false,
        report.packs() > 1,
    ]);
    state | from_bit_2 << 2
}

pub(in crate::inverter) fn chemistry(report: &Report<'_>) -> u8 {
    report.battery.chemistry.map_or(0, |chemistry| chemistry as u8)
}

/// Hardware, then software.
pub(in crate::inverter) fn versions(report: &Report<'_>) -> u16 {
    pair(1, report.battery.version.major)
}

fn alarms(report: &Report<'_>) -> [u16; 4] {
    let Alarms { warnings, trips } = report.alarms;
    let shared = |active| bits(active, ELECTRICAL) << 8 | bits(active, THERMAL) << 4;
    [
        shared(trips) | bits(trips, &[SHORT_CIRCUIT]) << 13 | bits(trips, &[SYSTEM]) << 3,
        shared(warnings) | bits(warnings, &[SHORT_CIRCUIT]) << 15 | bits(warnings, &[LINK, UNUSED, SPREAD]),
        pair(report.packs(), 0),
        report.cell_count().saturating_mul(report.packs()).into(),
    ]
}

fn faulty_pack(report: &Report<'_>) -> u8 {
    let blocking = report.battery.blocking_charge | report.battery.blocking_discharge;
    if report.battery.trips != 0 && blocking != 0 { blocking.trailing_zeros() as u8 } else { 0 }
}
