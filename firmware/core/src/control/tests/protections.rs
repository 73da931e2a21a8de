//! Trips, warnings and their releases.

use super::*;

/// Protection, trip, release, trip delay, what it opens.
const TRIPS: &[(AlarmKind, i32, i32, u32, Paths)] = &[
    (AlarmKind::CellHigh, 3650, 3400, 2000, Paths::CHARGE),
    (AlarmKind::CellLow, 2700, 3100, 2000, Paths::DISCHARGE),
    (AlarmKind::PackHigh, 82_800, 77_600, 2000, Paths::CHARGE),
    (AlarmKind::PackLow, 64_800, 69_000, 2000, Paths::DISCHARGE),
    (AlarmKind::ChargerHigh, 84_000, 82_800, 2000, Paths::CHARGE),
    (AlarmKind::ChargeCurrent, 110_000, 95_000, 10_000, Paths::CHARGE),
    (AlarmKind::DischargeCurrent, 110_000, 103_000, 10_000, Paths::DISCHARGE),
    (AlarmKind::TransientCurrent, 250_000, 103_000, 30, Paths::DISCHARGE),
    (AlarmKind::ChargeHot, 550, 500, 2000, Paths::CHARGE),
    (AlarmKind::ChargeCold, -100, 0, 2000, Paths::CHARGE),
    (AlarmKind::DischargeHot, 550, 500, 2000, Paths::DISCHARGE),
    (AlarmKind::DischargeCold, -150, 0, 2000, Paths::DISCHARGE),
    (AlarmKind::BatteryHot, 600, 550, 2000, Paths::BOTH),
    (AlarmKind::AmbientHot, 600, 550, 2000, Paths::BOTH),
    (AlarmKind::AmbientCold, -100, 0, 2000, Paths::BOTH),
    (AlarmKind::MosHot, 1000, 850, 1000, Paths::BOTH),
    (AlarmKind::SocLow, 50, 49, 2000, Paths::DISCHARGE),
];

/// Protection, warning, release.
const WARNINGS: &[(AlarmKind, i32, i32)] = &[
    (AlarmKind::CellLow, 2900, 3100),
    (AlarmKind::PackHigh, 80_500, 77_600),
    (AlarmKind::PackLow, 66_700, 69_000),
    (AlarmKind::ChargeCurrent, 100_000, 95_000),
    (AlarmKind::DischargeCurrent, 105_000, 103_000),
    (AlarmKind::ChargeHot, 500, 470),
    (AlarmKind::ChargeCold, 20, 50),
    (AlarmKind::DischargeHot, 520, 470),
    (AlarmKind::DischargeCold, -100, 30),
    (AlarmKind::AmbientHot, 500, 470),
    (AlarmKind::AmbientCold, 0, 30),
    (AlarmKind::MosHot, 900, 850),
    (AlarmKind::CellSpread, 600, 400),
    (AlarmKind::SocLow, 150, 149),
];

/// One step towards danger.
fn worse(kind: AlarmKind) -> i32 {
    if kind.is_low_limit() { -1 } else { 1 }
}

#[test]
fn each_protection_trips_just_beyond_its_level_after_its_whole_delay() {
    for &(kind, trip, release, delay, opens) in TRIPS {
        let mut bench = Bench::isolating(kind);
        bench.drive(kind, trip);
        bench.run(delay + 1000);
        assert!(!bench.is_tripped(kind), "{kind:?} at its level");

        bench.drive(kind, trip + worse(kind));
        bench.run(delay);
        bench.drive(kind, trip);
        bench.run(10);
        assert_eq!(bench.outputs.closed, Paths::BOTH, "{kind:?} one tick short");

        bench.drive(kind, trip + worse(kind));
        bench.run(delay + 10);
        assert_eq!(
            bench.outputs.closed,
            Paths { charge: !opens.charge, discharge: !opens.discharge },
            "{kind:?}"
        );
        let evidence = bench.controller.alarm(kind).unwrap().evidence.unwrap();
        assert_eq!((evidence.value, evidence.limit), (trip + worse(kind), trip), "{kind:?}");

        bench.switches_work = false;
        bench.drive(kind, release);
        bench.run(5000);
        assert!(bench.is_tripped(kind), "{kind:?} at its release");
        bench.drive(kind, release - worse(kind));
        bench.run(2000);
        assert!(bench.is_tripped(kind), "{kind:?} before its release delay");
        bench.run(10);
        assert_eq!(bench.outputs.closed, Paths::BOTH, "{kind:?} released");
    }
}

