//! Four unequal cells, with other curves, time constants, hysteresis and response to cold than the gauge assumes.

use bms_proto::Chemistry;

/// Percent and resting millivolts.
pub(super) type Points = &'static [(f64, f64)];

#[rustfmt::skip]
const LFP: Points = &[
    (-2., 2000.), (0., 2650.), (2., 2900.), (4., 3040.), (8., 3175.), (11., 3206.), (17., 3226.), (25., 3264.),
    (34., 3287.), (45., 3295.), (55., 3298.), (65., 3305.), (72., 3326.), (78., 3335.), (90., 3338.), (97., 3353.),
    (99., 3410.), (100., 3520.), (102., 4000.),
];
#[rustfmt::skip]
pub(super) const NMC: Points = &[
    (-2., 2500.), (0., 2980.), (3., 3180.), (8., 3320.), (18., 3450.), (27., 3540.), (37., 3600.), (47., 3645.),
    (56., 3725.), (66., 3825.), (77., 3930.), (88., 4045.), (100., 4160.), (105., 4300.),
];
#[rustfmt::skip]
const LTO: Points = &[
    (-2., 1400.), (0., 1840.), (4., 2060.), (12., 2145.), (25., 2200.), (40., 2240.), (60., 2315.), (80., 2410.),
    (95., 2530.), (100., 2630.), (103., 2900.),
];

// Other makes. The built-in curve reads the first up to 35 points high, and the second 8 low and 12 high.
#[rustfmt::skip]
pub(super) const MANGANESE: Points = &[
    (-2., 2500.), (0., 3000.), (5., 3450.), (12., 3650.), (25., 3770.), (40., 3860.), (55., 3925.), (70., 3985.),
    (85., 4060.), (100., 4160.), (105., 4300.),
];
#[rustfmt::skip]
pub(super) const FLAT_NMC: Points = &[
    (-2., 2500.), (0., 2980.), (4., 3380.), (10., 3480.), (25., 3570.), (45., 3630.), (60., 3700.), (75., 3840.),
    (90., 4030.), (100., 4160.), (105., 4300.),
];
#[rustfmt::skip]
pub(super) const SAGGING_LFP: Points = &[
    (-2., 2000.), (0., 2650.), (3., 3050.), (6., 3170.), (14., 3195.), (25., 3245.), (38., 3275.), (58., 3283.),
    (68., 3315.), (97., 3330.), (99., 3410.), (100., 3520.), (102., 4000.),
];

struct Cell {
    level: f64,
    /// Over the rated capacity.
    capacity: f64,
    /// Over the usual resistance.
    resistance: f64,
}

pub(super) struct Pack {
    pub(super) points: Points,
    cells: [Cell; 4],
    pub(super) rated_ah: f64,
    pub(super) celsius: f64,
    /// How far a steady 1 C at 25 °C leaves the level that sets the voltage ahead of the real one.
    pub(super) depletion: f64,
    volts_per_rate: f64,
    hysteresis_v: f64,
    /// From -1 after a discharge to 1 after a charge.
    branch: f64,
    lagged_rates: [f64; 2],
}

impl Pack {
    pub(super) fn new(chemistry: Chemistry, rated_ah: f64, level: f64) -> Self {
        let (points, hysteresis_v) = match chemistry {
            Chemistry::Nmc => (NMC, 0.008),
            Chemistry::Lto => (LTO, 0.003),
            _ => (LFP, 0.02),
        };
        let cells = [(0.0, 1.0, 1.0), (0.004, 1.01, 0.85), (-0.004, 0.995, 1.2), (0.002, 1.02, 1.05)]
            .map(|(above, capacity, resistance)| Cell { level: level + above, capacity, resistance });
        let volts_per_rate = if rated_ah > 50.0 { 0.09 } else { 0.03 };
        Self {
            points,
            cells,
            rated_ah,
            celsius: 25.0,
            depletion: 0.0,
            volts_per_rate,
            hysteresis_v,
            branch: 0.0,
            lagged_rates: [0.0; 2],
        }
    }

    pub(super) fn age_to(&mut self, health: f64) {
        for cell in &mut self.cells {
            (cell.capacity, cell.resistance) = (cell.capacity * health, cell.resistance * 1.5);
        }
    }

    /// Leaves one cell as near to full as the rest, with less capacity and four times the resistance.
    pub(super) fn weaken_a_cell(&mut self, health: f64) {
        let cell = &mut self.cells[1];
        *cell = Cell { level: 1.0 - (1.0 - cell.level) / health, capacity: health, resistance: 4.0 };
    }

    /// What can be drawn before a cell is empty, and put in before one is full, in rated capacities.
    fn reach(&self) -> (f64, f64) {
        let least = |part: fn(f64) -> f64| {
            self.cells.iter().map(|cell| part(cell.level) * cell.capacity).fold(f64::MAX, f64::min)
        };
        (least(|level| level), least(|level| 1.0 - level))
    }

    pub(super) fn health(&self) -> f64 {
        self.reach().0 + self.reach().1
    }

    pub(super) fn level(&self) -> f64 {
        self.reach().0 / self.health()
    }

    /// Passes `rate`, in C, and returns the cells' voltages.
    pub(super) fn pass(&mut self, rate: f64, seconds: f64) -> [f64; 4] {
        let passed = rate * seconds / 3600.0;
        self.branch += (rate.signum() - self.branch) * (1.0 - (-passed.abs() / 0.05).exp());
        for (lagged, lag_s) in self.lagged_rates.iter_mut().zip([25.0, 700.0]) {
            *lagged += (rate - *lagged) * (1.0 - (-seconds / lag_s).exp());
        }
        let cold = (3000.0 / (self.celsius + 273.0) - 3000.0 / 298.0).exp();
        let load_v =
            (rate + 0.6 * self.lagged_rates[0] + 0.4 * self.lagged_rates[1]) * self.volts_per_rate * cold;
        self.cells.each_mut().map(|cell| {
            cell.level += passed / cell.capacity;
            let percent = (cell.level + self.depletion * cold * self.lagged_rates[1]) * 100.0;
            let upper = self.points.partition_point(|(at, _)| *at < percent).clamp(1, self.points.len() - 1);
            let ((from, from_mv), (to, to_mv)) = (self.points[upper - 1], self.points[upper]);
            let resting_v = (from_mv + (percent - from) / (to - from) * (to_mv - from_mv)) / 1000.0;
            resting_v + self.branch * self.hysteresis_v + load_v * cell.resistance
        })
    }
}
