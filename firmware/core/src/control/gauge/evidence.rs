//! What the cells' voltage says about the level: a range, which is wide on a plateau, under load and in the cold.

use bms_proto::Millivolts;
use bms_proto::settings::{Settings, ids};

use super::circuit::Resting;
use super::curve::Curve;
use super::kalman::{Bounded, within};
use super::window::{Sample, volts};

/// The least and the most capacity that passes while a cell crosses from one branch of its hysteresis to the other.
const CROSSING: (f32, f32) = (0.04, 0.25);
/// A smaller current, in C, may be the sensor's offset, so it proves no crossing.
const SURE_RATE: f32 = 0.02;
/// Under a heavier current, in C, the voltage says more about resistance than about charge.
const GENTLE_RATE: f32 = 1.0;
/// An overvoltage this small is the tail of a charge or discharge, and counts towards the end voltage.
const TAIL_V: f32 = 0.01;
/// A weak cell's voltage may move this many times further under load than the mean.
const WEAK_CELL: f32 = 3.0;
/// Below this level resistance climbs faster than it can be learned.
const STARVING_BELOW: f32 = 0.35;
/// By empty, the overvoltage may be this many times its learned value more.
const STARVED_BY: f32 = 2.0;
/// A cell at its empty voltage is not called empty while both the count and the load say it may hold more than this.
const NEARLY_EMPTY: f32 = 0.04;
/// The resistance, over its warm value, from which the cold needs allowing for: about 15 °C.
const COOL: f32 = 1.3;
/// The shares of all allowances, and of that for the fit alone, that are usually enough.
const LIKELY_CAUTION: f32 = 0.3;
const LIKELY_FIT: f32 = 0.7;
/// Rounds the curve's corners, which no two cells have at the same place.
const BLUR_V: f32 = 0.003;

/// Levels from 0 to 1.
#[derive(Clone, Copy)]
pub(super) struct Range {
    pub(super) low: f32,
    pub(super) high: f32,
}

impl Range {
    pub(super) fn middle(self) -> f32 {
        (self.low + self.high) / 2.0
    }

    pub(super) fn nearest(self, level: f32) -> f32 {
        within(level, self.low, self.high)
    }

    pub(super) fn farthest_from(self, level: f32) -> f32 {
        (self.high - level).at_least(level - self.low)
    }

    pub(super) fn margin(self) -> f32 {
        (self.high - self.low) / 2.0
    }
}

/// The levels that fit the voltage.
#[derive(Clone, Copy)]
pub(super) struct Levels {
    pub(super) possible: Range,
    pub(super) likely: Range,
    pub(super) likeliest: f32,
    pub(super) has_plateau: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum End {
    Empty,
    Full,
}

impl End {
    pub(super) fn level(self) -> f32 {
        if self == Self::Full { 1.0 } else { 0.0 }
    }
}

/// The lowest and highest that the cell may be between its discharge branch, -1, and its charge branch, 1.
pub(super) struct Hysteresis(f32, f32);

impl Default for Hysteresis {
    fn default() -> Self {
        Self(-1.0, 1.0)
    }
}

impl Hysteresis {
    pub(super) fn pass(&mut self, rate: f32, hours: f32) {
        let leading = 2.0 * rate * hours / CROSSING.0;
        let trailing = if rate.abs() > SURE_RATE { 2.0 * rate * hours / CROSSING.1 } else { 0.0 };
        self.0 = within(self.0 + leading.at_most(trailing), -1.0, 1.0);
        self.1 = within(self.1 + leading.at_least(trailing), -1.0, 1.0);
    }

    /// The least and the most that it adds to the voltage.
    fn volts(&self, curve: &Curve, cold: f32) -> (f32, f32) {
        let (least, most) = (curve.hysteresis_v.0, curve.hysteresis_v.1 * cold.at_least(1.0));
        ((self.0 * least).at_most(self.0 * most), (self.1 * least).at_least(self.1 * most))
    }
}

/// One sample, read against the chemistry's curve.
pub(super) struct Evidence<'a> {
    sample: &'a Sample,
    resting: Resting,
    curve: &'a Curve,
    /// The configured 0 % and 100 % voltages, and where they lie on the curve.
    end_volts: [f32; 2],
    end_levels: [f32; 2],
}

impl<'a> Evidence<'a> {
    pub(super) fn new(sample: &'a Sample, resting: Resting, curve: &'a Curve, settings: &Settings) -> Self {
        let setting = |id, absent| volts(Millivolts(settings.get(id).unwrap_or(absent)));
        let end_volts = [setting(ids::SOC_EMPTY, 0), setting(ids::SOC_FULL, i32::MAX)];
        Self { sample, resting, curve, end_volts, end_levels: end_volts.map(|volts| curve.level_at(volts)) }
    }

