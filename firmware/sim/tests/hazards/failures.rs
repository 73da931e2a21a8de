//! One sensor or switch that fails outright.

use bms_proto::native::Command;
use bms_proto::{AlarmKind, Milliamps, Millivolts, PartsPerMillion, Paths, SensorFault};
use bms_sim::Fault;

use crate::rig::Rig;

#[test]
fn a_shifted_current_cannot_hide_a_cell_over_the_ceiling() {
    let mut rig = Rig::new();
    rig.connect(30, 0);
    rig.fail(Fault::ShiftedCurrent);
    rig.set_cell(4500);
    rig.run(1.8);
    assert_eq!(rig.run(1200.0).charge, 0.0);
    assert_eq!(rig.sensor_fault(), Some(SensorFault::CurrentImplausible));
    assert!(rig.trip(AlarmKind::CellHigh).is_some() && rig.trip(AlarmKind::SwitchFault).is_none());
}

#[test]
fn a_shifted_current_cannot_hide_a_cell_under_the_floor() {
    let mut rig = Rig::with_zero(45_000);
    // With no word from the port, the floor alone must hold.
    rig.fail(Fault::StuckPort);
    rig.connect(0, 30);
    rig.set_cell(1850);
    rig.run(2.1);
    assert_eq!(rig.run(100.0).discharge, 0.0);
}

#[test]
fn a_cell_under_the_floor_can_still_be_charged() {
    let mut rig = Rig::new();
    rig.set_cell(1800);
    rig.run(3.0);
    rig.connect(5, 0);
    let passed = rig.run(200.0);
    assert!(passed.charge > 999.0 && rig.closed() == Paths::BOTH, "{passed:?}");
}

fn freeze_hard(rig: &mut Rig) {
    rig.set(&[("charge_cold.enabled", 0), ("ambient_cold.enabled", 0), ("heater.enabled", 0)]);
    rig.set_air(-18);
}

/// A limit, the charger and the load that press against it, and the shift that reads as the opposite current.
type Case = (fn(&mut Rig), (i32, i32), i32);
const LIMITS: [Case; 5] = [
    (|rig| rig.set_cell(3700), (30, 0), -45_000),
    (|rig| rig.set_air(-5), (30, 0), -45_000),
    (|rig| rig.set_cell(2400), (0, 30), 45_000),
    (freeze_hard, (0, 30), 45_000),
    (|_| {}, (0, 400), 45_000),
];

#[test]
fn the_port_exposes_a_shifted_current_at_any_limit() {
    for (index, (reach_limit, (charger, load), shift)) in LIMITS.into_iter().enumerate() {
        let mut rig = Rig::with_zero(shift);
        reach_limit(&mut rig);
        rig.connect(charger, load);
        rig.run(2.1);
        let passed = rig.run(1500.0);
        assert_eq!(passed.charge + passed.discharge, 0.0, "case {index}");
        assert_eq!(rig.sensor_fault(), Some(SensorFault::CurrentImplausible), "case {index}");
    }
}

#[test]
fn a_current_that_sticks_while_a_diode_is_spared_is_found_within_30_s() {
    let mut rig = Rig::new();
    rig.set_air(-5);
    rig.connect(0, 20);
    rig.run(3.0);
    rig.fail(Fault::StuckCurrent);
    rig.connect(30, 0);
    let charge = rig.run(120.0).charge;
    assert!(charge > 0.0 && charge <= 30.0 * 30.0, "{charge} As");
    assert_eq!(rig.sensor_fault(), Some(SensorFault::CurrentImplausible));
}

#[test]
fn a_mended_current_sensor_is_trusted_after_ten_minutes_or_by_command() {
    for is_cleared in [false, true] {
        let mut rig = Rig::new();
        rig.set_air(-5);
        rig.connect(30, 0);
        rig.fail(Fault::ShiftedCurrent);
        rig.run(5.0);
        rig.mend(Fault::ShiftedCurrent);
        rig.set_air(20);
        assert_eq!(rig.run(if is_cleared { 10.0 } else { 600.0 }).closed, Paths::NONE);
        if is_cleared {
            rig.order(Command::ClearFaults);
        }
        rig.run(3.0);
        assert_eq!(rig.closed(), Paths::BOTH);
    }
}

