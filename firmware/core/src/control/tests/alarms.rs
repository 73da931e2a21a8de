//! What a protection reports, and the edges of its rules.

use AlarmKind::*;
use bms_proto::Calibration;

use super::*;

fn exact(settings: &[(&str, i32)]) -> Bench {
    Bench::with(settings).exact()
}

fn evidence(bench: &Bench, kind: AlarmKind) -> i32 {
    bench.controller.alarm(kind).unwrap().evidence.unwrap().value
}

#[test]
fn each_alarm_says_what_it_blocks_and_what_ends_it() {
    type Case = (&'static [(&'static str, i32)], AlarmKind, i32, Paths, Resume);
    let cases: [Case; 6] = [
        (&[], CellHigh, 3700, Paths::CHARGE, Resume::AtLevelAndCharge(3400, Permille(960))),
        (&[("cell_high.release_soc_percent", 1000)], CellHigh, 3700, Paths::CHARGE, Resume::AtLevel(3400)),
        (
            &[("cell_high.opens_discharge", 1)],
            CellHigh,
            3700,
            Paths::BOTH,
            Resume::AtLevelAndCharge(3400, Permille(960)),
        ),
        (&[], DischargeCurrent, 106_000, Paths::NONE, Resume::AtLevel(103_000)),
        (&[], DischargeCurrent, 120_000, Paths::DISCHARGE, Resume::AfterRetry(Millis(60_000))),
        (&[], SocLow, 40, Paths::DISCHARGE, Resume::WhenCharging),
    ];
    for (settings, kind, value, blocks, resume) in cases {
        let mut bench = exact(settings);
        bench.drive(kind, value);
        bench.run(11_000);
        let alarm = bench.controller.alarm(kind).unwrap();
        assert_eq!((alarm.blocks, alarm.resume), (blocks, Some(resume)), "{kind:?} at {value}");
    }
}

#[test]
fn a_trip_keeps_the_value_that_set_it_off_and_a_sensor_fault_its_latest_cause() {
    let mut bench = exact(&[]);
    bench.inputs.open_leads = 1;
    for cell in [3700, 3800] {
        bench.cell(7, cell);
        bench.run(3000);
    }
    assert_eq!(evidence(&bench, CellHigh), 3700);
    bench.inputs.mos_temperature = None;
    bench.inputs.open_leads = 0;
    bench.run(10);
    bench.inputs.mos_temperature = Some(DeciCelsius(250));
    bench.run(10);
    assert_eq!(evidence(&bench, SensorFault), bms_proto::SensorFault::MosProbeLost as i32);
}

#[test]
fn over_voltage_releases_under_96_percent_and_not_at_it() {
    let mut bench = exact(&[]);
    bench.cell(7, 3700);
    bench.run(3000);
    bench.cell(7, 3300);
    for (soc, is_tripped) in [(960, true), (959, false)] {
        bench.soc = Some(Permille(soc));
        bench.run(3000);
        assert_eq!(bench.is_tripped(CellHigh), is_tripped);
    }
}

#[test]
fn trips_are_in_a_row_up_to_five_minutes_after_a_release() {
    for (pause, locks) in [(5 * MINUTE, true), (5 * MINUTE + 10, false), (HOUR, false)] {
        let mut bench = exact(&[("short_circuit.lock_after", 2)]);
        bench.drive(ShortCircuit, 1);
        bench.run(10);
        bench.drive(ShortCircuit, 0);
        bench.pass(MINUTE);
        bench.pass(pause - 10);
        bench.drive(ShortCircuit, 1);
        bench.run(10);
        assert_eq!(bench.controller.retained().locked != 0, locks, "{pause} ms");
    }
}

#[test]
fn masking_a_hot_probe_releases_its_trip_and_losing_it_does_not() {
    let mut bench = exact(&[]);
    bench.probes(560);
    bench.run(3000);
    bench.inputs.probes = [None; _];
    bench.run(5000);
    assert!(bench.is_tripped(ChargeHot));
    bench.change(&[("sensor_fault.masked_probes", 0b11)]);
    bench.run(5000);
    assert_eq!(bench.outputs.closed, Paths::BOTH);
}

#[test]
fn cells_stand_in_for_250_ms_and_an_input_of_half_a_volt_is_not_wired() {
    let mut bench = exact(&[]);
    for (input, is_sound) in [(501, false), (500, true)] {
        bench.cell(24, input);
        bench.run(10);
        assert_eq!(bench.controller.sensing.is_sound(), is_sound);
    }
    bench.inputs.cells = None;
    for tick in 1..=26 {
        bench.run(10);
        assert_eq!(bench.controller.sensing.is_sound(), tick <= 25);
    }
}

#[test]
fn clearing_faults_trusts_a_mended_current_sensor_at_once() {
    let mut bench = exact(&[]);
    bench.inputs.current_disputed = true;
    bench.run(2000);
    bench.inputs.current_disputed = false;
    bench.controller.clear_faults();
    bench.run(2010);
    assert_eq!(bench.outputs.closed, Paths::BOTH);
}

#[test]
fn a_sensor_fault_refuses_only_the_calibration_of_the_voltage() {
    let mut bench = Bench::with(&[]);
    let volts = Calibration::Voltage(Millivolts(76_659));
    bench.run(1000);
    assert_eq!(bench.controller.calibrated(volts).unwrap().voltage_gain.0, 10_000);
    bench.inputs.open_leads = 1;
    bench.run(10);
    assert_eq!(bench.controller.calibrated(volts), None);
    assert_eq!(bench.controller.calibrated(Calibration::CurrentZero).unwrap().current_zero, Milliamps(700));
}
