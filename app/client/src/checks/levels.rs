//! Each rest's voltages as charge states. All are ranges, so that a flat curve gives no answer instead of a wrong one.

use bms_proto::Chemistry;

use super::curve::Curve;
use super::examination::{Examination, Rest, WIRED_MV};
use super::quantile;
use super::resistance::Resistances;

/// How far hysteresis and the make of the cells move the whole curve.
const CURVE_SHIFT_MV: f64 = 18.0;
/// The share by which the curve's slope may be wrong.
const SLOPE_DOUBT: f64 = 0.15;
/// How far two inputs of a board disagree.
const READING_MV: f64 = 4.0;
/// A lasting current drops this many times what a step does.
const POLARISED: f64 = 2.0;

/// In percent of the capacity.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bounds {
    pub(super) low: f64,
    pub(super) high: f64,
}

impl Bounds {
    pub(super) fn minus(self, other: Self) -> Self {
        Self { low: self.low - other.high, high: self.high - other.low }
    }

    pub(super) fn middle(self) -> f64 {
        f64::midpoint(self.low, self.high)
    }

    /// The value nearest to zero.
    pub(super) fn certain(self) -> f64 {
        0f64.max(self.low).min(self.high)
    }

    /// The greatest distance from zero.
    pub(super) fn possible(self) -> f64 {
        self.high.max(-self.low)
    }
}

/// The pack at one rest.
pub(super) struct Level<'a> {
    pub(super) rest: &'a Rest,
    pub(super) median_mv: f64,
    /// The median cell's charge state.
    pub(super) charge: Bounds,
    /// How far each cell is ahead of that one.
    pub(super) ahead: Vec<Bounds>,
}

impl Level<'_> {
    /// How far a cell read above the median.
    pub(super) fn offset_mv(&self, cell: usize) -> f64 {
        self.rest.cells_mv[cell] - self.median_mv
    }

    pub(super) fn days_after(&self, earlier: &Self) -> f64 {
        (self.rest.unix_ms as f64 - earlier.rest.unix_ms as f64) / 86.4e6
    }
}

pub(super) struct Levels<'a> {
    /// Oldest first. None if the chemistry is unknown.
    pub(super) all: Vec<Level<'a>>,
    pub(super) cells: usize,
    pub(super) capacity_ah: f64,
}

impl<'a> Levels<'a> {
    pub(super) fn of(
        seen: &'a Examination,
        chemistry: Option<Chemistry>,
        measured: Option<&Resistances>,
    ) -> Self {
        let (cells, capacity_ah) = (seen.cell_count(), seen.capacity_ah());
        let measured = measured.filter(|measured| measured.is_sensitive);
        let milliohms =
            measured.map_or_else(|| seen.likely_milliohms(), |measured| measured.typical_milliohms);
        let unlikeness = |cell: usize| measured.map_or(0.3, |it| 0.1 + it.cells[cell].worst_excess());
        let is_usable = |rest: &&Rest| {
            rest.cells_mv.len() == cells
                && cells >= 3
                && rest.cells_mv.iter().all(|cell| *cell > WIRED_MV.into())
        };
        let level = |curve: &Curve, rest: &'a Rest| {
            let drop_mv = rest.load * capacity_ah * milliohms * POLARISED;
            let median_mv = quantile(&mut rest.cells_mv.clone(), 0.5);
            let shifts = [-1.0, -0.5, 0.0, 0.5, 1.0].map(|share| share * (CURVE_SHIFT_MV + drop_mv));
            let medians = shifts.map(|shift| curve.percent(median_mv + shift));
            let ahead = rest.cells_mv.iter().enumerate().map(|(cell, millivolts)| {
                let error = READING_MV + drop_mv * unlikeness(cell);
                let (mut low, mut high) = (f64::MAX, f64::MIN);
                for (shift, median) in shifts.iter().zip(medians) {
                    low = low.min(curve.percent(millivolts + shift - error) - median);
                    high = high.max(curve.percent(millivolts + shift + error) - median);
                }
                Bounds { low: low - SLOPE_DOUBT * low.abs(), high: high + SLOPE_DOUBT * high.abs() }
            });
            Level {
                rest,
                median_mv,
                charge: Bounds { low: medians[0], high: medians[4] },
                ahead: ahead.collect(),
            }
        };
        let all = chemistry
            .map(Curve::of)
            .into_iter()
            .flat_map(|curve| seen.rests.all().filter(is_usable).map(move |rest| level(curve, rest)));
        Self { all: all.collect(), cells, capacity_ah }
    }

    /// Every two of them, the earlier first.
    pub(super) fn pairs(&self) -> impl Iterator<Item = (&Level<'a>, &Level<'a>)> {
        self.all
            .iter()
            .enumerate()
            .flat_map(|(index, later)| self.all[..index].iter().zip(std::iter::repeat(later)))
    }

    /// The most that the balancer can have moved a cell between two rests, in percent.
    pub(super) fn balanced_between(&self, earlier: &Level, later: &Level) -> f64 {
        100.0 * (later.rest.totals.balanced - earlier.rest.totals.balanced) / self.capacity_ah
    }
}
