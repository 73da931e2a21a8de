//! What single protections do beyond the table.

use super::*;

#[test]
fn over_voltage_waits_for_96_percent_unless_ten_amps_flow_out() {
    let mut bench = Bench::new().exact();
    bench.cell(7, 3660);
    bench.run(2010);
    bench.cell(7, 3350);
    bench.run(10_000);
    assert!(bench.is_tripped(AlarmKind::CellHigh), "the pack counts as full");
    bench.current(-10_000);
    bench.run(200);
    assert!(bench.is_tripped(AlarmKind::CellHigh));
    assert_eq!(bench.outputs.closed, Paths::BOTH, "closed to spare the body diode");
    bench.current(1000);
    bench.run(10);
    assert_eq!(bench.outputs.closed, Paths::DISCHARGE, "and open again when the current turns");
    bench.current(-10_001);
    bench.run(200);
    assert!(!bench.is_tripped(AlarmKind::CellHigh));
}

#[test]
fn over_voltage_can_open_both_switches() {
    let mut bench = Bench::new();
    bench.set(AlarmKind::CellHigh, Field::OpensDischarge, 1);
    bench.cell(3, 3700);
    bench.run(2010);
    assert_eq!(bench.outputs.closed, Paths::NONE);
}

#[test]
fn under_voltage_sleeps_after_a_minute_and_a_charger_wakes_and_releases() {
    let mut bench = Bench::new();
    bench.cell(2, 2650);
    bench.run(62_000);
    assert!(!bench.outputs.asleep);
    bench.run(20);
    assert!(bench.outputs.asleep && bench.outputs.closed == Paths::NONE);
    bench.inputs.port_voltage = Some(Millivolts(80_000));
    bench.run(310);
    bench.current(3001);
    bench.run(250);
    assert!(!bench.outputs.asleep && !bench.is_tripped(AlarmKind::CellLow));
    assert!(bench.events.contains(&Event::Slept) && bench.events.contains(&Event::Woke));
}

#[test]
fn over_current_retries_after_a_minute_or_when_the_current_turns() {
    let mut bench = Bench::new();
    bench.current(-120_000);
    // The mean passes 110 A at the tenth tick.
    bench.run(10_100);
    bench.run(59_990);
    assert_eq!(bench.outputs.closed, Paths::CHARGE);
    bench.run(10);
    assert_eq!(bench.outputs.closed, Paths::BOTH);
    bench.run(10_100);
    bench.current(1700);
    bench.run(1000);
    assert!(bench.is_tripped(AlarmKind::DischargeCurrent), "that could be the zero's error");
    bench.current(1900);
    bench.run(250);
    assert!(!bench.is_tripped(AlarmKind::DischargeCurrent));
}

#[test]
fn five_short_circuits_in_a_row_lock_until_a_charger() {
    let mut bench = Bench::new();
    for attempt in 1..=5 {
        bench.inputs.short_circuit = true;
        bench.run(10);
        assert_eq!(bench.outputs.closed, Paths::NONE);
        bench.inputs.short_circuit = false;
        bench.run(60_000);
        assert_eq!(bench.outputs.closed == Paths::BOTH, attempt < 5, "attempt {attempt}");
    }
    bench.controller.clear_faults();
    bench.run(10);
    assert_eq!(bench.outputs.closed, Paths::NONE, "a lock is no latch");
    bench.inputs.port_voltage = Some(Millivolts(80_000));
    bench.run(300);
    assert_eq!(bench.outputs.closed, Paths::NONE, "a charger must last");
    bench.run(10);
    assert_eq!(bench.outputs.closed, Paths::BOTH);
}

#[test]
fn switches_stay_open_from_reset_until_the_pack_is_known_to_be_safe() {
    let mut bench = Bench::unstarted(BalancerKind::Active);
    let cells = bench.inputs.cells.take();
    bench.run(500);
    assert_eq!(bench.outputs.closed, Paths::NONE);
    bench.inputs.cells = cells;
    bench.cell(1, 3700);
    bench.run(600);
    assert_eq!(bench.outputs.closed, Paths::DISCHARGE);
}

#[test]
fn each_sensor_fault_opens_both_switches_and_names_its_cause() {
    type Break = fn(&mut Bench);
    let cases: [(Break, SensorFault, Option<u8>); 10] = [
        (|bench| bench.inputs.cells = None, SensorFault::NoReadings, None),
        (|bench| bench.inputs.current = None, SensorFault::NoReadings, None),
        (|bench| bench.cell(3, 6553), SensorFault::NoReadings, None),
        (|bench| bench.inputs.monitor_hot = true, SensorFault::MonitorHot, None),
        (|bench| bench.inputs.current_disputed = true, SensorFault::CurrentImplausible, None),
        (|bench| bench.inputs.open_leads = 1 << 4, SensorFault::OpenLead, Some(5)),
        (|bench| bench.cell(24, 3300), SensorFault::CellCount, Some(24)),
        (|bench| bench.inputs.probes[1] = None, SensorFault::ProbeLost, Some(2)),
        (|bench| bench.inputs.mos_temperature = None, SensorFault::MosProbeLost, None),
        (|bench| bench.inputs.ambient_temperature = None, SensorFault::AmbientProbeLost, None),
    ];
    for (break_it, cause, number) in cases {
        let mut bench = Bench::new();
        break_it(&mut bench);
        bench.run(if cause == SensorFault::CurrentImplausible { 1510 } else { 1300 });
        let evidence = bench.controller.alarm(AlarmKind::SensorFault).unwrap().evidence.unwrap();
        assert_eq!(
            (evidence.value, evidence.number, bench.outputs.closed),
            (cause as i32, number, Paths::NONE)
        );
    }
}