    /// `level` is the present estimate.
    pub(super) fn levels(&self, hysteresis: &Hysteresis, level: f32) -> Levels {
        let Self { resting, curve, .. } = self;
        let tolerance_v = curve.tolerance_v * resting.cold.at_least(1.0);
        let sag_v = curve.cold_sag_v * (resting.cold - COOL).at_least(0.0);
        let starving = (1.0 - curve.level_at(resting.volts) / STARVING_BELOW).at_least(0.0);
        let starving_v = STARVED_BY * starving * (-resting.overvoltage_v).at_least(0.0);
        let (least_v, most_v) = hysteresis.volts(curve, resting.cold);
        let usual_v = resting.volts - (least_v - sag_v + most_v) / 2.0;
        let either_way_v = (most_v - least_v + sag_v) / 2.0 + tolerance_v;
        // This finds a full LFP cell in the cold or under load, where the allowances span the whole plateau.
        let most_below_v = usual_v - resting.floor_v + 2.0 * curve.hysteresis_v.1 + tolerance_v;
        let range = |caution: f32, at_least_v: f32| {
            let allow = |volts: f32| (caution * (either_way_v + volts)).at_least(at_least_v).at_least(BLUR_V);
            let below_v = allow(resting.below_v).at_most(most_below_v);
            let Range { low, high } =
                self.surface(level, usual_v, below_v, allow(resting.above_v + starving_v));
            let bulk = |surface: f32, depletion: f32| {
                within(surface + resting.depletion + caution * (depletion - resting.depletion), 0.0, 1.0)
            };
            Range { low: bulk(low, resting.depletions.0), high: bulk(high, resting.depletions.1) }
        };
        Levels {
            possible: range(1.0, 0.0),
            likely: range(LIKELY_CAUTION, LIKELY_FIT * resting.fit_v),
            likeliest: range(0.0, 0.0).middle(),
            has_plateau: curve.has_plateau,
        }
    }

    fn surface(&self, level: f32, volts: f32, below_v: f32, above_v: f32) -> Range {
        let Self { sample, resting, .. } = self;
        // A cell that stands out under load may only have more resistance.
        let surely = |by_v: f32| (by_v - WEAK_CELL * resting.strain_v).at_least(0.0);
        // The pack is empty with its lowest cell and full with its highest, and in between it is in proportion.
        let pack = |volts: f32, lowest_by_v: f32, highest_by_v: f32| {
            (1.0 - level) * self.level_at(volts - lowest_by_v) + level * self.level_at(volts + highest_by_v)
        };
        Range {
            low: pack(volts - below_v, sample.lowest_by_v, surely(sample.highest_by_v)),
            high: pack(volts + above_v, surely(sample.lowest_by_v), sample.highest_by_v),
        }
    }

    /// The level with nothing else to go by.
    pub(super) fn first_guess(&self) -> f32 {
        let lowest = self.level_at(self.resting.volts - self.sample.lowest_by_v);
        let highest = self.level_at(self.resting.volts + self.sample.highest_by_v);
        lowest / (lowest + 1.0 - highest).at_least(0.01)
    }

    /// The end whose configured voltage a cell has reached, other than by the push of the current.
    pub(super) fn end(&self, level: f32) -> Option<End> {
        let Self { sample, resting, .. } = self;
        let push_v = |overvoltage_v: f32| (1.5 * overvoltage_v - TAIL_V).at_least(0.0);
        let [empty_v, full_v] = self.end_volts;
        let lowest_v = sample.mean_cell_v - sample.lowest_by_v + push_v(-resting.overvoltage_v);
        // A pulse of charge lifts the voltage whatever a discharge before it is thought to have left.
        let lift_v = resting.overvoltage_v.at_least(if sample.rate > 0.0 { resting.strain_v } else { 0.0 });
        let highest_v = sample.mean_cell_v + sample.highest_by_v - push_v(lift_v);
        // Half a step of the reading, so that rounding cannot hide a cell that is just at the voltage.
        const ROUNDING_V: f32 = 0.0005;
        // The cold keeps charge in a cell that its voltage does not show.
        let cold_v = resting.above_v * within(resting.cold - COOL, 0.0, 1.0);
        if sample.rate.abs() > GENTLE_RATE {
            None
        } else if lowest_v + cold_v <= empty_v + ROUNDING_V {
            (level.at_most(resting.depletions.1) < NEARLY_EMPTY).then_some(End::Empty)
        } else {
            (highest_v >= full_v - ROUNDING_V).then_some(End::Full)
        }
    }

    /// The curve is stretched between the configured ends, so that the figure arrives at them without a jump.
    fn level_at(&self, volts: f32) -> f32 {
        let [empty, full] = self.end_levels;
        within((self.curve.level_at(volts) - empty) / (full - empty).at_least(0.01), 0.0, 1.0)
    }
}
