//! One cell: a resting voltage by state of charge, a series resistance, and a slower polarisation.

use bms_proto::Chemistry;

/// State of charge and resting volts. The last points lie past the ends, where a real cell's voltage runs away.
type Curve = &'static [(f64, f64)];

// LFP and NMC follow the laboratory curves credited in docs/simulator.md. LTO is a typical data-sheet shape.
#[rustfmt::skip]
const LFP: Curve = &[
    (-0.02, 1.50), (0.0, 2.50), (0.02, 2.88), (0.05, 3.08), (0.10, 3.203), (0.20, 3.241), (0.30, 3.277),
    (0.40, 3.294), (0.60, 3.302), (0.70, 3.318), (0.75, 3.333), (0.95, 3.345), (0.99, 3.40), (1.0, 3.56), (1.04, 4.50),
];
#[rustfmt::skip]
const NMC: Curve = &[
    (-0.02, 2.00), (0.0, 2.75), (0.05, 3.231), (0.10, 3.344), (0.20, 3.457), (0.30, 3.551), (0.40, 3.602),
    (0.50, 3.664), (0.60, 3.771), (0.70, 3.862), (0.80, 3.945), (0.90, 4.057), (1.0, 4.172), (1.10, 4.60),
];
#[rustfmt::skip]
const LTO: Curve = &[
    (-0.02, 1.00), (0.0, 1.70), (0.03, 2.03), (0.10, 2.13), (0.30, 2.215), (0.50, 2.275), (0.70, 2.355),
    (0.90, 2.48), (0.97, 2.55), (1.0, 2.65), (1.05, 3.30),
];

/// Series resistance times capacity at 25 °C, in ohm amp-hours: 0.6 mΩ for a 100 Ah cell.
const RESISTANCE_TIMES_CAPACITY: f64 = 0.06;
const POLARISATION_SECONDS: f64 = 40.0;

#[derive(Clone, Debug)]
pub(crate) struct Cell {
    curve: Curve,
    pub(crate) soc: f64,
    pub(crate) capacity_ah: f64,
    pub(crate) ohms: f64,
    polarisation_volts: f64,
}

impl Cell {
    pub(crate) fn new(chemistry: Chemistry, capacity_ah: f64, soc: f64) -> Self {
        let curve = match chemistry {
            Chemistry::Nmc => NMC,
            Chemistry::Lto => LTO,
            _ => LFP,
        };
        Self {
            curve,
            soc,
            capacity_ah,
            ohms: RESISTANCE_TIMES_CAPACITY / capacity_ah,
            polarisation_volts: 0.0,
        }
    }

    /// The voltage just after the current stops.
    pub(crate) fn unloaded_volts(&self) -> f64 {
        let upper = self.curve.partition_point(|(soc, _)| *soc < self.soc).clamp(1, self.curve.len() - 1);
        let ((soc_a, volts_a), (soc_b, volts_b)) = (self.curve[upper - 1], self.curve[upper]);
        let share = ((self.soc - soc_a) / (soc_b - soc_a)).clamp(0.0, 1.0);
        volts_a + share * (volts_b - volts_a) + self.polarisation_volts
    }

    /// Passes `amps` for `seconds`. `cold` multiplies the resistances.
    pub(crate) fn pass(&mut self, amps: f64, seconds: f64, cold: f64) {
        self.soc = (self.soc + amps * seconds / 3600.0 / self.capacity_ah).clamp(-0.02, 1.1);
        self.polarisation_volts +=
            (amps * self.ohms * cold - self.polarisation_volts) * seconds / POLARISATION_SECONDS;
    }
}

/// The volts a cell at which a charger for this chemistry stops.
pub(crate) fn charger_volts(chemistry: Chemistry) -> f64 {
    match chemistry {
        Chemistry::Nmc => 4.19,
        Chemistry::Lto => 2.67,
        _ => 3.53,
    }
}
