//! The level if the built-in curve fits: the count, corrected by the voltage.
//!
//! This is a Kalman filter with three states: the level, the current sensor's offset, and the count's gain. Counting
//! is its prediction step. An error in offset or gain grows into an error in level, so their covariances grow too, and
//! a later correction of the level also corrects its likely cause.
//!
//! The update step is not the usual one. That takes each measurement's error as independent, but a voltage's error
//! lasts for hours, and the filter would soon be sure of a wrong level. So this one truncates its own distribution to
//! the range that the voltage allows, which changes nothing when it is done twice. It treats the voltage as a new
//! measurement only as fast as charge passes, since only then is another part of the curve seen.

use super::count::Learned;
use super::evidence::{Levels, Range};
use super::kalman::{Bounded, Kalman, dot, lag, root, square, within};

/// No estimate is taken as better than this.
pub(super) const LEAST_MARGIN: f32 = 0.015;
/// What a level of unknown origin is trusted to, until the voltage disproves it.
const UNPROVEN_MARGIN: f32 = 0.04;
/// A load leaves far more room above the likeliest level than below, enough to hide such a level that is too high.
/// Against one, the voltage is taken as good to this share of its own margin.
const UNPROVEN_CAUTION: f32 = 0.4;
/// A level that the voltage puts this far off is not drift, but simply wrong.
const DISPROVED_BY: f32 = 0.05;
/// So is one that stays this far from the likeliest level, on an average with the time constant below.
const UNLIKELY_BY: f32 = 0.15;
const UNLIKELY_FOR_S: f32 = 120.0;
/// In C.
const OFFSET_MARGIN: f32 = 0.025;
pub(super) const LARGEST_OFFSET: f32 = 0.03;
/// A steady reading smaller than this, in C, may be all offset. It teaches no more than the margin below, in about
/// the time below, since it may also be a real current; the voltage has the last word.
pub(super) const IDLE_RATE: f32 = 0.015;
pub(super) const IDLE_OFFSET_MARGIN: f32 = 0.012;
pub(super) const IDLE_FOR_S: f32 = 120.0;
/// How far the offset wanders in an hour, in C.
const OFFSET_WANDER: f32 = 0.000_05;
/// For the sensor's gain and the capacity together.
const GAIN_MARGIN: f32 = 0.06;
const LARGEST_GAIN: f32 = 0.3;
/// How far the gain wanders, and the count errs at random, while one capacity passes.
const GAIN_WANDER: f32 = 0.003;
const COUNT_NOISE: f32 = 0.01;
/// The voltage errs afresh each time this much of the capacity has passed.
const FRESH_AFTER: f32 = 0.1;
/// The likeliest level is biased for hours on end, so within the likely ones it draws the level only by this share.
const LIKELIEST_PULL: f32 = 0.25;
/// The voltage must say the same for about this long to be followed.
const PATIENCE_S: f32 = 60.0;
/// Unless it rules out everything below this level just after a start.
const NEARLY_FULL: f32 = 0.7;
/// After a start, a level with a history ignores the voltage this long, while what the cells last did wears off.
const SETTLES_FOR_S: f32 = 120.0;
/// After a start, a level with no history is the voltage's average over at most this long.
const FOLLOWS_FOR_S: f32 = 3600.0;

const MARGIN_STEP: f32 = 0.001;
const OFFSET_STEP: f32 = 0.000_001;
const OFFSET_MARGIN_STEP: f32 = 0.000_1;
const GAIN_STEP: f32 = 0.0025;

/// Levels are shares of the capacity. A deviation here is a margin: as far as the truth is likely ever to be.
pub(super) struct Estimate {
    /// How far the level is above the figure shown; the sensor's offset, in C; the count's gain, less one.
    filter: Kalman<3>,
    /// How far off the level may be if it was wrong from the start. It falls as the voltage rules levels out.
    start_margin: f32,
    /// How far the voltage has moved a level that is unproven.
    moved: f32,
    /// How far it has lately been from the likeliest level.
    unlikely_by: f32,
    /// Whether the level rests on more than the voltage since the last start.
    has_history: bool,
}

impl Default for Estimate {
    fn default() -> Self {
        Self::restore(&Learned::default())
    }
}

impl Estimate {
    pub(super) fn restore(learned: &Learned) -> Self {
        let stored = |steps: u8, step: f32| (steps != 0).then(|| f32::from(steps) * step);
        let margin = match learned.margin {
            Learned::SET_BY_HAND => Some(LEAST_MARGIN),
            steps => stored(steps, MARGIN_STEP),
        };
        let offset_margin = stored(learned.offset_margin, OFFSET_MARGIN_STEP).unwrap_or(OFFSET_MARGIN);
        let filter = Kalman::new(
            [0.0, f32::from(learned.offset) * OFFSET_STEP, f32::from(learned.gain) * GAIN_STEP],
            [margin.unwrap_or(1.0).at_most(UNPROVEN_MARGIN), offset_margin, GAIN_MARGIN],
        );
        Self {
            filter,
            start_margin: margin.unwrap_or(1.0),
            moved: 0.0,
            unlikely_by: 0.0,
            has_history: margin.is_some(),
        }
    }

