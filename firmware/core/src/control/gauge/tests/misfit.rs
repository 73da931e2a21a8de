//! Makes of cell whose curve is not the built-in one.

use super::load::DRIVING;
use super::pack::{FLAT_NMC, MANGANESE, Points, SAGGING_LFP};
use super::*;

const MAKES: [(&str, Chemistry, Points); 3] = [
    ("manganese", Chemistry::Nmc, MANGANESE),
    ("flat nickel", Chemistry::Nmc, FLAT_NMC),
    ("sagging LFP", Chemistry::Lfp, SAGGING_LFP),
];
/// Rates in C, of ten seconds each.
const GENTLE: &[f64] = &[-0.3];

/// The worst errors, in points.
#[derive(Default)]
struct Worst {
    any: f64,
    confident: f64,
}

impl Worst {
    fn run(&mut self, rig: &mut Rig, load: &[f64], is_done: impl Fn(&Rig) -> bool) {
        while !is_done(rig) {
            rig.pass(load[rig.seconds as usize / 10 % load.len()]);
            self.any = self.any.max(rig.error());
            if rig.is_confident() {
                self.confident = self.confident.max(rig.error());
            }
        }
    }

    fn rest(&mut self, rig: &mut Rig, seconds: f64) {
        let until = rig.seconds + seconds;
        self.run(rig, &[0.0], |rig| rig.seconds >= until);
    }
}

/// A board that finds `stored` in its flash, with the sensor's usual errors.
fn other_make(chemistry: Chemistry, points: Points, level: f64, stored: f64, sensor_offset: f64) -> Rig {
    let mut rig = Rig::new(chemistry, 100.0, stored);
    rig.pack = Pack::new(chemistry, 100.0, level);
    rig.pack.points = points;
    rig.sensor_offset = sensor_offset;
    rig.sensor_gain = 1.01;
    rig.step = Millis(2000);
    rig
}

#[test]
fn a_right_start_is_kept_on_another_make_warm_or_cold() {
    for (make, chemistry, points) in MAKES {
        for celsius in [25.0, 0.0, -10.0] {
            let mut worst = Worst::default();
            for (level, offset) in [(0.995, 0.01), (0.995, -0.01), (0.75, 0.01), (0.75, -0.01)] {
                for load in [GENTLE, DRIVING] {
                    let mut rig = other_make(chemistry, points, level, level, offset);
                    rig.pack.celsius = celsius;
                    rig.pack.depletion = 0.06;
                    worst.rest(&mut rig, 10.0);
                    worst.run(&mut rig, load, |rig| rig.pack.level() <= 0.2);
                    worst.rest(&mut rig, 1800.0);
                }
            }
            println!("{make} at {celsius} °C: {:.1}; when confident {:.1}", worst.any, worst.confident);
            // Both misfits together pass for a wrong start, which must at least be owned up to.
            let is_mistaken = make == "manganese" && celsius < 0.0;
            assert!(if is_mistaken { worst.confident } else { worst.any } < 5.0);
        }
    }
}

#[test]
fn a_misfit_is_reported_as_low_confidence_and_a_fit_is_not() {
    for (points, fits) in [(MANGANESE, false), (pack::NMC, true)] {
        let mut rig = other_make(Chemistry::Nmc, points, 0.995, 0.995, 0.0);
        rig.run(0.0, 600.0);
        rig.run_until(-0.5, |rig| rig.pack.level() <= 0.5);
        rig.run(0.0, 1800.0);
        assert_eq!(rig.is_confident(), fits);
    }
}

#[test]
fn a_level_taken_from_the_curve_has_low_confidence_until_the_pack_is_full() {
    let mut rig = other_make(Chemistry::Nmc, MANGANESE, 0.5, 0.2, 0.01);
    let mut worst = Worst::default();
    worst.rest(&mut rig, 3.0 * 3600.0);
    rig.cut_power();
    worst.rest(&mut rig, 3600.0);
    assert!(rig.error() > 15.0, "the curve misleads: {}", rig.percent());
    worst.run(&mut rig, &[0.2], |rig| rig.pack.level() >= 1.0);
    worst.rest(&mut rig, 60.0);
    assert!(worst.confident < 7.0, "{}", worst.confident);
    assert!(rig.is_confident() && rig.error() < 1.0);
}

