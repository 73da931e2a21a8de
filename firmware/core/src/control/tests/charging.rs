//! The charging stages, and a plain charger.

use bms_proto::ChargeStage::{self, *};

use super::*;

fn plugged(settings: &[(&str, i32)]) -> Bench {
    let mut bench = Bench::with(settings);
    bench.plug_charger();
    bench.current(3000);
    bench
}

/// The stage after the cells have been at a voltage for a time, and what a plain charger is told.
fn after(bench: &mut Bench, cell_mv: i32, ms: u32) -> (ChargeStage, bool) {
    bench.cells(cell_mv);
    bench.run(100);
    bench.run_in_steps(ms, Millis(1000));
    (bench.activity().stage.unwrap(), bench.is_high(1))
}

#[test]
fn a_charge_holds_its_voltage_finishes_and_starts_again_under_the_recharge_voltage() {
    assert_eq!(after(&mut Bench::with(&[]).exact(), 3300, 0), (Idle, true));
    let bench = &mut plugged(&[]);
    assert_eq!(after(bench, 3484, HOUR), (Charge, true));
    assert_eq!(after(bench, 3485, 30 * MINUTE - 1000), (Balance, true));
    assert_eq!(after(bench, 3485, 1000), (Finished, false));
    assert_eq!(after(bench, 3300, HOUR), (Finished, false));
    assert_eq!(after(bench, 3299, 0), (Charge, true));
}

#[test]
fn a_charge_starts_again_under_95_percent() {
    let bench = &mut plugged(&[]);
    bench.soc = Some(Permille(1000));
    after(bench, 3490, HOUR);
    bench.current(0);
    for (soc, stage) in [(950, Finished), (949, Charge)] {
        bench.soc = Some(Permille(soc));
        assert_eq!(after(bench, 3330, 0).0, stage);
    }
}

#[test]
fn time_away_from_the_voltage_is_not_held_time_and_a_balancer_prolongs_it() {
    let bench = &mut plugged(&[]);
    after(bench, 3490, 20 * MINUTE);
    assert_eq!(after(bench, 3400, HOUR).0, Charge);
    assert_eq!(after(bench, 3490, 9 * MINUTE).0, Balance);
    bench.cell(3, 3400);
    bench.run_in_steps(7 * HOUR, Millis(10_000));
    assert_eq!(bench.activity().stage, Some(Balance));
    bench.run_in_steps(HOUR, Millis(10_000));
    assert_eq!(bench.activity().stage, Some(Finished));
}

#[test]
fn floating_has_its_own_voltage_and_time() {
    let bench = &mut plugged(&[("charge.float_enabled", 1)]);
    assert_eq!(after(bench, 3490, 31 * MINUTE), (Float, false));
    assert_eq!(after(bench, 3365, 358 * MINUTE), (Float, true));
    assert_eq!(bench.activity().limits.unwrap().charge_voltage.0, 77_620);
    assert_eq!(after(bench, 3365, 2 * MINUTE), (Finished, false));
}

#[test]
fn a_deeply_discharged_cell_gets_5_amps_and_two_hours() {
    let bench = &mut plugged(&[("pack_low.enabled", 0)]);
    let amps = |bench: &Bench| bench.activity().limits.unwrap().charge.current.0 / 1000;
    assert_eq!(after(bench, 2800, 0).0, Charge);
    assert_eq!((after(bench, 2799, 0), amps(bench)), ((PreCharge, true), 5));
    assert_eq!(after(bench, 2849, 119 * MINUTE).0, PreCharge);
    assert_eq!((after(bench, 2849, MINUTE), amps(bench)), ((Error, false), 0));
    bench.controller.clear_faults();
    assert_eq!(after(bench, 2849, MINUTE).0, PreCharge);
    assert_eq!((after(bench, 2850, MINUTE), amps(bench)), ((Charge, true), 50));
}

#[test]
fn cold_is_pre_heating_with_the_charger_on_and_any_other_trip_is_an_error() {
    let bench = &mut plugged(&[]);
    bench.probes(-110);
    assert_eq!(after(bench, 3300, 3000), (PreHeat, true));
    assert!(bench.activity().heater && !bench.outputs.closed.charge);
    assert_eq!(after(bench, 3700, 3000), (Error, false));
    bench.probes(560);
    assert_eq!(after(bench, 3300, 20_000), (Error, false));
    bench.probes(250);
    assert_eq!(after(bench, 3290, 3000), (Charge, true));
    bench.controller.orders.switches.charge = false;
    assert!(!after(bench, 3290, 0).1);
}

#[test]
fn a_faulty_reading_ends_no_charge() {
    let bench = &mut plugged(&[]);
    bench.inputs.open_leads = 1;
    assert_eq!(after(bench, 3490, HOUR), (Error, false));
    bench.inputs.open_leads = 0;
    assert_eq!(after(bench, 3350, 3000), (Charge, true));
}

#[test]
fn a_plain_charger_is_switched_10_mv_over_the_voltage_and_rests() {
    for by_switch in [false, true] {
        let bench = &mut plugged(&[("charge.by_switch", by_switch.into())]);
        for (cell, ms, runs) in
            [(3499, 0, true), (3500, 0, false), (3480, 9000, false), (3481, 5000, false), (3480, 0, true)]
        {
            assert_eq!(after(bench, cell, ms).1, runs, "{cell} mV");
            assert_eq!(bench.outputs.closed.charge, runs || !by_switch);
        }
    }
}
