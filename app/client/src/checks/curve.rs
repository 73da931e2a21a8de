//! A typical cell's resting voltage by its charge state.

use bms_proto::Chemistry;

/// Percent and millivolts. The outer points lie past the ends, where the voltage runs away.
pub(super) struct Curve(pub(super) &'static [(f64, f64)]);

// The sources are those of the simulator's cells, in docs/simulator.md.
#[rustfmt::skip]
const LFP: Curve = Curve(&[
    (-2.0, 1500.0), (0.0, 2500.0), (2.0, 2880.0), (5.0, 3080.0), (10.0, 3203.0), (20.0, 3241.0), (30.0, 3277.0),
    (40.0, 3294.0), (60.0, 3302.0), (70.0, 3318.0), (75.0, 3333.0), (95.0, 3345.0), (99.0, 3400.0), (100.0, 3560.0),
    (104.0, 4500.0),
]);
#[rustfmt::skip]
const NMC: Curve = Curve(&[
    (-2.0, 2000.0), (0.0, 2750.0), (5.0, 3231.0), (10.0, 3344.0), (20.0, 3457.0), (30.0, 3551.0), (40.0, 3602.0),
    (50.0, 3664.0), (60.0, 3771.0), (70.0, 3862.0), (80.0, 3945.0), (90.0, 4057.0), (100.0, 4172.0), (110.0, 4600.0),
]);
#[rustfmt::skip]
const LTO: Curve = Curve(&[
    (-2.0, 1000.0), (0.0, 1700.0), (3.0, 2030.0), (10.0, 2130.0), (30.0, 2215.0), (50.0, 2275.0), (70.0, 2355.0),
    (90.0, 2480.0), (97.0, 2550.0), (100.0, 2650.0), (105.0, 3300.0),
]);

impl Curve {
    pub(super) fn of(chemistry: Chemistry) -> &'static Self {
        match chemistry {
            Chemistry::Nmc => &NMC,
            Chemistry::Lto => &LTO,
            _ => &LFP,
        }
    }

    pub(super) fn percent(&self, millivolts: f64) -> f64 {
        self.look_up(millivolts, |&(percent, millivolts)| (millivolts, percent))
    }

    pub(super) fn millivolts(&self, percent: f64) -> f64 {
        self.look_up(percent, |point| *point)
    }

    fn look_up(&self, x: f64, as_xy: fn(&(f64, f64)) -> (f64, f64)) -> f64 {
        let upper = self.0.partition_point(|point| as_xy(point).0 < x).clamp(1, self.0.len() - 1);
        let ((x_a, y_a), (x_b, y_b)) = (as_xy(&self.0[upper - 1]), as_xy(&self.0[upper]));
        y_a + ((x - x_a) / (x_b - x_a)).clamp(0.0, 1.0) * (y_b - y_a)
    }
}
