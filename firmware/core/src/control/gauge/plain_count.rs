//! The level by counting alone from its origin, the last level that was known, and how much that count can have lost.

use super::estimate::LEAST_MARGIN;
use super::evidence::Levels;
use super::kalman::{Bounded, root, square, within};

/// What a count may lose through the sensor's offset, in C, and through its gain and the capacity together.
const OFFSET_LOSS: f32 = 0.012;
const GAIN_LOSS: f32 = 0.06;
/// The margin of a stored level that the voltage has not disproved, and the widest of one that the voltage gave.
const STORED_MARGIN: f32 = 0.03;
const VOLTAGE_MARGIN: f32 = 0.1;

/// All makes are charged to the same voltage, so their curves are this close at full, and part at this slope below.
const SPREAD_AT_FULL: f32 = 0.04;
const SPREAD_SLOPE: f32 = 0.9;
/// A stored level that is further than this from the curve's is more likely wrong than of another make.
const WIDEST_SPREAD: f32 = 0.23;
/// Between these levels a plateau's few millivolts of misfit are tens of points, which disprove nothing.
const PLATEAU: core::ops::Range<f32> = 0.14..0.9;
/// The voltage has this long to disprove a stored level, and as long to settle on a new one.
const TRIAL_S: f32 = 900.0;
/// At first it must disagree by this many of its likely margins more, as the load before the start is unknown.
const CAUTION: f32 = 2.0;
const CAUTION_S: f32 = 500.0;
/// A voltage that shows this level under less than this current, in C, is that of a full cell of any make.
const SURELY_FULL: f32 = 0.94;
const RESTING_RATE: f32 = 0.05;
/// Near the end of a charge, a cell of any make lacks at most this many times what the curve says it lacks.
const MOST_SHORTFALL: f32 = 2.0;
/// A cell charged to its limit stays above its 100 % voltage for up to this much of a discharge, and this long.
pub(super) const HEADROOM: f32 = 0.05;
const HEADROOM_S: f32 = 3600.0;

/// How far the origin is trusted.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Origin {
    /// A level from the flash or the user, which the voltage may yet disprove.
    #[default]
    Unproven,
    /// The curve's level, which the count follows until it has settled.
    Voltage,
    /// A level that stands unless no make of cell could explain the voltage.
    Accepted,
}

/// Levels are shares of the capacity.
#[derive(Default)]
pub(super) struct PlainCount {
    /// How far the level is above the figure shown.
    pub(super) lead: f32,
    /// The sensor's offset, in C.
    pub(super) offset: f32,
    origin: Origin,
    origin_level: f32,
    origin_margin: f32,
    /// How long the voltage has been used since the origin.
    age_s: f32,
    /// How far the curve was already known to disagree at the origin. It is zero for a level of unknown history.
    known_gap: f32,
    /// How far the level is from the origin.
    pub(super) travel: f32,
    /// The furthest that it has been.
    pub(super) furthest_travel: f32,
    /// An uncertainty that agreement with the curve cannot remove, because the origin may have come from the curve.
    pub(super) least_uncertainty: f32,
}

impl PlainCount {
    /// How far the count can be off through its origin, the sensor and the capacity.
    pub(super) fn margin(&self) -> f32 {
        root(square(self.origin_margin) + square(self.drift()) + square(GAIN_LOSS * self.travel))
    }

    fn drift(&self) -> f32 {
        OFFSET_LOSS / 3600.0 * self.age_s
    }

    /// Whether nothing is known yet of a level that was stored without an uncertainty.
    pub(super) fn is_unknown(&self) -> bool {
        self.origin == Origin::Unproven && self.known_gap == 0.0
    }

    /// Counts on from `level`, and lets the voltage disprove it by more than `known_gap`.
    pub(super) fn start_trial(&mut self, level: f32, known_gap: f32) {
        self.begin(Origin::Unproven, level, STORED_MARGIN);
        self.known_gap = known_gap;
    }

    /// Follows the curve until its level has settled.
    pub(super) fn start_from_voltage(&mut self) {
        self.begin(Origin::Voltage, 0.0, VOLTAGE_MARGIN);
        self.known_gap = 0.0;
    }

