//! Finds the cells' open-circuit voltage, by fitting an equivalent circuit to how the voltage follows the current.
//!
//! The circuit is the open-circuit voltage in series with an ohmic resistance, a charge-transfer resistance, and two
//! RC pairs with fixed time constants. With the current known, the measured voltage is linear in those five values,
//! so a Kalman filter can track them all. Diffusion is too slow to be fitted in this way, and is modelled as a lag
//! between the electrodes' surface and their bulk.
//!
//! The filter never sees the state of charge, so a wrong one cannot teach it a wrong resistance. Resistances are in
//! volts per C at 25 °C, which is ohms times amp-hours and of one order for cells of any size.

use super::curve::Curve;
use super::kalman::{Bounded, Kalman, dot, growth, lag, root, square, within};
use super::window::Sample;

/// Time constants of quick and slow polarisation, and of diffusion at 25 °C.
const QUICK_S: f32 = 6.0;
const SLOW_S: f32 = 50.0;
const DIFFUSION_S: f32 = 150.0;
/// Charge-transfer, quick and slow resistance. The ohmic one depends on the chemistry.
const USUAL_RESISTANCES: [f32; 3] = [0.015, 0.02, 0.03];
/// Of the ohmic resistance, then those.
const RESISTANCE_DEVIATIONS: [f32; 4] = [0.04, 0.02, 0.015, 0.02];
/// A cell near an end shows more, which says nothing of its diffusion.
const MOST_QUICK_RESISTANCE: f32 = 0.12;
/// A resistance may move by its deviation while this many capacities pass.
const RESISTANCE_MEMORY: f32 = 8.0;
/// Charge transfer takes less voltage for each further amp beyond about this rate, in C at 25 °C.
const TRANSFER_KNEE: f32 = 2.0;
/// Diffusion slows e-fold for each fall of this many kelvin. Conduction takes twice the fall, and charge transfer
/// two fifths of it.
const KELVIN_PER_E_FOLD: f32 = 35.0;
const READING_NOISE_V: f32 = 0.002;
/// How far the resting voltage wanders unexplained in a second.
const WANDER_V: f32 = 0.0003;
/// The curve's slope errs the same way for about this long.
const SLOPE_ERRS_FOR_S: f32 = 30.0;
/// The slow polarisation that may be left from before a start, at 25 °C.
const UNSEEN_V: f32 = 0.08;
/// The likeliest load before a start, as a share of that since.
const LOADED_BEFORE: f32 = 0.7;
/// The share of the recent overvoltage that the model may miss, and the share that it may overstate.
const MISSED_SHARE: f32 = 0.15;
const OVERSTATED_SHARE: f32 = 0.05;
/// In C.
const CHARGING_RATE: f32 = 0.03;
/// Cells are charged more gently than they are discharged, and no harder in the cold.
const UNSEEN_CHARGE_SHARE: f32 = 0.25;

/// The mean cell's voltage with the current's effect taken off. It tells the level at the electrodes' surface.
pub(super) struct Resting {
    pub(super) volts: f32,
    /// How far off the fit alone may leave it.
    pub(super) fit_v: f32,
    /// How much lower it may really be.
    pub(super) below_v: f32,
    /// What it is at least, whatever the resistances: the voltage itself, if nothing has charged the cell.
    pub(super) floor_v: f32,
    /// How much higher it may really be.
    pub(super) above_v: f32,
    /// How far the cell's level is above that of the surface, which a current drains or fills first.
    pub(super) depletion: f32,
    /// The least and the most that this may be.
    pub(super) depletions: (f32, f32),
    /// How far the current has pushed the voltage up.
    pub(super) overvoltage_v: f32,
    /// What was taken off, with no part cancelling another.
    pub(super) strain_v: f32,
    /// The cell's resistance over that at 25 °C.
    pub(super) cold: f32,
}

pub(super) struct Circuit {
    /// The resting voltage, then the four resistances.
    filter: Kalman<5>,
    /// The current behind each time constant, in C.
    lagged: [f32; 3],
    /// The share of the depletion at the start that has worn off.
    seen: f32,
    /// How far the voltage has lately been from what was expected, either way.
    misfit_v: f32,
    recent_strain_v: f32,
    has_charged: bool,
    pub(super) age_s: f32,
}

