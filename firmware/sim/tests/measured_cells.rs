//! The charge-state estimator on laboratory logs. It prints the figures in `docs/charge-state.md`.
#![allow(clippy::unwrap_used, clippy::print_stdout, reason = "tests, which report their figures")]

use std::fmt::Write;
use std::path::Path;

use bms_proto::{Chemistry, MilliampHours, Permille};
use bms_sim::replay::Log;

const SENSOR_GAIN: f64 = 1.01;
const SENSOR_OFFSETS_C: [f64; 2] = [0.01, -0.01];
const SETTLING_S: f64 = 900.0;
const STARTS: usize = 20;

/// Name, chemistry, rated amp-hours, and the error allowed in points.
const LOGS: [(&str, Chemistry, f64, f64); 4] = [
    ("lfp_udds_25c", Chemistry::Lfp, 2.5, 5.0),
    ("lfp_fsae_25c", Chemistry::Lfp, 2.5, 5.0),
    ("nca_la92_25c", Chemistry::Nmc, 2.9, 5.0),
    ("nca_us06_0c", Chemistry::Nmc, 2.9, 8.0),
];

/// Cells of other makes: name, chemistry, and the rated and the measured amp-hours.
const OTHER_MAKES: [(&str, Chemistry, [f64; 2]); 3] = [
    ("nmc111_drive_25c", Chemistry::Nmc, [12.5, 13.1]),
    ("lfp_slow_25c", Chemistry::Lfp, [2.0, 2.074]),
    ("lmo_pulses_25c", Chemistry::Nmc, [33.0, 30.5]),
];
/// The error allowed on any make, in points, unless plain counting is as far off.
const ANY_MAKE: f64 = 7.0;

struct Measured {
    time_s: f64,
    amps: f64,
    volts: f64,
    celsius: f64,
    percent: f64,
}

fn read(name: &str) -> Vec<Measured> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../../../shared/cells/{name}.csv"));
    let text = std::fs::read_to_string(path).expect("the cell logs");
    let rows = text.lines().skip(1).map(|line| {
        let values: Vec<f64> = line.split(',').map(|value| value.parse().unwrap()).collect();
        let [time_s, amps, volts, celsius, percent] = values.try_into().unwrap();
        Measured { time_s, amps, volts, celsius, percent }
    });
    rows.collect()
}

/// The worst errors, in points.
#[derive(Clone, Copy, Default)]
struct Worst {
    estimator: f64,
    counting: f64,
    /// The estimator's while it reported high confidence.
    confident: f64,
    /// The most that one run went beyond both [`ANY_MAKE`] and its own plain count plus 1.
    excess: f64,
}

impl Worst {
    /// Adds runs with the stored level `wrong_by` points off. A right start is judged from its first row.
    fn add(&mut self, rows: &[Measured], chemistry: Chemistry, rated_ah: f64, wrong_by: f64) {
        let stored = (rows[0].percent + wrong_by).clamp(0.0, 100.0);
        for offset in SENSOR_OFFSETS_C {
            let sensed = |row: &Measured| row.amps * SENSOR_GAIN + offset * rated_ah;
            let mut text = String::from("time_s,current_a,voltage_v,temperature_c\n");
            for row in rows {
                writeln!(text, "{},{:.3},{},{}", row.time_s, sensed(row), row.volts, row.celsius).unwrap();
            }
            let log: Log = text.parse().unwrap();
            let capacity = MilliampHours((rated_ah * 1000.0) as i32);
            let estimates = log.replay(chemistry, capacity, Some(Permille((stored * 10.0).round() as i32)));
            let (mut counted, mut before_s) = (stored, rows[0].time_s);
            let mut run = Self::default();
            for (row, (_, estimate)) in rows.iter().zip(estimates) {
                counted =
                    (counted + sensed(row) * (row.time_s - before_s) / 36.0 / rated_ah).clamp(0.0, 100.0);
                before_s = row.time_s;
                let error = (f64::from(estimate.soc.0) / 10.0 - row.percent).abs();
                if estimate.uncertainty <= Permille(50) {
                    self.confident = self.confident.max(error);
                }
                if wrong_by == 0.0 || row.time_s - rows[0].time_s >= SETTLING_S {
                    run.estimator = run.estimator.max(error);
                    run.counting = run.counting.max((counted - row.percent).abs());
                }
            }
            self.estimator = self.estimator.max(run.estimator);
            self.counting = self.counting.max(run.counting);
            self.excess = self.excess.max(run.estimator - ANY_MAKE.max(run.counting + 1.0));
        }
    }
}

/// The rest of the log from evenly spaced points between 95 and 25 %.
fn mid_discharge(rows: &[Measured]) -> impl Iterator<Item = &[Measured]> {
    let [first, last] =
        [95.0, 25.0].map(|percent| rows.iter().position(|row| row.percent <= percent).unwrap());
    (0..STARTS).map(move |start| &rows[first + (last - first) * start / STARTS..])
}