    /// With no `margin`, the level is stored as of unknown origin.
    pub(super) fn store(&self, margin: Option<f32>, offset: f32) -> Learned {
        let offset_margin = self.offset_margin() + (offset - self.offset()).abs();
        Learned {
            margin: margin
                .map_or(0, |margin| ((margin / MARGIN_STEP + 0.5) as u8).min(Learned::SET_BY_HAND - 1)),
            offset: (offset / OFFSET_STEP) as i16,
            offset_margin: ((offset_margin / OFFSET_MARGIN_STEP + 0.5) as u8).max(1),
            gain: (self.filter.mean[2] / GAIN_STEP) as i8,
            ..Learned::default()
        }
    }

    /// How far the level is above the figure shown.
    pub(super) fn lead(&self) -> f32 {
        self.filter.mean[0]
    }

    pub(super) fn set_lead(&mut self, lead: f32) {
        self.filter.mean[0] = lead;
    }

    pub(super) fn offset(&self) -> f32 {
        self.filter.mean[1]
    }

    pub(super) fn offset_margin(&self) -> f32 {
        root(self.filter.variances()[1])
    }

    fn margin(&self) -> f32 {
        root(self.filter.variances()[0])
    }

    /// How far the level may be from the truth, if the curve fits.
    pub(super) fn uncertainty(&self) -> f32 {
        self.margin().at_least(self.start_margin).at_least(LEAST_MARGIN)
    }

    /// Follows the count, which has moved by `counted` in `hours`. `per_rated` is rated over full capacity.
    pub(super) fn count(&mut self, counted: f32, hours: f32, per_rated: f32) {
        if !self.filter.is_sane() {
            *self = Self::default();
        }
        let [lead, offset, gain] = &mut self.filter.mean;
        *offset = within(*offset, -LARGEST_OFFSET, LARGEST_OFFSET);
        *gain = within(*gain, -LARGEST_GAIN, LARGEST_GAIN);
        let weights = [1.0, -hours * per_rated, counted - *offset * hours * per_rated];
        *lead = dot(&weights, &[*lead, *offset, *gain]);
        let along = self.filter.covariance.each_ref().map(|row| dot(row, &weights));
        let [level_row, offset_row, gain_row] = &mut self.filter.covariance;
        *level_row = [dot(&along, &weights), along[1], along[2]];
        offset_row[0] = along[1];
        gain_row[0] = along[2];

        let [_, offset_variance, gain_variance] = self.filter.variances();
        let room = |variance: f32, margin: f32| (square(margin) - variance).at_least(0.0);
        self.filter.add_variances([
            square(COUNT_NOISE) * counted.abs(),
            (square(OFFSET_WANDER) * hours).at_most(room(offset_variance, OFFSET_MARGIN)),
            (square(GAIN_WANDER) * counted.abs()).at_most(room(gain_variance, GAIN_MARGIN)),
        ]);
    }

    /// Takes a first idea of the offset from a pack that seems to be at rest.
    pub(super) fn observe_idle(&mut self, rate: f32, seconds: f32) {
        if self.offset_margin() > IDLE_OFFSET_MARGIN {
            let variance = square(IDLE_OFFSET_MARGIN) * (IDLE_FOR_S / seconds).at_least(1.0);
            self.filter.observe(&[0.0, 1.0, 0.0], rate - self.offset(), variance);
        }
    }

    /// Takes what the voltage says. It has been watched for `watched_s`, of which the last `seconds` are new.
    pub(super) fn weigh(&mut self, shown: f32, levels: Levels, counted: f32, seconds: f32, watched_s: f32) {
        if self.has_history && watched_s < SETTLES_FOR_S {
            return;
        }
        let Levels { possible, likely, likeliest, has_plateau } = levels;
        let is_new = !self.has_history && watched_s < FOLLOWS_FOR_S;
        // A full LFP cell shows it only for the first seconds of a load, so the first are used at once.
        let patience_s = if possible.low > NEARLY_FULL { watched_s.at_most(PATIENCE_S) } else { PATIENCE_S };
        let weight = (seconds / patience_s).at_most(1.0);
        let level = shown + self.lead();
        let outside = possible.nearest(level) - level;
        let drift = (OFFSET_MARGIN / 2.0 * watched_s / 3600.0).at_most(2.0 * DISPROVED_BY);
        let mut is_disproved = (self.moved + outside * weight).abs() > DISPROVED_BY + drift;
        if !is_disproved && is_new && !has_plateau {
            is_disproved = self.stays_unlikely(level, levels, seconds);
        }
        if is_disproved {
            self.replace(likeliest - shown, Some(possible.margin()));
            // On a plateau that is only another guess.
            self.start_margin = if has_plateau { possible.margin() } else { 0.0 };
            return;
        }
        self.filter.add_variances([
            (square(4.0 * outside) - self.filter.variances()[0]).at_least(0.0) * weight,
            0.0,
            0.0,
        ]);
        // The range's edges flutter under load, which must not pass for knowledge.
        self.confine(level, possible, weight, possible.margin() * if is_new { 1.0 } else { 0.3 });
        let fresh = within(counted.abs() / FRESH_AFTER, f32::EPSILON, 1.0);
        let variance = square(possible.farthest_from(likeliest).at_least(LEAST_MARGIN)) / fresh;
        let edge = likely.nearest(shown + self.lead());
        let aim = edge + LIKELIEST_PULL * (likeliest - edge);
        self.filter.observe(&[1.0, 0.0, 0.0], aim - shown - self.lead(), variance);
        if is_new {
            let is_unproven = !has_plateau && self.start_margin > self.margin() && level > likeliest;
            let its_margin = possible.margin() * if is_unproven { UNPROVEN_CAUTION } else { 1.0 };
            // The latest quarter counts most, as the resistances become known.
            self.follow(likeliest - shown, its_margin, seconds / (watched_s / 4.0).at_least(PATIENCE_S));
        }

        let corrected = shown + self.lead();
        let is_suspect =
            self.start_margin > self.margin().at_least(DISPROVED_BY) || outside.abs() > DISPROVED_BY;
        self.moved += if is_suspect { corrected - level } else { -self.moved * lag(seconds, PATIENCE_S) };
        self.start_margin -= (self.start_margin - possible.farthest_from(corrected)).at_least(0.0) * weight;
    }

