//! Sensors with the errors that sound ones have, and ripple.

use bms_proto::{AlarmKind, Blink, Chemistry, Milliamps, PartsPerMillion, Paths, Permille};
use bms_sim::{Fault, Simulator};

use crate::rig::{Rig, options};

const ZEROS: [i32; 4] = [-600, 700, -2000, 2000];

#[test]
fn no_zero_lets_a_charge_into_a_full_cell() {
    for zero in ZEROS {
        let mut rig = Rig::with_zero(zero);
        rig.set_cell(3900);
        rig.connect(30, 0);
        rig.run(2.1);
        assert_eq!(rig.run(120.0).charge, 0.0, "{zero} mA");
    }
}

#[test]
fn no_zero_lets_a_charge_into_a_frozen_pack() {
    for (zero, celsius) in ZEROS.into_iter().flat_map(|zero| [(zero, -13), (zero, -3)]) {
        let mut rig = Rig::with_zero(zero);
        // Or the air's own limit would open both switches, and the heater end the frost.
        rig.set(&[("ambient_cold.enabled", 0), ("heater.enabled", 0)]);
        rig.set_air(celsius);
        rig.connect(30, 0);
        rig.run(2.1);
        assert_eq!(rig.run(120.0).charge, 0.0, "{zero} mA at {celsius} °C");
    }
}

#[test]
fn no_zero_lets_a_load_drain_an_empty_cell_or_keeps_the_board_awake() {
    for zero in ZEROS {
        let mut rig = Rig::with_zero(zero);
        rig.set_cell(2000);
        rig.connect(0, 30);
        rig.run(2.1);
        assert_eq!(rig.run(30.0).discharge, 0.0, "{zero} mA");
        assert_eq!(rig.simulator.activity().leds.run, Blink::Off, "{zero} mA");
        assert_eq!(rig.run(31.0).discharge, 0.0, "{zero} mA");
        assert!(rig.simulator.is_asleep(), "{zero} mA");
    }
}

#[test]
fn a_charger_too_small_to_be_sure_of_still_fills_an_empty_pack() {
    let mut rig = Rig::with_zero(-2000);
    rig.set_cell(2400);
    rig.run(70.0);
    assert!(rig.simulator.is_asleep());
    rig.connect(2, 0);
    let charge = rig.run(600.0).charge;
    assert!(charge > 0.98 * 2.0 * 600.0, "{charge} As");
}

#[test]
fn no_zero_ends_an_over_current_trip_early() {
    for (zero, (charger, load, trips_s)) in ZEROS
        .into_iter()
        .flat_map(|zero| [(0, 400, 0.04), (0, 150, 10.1), (150, 0, 10.1)].map(|case| (zero, case)))
    {
        let mut rig = Rig::with_zero(zero);
        rig.connect(charger, load);
        rig.run(trips_s);
        let passed = rig.run(59.0);
        assert_eq!(passed.charge + passed.discharge, 0.0, "{zero} mA, {charger} A in, {load} A out");
    }
}

#[test]
fn no_zero_passes_for_a_failed_switch() {
    for zero in ZEROS {
        let mut rig = Rig::with_zero(zero);
        rig.set(&[("switch_fault.trip_delay_ms", 0)]);
        rig.connect(0, 100);
        rig.set_air(62);
        rig.run(20.0);
        assert_eq!((rig.closed(), rig.trip(AlarmKind::SwitchFault)), (Paths::NONE, None), "{zero} mA");
    }
}

#[test]
fn a_body_diode_is_spared_under_a_real_current_and_its_switch_opens_when_that_turns() {
    for (zero, amps) in ZEROS.into_iter().flat_map(|zero| [(zero, 6), (zero, 80)]) {
        for is_full in [true, false] {
            let mut rig = Rig::with_zero(zero);
            rig.world().ripple = Permille(600);
            rig.set(&[("cell_high.latch", 1), ("cell_low.latch", 1)]);
            rig.set_cell(if is_full { 3900 } else { 2000 });
            rig.run(3.0);
            let (charger, load) = if is_full { (0, amps) } else { (amps, 0) };
            rig.connect(charger, load);
            let passed = rig.run(100.0);
            let (total, case) =
                (passed.charge + passed.discharge, format!("{zero} mA, {charger} in, {load} out"));
            assert!(
                total > 99.0 * f64::from(amps) && passed.through_diode < total / 100.0,
                "{case}: {passed:?}"
            );

            rig.connect(load, charger);
            let passed = rig.run(10.0);
            let forbidden = if is_full { passed.charge } else { passed.discharge };
            assert!(forbidden <= 0.0101 * f64::from(amps), "{case}: {passed:?}");
        }
    }
}

#[test]
fn a_release_by_current_ends_with_that_current() {
    let mut rig = Rig::new();
    rig.set_cell(3900);
    rig.run(3.0);
    for _ in 0..10 {
        rig.connect(0, 20);
        rig.run(0.5);
        assert_eq!(rig.trip(AlarmKind::CellHigh), None);
        rig.connect(30, 0);
        assert!(rig.run(1.5).charge < 0.31, "the delay must not start anew");
    }
}

