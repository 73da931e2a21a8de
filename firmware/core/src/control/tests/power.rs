//! The button, sleep and waking, and the output held after under-voltage.

use super::*;

/// Sleeps after exactly this long.
fn assert_sleeps_after(bench: &mut Bench, ms: u32) {
    bench.pass(ms - 1000);
    assert!(!bench.outputs.asleep);
    bench.run(1100);
    assert!(bench.outputs.asleep && bench.outputs.closed == Paths::NONE);
}

fn asleep_from_under_voltage(settings: &[(&str, i32)]) -> Bench {
    let mut bench = Bench::with(settings);
    bench.cell(2, 2650);
    bench.run(2010);
    assert_sleeps_after(&mut bench, MINUTE);
    bench
}

#[test]
fn it_sleeps_after_48_idle_hours_which_a_current_or_a_user_restarts() {
    let uses: [fn(&mut Bench); 3] =
        [|bench| bench.current(-600), |bench| bench.press(100), |bench| bench.controller.note_use()];
    for use_it in uses {
        let mut bench = Bench::with(&[]).exact();
        bench.pass(47 * HOUR);
        use_it(&mut bench);
        bench.run(100);
        bench.current(0);
        bench.run(100);
        assert_sleeps_after(&mut bench, 48 * HOUR);
    }
}

#[test]
fn it_stays_awake_with_a_charger_or_with_idle_sleep_off() {
    let (mut plugged, mut off) =
        (Bench::with(&[]).exact(), Bench::with(&[("sleep.idle_enabled", 0)]).exact());
    plugged.plug_charger();
    for bench in [&mut plugged, &mut off] {
        bench.pass(100 * HOUR);
        assert!(!bench.outputs.asleep);
    }
}

#[test]
fn smart_sleep_comes_sooner_only_under_its_voltage() {
    let mut bench = Bench::with(&[("sleep.smart_enabled", 1)]).exact();
    bench.cells(3200);
    bench.pass(10 * HOUR);
    bench.cell(5, 3199);
    assert_sleeps_after(&mut bench, HOUR);
}

#[test]
fn it_sleeps_when_even_the_highest_cell_is_under_shutdown() {
    let mut bench = Bench::with(&[("cell_low.enabled", 0), ("pack_low.enabled", 0)]);
    bench.cells(2499);
    bench.cell(1, 2500);
    bench.pass(HOUR);
    bench.cell(1, 2499);
    assert_sleeps_after(&mut bench, MINUTE);
}

#[test]
fn six_seconds_on_the_button_sleep_and_its_bounce_does_not_wake() {
    let mut bench = Bench::new();
    bench.press(5990);
    assert!(!bench.outputs.asleep);
    bench.inputs.button = true;
    bench.run(6010);
    for is_down in [true, false, true, false, false, true, false, false, false] {
        assert!(bench.outputs.asleep);
        bench.inputs.button = is_down;
        bench.run(10);
    }
    bench.press(10_000);
    assert_eq!(bench.outputs.closed, Paths::BOTH, "the press that wakes does not sleep again");
}

#[test]
fn the_external_switch_sleeps_and_wakes() {
    let mut bench = Bench::new();
    bench.map(6, PinFunction::ExternalSwitch);
    for is_on in [false, true, false, true] {
        bench.ground(6, is_on);
        assert_eq!(bench.outputs.asleep, !is_on);
    }
}

#[test]
fn a_charger_wakes_when_it_comes_and_not_by_staying() {
    let mut bench = Bench::new().exact();
    bench.plug_charger();
    bench.run(100);
    bench.controller.sleep(SleepCause::Command);
    // The pack has 75.9 V. With 2 % and 0.5 V that is 77.918 V.
    for (port, asleep) in [(82_000, true), (0, true), (77_918, true), (77_919, false)] {
        bench.inputs.port_voltage = Some(Millivolts(port));
        bench.run(5000);
        assert_eq!(bench.outputs.asleep, asleep, "{port} mV");
    }
}

#[test]
fn a_charger_that_has_finished_is_not_started_by_sleep() {
    let mut bench = Bench::with(&[]);
    for (cell, runs) in [(3490, false), (3290, true)] {
        bench.cells(cell);
        bench.run_in_steps(HOUR, Millis(1000));
        bench.controller.sleep(SleepCause::Button);
        bench.run(200);
        assert_eq!(bench.is_high(1), runs, "{cell} mV");
    }
}

#[test]
fn waking_from_under_voltage_holds_the_output_for_a_minute() {
    let mut bench = asleep_from_under_voltage(&[]);
    bench.press(100);
    bench.pass(59_800);
    assert!(bench.outputs.closed == Paths::BOTH && bench.activity().activating);
    bench.run(10);
    assert_eq!(bench.outputs.closed, Paths::CHARGE);
    assert_sleeps_after(&mut bench, MINUTE);
}

#[test]
fn the_output_is_not_held_into_a_latch_a_ruinous_cell_or_another_fault() {
    type Case = (&'static [(&'static str, i32)], fn(&mut Bench));
    let cases: [Case; 5] = [
        (&[("activation.manual", 0)], |_| {}),
        (&[("cell_low.latch", 1)], |_| {}),
        (&[], |bench| bench.cell(2, 2499)),
        (&[], |bench| bench.probes(560)),
        (&[], |bench| bench.controller.orders.switches.discharge = false),
    ];
    for (index, (settings, spoil)) in cases.into_iter().enumerate() {
        let mut bench = asleep_from_under_voltage(settings);
        spoil(&mut bench);
        bench.run(2100);
        bench.press(100);
        assert!(!bench.outputs.asleep && !bench.outputs.closed.discharge, "case {index}");
    }
}

#[test]
fn the_hold_repeats_on_its_timer_as_often_as_is_set() {
    let mut bench = asleep_from_under_voltage(&[("activation.automatic", 1), ("activation.count", 2)]);
    for _ in 0..2 {
        bench.pass(4 * HOUR - 1000);
        assert!(bench.outputs.asleep);
        bench.run(1000);
        assert_eq!(bench.outputs.closed, Paths::BOTH);
        bench.run(2 * MINUTE + 100);
    }
    bench.pass(100 * HOUR);
    assert!(bench.outputs.asleep);
}

#[test]
fn three_seconds_on_the_button_start_and_end_emergency_mode_if_allowed() {
    for (allowed, held, starts) in [(0, 4000, false), (1, 2900, false), (1, 3100, true)] {
        let mut bench = Bench::with(&[("emergency.by_button", allowed)]);
        bench.probes(700);
        bench.press(held);
        assert_eq!(
            (bench.outputs.closed == Paths::BOTH, bench.events.contains(&Event::Emergency(true))),
            (starts, starts)
        );
        bench.press(held);
        assert_eq!(bench.outputs.closed, Paths::NONE);
    }
}
