//! The levels and times at which a reading is beyond doubt. `firmware/sim/tests/hazards` judges what they let pass.

use bms_proto::Chemistry;

use super::sensing::{Direction, PortLevel};
use super::*;

fn exact() -> Bench {
    Bench::with(&[]).exact()
}

fn flow(bench: &Bench) -> Option<Direction> {
    bench.controller.sensing.flow.direction
}

/// Runs on these readings, whatever the switches do.
fn feed(bench: &mut Bench, ms: u32, current: i32, port: i32) {
    let (current, port_voltage) = (Some(Milliamps(current)), Some(Millivolts(port)));
    for _ in 0..ms / TICK.0 {
        bench.outputs =
            bench.controller.tick(TICK, &Inputs { current, port_voltage, ..bench.inputs.clone() });
    }
}

fn frozen() -> Bench {
    let mut bench = exact();
    bench.probes(-110);
    bench.run(3000);
    bench
}

#[test]
fn the_current_is_the_mean_of_100_ms_and_stands_in_for_250() {
    let mut bench = exact();
    let mean = |bench: &Bench| bench.controller.snapshot().pack.current.map(|current| current.0);
    for (ms, step, current, expected) in [(10, 10, 1000, 100), (30, 30, 2000, 700), (90, 10, 3000, 2900)] {
        bench.current(current);
        bench.run_in_steps(ms, Millis(step));
        assert_eq!(mean(&bench), Some(expected));
    }
    bench.inputs.current = None;
    bench.run(250);
    assert_eq!(mean(&bench), Some(3000));
    bench.run(10);
    assert_eq!(mean(&bench), None);
    bench.current(-5000);
    bench.run(10);
    assert_eq!(mean(&bench), Some(-5000), "nothing from before the gap counts");
}

#[test]
fn a_flow_begins_beyond_2_5_amps_after_150_ms_and_ends_at_2_3_or_when_it_turns() {
    for (sign, direction) in [(1, Direction::In), (-1, Direction::Out)] {
        let mut bench = exact();
        for (current, ms, flows) in [
            (2500, 1000, false),
            (2510, 150, false),
            (2510, 10, true),
            (2301, 1000, true),
            (2300, 10, false),
            (90_000, 160, true),
            (0, 10, false),
            (90_000, 160, true),
            (-900_000, 10, false),
        ] {
            bench.current(sign * current);
            bench.run(ms);
            assert_eq!(flow(&bench), flows.then_some(direction), "{current} mA for {ms} ms");
        }
    }
}

#[test]
fn the_port_differs_from_the_pack_beyond_2_percent_half_a_volt_and_the_ripples_swing() {
    // The pack has 75.9 V, and ripple of 0.5 C can swing it by 5 %.
    for (ripple, margin) in [(0, 2018), (50_000, 2018 + 3795)] {
        let mut bench = exact();
        bench.inputs.ripple = Milliamps(ripple);
        for (port, level) in [
            (margin + 1, PortLevel::Above),
            (margin, PortLevel::Level),
            (-margin, PortLevel::Level),
            (-margin - 1, PortLevel::Below),
        ] {
            feed(&mut bench, 10, 0, 75_900 + port);
            assert_eq!(bench.controller.sensing.port, level, "{port} mV");
        }
    }
}

#[test]
fn no_current_reading_counts_beyond_the_ceiling_or_the_floor() {
    for (chemistry, usual, floor, ceiling) in [
        (Chemistry::Lfp, 3300, 1900, 4000),
        (Chemistry::Nmc, 3700, 2400, 4300),
        (Chemistry::Lto, 2300, 1400, 3000),
    ] {
        for (cell, current, counts) in [
            (ceiling, -20_000, true),
            (ceiling + 1, -20_000, false),
            (ceiling + 1, 20_000, true),
            (floor, 20_000, true),
            (floor - 1, 20_000, false),
            (floor - 1, -20_000, true),
        ] {
            let mut bench = exact();
            bench.controller.orders.settings.apply_preset(chemistry);
            bench.cells(usual);
            bench.cell(5, cell);
            bench.current(current);
            bench.run(600);
            assert_eq!(flow(&bench).is_some(), counts, "{chemistry:?} at {cell} mV");
            assert_eq!(bench.controller.sensing.is_sound(), counts || cell < floor);
        }
    }
}

#[test]
fn link_compensation_ends_at_the_ceiling() {
    let mut bench = Bench::with(&[("link.cell_1_uohm", 5000)]).exact();
    bench.current(20_000);
    for (reading, shown) in [(4000, 3900), (4001, 4001)] {
        bench.cell(1, reading);
        bench.run(10);
        assert_eq!(bench.controller.snapshot().pack.cells[0], Millivolts(shown));
    }
}

#[test]
fn the_port_contradicts_only_a_current_through_a_body_diode() {
    let (above, below) = (82_000, 0);
    for (open, current, port, is_fault) in [
        (Paths::CHARGE, -20_000, above, true),
        (Paths::CHARGE, -20_000, below, false),
        (Paths::DISCHARGE, 20_000, below, true),
        (Paths::DISCHARGE, 20_000, above, false),
        (Paths::NONE, -20_000, above, false),
        (Paths::NONE, 20_000, below, false),
    ] {
        let mut bench = exact();
        let switches = &mut bench.controller.orders.switches;
        (switches.charge, switches.discharge) = (!open.charge, !open.discharge);
        feed(&mut bench, 450, current, port);
        assert!(bench.controller.sensing.is_sound());
        assert_eq!(bench.activity().charger_present, current > 0 && !is_fault, "{open:?} {current} {port}");
        feed(&mut bench, 100, current, port);
        assert_eq!(bench.controller.sensing.is_sound(), !is_fault, "{open:?} {current} {port}");
        assert_eq!(bench.outputs.closed == Paths::BOTH, !is_fault);
    }
}

