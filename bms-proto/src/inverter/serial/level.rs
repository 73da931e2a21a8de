//! The state byte that Pylon and Voltronic give each measurement: 0 normal, 1 low, 2 high.

use crate::DeciCelsius;
use crate::inverter::alarms::*;
use crate::inverter::report::Report;

pub(super) fn of(report: &Report<'_>, low: Kinds, high: Kinds) -> u8 {
    let active = report.alarms.all();
    if active & high != 0 { 2 } else { (active & low != 0).into() }
}

/// An alarm does not name its cell, so it is laid on the bank's extreme one.
pub(super) fn of_cell(report: &Report<'_>, index: usize) -> u8 {
    let battery = report.battery;
    battery.cells.get(index).map_or(0, |cell| {
        let low = if *cell <= battery.lowest_cell.value { CELL_LOW } else { UNUSED };
        of(report, low, if *cell >= battery.highest_cell.value { CELL_HIGH } else { UNUSED })
    })
}

#[inline(never)]
pub(super) fn of_probe(report: &Report<'_>, probe: DeciCelsius) -> u8 {
    let low = if probe <= report.battery.coldest.value { CELLS_COLD } else { UNUSED };
    of(report, low, if probe >= report.battery.hottest.value { CELLS_HOT } else { UNUSED })
}