#[test]
fn a_power_cut_does_not_hand_the_figure_to_a_curve_that_misfits() {
    let mut rig = other_make(Chemistry::Nmc, MANGANESE, 0.995, 0.995, 0.01);
    let mut worst = Worst::default();
    worst.rest(&mut rig, 600.0);
    for level in [0.8, 0.6, 0.4, 0.2] {
        worst.run(&mut rig, GENTLE, |rig| rig.pack.level() <= level);
        rig.cut_power();
        worst.rest(&mut rig, 1200.0);
    }
    assert!(worst.any < 5.0, "{}", worst.any);
}

#[test]
fn another_make_that_is_charged_to_full_every_day_is_within_7_points_or_doubted() {
    for (make, chemistry, points) in MAKES {
        let mut worst = Worst::default();
        for offset in [0.01, -0.01] {
            let mut rig = other_make(chemistry, points, 0.995, 0.995, offset);
            rig.step = Millis(10_000);
            for bottom in [0.3, 0.5, 0.2, 0.6, 0.4].repeat(2) {
                worst.rest(&mut rig, 4.0 * 3600.0);
                worst.run(&mut rig, &[-0.1], |rig| rig.pack.level() <= bottom);
                worst.rest(&mut rig, 8.0 * 3600.0);
                worst.run(&mut rig, &[0.15], |rig| rig.pack.level() >= 1.0);
            }
        }
        println!("{make}, ten days: {:.1}; when confident {:.1}", worst.any, worst.confident);
        // On the plateau, hours of rest let the sensor lose as much as the curve misfits.
        assert!(if chemistry == Chemistry::Lfp { worst.confident } else { worst.any } < 7.0);
    }
}

#[test]
fn another_make_that_is_never_full_does_not_claim_a_wrong_level() {
    for (make, chemistry, points) in MAKES {
        let mut rig = other_make(chemistry, points, 0.995, 0.995, 0.01);
        rig.step = Millis(10_000);
        let mut worst = Worst::default();
        for bottom in [0.3, 0.5, 0.2, 0.6, 0.4].repeat(2) {
            worst.rest(&mut rig, 4.0 * 3600.0);
            worst.run(&mut rig, &[-0.1], |rig| rig.pack.level() <= bottom);
            worst.rest(&mut rig, 8.0 * 3600.0);
            worst.run(&mut rig, &[0.15], |rig| rig.pack.level() >= 0.8);
        }
        println!("{make}, ten days below 80 %: {:.1}; when confident {:.1}", worst.any, worst.confident);
        assert!(worst.confident < 7.0);
    }
}

#[test]
fn an_offset_too_large_to_pass_for_idling_is_learned_in_two_days_all_the_same() {
    for offset in [0.02, -0.02] {
        let mut rig = other_make(Chemistry::Nmc, pack::NMC, 0.8, 0.8, offset);
        rig.step = Millis(10_000);
        let mut days = [(); 5].map(|()| Worst::default());
        for worst in &mut days {
            worst.run(&mut rig, &[-0.1], |rig| rig.pack.level() <= 0.3);
            worst.rest(&mut rig, 7.0 * 3600.0);
            worst.run(&mut rig, &[0.1], |rig| rig.pack.level() >= 0.8);
            worst.rest(&mut rig, 7.0 * 3600.0);
        }
        println!("offset of {offset} C, day by day: {:.1?}", days.each_ref().map(|day| day.any));
        assert!(days[2..].iter().all(|day| day.any < 5.0));
    }
}

#[test]
fn a_curve_that_misfits_does_not_spoil_the_capacity_that_is_learned() {
    let mut rig = other_make(Chemistry::Nmc, MANGANESE, 0.995, 0.995, 0.01);
    rig.run(0.0, 600.0);
    rig.run_until(-0.2, |rig| rig.pack.level() <= 0.3);
    rig.run(0.0, 3600.0);
    rig.run_until(0.2, |rig| rig.pack.level() >= 1.0);
    rig.run(0.0, 600.0);
    rig.run_until(-0.2, |rig| rig.pack.level() <= 0.0);
    rig.run(0.0, 1800.0);
    assert!((970..=1030).contains(&rig.gauge.health().unwrap().0), "{:?}", rig.gauge.health());
}