#[test]
fn a_flickering_sensor_hides_neither_a_hot_mosfet_nor_itself() {
    for (degrees, seen_ms, missing_ms, expected) in
        [(1200, 490, 10, AlarmKind::MosHot), (300, 100, 400, AlarmKind::SensorFault)]
    {
        let mut bench = Bench::new();
        for _ in 0..4 {
            bench.drive(AlarmKind::MosHot, degrees);
            bench.run(seen_ms);
            bench.inputs.mos_temperature = None;
            bench.run(missing_ms);
        }
        assert!(bench.is_tripped(expected) && bench.outputs.closed == Paths::NONE, "{expected:?}");
    }
}

#[test]
fn masking_the_last_probe_is_a_standing_warning() {
    let mut bench = Bench::new();
    for (mask, severity) in [(0b01, None), (0b11, Some(Severity::Warning))] {
        bench.controller.orders.settings.set(ids::MASKED_PROBES, mask);
        bench.run(10);
        assert_eq!(bench.severity(AlarmKind::ProbesMasked), severity);
    }
}

#[test]
fn a_masked_probe_is_no_fault_and_stale_cells_are_not_reported() {
    let mut bench = Bench::new();
    bench.inputs.probes[1] = None;
    bench.controller.orders.settings.set(ids::MASKED_PROBES, 0b10);
    bench.run(5000);
    assert_eq!(bench.outputs.closed, Paths::BOTH);
    bench.inputs.cells = None;
    bench.run(260);
    assert!(bench.controller.snapshot().pack.cells.is_empty());
}

#[test]
fn current_through_an_open_switch_latches() {
    let mut bench = Bench::new();
    bench.switches_work = false;
    bench.controller.orders.switches.charge = false;
    bench.current(5000);
    bench.run(2100);
    bench.current(0);
    bench.run(10_000);
    assert!(bench.is_tripped(AlarmKind::SwitchFault) && bench.outputs.closed == Paths::NONE);
}

#[test]
fn emergency_mode_overrides_for_30_minutes_but_never_the_mosfet_limit() {
    let mut bench = Bench::new();
    bench.cell(7, 3700);
    bench.controller.set_emergency(true);
    bench.run(3000);
    assert_eq!(bench.outputs.closed, Paths::BOTH);
    bench.drive(AlarmKind::MosHot, 1010);
    bench.run(2000);
    assert_eq!(bench.outputs.closed, Paths::NONE);
    bench.drive(AlarmKind::MosHot, 300);
    bench.run_in_steps(1_794_000, Millis(1000));
    assert_eq!(bench.outputs.closed, Paths::BOTH);
    bench.run(1000);
    assert_eq!(bench.outputs.closed, Paths::DISCHARGE);
    assert!(
        bench.events.contains(&Event::Emergency(true)) && bench.events.contains(&Event::Emergency(false))
    );
}

#[test]
fn five_transients_in_a_row_lock_only_if_asked_and_until_a_charger() {
    for (lock_after, pause_ms, locks) in [(0, 0, false), (5, 0, true), (5, 5 * MINUTE, false)] {
        let mut bench = Bench::new();
        bench.set(AlarmKind::TransientCurrent, Field::LockAfter, lock_after);
        for attempt in 1..=5 {
            bench.current(-260_000);
            bench.run(40);
            assert_eq!(bench.outputs.closed, Paths::CHARGE);
            bench.current(0);
            bench.pass(MINUTE);
            assert_eq!(bench.outputs.closed.discharge, !(locks && attempt == 5), "attempt {attempt}");
            bench.pass(pause_ms);
        }
        bench.plug_charger();
        bench.run(10);
        assert_eq!(bench.outputs.closed, Paths::BOTH);
    }
}

#[test]
fn a_load_at_reset_does_not_let_a_charge_into_a_full_cell() {
    let mut bench = Bench::unstarted(BalancerKind::Active);
    bench.cell(1, 3700);
    bench.current(-5000);
    bench.run(300);
    assert_eq!(bench.outputs.closed, Paths::BOTH, "to spare the body diode");
    bench.current(0);
    bench.run(10);
    assert_eq!(bench.outputs.closed, Paths::DISCHARGE);
}

#[test]
fn the_tracker_trips_a_day_after_its_last_heartbeat() {
    let mut bench = Bench::with(&[("tracker_lost.enabled", 1), ("sleep.idle_enabled", 0)]);
    bench.map(6, PinFunction::Tracker);
    for (level, hours, closed) in [(true, 23, Paths::BOTH), (false, 24, Paths::NONE), (true, 1, Paths::BOTH)]
    {
        bench.ground(6, level);
        bench.pass(hours * HOUR);
        assert_eq!(bench.outputs.closed, closed);
    }
}