    fn begin(&mut self, origin: Origin, level: f32, margin: f32) {
        self.origin = origin;
        self.origin_level = level;
        self.origin_margin = margin;
        self.age_s = 0.0;
        self.travel = 0.0;
        self.furthest_travel = 0.0;
    }

    /// Takes the end at `level` as the origin, with the figure at `shown`. Returns what the count had lost.
    pub(super) fn arrive(&mut self, level: f32, shown: f32) -> f32 {
        let lost = (level - shown - self.lead).abs();
        self.origin = Origin::Accepted;
        self.origin_margin = LEAST_MARGIN;
        self.known_gap = 0.0;
        self.least_uncertainty = 0.0;
        // Starting again for as long as a discharging cell reads full would lose the charge drawn meanwhile.
        if self.origin_level == level && lost < HEADROOM && self.age_s < HEADROOM_S {
            return 0.0;
        }
        self.begin(Origin::Accepted, level, LEAST_MARGIN);
        self.lead = level - shown;
        lost
    }

    /// Lets `seconds` pass in which the voltage is used.
    pub(super) fn wait(&mut self, seconds: f32) {
        self.age_s += seconds;
    }

    /// Tests the count against the level that the curve gives, which has been seen to misfit by `misfit`.
    /// Returns whether the count has been given up for the curve's level.
    pub(super) fn check(
        &mut self,
        shown: f32,
        curve_level: f32,
        levels: &Levels,
        rate: f32,
        misfit: f32,
    ) -> bool {
        // A stored level that is too low must not be hidden by stopping at empty before it is found out.
        let floor = if self.origin == Origin::Unproven { -1.0 } else { 0.0 };
        let mut level = within(shown + self.lead, floor, 1.0);
        if level > self.origin_level + HEADROOM {
            level = level.at_least(1.0 - MOST_SHORTFALL * (1.0 - levels.likely.low));
        }

        let tolerance = self.tolerance(curve_level < level, levels, misfit);
        let caution = CAUTION * levels.likely.margin() * (1.0 - self.age_s / CAUTION_S).at_least(0.0);
        let is_on_plateau = levels.has_plateau && PLATEAU.contains(&curve_level) && level > PLATEAU.start;
        let is_full = levels.likely.low.at_most(level) >= SURELY_FULL && rate.abs() < RESTING_RATE;
        let has_settled = if levels.has_plateau {
            levels.possible.margin() < STORED_MARGIN && self.origin == Origin::Voltage
        } else {
            self.age_s > TRIAL_S
        };
        let is_borne_out =
            self.origin == Origin::Unproven && levels.possible.farthest_from(level) < tolerance;
        if self.origin != Origin::Voltage
            && !is_on_plateau
            && (curve_level - level).abs() > tolerance + caution
        {
            self.start_from_voltage();
        } else if is_full || has_settled || is_borne_out {
            self.origin = Origin::Accepted;
        }

        let spread = SPREAD_SLOPE * (1.0 - levels.possible.low);
        let is_given_up = self.origin == Origin::Voltage;
        if is_given_up {
            level = curve_level;
            self.origin_level = level;
            self.origin_margin = within(spread, STORED_MARGIN, VOLTAGE_MARGIN);
            self.least_uncertainty = WIDEST_SPREAD;
        }
        self.least_uncertainty = self.least_uncertainty.at_most(spread);
        self.lead = level - shown;
        self.travel = (level - self.origin_level).abs();
        self.furthest_travel = self.furthest_travel.at_least(self.travel);
        is_given_up
    }

    /// The widest gap to the curve's level that another make of cell could explain.
    fn tolerance(&self, is_curve_lower: bool, levels: &Levels, misfit: f32) -> f32 {
        let spread = if self.origin == Origin::Accepted {
            WIDEST_SPREAD + self.travel + misfit
        } else if is_curve_lower && !levels.has_plateau {
            (SPREAD_AT_FULL + SPREAD_SLOPE * (1.0 - self.origin_level)).at_most(WIDEST_SPREAD)
        } else {
            WIDEST_SPREAD
        };
        spread + self.known_gap + self.drift()
    }
}
