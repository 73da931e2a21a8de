//! What a charger or inverter is asked to keep to.

use bms_proto::{LimitReason, Limits};

use super::*;

fn limits(bench: &mut Bench, ms: u32) -> Limits {
    bench.run_in_steps(ms, Millis(100));
    bench.activity().limits.unwrap()
}

#[test]
fn there_are_none_until_the_readings_are_valid_and_then_always() {
    let mut bench = Bench::unstarted(BalancerKind::Active);
    let cells = bench.inputs.cells.take();
    bench.run(300);
    assert_eq!(bench.activity().limits, None);
    bench.inputs.cells = cells;
    assert_eq!(limits(&mut bench, 100).discharge_voltage.0, 66_700);
    let sound = limits(&mut bench, 10 * MINUTE);
    assert_eq!((sound.charge_voltage.0, sound.charge.current.0), (80_270, 50_000));
    assert_eq!((sound.discharge_voltage.0, sound.discharge.current.0), (66_700, 99_700));
    bench.inputs.cells = None;
    let blind = limits(&mut bench, 5000);
    assert_eq!((blind.charge_voltage.0, blind.charge.current.0, blind.discharge.current.0), (75_900, 0, 0));
}

#[test]
fn each_current_tapers_to_zero_before_its_protection_trips() {
    use AlarmKind::*;
    // From where nothing is held back, to just inside the trip.
    for (kind, from, until, reason) in [
        (CellHigh, 3430, 3530, LimitReason::HighCell),
        (ChargeHot, 500, 545, LimitReason::Hot),
        (ChargeCold, 20, -95, LimitReason::Cold),
        (CellLow, 3000, 2750, LimitReason::LowCell),
        (PackLow, 69_000, 65_950, LimitReason::LowCell),
        (DischargeHot, 520, 545, LimitReason::Hot),
        (DischargeCold, -100, -145, LimitReason::Cold),
        (AmbientHot, 500, 595, LimitReason::Hot),
        (MosHot, 900, 995, LimitReason::Hot),
        (SocLow, 90, 55, LimitReason::LowCharge),
    ] {
        let mut bench = Bench::with(&[]);
        let steps: Vec<_> = (0..=5)
            .map(|step| {
                bench.drive(kind, from + (until - from) * step / 5);
                let limits = limits(&mut bench, 100);
                if kind.opens().charge { limits.charge } else { limits.discharge }
            })
            .collect();
        let full = if kind.opens().charge { 50_000 } else { 99_700 };
        assert_eq!(
            (steps[0].current.0, steps[5].current.0, steps[5].reason),
            (full, 0, Some(reason)),
            "{kind:?}"
        );
        assert!(steps.is_sorted_by(|a, b| a.current >= b.current) && steps[4].current.0 > 0, "{kind:?}");
        assert!(steps[4].current.0 <= full / 4, "{kind:?}");
    }
}

#[test]
fn the_charge_ends_under_the_lowest_of_the_over_voltage_trips() {
    // Each is 3450 mV a cell.
    for settings in [
        [("cell_high.trip_mv", 3450), ("cell_high.warn_mv", 3450), ("soc.full_mv", 3450)].as_slice(),
        &[("pack_high.trip_mv", 79_350), ("pack_high.warn_mv", 79_350)],
        &[("charger_high.trip_mv", 79_350), ("charger_high.release_mv", 79_000)],
    ] {
        let mut bench = Bench::with(settings);
        assert_eq!(limits(&mut bench, 100).charge_voltage.0, 23 * 3420);
        bench.cells(3430);
        assert_eq!(limits(&mut bench, 100).charge.current.0, 0, "{settings:?}");
    }
}

#[test]
fn frozen_cells_get_a_twentieth_of_their_capacity() {
    let mut bench = Bench::with(&[]);
    bench.probes(-1);
    assert_eq!(limits(&mut bench, 100).charge.current.0, 5000);
}

#[test]
fn a_taper_cuts_at_once_and_comes_back_over_minutes() {
    let mut bench = Bench::with(&[]);
    bench.cell(7, 3540);
    let cut = limits(&mut bench, 100);
    assert_eq!(cut.charge.current.0, 0);
    assert!((76_000..76_140).contains(&cut.charge_voltage.0), "just under the pack's 76.14 V");
    bench.cell(7, 3300);
    let soon = limits(&mut bench, 10_000);
    assert!((1000..6000).contains(&soon.charge.current.0) && soon.charge_voltage.0 < 76_600, "{soon:?}");
    let later = limits(&mut bench, 15 * MINUTE);
    assert_eq!((later.charge.current.0, later.charge_voltage.0), (50_000, 80_270));
}

#[test]
fn a_stop_reaches_the_limits_at_once_and_is_lifted_over_half_a_minute() {
    let mut bench = Bench::with(&[]);
    bench.drive(AlarmKind::ShortCircuit, 1);
    let stopped = limits(&mut bench, 100);
    assert_eq!(
        (stopped.charge_voltage.0, stopped.charge.current.0, stopped.discharge.current.0),
        (75_900, 0, 0)
    );
    bench.drive(AlarmKind::ShortCircuit, 0);
    let soon = limits(&mut bench, MINUTE + 2900);
    assert_eq!((soon.charge.current.0 / 1000, soon.discharge.current.0 / 1000), (5, 9));
    assert_eq!(soon.charge.reason, Some(LimitReason::Rising));
    let later = limits(&mut bench, 27_500);
    assert_eq!((later.charge.current.0, later.discharge.current.0), (50_000, 99_700));
}

#[test]
fn a_stopped_charge_does_not_leave_its_voltage_under_a_pack_that_recovers_from_a_load() {
    let mut bench = Bench::with(&[]);
    bench.controller.orders.switches.charge = false;
    for cell in [3300, 3200, 3300] {
        bench.cells(cell);
        assert_eq!(limits(&mut bench, 100).charge_voltage.0, 23 * cell);
    }
}

#[test]
fn the_voltage_glides_down_to_float() {
    let mut bench = Bench::with(&[("charge.float_enabled", 1), ("charge.request_time_min", 0)]);
    bench.cells(3490);
    let voltages: Vec<_> = (0..70).map(|_| limits(&mut bench, 10_000).charge_voltage.0).collect();
    assert!(
        voltages[0] > 80_200 && voltages.is_sorted_by(|a, b| (0..=60).contains(&(a - b))),
        "{voltages:?}"
    );
    assert_eq!(voltages.last(), Some(&77_620));
}
