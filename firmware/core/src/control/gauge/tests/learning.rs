//! Capacity and health.

use super::*;

/// From one end until a cell reaches the preset's trip level at the other.
fn complete_run(chemistry: Chemistry, rated_ah: f64, rate: f64, celsius: f64) -> Rig {
    let mut rig = Rig::new(chemistry, rated_ah, if rate > 0.0 { 0.01 } else { 0.995 });
    rig.pack.age_to(0.8);
    (rig.sensor_offset, rig.step, rig.pack.celsius) = (0.002, Millis(2000), celsius);
    rig.run(0.0, 1800.0);
    let (low, high) = match chemistry {
        Chemistry::Nmc => (2900, 4200),
        Chemistry::Lto => (1800, 2700),
        _ => (2600, 3600),
    };
    // A charger goes on to hold its voltage while the current falls.
    for rate in if rate > 0.0 { vec![rate, rate / 2.0, rate / 4.0, rate / 8.0] } else { vec![rate] } {
        rig.pass(rate);
        rig.run_until(rate, |rig| rig.sensing.pack.cells.iter().any(|cell| !(low..high).contains(&cell.0)));
    }
    rig.run(0.0, 1800.0);
    rig
}

#[test]
fn a_pack_at_80_percent_of_its_rating_is_learned_within_3_percent_from_one_charge_or_discharge() {
    for &chemistry in Chemistry::ALL {
        for (rated_ah, rate) in [(2.5, -0.5), (2.5, 0.5), (300.0, -0.2), (300.0, 0.3), (300.0, -0.5)] {
            let mut rig = complete_run(chemistry, rated_ah, rate, 25.0);
            rig.cut_power();
            rig.pass(0.0);
            let health = f64::from(rig.gauge.health().map_or(0, |health| health.0)) / 1000.0;
            let error_percent = (health / rig.pack.health() - 1.0) * 100.0;
            println!("{chemistry:?} {rated_ah} Ah at {rate:+} C: capacity {error_percent:+.1} %");
            assert!(error_percent.abs() < 3.0);
            assert!((f64::from(rig.gauge.full(&rig.settings).0) / 1000.0 / rated_ah - health).abs() < 0.001);
        }
    }
}

#[test]
fn a_cold_discharge_teaches_no_capacity() {
    assert_eq!(complete_run(Chemistry::Lfp, 2.5, -0.5, 0.0).gauge.health(), None);
}

#[test]
fn another_rating_or_chemistry_drops_what_was_learned_even_across_a_power_cut() {
    for (id, value) in [(ids::CAPACITY, 280_000), (ids::CHEMISTRY, Chemistry::Nmc as i32)] {
        for cut in [false, true] {
            let mut rig = Rig::new(Chemistry::Lfp, 100.0, 0.5);
            rig.pass(0.0);
            rig.gauge.set_full_capacity(MilliampHours(91_234), &rig.settings);
            rig.pass(0.0);
            rig.cut_power();
            rig.pass(0.0);
            assert_eq!((rig.gauge.full(&rig.settings).0, rig.gauge.health()), (91_234, Some(Permille(912))));
            rig.settings.set(id, value);
            if cut {
                rig.cut_power();
            }
            rig.pass(0.0);
            assert_eq!((rig.gauge.full(&rig.settings), rig.gauge.health()), (capacity(&rig.settings), None));
        }
    }
}
