//! JK's own set, for displays and motor controllers. It is little-endian and carries no limits.

use super::CanFrame;
use crate::DeciCelsius;
use crate::inverter::alarms::*;
use crate::inverter::report::Report;
use crate::inverter::scale::{byte, nearest, unsigned};

const CONDITIONS: &[Kinds] = &[
    CELL_HIGH,
    CELL_LOW,
    PACK_OR_CHARGER_HIGH,
    PACK_LOW,
    SPREAD,
    DISCHARGE_OR_SHORT,
    CHARGE_CURRENT,
    HOT,
    COLD,
    UNUSED,
    SOC_LOW,
    UNUSED,
    INTERLOCK,
    UNUSED,
    INTERNAL | SWITCH | LINK,
];
const WORST: u32 = 1;
const MILDEST: u32 = 3;
/// No current, in tenths of an amp. Discharging counts up from here.
const AT_REST: i32 = 4000;

pub(super) fn frame(index: usize, report: &Report<'_>) -> Option<CanFrame> {
    let battery = report.battery;
    let cell_frames = battery.cells.len().div_ceil(4);
    Some(match index {
        0 => {
            let current = unsigned(AT_REST - nearest(battery.current.0, 100));
            let voltage = unsigned(nearest(battery.voltage.0, 100));
            CanFrame::little_endian(0x2F4, [voltage, current, report.soc().into(), 0])
        }
        1 => {
            let (highest, lowest) = (battery.highest_cell, battery.lowest_cell);
            let [[a, b], [c, d]] = [highest, lowest].map(|cell| unsigned(cell.value.0).to_le_bytes());
            CanFrame::new(0x4F4, [a, b, highest.number, c, d, lowest.number, 0, 0])
        }
        2 => {
            let [hottest, coldest] = [battery.hottest, battery.coldest]
                .map(|probe| u16::from_le_bytes([degrees(probe.value), probe.number]));
            CanFrame::little_endian(0x5F4, [hottest, coldest, degrees(battery.temperature).into(), 0])
        }
        3 => {
            let [remaining, full] = [battery.remaining, battery.full].map(|charge| unsigned(charge.0 / 100));
            CanFrame::little_endian(0x18F1_28F4, [remaining, full, 0, report.cycles()])
        }
        _ if index - 4 < cell_frames => {
            let group = index - 4;
            let cells = core::array::from_fn(|cell| report.cell(4 * group + cell));
            CanFrame::little_endian(0x18E0_28F4 | (group as u32) << 16, cells)
        }
        // Last, so that its coming and going moves no other frame.
        _ if index - 4 == cell_frames => alarms(report.alarms)?,
        _ => return None,
    })
}

fn degrees(temperature: DeciCelsius) -> u8 {
    byte(nearest(temperature.0, 10) + 50)
}

fn alarms(alarms: Alarms) -> Option<CanFrame> {
    let level = |kinds: Kinds| match (alarms.trips & kinds, alarms.warnings & kinds) {
        (0, 0) => 0,
        (0, _) => MILDEST,
        _ => WORST,
    };
    let levels = CONDITIONS.iter().rev().fold(0, |levels, kinds| levels << 2 | level(*kinds));
    (levels != 0).then(|| CanFrame::new(0x7F4, u64::from(levels).to_le_bytes()))
}
