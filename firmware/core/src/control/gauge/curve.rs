//! What is known of each chemistry beforehand.

use bms_proto::Chemistry;

use super::kalman::Bounded;

pub(super) struct Curve {
    /// Percent and resting millivolts at 25 °C, midway between charge and discharge. Both must rise. The ends are
    /// the preset's 0 % and 100 % voltages.
    points: &'static [(u8, u16)],
    /// How far one make of cell may lie from the points.
    pub(super) tolerance_v: f32,
    /// The least and the most that a long charge leaves the voltage above the points, and a discharge below.
    pub(super) hysteresis_v: (f32, f32),
    /// How much lower the voltage may stay after a discharge in the cold, as resistance rises by its warm value.
    pub(super) cold_sag_v: f32,
    /// The usual ohmic resistance, in volts per C.
    pub(super) resistance: f32,
    /// How far a current leaves the electrodes' surface ahead of the level, and how much further it may. Diffusion
    /// is too slow to tell from a change of charge, so these are capacities for each volt of quick overvoltage.
    pub(super) depletion: (f32, f32),
    /// Whether a few millivolts can stand for tens of points, so that the likeliest level means little.
    pub(super) has_plateau: bool,
}

// LFP and NMC are rounded from the laboratory data credited in docs/charge-state.md. LTO is a data-sheet shape.
#[rustfmt::skip]
const LFP: Curve = Curve {
    points: &[
        (0, 2700), (3, 2970), (5, 3080), (10, 3200), (15, 3215), (20, 3241), (30, 3277), (38, 3293), (60, 3302),
        (68, 3312), (75, 3333), (95, 3345), (98, 3365), (99, 3400), (100, 3500),
    ],
    tolerance_v: 0.006,
    hysteresis_v: (0.005, 0.025),
    cold_sag_v: 0.04,
    resistance: 0.05,
    depletion: (0.3, 1.2),
    has_plateau: true,
};
#[rustfmt::skip]
const NMC: Curve = Curve {
    points: &[
        (0, 3000), (5, 3235), (10, 3345), (15, 3400), (20, 3465), (30, 3555), (40, 3610), (50, 3670), (60, 3775),
        (70, 3865), (80, 3950), (90, 4060), (95, 4105), (100, 4150),
    ],
    tolerance_v: 0.012,
    hysteresis_v: (0.0, 0.010),
    cold_sag_v: 0.03,
    resistance: 0.08,
    depletion: (0.75, 0.4),
    has_plateau: false,
};
const LTO: Curve = Curve {
    points: &[
        (0, 1850),
        (3, 2030),
        (10, 2130),
        (30, 2215),
        (50, 2275),
        (70, 2355),
        (90, 2480),
        (97, 2550),
        (100, 2620),
    ],
    tolerance_v: 0.012,
    hysteresis_v: (0.0, 0.005),
    cold_sag_v: 0.0,
    resistance: 0.05,
    depletion: (0.3, 0.4),
    has_plateau: false,
};

impl Curve {
    pub(super) fn of(chemistry: Option<Chemistry>) -> &'static Self {
        match chemistry {
            Some(Chemistry::Nmc) => &NMC,
            Some(Chemistry::Lto) => &LTO,
            _ => &LFP,
        }
    }

    /// The share of its charge that a cell resting at `volts` holds.
    pub(super) fn level_at(&self, volts: f32) -> f32 {
        let millivolts = volts * 1000.0;
        let mut points = self.points;
        while let [(from, from_mv), rest @ ..] = points
            && let [(to, to_mv), ..] = *rest
        {
            if millivolts < f32::from(to_mv) {
                let passed = (millivolts - f32::from(*from_mv)).at_least(0.0)
                    / (f32::from(to_mv) - f32::from(*from_mv));
                return (f32::from(*from) + passed * (f32::from(to) - f32::from(*from))) / 100.0;
            }
            points = rest;
        }
        1.0
    }

    /// Volts for a whole capacity, around `volts`.
    pub(super) fn slope_at(&self, volts: f32) -> f32 {
        const AROUND_V: f32 = 0.02;
        const STEEPEST: f32 = 20.0;
        let levels = self.level_at(volts + AROUND_V) - self.level_at(volts - AROUND_V);
        2.0 * AROUND_V / levels.at_least(2.0 * AROUND_V / STEEPEST)
    }
}
