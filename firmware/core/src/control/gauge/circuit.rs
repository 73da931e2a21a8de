//! Learns the cell's resistances from how its voltage follows the current, and so finds its resting voltage.
//!
//! It never sees the state of charge, so a wrong one cannot teach it a wrong resistance. Resistances are in volts
//! per C at 25 °C, which is ohms times amp-hours and of one order for cells of any size.

use super::curve::Curve;
use super::kalman::{Kalman, dot, lag, root, square};
use super::window::Sample;

/// Time constants of quick and slow polarisation, and of diffusion.
const LAGS_S: [f32; 3] = [6.0, 50.0, 400.0];
/// Ohmic, charge-transfer, quick and slow resistance.
const USUAL_RESISTANCES: [f32; 4] = [0.05, 0.0, 0.015, 0.04];
const RESISTANCE_DEVIATIONS: [f32; 4] = [0.05, 0.02, 0.015, 0.03];
/// A resistance may move by its deviation while this many capacities pass.
const RESISTANCE_MEMORY: f32 = 8.0;
/// Charge transfer takes less voltage for each further amp beyond about this rate, in C.
const TRANSFER_KNEE: f32 = 0.5;
/// Resistance grows e-fold for each fall of this many kelvin.
const KELVIN_PER_E_FOLD: f32 = 35.0;
const READING_NOISE_V: f32 = 0.002;
/// How far the resting voltage wanders unexplained in a second.
const WANDER_V: f32 = 0.0003;
/// The rate, in C, that may have flowed just before a start.
const UNSEEN_RATE: f32 = 2.0;
/// In C.
const CHARGING_RATE: f32 = 0.1;
/// Cells are charged more gently than they are discharged, and no harder in the cold.
const UNSEEN_CHARGE_SHARE: f32 = 0.25;
/// Charge transfer slows in deep cold as diffusion does, so it adds to that with this weight.
const TRANSFER_IN_DIFFUSION: f32 = 0.25;

/// The mean cell's voltage with the current's effect taken off.
pub(super) struct Resting {
    pub(super) volts: f32,
    /// How much lower it may really be.
    pub(super) below_v: f32,
    /// How much higher it may really be.
    pub(super) above_v: f32,
    /// What was taken off.
    pub(super) overvoltage_v: f32,
    /// The same with no part cancelling another.
    pub(super) strain_v: f32,
    /// The cell's resistance over that at 25 °C.
    pub(super) cold: f32,
}

pub(super) struct Circuit {
    /// The resting voltage, then the four resistances.
    filter: Kalman<5>,
    /// The current behind each of [`LAGS_S`], in C.
    lagged: [f32; 3],
    /// How far the voltage has lately been from what was expected.
    misfit_v: f32,
    has_charged: bool,
    pub(super) age_s: f32,
}

impl Default for Circuit {
    fn default() -> Self {
        let with_voltage =
            |volts, [ohmic, transfer, quick, slow]: [f32; 4]| [volts, ohmic, transfer, quick, slow];
        let filter =
            Kalman::new(with_voltage(0.0, USUAL_RESISTANCES), with_voltage(1.0, RESISTANCE_DEVIATIONS));
        Self { filter, lagged: [0.0; 3], misfit_v: 0.0, has_charged: false, age_s: 0.0 }
    }
}

impl Circuit {
    /// The current over the last minute or so, in C.
    pub(super) fn recent_rate(&self) -> f32 {
        self.lagged[1]
    }

    /// `rate` is the sample's, less the sensor's offset.
    pub(super) fn step(&mut self, sample: &Sample, rate: f32, curve: &Curve) -> Resting {
        if !self.filter.is_sane() {
            *self = Self::default();
        }
        let is_first = self.age_s == 0.0;
        self.has_charged |= rate > CHARGING_RATE;
        self.age_s += sample.seconds;
        for (lagged, lag_s) in self.lagged.iter_mut().zip(LAGS_S) {
            *lagged += (rate - *lagged) * lag(sample.seconds, lag_s);
        }
        let cold = libm::expf((25.0 - sample.celsius) / KELVIN_PER_E_FOLD);
        let [quick_rate, slow_rate, diffusion_rate] = self.lagged.map(|lagged| lagged * cold);
        let transfer_rate = rate / (1.0 + rate.abs() / TRANSFER_KNEE) * cold * cold;
        let [_, unseen_slow, unseen_diffusion] =
            LAGS_S.map(|lag_s| UNSEEN_RATE * cold * (1.0 - lag(self.age_s, lag_s)));

        let diffusion_weight = curve.diffusion_share * diffusion_rate;
        let weights = [
            1.0,
            rate * cold + diffusion_weight,
            transfer_rate + diffusion_weight * cold * TRANSFER_IN_DIFFUSION,
            quick_rate + diffusion_weight,
            slow_rate,
        ];
        if is_first {
            self.filter.mean[0] += sample.mean_cell_v - dot(&weights, &self.filter.mean);
        } else {
            self.drift(sample, rate, curve, self.filter.mean[4].max(USUAL_RESISTANCES[3]) * unseen_slow);
        }
        let surprise_v = sample.mean_cell_v - dot(&weights, &self.filter.mean);
        let strain_v = dot(&weights.map(f32::abs), &self.filter.mean) - self.filter.mean[0];
        self.filter.observe(&weights, surprise_v, square(READING_NOISE_V) + square(0.1 * strain_v));
        self.filter.keep_positive();
        self.misfit_v += (surprise_v - self.misfit_v) * lag(sample.seconds, LAGS_S[0]);

        let [volts, ohmic, _, quick, slow] = self.filter.mean;
        let diffusion = curve.diffusion_share * (ohmic + quick);
        // The slower an effect, the less the model knows of it.
        let unmodelled_v = 0.1 * slow * slow_rate.abs() + 0.5 * diffusion * diffusion_rate.abs();
        let unseen_v = slow.max(USUAL_RESISTANCES[3]) * unseen_slow + diffusion * unseen_diffusion;
        let unseen_charge_share = if self.has_charged { 1.0 } else { UNSEEN_CHARGE_SHARE / cold.max(1.0) };
        let margin_v = 2.0 * root(self.filter.variances()[0]) + self.misfit_v.abs() + unmodelled_v;
        Resting {
            volts,
            below_v: margin_v + unseen_v * unseen_charge_share,
            above_v: margin_v + unseen_v,
            overvoltage_v: dot(&weights, &self.filter.mean) - volts,
            strain_v,
            cold,
        }
    }

    /// Moves the resting voltage along the curve, and lets everything wander.
    fn drift(&mut self, sample: &Sample, rate: f32, curve: &Curve, unseen_v: f32) {
        let passed = (rate * sample.hours()).clamp(-1.0, 1.0);
        let along_curve_v = (curve.slope_at(self.filter.mean[0]) * passed).clamp(-1.0, 1.0);
        self.filter.mean[0] += along_curve_v;
        // A wrong slope errs the same way for many samples running, so it counts as many times over.
        let slope_variance = square(along_curve_v) * (10.0 / sample.seconds).max(1.0);
        let wander_variance = (square(WANDER_V) + square(unseen_v) / LAGS_S[1]) * sample.seconds;
        let [ohmic, transfer, quick, slow] =
            RESISTANCE_DEVIATIONS.map(|deviation| square(deviation) * passed.abs() / RESISTANCE_MEMORY);
        self.filter.loosen([(slope_variance + wander_variance).min(1.0), ohmic, transfer, quick, slow]);
    }
}