#[test]
fn a_distrusted_current_stays_so_until_ten_minutes_after_it_reads_zero() {
    let mut bench = frozen();
    feed(&mut bench, 2000, -20_000, 82_000);
    feed(&mut bench, 20 * MINUTE, -20_000, 0);
    assert!(flow(&bench).is_none() && !bench.is_tripped(AlarmKind::SwitchFault));
    feed(&mut bench, 10 * MINUTE - 10, 0, 82_000);
    assert!(!bench.controller.sensing.is_sound() && !bench.activity().charger_present);
    feed(&mut bench, 10, 0, 82_000);
    assert!(bench.controller.sensing.is_sound());
}

#[test]
fn an_open_lead_does_not_discredit_the_current() {
    let mut bench = frozen();
    bench.inputs.open_leads = 1;
    feed(&mut bench, 900, -20_000, 82_000);
    bench.inputs.open_leads = 0;
    bench.run(10);
    assert!(bench.controller.sensing.is_sound());
}

#[test]
fn a_spared_switch_opens_for_100_ms_at_first_and_every_30_s() {
    let mut bench = exact();
    bench.current(-20_000);
    bench.run(1000);
    bench.controller.orders.switches.charge = false;
    for (ms, closed) in [(100, false), (30_000, true), (110, false), (30_000, true), (10, false)] {
        for _ in 0..ms / 10 {
            bench.run(10);
            assert_eq!(bench.outputs.closed, Paths { charge: closed, discharge: true }, "in {ms} ms");
        }
    }
}

#[test]
fn a_relieved_limit_stays_blocked_and_trips_as_soon_as_the_current_ends() {
    let mut bench = exact();
    bench.cell(2, 2650);
    for (current, ms, is_tripped, discharges) in [
        (3001, 2050, false, false),
        (3001, 100, false, true),
        (2400, 3000, false, true),
        (0, 10, true, false),
    ] {
        bench.current(current);
        bench.run(ms);
        assert_eq!(
            (bench.is_tripped(AlarmKind::CellLow), bench.outputs.closed.discharge),
            (is_tripped, discharges)
        );
    }
    bench.current(3000);
    bench.run(1000);
    assert!(bench.is_tripped(AlarmKind::CellLow));

    bench.current(3001);
    bench.run(1000);
    bench.cell(2, 2750);
    bench.current(0);
    bench.run(10);
    assert_eq!(bench.outputs.closed, Paths::BOTH, "back inside its limit");
}

#[test]
fn a_trough_of_the_ripple_does_not_restart_the_transient_delay() {
    for (trough, trips) in [(245_000, true), (200_000, false)] {
        let mut bench = exact();
        for current in [270_000, 270_000, trough].repeat(20) {
            bench.current(-current);
            bench.run(10);
        }
        assert_eq!(bench.is_tripped(AlarmKind::TransientCurrent), trips, "{trough} mA");
    }
}

#[test]
fn beside_the_limiter_a_switch_has_failed_only_beyond_20_amps() {
    for (current, has_failed) in [(20_000, false), (20_010, true)] {
        let mut bench = Bench::with(&[("limiter.enabled", 1), ("switch_fault.trip_delay_ms", 0)]).exact();
        bench.controller.switches = Switches::new(true, false);
        feed(&mut bench, 200, current, 82_000);
        assert!(!bench.is_tripped(AlarmKind::SwitchFault), "the least delay");
        feed(&mut bench, 200, current, 82_000);
        assert_eq!(bench.is_tripped(AlarmKind::SwitchFault), has_failed);
    }
}

#[test]
fn terminals_under_a_32nd_of_the_pack_after_the_pre_charge_are_a_short() {
    for (time, port, lasts, is_short) in
        [(2000, 2370, 2000, true), (2000, 2371, 2000, false), (10, 0, 500, true), (10, 2371, 10, false)]
    {
        let mut bench = Bench::with(&[("precharge.time_ms", time)]).exact();
        bench.controller.switches = Switches::new(false, true);
        feed(&mut bench, lasts, 0, port);
        assert!(bench.outputs.precharge && !bench.is_tripped(AlarmKind::ShortCircuit));
        for _ in 0..2 {
            feed(&mut bench, 10, 0, port);
            assert_eq!(bench.outputs.closed.discharge, !is_short, "{time} ms, {port} mV");
        }
        assert_eq!((bench.is_tripped(AlarmKind::ShortCircuit), bench.outputs.precharge), (is_short, false));
    }
}

#[test]
fn latches_locks_and_expected_probes_come_back_as_they_were() {
    let retained = Retained { latched: 1 << 28, locked: 1 << 8, probes: 0b100_0111, switched_off: 0 };
    let mut bench = Bench::unstarted(BalancerKind::Active);
    bench.controller.restore(retained);
    bench.run(5000);
    let resume = |kind| bench.controller.alarm(kind).and_then(|alarm| alarm.resume);
    assert_eq!(resume(AlarmKind::Aerosol), Some(Resume::WhenCleared));
    assert_eq!(resume(AlarmKind::ShortCircuit), Some(Resume::WithCharger));
    assert!(bench.is_tripped(AlarmKind::SensorFault));
    assert_eq!(bench.controller.retained(), retained);
}