    /// Catches a wrong start under a load or cold that leaves nearly every level possible.
    fn stays_unlikely(&mut self, level: f32, levels: Levels, seconds: f32) -> bool {
        // While the resistances are unknown, as under a steady load, the likeliest level may itself be far off.
        let most = 3.0 * (levels.likely.nearest(level) - level).abs();
        let unlikely_by = within(levels.likeliest - level, -most, most);
        self.unlikely_by += (unlikely_by - self.unlikely_by) * lag(seconds, UNLIKELY_FOR_S);
        self.start_margin > self.margin() && self.unlikely_by.abs() > UNLIKELY_BY
    }

    /// Goes the share `weight` of the way to cutting off the levels that lie outside `range`.
    fn confine(&mut self, level: f32, range: Range, weight: f32, least_margin: f32) {
        let margin = self.margin().at_least(f32::EPSILON);
        // Only the inner half is tested: losing an improbable tail is no reason to move.
        let inner =
            Range { low: (level - margin / 2.0).at_least(0.0), high: (level + margin / 2.0).at_most(1.0) };
        let kept = Range { low: range.nearest(inner.low), high: range.nearest(inner.high) };
        let kept_share =
            ((2.0 * kept.margin()).at_least(least_margin).at_least(LEAST_MARGIN) / margin).at_most(1.0);
        self.shift((kept.middle() - inner.middle()) * weight, 1.0 - (1.0 - kept_share) * weight);
    }

    /// Drifts towards `lead`, but hardly at all while the count is the better guide.
    fn follow(&mut self, lead: f32, its_margin: f32, weight: f32) {
        let merit = square(square((self.margin() / its_margin.at_least(LEAST_MARGIN)).at_most(1.0)));
        self.shift((lead - self.lead()) * (weight * merit).at_most(1.0), 1.0);
    }

    /// Moves the level and scales its margin. Offset and gain follow as far as they are likely to be the cause.
    fn shift(&mut self, by: f32, margin_scale: f32) {
        let margin = self.margin().at_least(f32::EPSILON);
        let along = self.filter.covariance[0].map(|covariance| covariance / margin);
        self.filter.correct(&along, by / margin, 1.0 - square(margin_scale));
    }

    /// Takes the level as known. Drift that explains the difference is learned.
    pub(super) fn arrive(&mut self, lead: f32) {
        let innovation = lead - self.lead();
        if innovation.abs() < 2.0 * self.margin() && self.margin() > 1.1 * LEAST_MARGIN {
            self.filter.observe(&[1.0, 0.0, 0.0], innovation, square(LEAST_MARGIN));
        }
        self.replace(lead, None);
    }

    /// Takes a level that owes nothing to the count. With no `margin`, it is certain.
    pub(super) fn replace(&mut self, lead: f32, margin: Option<f32>) {
        let [level_row, offset_row, gain_row] = &mut self.filter.covariance;
        *level_row = [square(margin.unwrap_or(0.0).at_least(LEAST_MARGIN)), 0.0, 0.0];
        offset_row[0] = 0.0;
        gain_row[0] = 0.0;
        self.set_lead(lead);
        self.has_history = margin.is_none();
        self.start_margin = 0.0;
        self.moved = 0.0;
        self.unlikely_by = 0.0;
    }

    /// Counts on from the figure shown, but takes it as unproven.
    pub(super) fn distrust(&mut self) {
        self.replace(0.0, Some(UNPROVEN_MARGIN));
        self.start_margin = 1.0;
    }

    /// A new capacity accounts for what had been put down to the gain, and to any change from `offset`.
    pub(super) fn recalibrate(&mut self, offset: f32, offset_margin: f32) {
        self.filter =
            Kalman::new([self.lead(), offset, 0.0], [self.margin(), offset_margin, GAIN_MARGIN / 2.0]);
    }
}
