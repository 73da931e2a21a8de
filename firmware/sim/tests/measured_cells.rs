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
            for (row, (_, estimate)) in rows.iter().zip(estimates) {
                counted =
                    (counted + sensed(row) * (row.time_s - before_s) / 36.0 / rated_ah).clamp(0.0, 100.0);
                before_s = row.time_s;
                let error = (f64::from(estimate.soc.0) / 10.0 - row.percent).abs();
                if estimate.uncertainty <= Permille(50) {
                    self.confident = self.confident.max(error);
                }
                if wrong_by == 0.0 || row.time_s - rows[0].time_s >= SETTLING_S {
                    self.estimator = self.estimator.max(error);
                    self.counting = self.counting.max((counted - row.percent).abs());
                }
            }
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
        for (case, Worst { estimator, counting, confident }) in [("right", right), ("30 off", wrong)] {
            println!(
                "{name} midway, {case}: {estimator:.1}; counting {counting:.1}; when confident {confident:.1}"
            );
        }
        assert!(right.estimator <= allowed && wrong.confident <= allowed);
        assert!(chemistry == Chemistry::Lfp || wrong.estimator <= allowed);
    }
}