/// Ripple at twice these beats against the tick, is in step with it, or slips slowly past it.
const MAINS_MILLIHERTZ: [u32; 6] = [60_000, 59_950, 60_200, 50_000, 50_004, 49_900];

#[test]
fn an_overload_with_ripple_trips_on_time() {
    for mains in MAINS_MILLIHERTZ {
        for (load, ripple, trips_s) in [(150, 400, 10.0..10.2), (115, 600, 10.0..10.2), (260, 600, 0.03..0.2)]
        {
            let mut rig = Rig::new();
            (rig.world().ripple, rig.world().mains_millihertz) = (Permille(ripple), mains);
            rig.connect(0, load);
            let opened = rig.opens_within(11.0);
            assert!(
                opened.is_some_and(|after| trips_s.contains(&after)),
                "{load} A, {mains} mHz: {opened:?}"
            );
        }
    }
}

#[test]
fn a_sound_load_with_ripple_never_trips() {
    for mains in MAINS_MILLIHERTZ {
        for (load, seconds) in [(75, 150.0), (105, 20.0), (200, 5.0)] {
            let mut rig = Rig::new();
            (rig.world().ripple, rig.world().mains_millihertz) = (Permille(600), mains);
            rig.connect(0, load);
            assert_eq!(rig.opens_within(seconds), None, "{load} A, {mains} mHz");
        }
    }
}

#[test]
fn an_inrush_shorter_than_the_transient_delay_passes() {
    let mut rig = Rig::new();
    for (load, seconds) in [(100, 1.0), (590, 0.03), (100, 1.0)] {
        rig.connect(0, load);
        assert_eq!(rig.opens_within(seconds), None);
    }
}

#[test]
fn ripple_on_cold_cells_is_no_sensor_fault() {
    let mut rig = Rig::new();
    rig.world().sensors.port_gain = PartsPerMillion(20_000);
    (rig.world().ripple, rig.world().mains_millihertz) = (Permille(600), 50_020);
    rig.set_air(-9);
    rig.connect(0, 100);
    let passed = rig.run(60.0);
    assert!(passed.discharge > 5999.0 && passed.through_diode < 40.0, "{passed:?}");
}

#[test]
fn a_port_that_reads_high_is_no_charger_for_the_heater() {
    for (gain, zero) in [(7000, 0), (20_000, 0), (0, 2000)] {
        let mut rig = Rig::with_zero(zero);
        rig.world().sensors.port_gain = PartsPerMillion(gain);
        rig.set_air(-5);
        assert_eq!(rig.run(60.0).discharge, 0.0, "{gain} ppm, {zero} mA");
        assert!(!rig.simulator.activity().charger_present);

        rig.world().sensors.port_gain = PartsPerMillion(-gain);
        rig.connect(20, 0);
        rig.run(1.0);
        assert!(rig.simulator.activity().heater, "a real charger, at {gain} ppm less");
    }
}

#[test]
fn a_charger_too_weak_for_the_heater_costs_the_pack_little() {
    let mut rig = Rig::new();
    rig.set_air(-5);
    rig.run(3.0);
    rig.connect(1, 0);
    let drained = rig.run(600.0).discharge / 600.0;
    assert!(drained > 0.0 && drained < 0.04, "{drained} A");
}

#[test]
fn a_port_that_reads_high_does_not_refuse_a_presets_own_charger() {
    for &chemistry in Chemistry::ALL {
        let mut options = options();
        (options.chemistry, options.cells) = (chemistry, 25);
        options.sensors.port_gain = PartsPerMillion(20_000);
        let mut rig = Rig::around(Simulator::new(&options).unwrap(), 0);
        rig.connect(20, 0);
        rig.simulator.reset(bms_proto::ResetCause::Watchdog);
        rig.run(5.0);
        assert_eq!(rig.simulator.truth().current, Milliamps(20_000), "{chemistry:?}");
    }
}

#[test]
fn the_switch_never_closes_into_a_dead_short() {
    for (zero, precharge_ms) in [(2000, 2000), (-2000, 2000), (700, 10)] {
        let mut rig = Rig::with_zero(zero);
        rig.set(&[("precharge.time_ms", precharge_ms)]);
        rig.fail(Fault::ShortCircuit);
        rig.simulator.power_cycle();
        assert!(!rig.run(400.0).closed.discharge, "{zero} mA");
        rig.mend(Fault::ShortCircuit);
        assert_eq!(rig.run(70.0).closed, Paths::NONE, "it is locked, and the zero is no charger");
        rig.connect(20, 0);
        rig.run(1.0);
        assert_eq!(rig.closed(), Paths::BOTH);
    }
}

#[test]
fn emergency_mode_does_not_close_into_a_dead_short_either() {
    let mut rig = Rig::new();
    rig.fail(Fault::ShortCircuit);
    rig.run(0.01);
    rig.order(bms_proto::native::Command::Emergency(true));
    assert!(!rig.run(200.0).closed.discharge);
}

#[test]
#[ignore = "simulates two days, which takes a minute or two"]
fn no_zero_empties_the_gauge_of_a_resting_pack() {
    let mut rig = Rig::with_zero(-2000);
    assert_eq!(rig.opens_within(47.0 * 3600.0), None);
}