#[test]
fn each_warning_comes_and_goes_without_opening_a_switch() {
    for &(kind, level, release) in WARNINGS {
        let mut bench = Bench::isolating(kind);
        let warning = Some(Severity::Warning);
        for (value, expected) in
            [(level, None), (level + worse(kind), warning), (release, warning), (release - worse(kind), None)]
        {
            bench.drive(kind, value);
            bench.run(10_010);
            assert_eq!(
                (bench.severity(kind), bench.outputs.closed),
                (expected, Paths::BOTH),
                "{kind:?} at {value}"
            );
        }
    }
}

#[test]
fn a_latch_holds_until_cleared_and_cannot_be_cleared_into_its_cause() {
    for &(kind, trip, release, delay, _) in TRIPS {
        let mut bench = Bench::isolating(kind);
        bench.switches_work = false;
        bench.set(kind, Field::Latch, 1);
        bench.drive(kind, trip + worse(kind));
        bench.run(delay + 20);
        assert!(!bench.controller.clear_faults(), "{kind:?}");
        bench.drive(kind, release - worse(kind));
        bench.run(5000);
        assert_eq!(bench.controller.alarm(kind).unwrap().resume, Some(Resume::WhenCleared), "{kind:?}");
        assert!(bench.controller.clear_faults());
        bench.run(10);
        assert!(!bench.is_tripped(kind), "{kind:?}");
    }
}

#[test]
fn a_disabled_protection_does_nothing() {
    for &(kind, trip, _, delay, _) in TRIPS.iter().filter(|row| row.0 != AlarmKind::MosHot) {
        let mut bench = Bench::isolating(kind);
        bench.set(kind, Field::Enabled, 0);
        bench.drive(kind, trip + 10 * worse(kind));
        bench.run(delay + 1000);
        assert_eq!((bench.severity(kind), bench.outputs.closed), (None, Paths::BOTH), "{kind:?}");
    }
    assert_eq!(SettingId::of(AlarmKind::MosHot, Field::Enabled), None);
    assert_eq!(SettingId::of(AlarmKind::ShortCircuit, Field::Enabled), None);
}

#[test]
fn over_voltage_waits_for_96_percent_unless_ten_amps_flow_out() {
    let mut bench = Bench::new();
    bench.cell(7, 3660);
    bench.run(2010);
    bench.cell(7, 3350);
    bench.run(10_000);
    assert!(bench.is_tripped(AlarmKind::CellHigh), "the pack counts as full");
    bench.current(-10_000);
    bench.run(100);
    assert!(bench.is_tripped(AlarmKind::CellHigh));
    assert_eq!(bench.outputs.closed, Paths::BOTH, "closed to spare the body diode");
    bench.current(1000);
    bench.run(10);
    assert_eq!(bench.outputs.closed, Paths::DISCHARGE, "and open again when the current turns");
    bench.current(-10_001);
    bench.run(10);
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
    bench.current(3001);
    bench.run(30);
    assert!(!bench.outputs.asleep && !bench.is_tripped(AlarmKind::CellLow));
    assert!(bench.events.contains(&Event::Slept) && bench.events.contains(&Event::Woke));
}

#[test]
fn over_current_retries_after_a_minute_or_when_the_current_turns() {
    let mut bench = Bench::new();
    bench.current(-120_000);
    bench.run(10_010);
    bench.run(59_990);
    assert_eq!(bench.outputs.closed, Paths::CHARGE);
    bench.run(10);
    assert_eq!(bench.outputs.closed, Paths::BOTH);
    bench.run(10_010);
    assert!(bench.is_tripped(AlarmKind::DischargeCurrent));
    bench.current(700);
    bench.run(10);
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
    let cases: [(Break, SensorFault, Option<u8>); 8] = [
        (|bench| bench.inputs.cells = None, SensorFault::NoReadings, None),
        (|bench| bench.inputs.current = None, SensorFault::NoReadings, None),
        (|bench| bench.cell(3, 6553), SensorFault::NoReadings, None),
        (|bench| bench.inputs.open_leads = 1 << 4, SensorFault::OpenLead, Some(5)),
        (|bench| bench.cell(24, 3300), SensorFault::CellCount, Some(24)),
        (|bench| bench.inputs.probes[1] = None, SensorFault::ProbeLost, Some(2)),
        (|bench| bench.inputs.mos_temperature = None, SensorFault::MosProbeLost, None),
        (|bench| bench.inputs.ambient_temperature = None, SensorFault::AmbientProbeLost, None),
    ];
    for (break_it, cause, number) in cases {
        let mut bench = Bench::new();
        break_it(&mut bench);
        bench.run(1300);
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
