//! Weeks without a full charge, and wrong starts.

use super::*;

/// The worst error in points on the first day and after it, over 30 days that stay between 20 and 90 %.
/// `standby` flows whenever nothing else does, in C.
fn month_of_partial_cycles(
    chemistry: Chemistry,
    rated_ah: f64,
    sensor_offset: f64,
    standby: f64,
) -> (f64, f64) {
    let mut rig = Rig::new(chemistry, rated_ah, 0.55);
    (rig.sensor_offset, rig.sensor_gain, rig.step) = (sensor_offset, 1.01, Millis(20_000));
    let mut worst = [0.0f64; 2];
    for day in 0..30 {
        let (top, bottom) =
            ([0.85, 0.75, 0.9, 0.65, 0.8][day % 5], [0.3, 0.4, 0.2, 0.35, 0.45, 0.25, 0.4][day % 7]);
        for step in 0..24 * 180 {
            let hour = step / 180;
            rig.pack.celsius = 14.0 + f64::from(12 - (hour - 14i32).abs().min(12));
            // Clouds by day, and appliances that come and go in the evening.
            let varying = [1.0, 0.4, 1.5, 0.8, 0.2, 2.0, 1.1][step as usize / 23 % 7];
            rig.pass(match hour {
                2..9 if rig.pack.level() < top => 0.15 * varying,
                11..21 if rig.pack.level() > bottom => -0.1 * varying,
                _ => standby,
            });
            worst[day.min(1)] = worst[day.min(1)].max(rig.error());
        }
    }
    assert!(rig.gauge.health().is_none(), "no cycle was complete");
    assert!(rig.saves < 30 * 200, "{} saves", rig.saves);
    worst.into()
}

#[test]
fn thirty_days_of_partial_cycles_with_a_sensor_offset_stay_within_5_points() {
    for &chemistry in Chemistry::ALL {
        for (rated_ah, offset) in [(2.5, 0.01), (2.5, -0.01), (100.0, 0.002), (300.0, 0.01), (300.0, -0.01)] {
            let (first_day, later) = month_of_partial_cycles(chemistry, rated_ah, offset, 0.0);
            println!("{chemistry:?} {rated_ah} Ah, {offset:+} C: first day {first_day:.1}, then {later:.1}");
            assert!(first_day.max(later) < 5.0);
        }
    }
}

#[test]
fn a_standby_load_that_is_taken_for_an_offset_is_unlearned_in_a_day() {
    let (first_day, later) = month_of_partial_cycles(Chemistry::Lfp, 100.0, 0.0, -0.01);
    println!("LFP with 0.01 C in standby: first day {first_day:.1}, then {later:.1}");
    assert!(first_day < 6.0 && later < 5.0);
}

#[test]
fn a_wrong_level_glides_to_the_right_one_within_15_minutes() {
    for chemistry in [Chemistry::Nmc, Chemistry::Lto] {
        for (rated_ah, stored, rate) in
            [(2.5, 0.3, -0.5), (300.0, 0.9, -0.3), (300.0, 0.3, 0.0), (2.5, 0.9, 0.5)]
        {
            let mut rig = Rig::new(chemistry, rated_ah, stored);
            rig.pack = Pack::new(chemistry, rated_ah, 0.6);
            let largest_move = rig.run(0.0, 5.0).max(rig.run(rate, 895.0));
            assert!(largest_move < 0.25, "{largest_move}");
            assert!(rig.error() < 5.0, "{chemistry:?} {rated_ah} Ah from {stored}: {}", rig.error());
        }
    }
}

#[test]
fn on_the_lfp_plateau_a_stored_level_is_kept_with_low_confidence_until_the_pack_is_full() {
    let mut rig = Rig::new(Chemistry::Lfp, 100.0, 0.42);
    rig.pack = Pack::new(Chemistry::Lfp, 100.0, 0.58);
    rig.run(0.0, 3600.0);
    assert!((rig.percent() - 42.0).abs() < 2.0 && !rig.is_confident(), "{}", rig.percent());
    let largest_move = rig.run_until(0.2, |rig| rig.pack.level() >= 1.0).max(rig.run(0.0, 5.0));
    assert!(rig.percent() == 100.0 && rig.is_confident());
    assert!(largest_move <= 2.1, "{largest_move}");
}

#[test]
fn a_cold_cell_that_sags_to_its_empty_voltage_is_not_called_empty() {
    let mut rig = Rig::new(Chemistry::Nmc, 100.0, 0.6);
    rig.pack.celsius = -15.0;
    rig.run(0.0, 1800.0);
    rig.run_until(-0.9, |rig| rig.sensing.pack.cells.iter().any(|cell| cell.0 < 2700));
    rig.run(-0.9, 30.0);
    rig.run(0.0, 600.0);
    assert!(rig.pack.level() > 0.25 && rig.error() < 8.0, "{} at {}", rig.percent(), rig.pack.level());
}

#[test]
fn a_pack_with_a_weak_cell_is_empty_when_that_cell_is() {
    for &chemistry in Chemistry::ALL {
        let mut rig = Rig::new(chemistry, 100.0, 0.995);
        rig.pack.weaken_a_cell(0.8);
        rig.step = Millis(5000);
        for _ in 0..2 {
            rig.run_until(0.1, |rig| rig.pack.level() >= 1.0);
            rig.run(0.0, 1800.0);
            rig.run_until(-0.2, |rig| rig.pack.level() <= 0.5);
            let (error, has_learned) = (rig.error(), rig.gauge.health().is_some());
            assert!(error < if has_learned { 5.0 } else { 12.0 }, "{chemistry:?}: {error}");
            rig.run_until(-0.2, |rig| rig.pack.level() <= 0.0);
            rig.run(0.0, 600.0);
            assert!(rig.percent() < 2.0, "{chemistry:?}: {}", rig.percent());
        }
        assert!(
            (770..=830).contains(&rig.gauge.health().unwrap().0),
            "{chemistry:?}: {:?}",
            rig.gauge.health()
        );
    }
}

#[test]
fn narrower_end_voltages_are_reached_without_a_jump() {
    let mut rig = Rig::new(Chemistry::Nmc, 100.0, 0.5);
    rig.settings.set(ids::SOC_FULL, 4000);
    rig.run(0.0, 1800.0);
    let largest_move = rig.run_until(0.2, |rig| rig.percent() == 100.0);
    assert!(
        largest_move < 1.0 && (0.8..0.88).contains(&rig.pack.level()),
        "{largest_move} {}",
        rig.pack.level()
    );
}
