//! Combines the plain count with the estimate that the voltage corrects, and notices a curve that does not fit.
//!
//! The built-in curve is one make's, and on another it can be tens of points off for a whole discharge. The two
//! estimates are therefore weighted by the inverse of their variances. The count's margin is what the sensor could
//! have lost. A gap beyond that is misfit, which widens the curve's margin faster than the gap grows. So a correction
//! is at most about the count's margin, and the further the curve strays, the less it moves the figure.

use super::count::Learned;
use super::estimate::{Estimate, IDLE_FOR_S, IDLE_OFFSET_MARGIN, IDLE_RATE, LARGEST_OFFSET, LEAST_MARGIN};
use super::evidence::Levels;
use super::kalman::{Bounded, lag, square, within};
use super::plain_count::{HEADROOM, PlainCount};
use super::window::Sample;

/// The curve's margin near the count's origin, what it gains for each capacity away from there, and the most.
const CURVE_MARGIN: f32 = 0.04;
const CURVE_DIVERGENCE: f32 = 0.3;
const WIDEST_CURVE_MARGIN: f32 = 0.075;
/// What it gains for the misfit. A curve that is a little off here is usually further off elsewhere.
const MISFIT_WEIGHT: f32 = 4.0;
/// No make is further off the curve. A wider gap is a count that has run away.
const LARGEST_MISFIT: f32 = 0.4;
/// The share of an idle reading that the count takes for offset, while the voltage can tell if the rest is real.
const IDLE_SHARE: f32 = 0.75;
/// Currents this close, in C, are taken to be the same.
const SAME_RATE: f32 = 0.004;
/// A misfit looks like an offset, so the count takes the offset that the voltage teaches only after this long.
const OFFSET_LEARNED_AFTER_S: f32 = 24.0 * 3600.0;
/// A stored offset with a smaller margin, in C, was learned in that way.
const LEARNED_OFFSET_MARGIN: f32 = 0.001;

/// Levels are shares of the capacity.
#[derive(Default)]
pub(super) struct Fusion {
    corrected: Estimate,
    count: PlainCount,
    /// Whether the corrected estimate has had time to learn the offset.
    is_offset_learned: bool,
    /// Whether a reading has been small enough to pass for offset.
    has_idled: bool,
    /// How much longer the pack must rest before its reading is taken for offset.
    rest_pending_s: f32,
    /// The most that the gap between the estimates has exceeded the count's margin while charge passed.
    misfit: f32,
    curve_margin: f32,
    /// The share of the corrected estimate in the result.
    weight: f32,
}

impl Fusion {
    pub(super) fn restore(learned: &Learned, level: f32) -> Self {
        let mut fusion = Self { corrected: Estimate::restore(learned), ..Self::default() };
        // The misfit is not stored, but the stored uncertainty covered the gap that it made.
        let uncertainty = if learned.margin == 0 { 0.0 } else { fusion.corrected.uncertainty() };
        fusion.count.start_trial(level, uncertainty);
        fusion.count.least_uncertainty = uncertainty;
        fusion.count.offset = fusion.corrected.offset();
        fusion.is_offset_learned = fusion.corrected.offset_margin() < LEARNED_OFFSET_MARGIN;
        fusion
    }

    pub(super) fn store(&self) -> Learned {
        let margin = (!self.count.is_unknown()).then(|| self.uncertainty());
        self.corrected.store(margin, self.count.offset)
    }

    fn curve_fits(&self) -> bool {
        self.misfit < CURVE_MARGIN
    }

    /// The sensor's offset and its margin, in C. A curve that misfits teaches the corrected estimate a wrong one.
    pub(super) fn offset(&self) -> (f32, f32) {
        if self.curve_fits() {
            (self.corrected.offset(), self.corrected.offset_margin())
        } else {
            (self.count.offset, IDLE_OFFSET_MARGIN)
        }
    }

    fn gap(&self) -> f32 {
        self.corrected.lead() - self.count.lead
    }

    /// How far the level is above the figure shown.
    pub(super) fn lead(&self) -> f32 {
        self.count.lead + self.weight * self.gap()
    }

    pub(super) fn add_lead(&mut self, by: f32) {
        self.count.lead += by;
        self.corrected.set_lead(self.corrected.lead() + by);
    }

    /// The level if the curve fits, with the figure at `shown`.
    pub(super) fn curve_level(&self, shown: f32) -> f32 {
        within(shown + self.corrected.lead(), 0.0, 1.0)
    }

    /// How far the figure shown may be from the truth.
    pub(super) fn uncertainty(&self) -> f32 {
        let if_curve_fits = self.corrected.uncertainty() + self.corrected.lead().abs();
        // The count and the curve may agree only because they err the same way.
        let if_not = self.count.margin().at_most(self.curve_margin) + self.lead().abs();
        within(if_curve_fits.at_least(if_not), self.count.least_uncertainty, 1.0)
    }

