//! Readings at which a pack may catch fire, whatever its board says. The live summary and the checks share them.

use std::ops::RangeInclusive;

use bms_proto::{Chemistry, PackState};

use crate::model::consistency::cell_reading;
use crate::tr;

/// In tenths of a degree: no lithium cell is to be worked above this.
pub(crate) const HOTTEST: i32 = 700;
/// No probe survives more, so that is a marker for "no reading".
const MOST_MEASURABLE: i32 = 2000;
/// An input under this has no cell on it, or a dead one.
pub(crate) const WIRED_MV: i32 = 500;
/// The most that an input with nothing on it reads.
pub(crate) const ZERO_MV: i32 = 100;
/// Two neighbours this far from the median, one each way, share a bad lead.
pub(crate) const OPPOSED_MV: i32 = 150;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Hazard {
    Overcharged,
    /// Copper dissolves, and shorts the cell when it is charged again.
    Drained,
    Hot,
}

/// The voltages that are no danger. With no chemistry, the median cell shows which ones it cannot be.
pub(crate) fn safe_mv(chemistry: Option<Chemistry>, median_mv: i32) -> RangeInclusive<i32> {
    match (chemistry, median_mv) {
        (Some(Chemistry::Nmc), _) | (None, 3700..) => 2000..=4450,
        (Some(Chemistry::Lfp), _) | (None, 2900..3450) => 1500..=4000,
        (Some(Chemistry::Lto), _) => 1000..=3100,
        (_, 3450..) => 1500..=4450,
        _ => 1000..=4000,
    }
}

impl Hazard {
    pub(crate) fn of_cell(millivolts: i32, median_mv: i32, chemistry: Option<Chemistry>) -> Option<Self> {
        Self::beyond(millivolts, &safe_mv(chemistry, median_mv))
    }

    pub(crate) fn beyond(millivolts: i32, safe: &RangeInclusive<i32>) -> Option<Self> {
        match millivolts {
            _ if millivolts > *safe.end() => Some(Self::Overcharged),
            _ if millivolts < *safe.start() => Some(Self::Drained),
            _ => None,
        }
    }

    pub(crate) fn of_probe(tenths: i32) -> Option<Self> {
        (HOTTEST + 1..=MOST_MEASURABLE).contains(&tenths).then_some(Self::Hot)
    }

    pub(crate) fn advice() -> &'static str {
        tr!(
            "Stop all charging and discharging, and isolate the pack if you can do so safely. Keep people and anything that burns away from it."
        )
    }
}

/// The cell voltages of one snapshot, without those that are no readings.
pub(crate) struct Readings {
    pub(crate) cells: heapless::Vec<Option<i32>, { PackState::MAX_CELLS }>,
    /// Of the cells that have a voltage.
    pub(crate) median_mv: i32,
    /// The lowest and the highest of all.
    pub(crate) extremes: (i32, i32),
}

impl Readings {
    /// `None` for a row of markers or zeros.
    pub(crate) fn of(pack: &PackState) -> Option<Self> {
        let cells: heapless::Vec<_, _> = pack.cells.iter().map(|cell| cell_reading(cell.0)).collect();
        let (mut wired, mut count) = ([0; PackState::MAX_CELLS], 0);
        for &millivolts in cells.iter().flatten().filter(|millivolts| **millivolts > WIRED_MV) {
            wired[count] = millivolts;
            count += 1;
        }
        let wired = &mut wired[..count];
        wired.sort_unstable();
        let (&lowest, &highest) = wired.first().zip(wired.last())?;
        // Cells in danger do not all agree to the millivolt; a logger's marker does.
        let is_marker = count > 2 && lowest == highest && highest > 4500;
        let lowest = if count == cells.len() { lowest } else { cells.iter().flatten().copied().min()? };
        let median_mv = (wired[(count - 1) / 2] + wired[count / 2]) / 2;
        (!is_marker).then_some(Self { cells, median_mv, extremes: (lowest, highest) })
    }

    /// The neighbour that is off by as much the other way, as it is when the lead between the two is open.
    pub(crate) fn opposite_of(&self, index: usize) -> Option<usize> {
        let offset = |index: usize| Some((*self.cells.get(index)?)? - self.median_mv);
        let own = offset(index).filter(|own| own.abs() >= OPPOSED_MV)?;
        let cancels =
            |other: &usize| offset(*other).is_some_and(|other| (own + other).abs() <= own.abs() / 6);
        [index + 1, index.wrapping_sub(1)].into_iter().find(cancels)
    }
}
