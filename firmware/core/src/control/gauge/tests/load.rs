//! Heavy loads and cold, which the voltage must not be believed through.

use super::*;

/// Rates in C, of ten seconds each.
const STEADY: &[f64] = &[-1.0];
pub(super) const DRIVING: &[f64] = &[-0.3, -1.5, -0.8, 0.0, -2.0, -0.6, 0.3, 0.0, -1.0, -0.4, -0.5];

/// A board that starts amid `load` at 70 %, and finds a level `wrong_by` off in its flash.
fn started_under(load: &[f64], chemistry: Chemistry, rated_ah: f64, celsius: f64, wrong_by: f64) -> Rig {
    let mut rig = Rig::new(chemistry, rated_ah, 0.9);
    (rig.sensor_offset, rig.sensor_gain, rig.step) = (0.01, 1.01, Millis(2000));
    (rig.pack.celsius, rig.pack.depletion) = (celsius, 0.04);
    worst_error(&mut rig, load, |rig| rig.pack.level() <= 0.7);
    let level = ((rig.pack.level() + wrong_by) * 1e9) as u32;
    (rig.gauge, rig.seconds) = (Gauge::new(Some(ChargeCount { level, ..ChargeCount::default() })), 0.0);
    rig
}

fn worst_error(rig: &mut Rig, load: &[f64], is_done: impl Fn(&Rig) -> bool) -> f64 {
    let mut worst = 0.0f64;
    while !is_done(rig) {
        rig.pass(load[rig.seconds as usize / 10 % load.len()]);
        worst = worst.max(rig.error());
    }
    worst
}

fn allowed(celsius: f64) -> f64 {
    if celsius >= 5.0 { 5.0 } else { 8.0 }
}

#[test]
fn a_right_start_under_load_is_kept_to_the_cut_off_and_after() {
    for (chemistry, cut_off_mv) in [(Chemistry::Lfp, 2500), (Chemistry::Nmc, 2700)] {
        for (rated_ah, celsius) in [(2.5, 40.0), (2.5, 5.0), (2.5, -20.0), (100.0, 25.0), (100.0, -5.0)] {
            for load in [STEADY, DRIVING] {
                let mut rig = started_under(load, chemistry, rated_ah, celsius, 0.0);
                let is_cut_off = |rig: &Rig| rig.sensing.pack.cells.iter().any(|cell| cell.0 < cut_off_mv);
                let loaded = worst_error(&mut rig, load, is_cut_off);
                let until = rig.seconds + 1800.0;
                let worst = loaded.max(worst_error(&mut rig, &[0.0], |rig| rig.seconds >= until));
                assert!(
                    worst < allowed(celsius),
                    "{chemistry:?} {rated_ah} Ah, {celsius} °C, {load:?}: {worst}"
                );
            }
        }
    }
}

#[test]
fn a_wrong_nickel_level_is_corrected_under_a_varying_load() {
    for celsius in [40.0, 25.0, 5.0, -10.0] {
        for wrong_by in [-0.3, 0.3] {
            let mut rig = started_under(DRIVING, Chemistry::Nmc, 100.0, celsius, wrong_by);
            worst_error(&mut rig, DRIVING, |rig| rig.seconds >= 900.0);
            let worst = worst_error(&mut rig, DRIVING, |rig| rig.pack.level() <= 0.3);
            assert!(worst < allowed(celsius), "{celsius} °C, {wrong_by}: {worst}");
        }
    }
}

#[test]
fn a_cold_lfp_pack_that_has_relaxed_after_a_full_charge_is_found_nearly_full() {
    let mut rig = Rig::new(Chemistry::Lfp, 2.5, 0.7);
    rig.pack = Pack::new(Chemistry::Lfp, 2.5, 0.993);
    rig.pack.celsius = -20.0;
    rig.run(0.0, 300.0);
    rig.run(-0.2, 600.0);
    assert!(rig.error() < 5.0, "{}", rig.percent());
}

#[test]
fn a_pulse_of_charge_in_a_discharge_is_not_taken_for_full() {
    let mut rig = Rig::new(Chemistry::Nmc, 100.0, 0.96);
    rig.pack.celsius = 5.0;
    let load = [-1.0, -1.0, -1.0, -1.0, 0.6, 0.9];
    assert!(worst_error(&mut rig, &load, |rig| rig.seconds >= 900.0) < 2.0);
}