#[test]
#[ignore = "needs ../shared/cells"]
fn a_start_from_full_is_within_bounds_whatever_was_stored_and_with_the_capacity_3_percent_off() {
    for (name, chemistry, rated_ah, allowed) in LOGS {
        let rows = read(name);
        let loaded = &rows[rows.iter().position(|row| row.amps < -0.3).unwrap()..];
        let [mut low, mut right, mut unrested, mut misrated] = [Worst::default(); 4];
        low.add(&rows, chemistry, rated_ah, -30.0);
        right.add(&rows, chemistry, rated_ah, 0.0);
        unrested.add(loaded, chemistry, rated_ah, -30.0);
        // This specimen holds 3 % more than its rating already.
        let measured_ah = if name == "lfp_udds_25c" { 2.578 } else { rated_ah };
        for share in [0.97, 1.03] {
            misrated.add(&rows, chemistry, measured_ah * share, -30.0);
        }
        for (case, worst) in
            [("30 low", low), ("right", right), ("no rest", unrested), ("capacity", misrated)]
        {
            println!("{name} from full, {case}: {:.1}; counting {:.1}", worst.estimator, worst.counting);
            assert!(worst.estimator <= allowed);
        }
    }
}

#[test]
#[ignore = "needs ../shared/cells"]
fn a_start_in_mid_discharge_is_kept_if_right_and_is_corrected_or_doubted_if_wrong() {
    for (name, chemistry, rated_ah, allowed) in LOGS {
        let rows = read(name);
        let [mut right, mut wrong] = [Worst::default(); 2];
        for rest in mid_discharge(&rows) {
            right.add(rest, chemistry, rated_ah, 0.0);
            wrong.add(rest, chemistry, rated_ah, -30.0);
            wrong.add(rest, chemistry, rated_ah, 30.0);
        }
        for (case, Worst { estimator, counting, confident, .. }) in [("right", right), ("30 off", wrong)] {
            println!(
                "{name} midway, {case}: {estimator:.1}; counting {counting:.1}; when confident {confident:.1}"
            );
        }
        assert!(right.estimator <= allowed && wrong.confident <= allowed);
        assert!(chemistry == Chemistry::Lfp || wrong.estimator <= allowed);
    }
}

#[test]
#[ignore = "needs ../shared/cells"]
fn on_every_make_a_right_start_is_kept_and_no_start_is_confidently_wrong() {
    let first_makes = LOGS.map(|(name, chemistry, rated_ah, _)| (name, chemistry, rated_ah));
    let other_makes =
        OTHER_MAKES.map(|(name, chemistry, capacities)| capacities.map(|ah| (name, chemistry, ah)));
    for &(name, chemistry, ah) in first_makes.iter().chain(other_makes.as_flattened()) {
        let rows = read(name);
        for percent in [100.0, 75.0] {
            let rest = &rows[rows.iter().position(|row| row.percent <= percent).unwrap()..];
            let [mut right, mut wrong] = [Worst::default(); 2];
            right.add(rest, chemistry, ah, 0.0);
            wrong.add(rest, chemistry, ah, -30.0);
            if percent < 100.0 {
                wrong.add(rest, chemistry, ah, 30.0);
            }
            for (case, Worst { estimator, counting, confident, .. }) in [("right", right), ("30 off", wrong)]
            {
                println!(
                    "{name} as {ah} Ah from {percent} %, {case}: {estimator:.1}; counting {counting:.1}; \
                     when confident {confident:.1}"
                );
                assert!(confident <= ANY_MAKE);
            }
            assert!(right.excess <= 0.0);
        }
    }
}

#[test]
#[ignore = "needs ../shared/cells"]
fn on_other_makes_a_right_start_in_mid_discharge_is_kept_or_doubted() {
    for (name, chemistry, capacities) in OTHER_MAKES {
        let rows = read(name);
        let [mut right, mut wrong] = [Worst::default(); 2];
        for ah in capacities {
            for rest in mid_discharge(&rows) {
                right.add(rest, chemistry, ah, 0.0);
                wrong.add(rest, chemistry, ah, -30.0);
                wrong.add(rest, chemistry, ah, 30.0);
            }
        }
        for (case, Worst { estimator, counting, confident, .. }) in [("right", right), ("30 off", wrong)] {
            println!(
                "{name} midway, {case}: {estimator:.1}; counting {counting:.1}; when confident {confident:.1}"
            );
        }
        assert!(right.confident <= ANY_MAKE);
        // Below 60 % this cell's curve is itself some 30 points off, so the voltage cannot tell a right start.
        if name != "lmo_pulses_25c" {
            assert!(right.excess <= 0.0 && wrong.confident <= ANY_MAKE);
        }
    }
}