    /// Follows the figure, which has been counted on by `counted`. `per_rated` is rated over full capacity.
    pub(super) fn count(&mut self, counted: f32, sample: &Sample, per_rated: f32) {
        self.count.lead -= self.count.offset * sample.hours() * per_rated;
        self.corrected.count(counted, sample.hours(), per_rated);
    }

    /// Learns the sensor's offset from a pack that seems to be at rest, until the voltage has taught a better one.
    pub(super) fn learn_offset(&mut self, sample: &Sample, recent_rate: f32, watched_s: f32) {
        self.count.wait(sample.seconds);
        let curve_fits = self.curve_fits();
        if sample.rate.abs().at_least(recent_rate.abs()) < IDLE_RATE {
            self.corrected.observe_idle(sample.rate, sample.seconds);
        }
        // A larger reading is offset too, once the voltage has shown that it moves no charge.
        let is_resting =
            sample.rate.abs() < IDLE_RATE || (sample.rate - self.corrected.offset()).abs() < SAME_RATE;
        // A short pause in a load often carries a small real current.
        self.rest_pending_s = if is_resting { self.rest_pending_s - sample.seconds } else { IDLE_FOR_S };
        if self.rest_pending_s < 0.0 {
            let offset = if curve_fits { IDLE_SHARE * sample.rate } else { sample.rate };
            self.count.offset += (offset - self.count.offset) * lag(sample.seconds, IDLE_FOR_S);
            self.has_idled = true;
        }
        self.is_offset_learned |= watched_s > OFFSET_LEARNED_AFTER_S;
        // A large offset is itself taken for misfit, and in a pack that never rests only the voltage can find it.
        if self.is_offset_learned && (curve_fits || !self.has_idled) {
            self.count.offset = self.corrected.offset();
        }
    }

    /// Takes what the voltage says, which has been watched for `watched_s`.
    pub(super) fn weigh(
        &mut self,
        shown: f32,
        levels: Levels,
        counted: f32,
        sample: &Sample,
        watched_s: f32,
    ) {
        self.corrected.weigh(shown, levels, counted, sample.seconds, watched_s);
        let curve_level = self.curve_level(shown);
        self.corrected.set_lead(curve_level - shown);
        if self.count.check(shown, curve_level, &levels, sample.rate, self.misfit) {
            self.misfit = 0.0;
        }

        let count_margin = self.count.margin();
        let excess = (self.gap().abs() - count_margin).at_most(LARGEST_MISFIT);
        // Only a gap that opens as charge passes is remembered. Any other may be a wrong origin, or drift.
        if sample.rate.abs() > LARGEST_OFFSET {
            self.misfit = self.misfit.at_least(excess.at_most(self.count.travel));
        }
        // On a plateau, an error taken from the curve stays when the level returns.
        let divergence = CURVE_DIVERGENCE * self.count.furthest_travel;
        self.curve_margin = within(divergence, CURVE_MARGIN, WIDEST_CURVE_MARGIN)
            + MISFIT_WEIGHT * self.misfit.at_least(excess);
        self.weight = 1.0 / (1.0 + square(self.curve_margin / count_margin));
    }

    /// Takes the cells to be at the end at `level`, with the figure at `shown`.
    pub(super) fn arrive(&mut self, level: f32, shown: f32) {
        self.corrected.arrive(level - shown);
        let lost = self.count.arrive(level, shown);
        // What the count turns out to have lost was no fault of the curve.
        self.misfit = (self.misfit - lost).at_least(0.0);
        self.weight = 1.0;
    }

    /// Takes the user's word for the figure, which now shows `shown`.
    pub(super) fn set_by_hand(&mut self, shown: f32) {
        self.corrected.replace(0.0, None);
        self.count.lead = 0.0;
        self.count.least_uncertainty = 0.0;
        self.count.start_trial(shown, self.misfit.at_least(LEAST_MARGIN));
    }

    /// Takes the figure shown as a first guess from the voltage.
    pub(super) fn start_from_voltage(&mut self, has_plateau: bool) {
        // Following the voltage along a plateau would hold the figure still while charge flows.
        if has_plateau {
            self.corrected.distrust();
        } else {
            self.corrected.replace(0.0, Some(1.0));
        }
        self.count.start_from_voltage();
    }

    /// Brings the count near the curve's level, which can be trusted because the cells are almost at an end.
    pub(super) fn near_end(&mut self) {
        self.count.lead = self.corrected.lead() - within(self.gap(), -HEADROOM / 2.0, HEADROOM / 2.0);
    }

    /// A new capacity accounts for what had been put down to the gain or the curve, and to any change from `offset`.
    pub(super) fn recalibrate(&mut self, shown: f32, offset: f32, offset_margin: f32) {
        self.corrected.recalibrate(offset, offset_margin);
        self.misfit = 0.0;
        self.count.start_trial(shown + self.count.lead, LEAST_MARGIN);
    }
}
