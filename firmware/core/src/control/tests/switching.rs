//! The charge limiter, the output's pre-charge and the heater.

use super::*;

fn fitted(has_limiter: bool, has_precharge: bool, settings: &[(&str, i32)]) -> Bench {
    let mut bench = Bench::with(settings).exact();
    bench.outputs = Outputs::default();
    bench.controller.switches = Switches::new(has_limiter, has_precharge);
    bench.run(10);
    bench
}

fn is_limited(bench: &Bench) -> bool {
    assert_ne!(bench.outputs.limiter, bench.outputs.closed.charge);
    bench.outputs.limiter
}

#[test]
fn the_limiter_can_be_always_on_but_not_for_a_load_or_into_a_trip() {
    assert!(!is_limited(&fitted(false, false, &[("limiter.enabled", 1)])), "none is fitted");
    let mut bench = fitted(true, false, &[("limiter.enabled", 1)]);
    bench.current(50_000);
    bench.run(5000);
    assert!(is_limited(&bench), "and its 10 A are no switch fault");
    assert_eq!(bench.activity().limits.unwrap().charge.current.0, 10_000);
    bench.current(-5000);
    bench.run(300);
    assert!(!is_limited(&bench));
    bench.current(50_000);
    bench.cell(1, 3700);
    bench.run(2010);
    assert!(!bench.outputs.limiter && !bench.outputs.closed.charge);
}

#[test]
fn the_limiter_follows_the_warning_and_is_retested_every_five_minutes() {
    let mut bench = fitted(true, false, &[("limiter.after_warning", 1)]);
    bench.current(105_000);
    bench.run(10_090);
    assert!(!is_limited(&bench));
    bench.run(10);
    // The warning takes two seconds to end.
    bench.run(5 * MINUTE + 1900);
    assert!(is_limited(&bench));
    bench.run(200);
    assert!(!is_limited(&bench));
    bench.run(300);
    assert!(is_limited(&bench), "the retest failed");
    bench.current(90_000);
    bench.run_in_steps(6 * MINUTE, Millis(1000));
    assert!(!is_limited(&bench));
}

#[test]
fn a_retest_begins_after_five_minutes_and_fails_only_beyond_the_warning_within_its_minute() {
    let (mut sensing, mut settings) = (Sensing::default(), Settings::default());
    settings.set(ids::LIMITER_AFTER_WARNING, 1);
    for (since_warning, current, is_limited) in [
        (5 * MINUTE - 1, 0, true),
        (5 * MINUTE, 100_000, false),
        (6 * MINUTE - 1, 100_001, true),
        (6 * MINUTE, 100_001, false),
    ] {
        let mut switches = Switches::new(true, false);
        switches.wants_limiter(Millis(0), true, &sensing, &settings);
        sensing.pack.current = Some(Milliamps(current));
        switches.wants_limiter(Millis(since_warning - 200), false, &sensing, &settings);
        assert_eq!(
            switches.wants_limiter(Millis(200), false, &sensing, &settings),
            is_limited,
            "{since_warning} ms"
        );
        sensing.pack.current = None;
    }
}

#[test]
fn the_output_is_pre_charged_for_two_seconds_or_to_within_a_tenth() {
    let state = |bench: &Bench| (bench.outputs.precharge, bench.outputs.closed.discharge);
    // 90 % of 75.9 V is 68.31 V.
    for (port, lasts) in [(68_309, 1990), (68_310, 0)] {
        let mut bench = fitted(false, true, &[]);
        assert_eq!(state(&bench), (true, false));
        bench.inputs.port_voltage = Some(Millivolts(port));
        bench.run(lasts);
        assert_eq!(state(&bench), (true, false));
        bench.run(10);
        assert_eq!(state(&bench), (false, true));
    }
    assert_eq!(state(&fitted(false, true, &[("precharge.time_ms", 0)])), (false, true));

    let mut bench = fitted(false, true, &[]);
    bench.inputs.short_circuit = true;
    bench.run(10);
    assert_eq!(state(&bench), (false, false));
    bench.inputs.short_circuit = false;
    bench.run(MINUTE);
    assert_eq!(state(&bench), (true, false), "again at the retry");
}

#[test]
fn the_heater_comes_on_at_0_and_goes_off_at_10_degrees() {
    let mut bench = Bench::with(&[]);
    bench.plug_charger();
    for (tenths, is_on) in [(1, false), (0, true), (99, true), (100, false), (1, false)] {
        bench.probes(tenths);
        bench.run(100);
        assert_eq!((bench.activity().heater, bench.is_high(2)), (is_on, is_on), "{tenths}");
    }
}

#[test]
fn the_heater_stops_for_each_of_its_conditions() {
    let cases: [fn(&mut Bench); 7] = [
        |bench| bench.change(&[("heater.enabled", 0)]),
        |bench| bench.change(&[("heater.without_charger", 0)]),
        |bench| bench.cell(1, 2600),
        |bench| bench.inputs.probes[0] = Some(DeciCelsius(400)),
        |bench| bench.inputs.probes[0] = None,
        |bench| bench.drive(AlarmKind::MosHot, 1010),
        |bench| bench.controller.sleep(SleepCause::Command),
    ];
    for (index, stop) in cases.into_iter().enumerate() {
        let mut bench = Bench::with(&[("heater.without_charger", 1)]);
        bench.probes(-50);
        bench.run(100);
        assert!(bench.is_high(2));
        stop(&mut bench);
        bench.run(2200);
        assert!(!bench.is_high(2), "case {index}");
    }
}
