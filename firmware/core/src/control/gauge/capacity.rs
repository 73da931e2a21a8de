//! Measures the capacity: the charge that passes between empty and full, over the difference in level.

use super::evidence::{End, Levels};
use super::window::Sample;

/// A load or charger stops a little short of the end. This near it, the voltage tells the level well enough.
const NEAR_EMPTY: f32 = 0.06;
const NEAR_FULL: f32 = 0.97;
/// A load leaves the level less sure than this, so the measurement waits for it to end.
const WIDEST_MARGIN: f32 = 0.015;
/// A colder cell gives less than it holds.
const COLDEST_CELSIUS: f32 = 10.0;
/// A run is dropped once the sensor's offset could at the very worst have added this share of the capacity: after
/// 20 hours on a new board, and days once the offset is learned.
const MOST_DRIFT: f32 = 0.5;
/// Anything else is a fault of the measurement, in shares of the rated capacity.
const PLAUSIBLE: core::ops::Range<f32> = 0.3..1.5;

/// The charge that has passed since the pack was last at an end.
#[derive(Clone, Copy)]
pub(super) struct Run {
    from_level: f32,
    /// In rated capacities.
    passed: f32,
    drift: f32,
    /// The sensor's offset as known at the start, since during the run a wrong capacity would look like one.
    pub(super) offset: f32,
    pub(super) offset_margin: f32,
}

#[derive(Default)]
pub(super) struct CapacityMeter {
    run: Option<Run>,
    was_near_end: bool,
}

impl CapacityMeter {
    /// The capacity over the rated one, and the run that measured it, when one is complete.
    /// `offset` is the sensor's, with its margin.
    pub(super) fn step(
        &mut self,
        sample: &Sample,
        levels: &Levels,
        end: Option<End>,
        offset: (f32, f32),
    ) -> Option<(f32, Run)> {
        if let Some(run) = &mut self.run {
            run.passed += (sample.rate - run.offset) * sample.hours();
            run.drift += run.offset_margin * sample.hours();
        }
        self.run = self.run.filter(|run| run.drift < MOST_DRIFT);
        let range = levels.possible;
        let is_near_end =
            (range.high <= NEAR_EMPTY && range.margin() < WIDEST_MARGIN) || range.low >= NEAR_FULL;
        let level = end.map(End::level).or(is_near_end.then(|| range.middle()));
        let is_staying = self.was_near_end;
        self.was_near_end = level.is_some() && sample.celsius >= COLDEST_CELSIUS;
        let (Some(level), true) = (level, self.was_near_end) else { return None };
        let complete = self.run.filter(|run| (level - run.from_level).abs() > 0.5);
        let is_leaving = |run: Run| is_staying && (level - 0.5).abs() < (run.from_level - 0.5).abs();
        if complete.is_some() || !self.run.is_some_and(is_leaving) {
            let (offset, offset_margin) = complete.map_or(offset, |run| (run.offset, run.offset_margin));
            self.run = Some(Run { from_level: level, passed: 0.0, drift: 0.0, offset, offset_margin });
        }
        let measured = complete.map(|run| (run.passed / (level - run.from_level), run));
        measured.filter(|(share, _)| PLAUSIBLE.contains(share))
    }
}