impl Default for Circuit {
    fn default() -> Self {
        let [transfer, quick, slow] = USUAL_RESISTANCES;
        let mean = [0.0, 0.0, transfer, quick, slow];
        let [ohmic, transfer, quick, slow] = RESISTANCE_DEVIATIONS;
        Self {
            filter: Kalman::new(mean, [1.0, ohmic, transfer, quick, slow]),
            lagged: [0.0; 3],
            seen: 0.0,
            misfit_v: 0.0,
            recent_strain_v: 0.0,
            has_charged: false,
            age_s: 0.0,
        }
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
        let cold = 1.0 + growth((25.0 - sample.celsius) / KELVIN_PER_E_FOLD);
        let ohmic_rate = rate * root(cold);
        let drive = ohmic_rate * square(cold);
        let transfer_rate = drive / root(1.0 + drive.abs() / TRANSFER_KNEE);

        let (slow_share, diffused) = (lag(sample.seconds, SLOW_S), lag(sample.seconds, DIFFUSION_S * cold));
        let [quick_rate, slow_rate, diffusion_rate] = &mut self.lagged;
        let diffusion_rise = (rate - *diffusion_rate) * diffused;
        *quick_rate += (transfer_rate - *quick_rate) * lag(sample.seconds, QUICK_S);
        *slow_rate += (rate - *slow_rate) * slow_share;
        *diffusion_rate += diffusion_rise;
        self.seen += (1.0 - self.seen) * diffused;
        let [quick_rate, slow_rate, diffusion_rate] = self.lagged;
        let unseen_v = UNSEEN_V * cold * (1.0 - lag(self.age_s, SLOW_S));

        let [_, ohmic, transfer, quick, _] = self.filter.mean;
        let build = (ohmic + transfer + quick).at_most(MOST_QUICK_RESISTANCE) * cold;
        let depth = curve.depletion.0 * build;
        let weights = [1.0, ohmic_rate, transfer_rate, quick_rate, slow_rate * cold];
        if is_first {
            self.filter.mean[1] = curve.resistance;
            self.filter.mean[0] = sample.mean_cell_v - dot(&weights, &self.filter.mean);
        } else {
            self.drift(sample.seconds, rate * sample.hours(), depth * diffusion_rise, curve, unseen_v);
        }
        let innovation_v = sample.mean_cell_v - dot(&weights, &self.filter.mean);
        let strain_v = dot(&weights.map(f32::abs), &self.filter.mean) - self.filter.mean[0];
        let noise_variance = square(READING_NOISE_V) + square(0.1 * strain_v) + square(self.misfit_v);
        self.filter.observe(&weights, innovation_v, noise_variance);
        self.filter.keep_positive();
        self.misfit_v += (innovation_v.abs() - self.misfit_v) * slow_share;
        self.recent_strain_v +=
            (strain_v - self.recent_strain_v) * slow_share.at_least(sample.seconds / self.age_s);

        let volts = self.filter.mean[0];
        let fit_v = 2.0 * root(self.filter.variances()[0]) + self.misfit_v;
        let (below, above) =
            if slow_rate > 0.0 { (MISSED_SHARE, OVERSTATED_SHARE) } else { (OVERSTATED_SHARE, MISSED_SHARE) };
        let unseen_charge_share =
            if self.has_charged { 1.0 } else { UNSEEN_CHARGE_SHARE / cold.at_least(1.0) };
        let depletion = -depth * diffusion_rate;
        // Makes differ more the further they are from 25 °C, and after a pulse the surface is ahead of the lag.
        let further = curve.depletion.1 * build * cold.at_least(1.0 / cold);
        // As from 1 C before the start.
        let unseen = depth * (1.0 - self.seen);
        let least = (depletion - further * diffusion_rate.at_least(slow_rate)).at_most(0.0);
        let most = (depletion - further * diffusion_rate.at_most(slow_rate)).at_least(0.0);
        Resting {
            volts,
            fit_v,
            below_v: fit_v + below * self.recent_strain_v + unseen_v * unseen_charge_share,
            floor_v: if self.has_charged { 0.0 } else { sample.mean_cell_v - unseen_v * UNSEEN_CHARGE_SHARE },
            above_v: fit_v + above * self.recent_strain_v + unseen_v,
            depletion: depletion * (1.0 + LOADED_BEFORE * (1.0 / self.seen.at_least(0.01) - 1.0)),
            depletions: (least - unseen * unseen_charge_share, most + unseen),
            // Away from its ends, a curve rises by about a volt in a capacity at most.
            overvoltage_v: dot(&weights, &self.filter.mean) - volts - depletion,
            strain_v,
            cold,
        }
    }

    /// Moves the resting voltage along the curve, and lets everything wander. The surface has moved `ahead` further
    /// than the charge that has `passed`.
    fn drift(&mut self, seconds: f32, passed: f32, ahead: f32, curve: &Curve, unseen_v: f32) {
        let along_curve_v = within(curve.slope_at(self.filter.mean[0]) * (passed + ahead), -1.0, 1.0);
        self.filter.mean[0] += along_curve_v;
        let slope_variance = square(along_curve_v) * (SLOPE_ERRS_FOR_S / seconds).at_least(1.0);
        let wander_variance = (square(WANDER_V) + square(unseen_v) / SLOW_S) * seconds;
        let aged = passed.abs().at_most(1.0) / RESISTANCE_MEMORY;
        let [ohmic, transfer, quick, slow] = RESISTANCE_DEVIATIONS.map(|deviation| square(deviation) * aged);
        self.filter.add_variances([
            (slope_variance + wander_variance).at_most(1.0),
            ohmic,
            transfer,
            quick,
            slow,
        ]);
    }
}