#[test]
fn a_shifted_current_keeps_a_starting_board_off() {
    let mut rig = Rig::new();
    rig.fail(Fault::ShiftedCurrent);
    rig.simulator.power_cycle();
    assert!(!rig.run(100.0).closed.discharge);
    assert!(rig.trip(AlarmKind::SwitchFault).is_some());
}

#[test]
fn a_current_stuck_at_zero_leaves_an_overload_to_the_mosfet_limit() {
    let mut rig = Rig::new();
    rig.fail(Fault::StuckCurrent);
    rig.connect(0, 300);
    assert!(rig.opens_within(40.0).is_some() && rig.trip(AlarmKind::MosHot).is_some());
    assert!(rig.simulator.truth().mos_temperature.0 < 1030);
}

#[test]
fn link_compensation_cannot_hide_a_cell_over_the_ceiling() {
    let mut rig = Rig::with_zero(100_000);
    rig.set(&[("link.cell_1_uohm", 5000)]);
    rig.set_cell(4050);
    rig.connect(5, 0);
    rig.run(2.1);
    assert!(rig.trip(AlarmKind::CellHigh).is_some());
    assert_eq!(rig.run(10.0).charge, 0.0);
}

#[test]
fn a_port_stuck_high_does_not_let_the_heater_drain_the_pack() {
    let mut rig = Rig::new();
    rig.set_air(-5);
    rig.connect(20, 0);
    rig.run(3.0);
    rig.fail(Fault::StuckPort);
    rig.connect(0, 0);
    let drained = rig.run(1800.0).discharge / 1800.0;
    assert!(drained < 0.05, "{drained} A");
}

#[test]
fn a_port_that_reads_nothing_keeps_the_output_off() {
    let mut rig = Rig::new();
    rig.world().sensors.port_gain = PartsPerMillion(-1_000_000);
    rig.simulator.power_cycle();
    assert!(!rig.run(100.0).closed.discharge);
}

#[test]
fn a_stuck_probe_is_covered_by_the_others() {
    for (celsius, open) in [(56, Paths::NONE), (-5, Paths::DISCHARGE)] {
        let mut rig = Rig::new();
        rig.fail(Fault::StuckProbe);
        rig.set_air(celsius);
        rig.run(2.1);
        assert_eq!(rig.closed(), open, "{celsius} °C");
    }
}

#[test]
fn a_lost_probe_lead_or_monitor_opens_both_switches() {
    for (fault, cause) in [
        (Fault::LostProbe, SensorFault::ProbeLost),
        (Fault::OpenLead, SensorFault::OpenLead),
        (Fault::DeadMonitor, SensorFault::NoReadings),
    ] {
        let mut rig = Rig::new();
        rig.connect(0, 50);
        rig.fail(fault);
        rig.run(1.3);
        assert_eq!((rig.run(100.0).closed, rig.sensor_fault()), (Paths::NONE, Some(cause)));
        rig.mend(fault);
        rig.run(3.0);
        assert_eq!(rig.closed(), Paths::BOTH, "{fault:?}");
    }
}

#[test]
fn a_welded_switch_is_reported_and_cannot_be_opened() {
    let mut rig = Rig::with_zero(2000);
    rig.fail(Fault::WeldedSwitch);
    rig.connect(0, 6);
    rig.set_cell(2400);
    rig.run(4.5);
    assert!(rig.trip(AlarmKind::SwitchFault).is_some());
    let truth = rig.simulator.truth();
    assert_eq!((truth.closed, truth.current), (Paths::NONE, Milliamps(-6000)));
    assert!(truth.cells.lowest < Millivolts(2400));
}
