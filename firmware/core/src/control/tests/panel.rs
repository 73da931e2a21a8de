//! The LEDs and the display.

use AlarmKind::*;

use super::*;

/// Milliseconds lit out of 4 s, and the number of flashes.
type Light = (usize, usize);
const OFF: Light = (0, 0);
const ON: Light = (4000, 0);
const FLASH_1: Light = (250, 1);
const FLASH_2: Light = (2000, 4);
const FLASH_3: Light = (1000, 2);

fn watch(bench: &mut Bench) -> [Light; 6] {
    let samples: Vec<_> = (0..=400)
        .map(|_| {
            bench.run(10);
            bench.outputs.leds.to_array()
        })
        .collect();
    core::array::from_fn(|led| {
        let lit = || samples.windows(2).filter(|pair| pair[1][led]);
        (10 * lit().count(), lit().filter(|pair| !pair[0][led]).count())
    })
}

#[test]
fn each_state_has_its_leds() {
    let dark = |run, alarm| [run, alarm, OFF, OFF, OFF, OFF];
    for (current, (kind, value), expected) in [
        (0, (CellLow, 2650), dark(OFF, OFF)),
        (-700, (SocLow, 500), dark(FLASH_1, OFF)),
        (0, (CellHigh, 3700), dark(FLASH_1, OFF)),
        (5000, (SocLow, 501), [ON, OFF, ON, ON, FLASH_2, OFF]),
        (5000, (SocLow, 1000), [ON, OFF, ON, ON, ON, FLASH_2]),
        (5000, (SocLow, 100), [ON, FLASH_2, FLASH_2, OFF, OFF, OFF]),
        (5000, (ChargeCold, -110), dark(FLASH_1, FLASH_1)),
        (0, (ChargeCurrent, 120_000), dark(FLASH_1, FLASH_1)),
        (-5000, (SocLow, 250), [FLASH_3, OFF, ON, OFF, OFF, OFF]),
        (-5000, (SocLow, 751), [FLASH_3, OFF, ON, ON, ON, ON]),
        (-5000, (DischargeHot, 530), [FLASH_3, FLASH_3, ON, ON, OFF, OFF]),
        (-5000, (DischargeHot, 560), dark(OFF, ON)),
        (0, (DischargeCurrent, 120_000), dark(OFF, ON)),
        (0, (ShortCircuit, 1), dark(OFF, ON)),
    ] {
        let mut bench = Bench::with(&[]);
        bench.current(current);
        bench.drive(kind, value);
        bench.run(10_500);
        assert_eq!(watch(&mut bench), expected, "{current} mA, {kind:?} at {value}");
    }
}

#[test]
fn all_leds_light_in_turn_at_power_on_and_off() {
    let mut bench = Bench::unstarted(BalancerKind::Active);
    for order in [[0, 1, 2, 3, 4, 5], [5, 4, 3, 2, 1, 0]] {
        for lit in order {
            bench.run(120);
            assert_eq!(bench.outputs.leds.to_array(), core::array::from_fn(|led| led == lit));
            bench.run(130);
        }
        bench.controller.sleep(SleepCause::Command);
    }
    assert_eq!(watch(&mut bench), [OFF; 6]);
}

fn page(bench: &Bench) -> Vec<String> {
    bench.controller.display().lines().map(|line| line.trim_end().into()).collect()
}

#[test]
fn the_button_pages_through_summary_cells_temperatures_and_faults() {
    let mut bench = Bench::with(&[]).exact();
    bench.cell(23, 3350);
    bench.current(-12_300);
    bench.inputs.probes[1] = Some(DeciCelsius(-5));
    bench.run(100);
    let summary = page(&bench);
    assert_eq!(summary[0], " 75.95 V     -12.3 A");
    assert!(summary[1].starts_with("  50.0 %") && summary[1].ends_with(" Ah"));
    assert_eq!(summary[2..], ["Cells  3.300-3.350 V", "Chg on     Dischg on"]);
    bench.drive(TransientCurrent, 260_000);
    bench.run(2100);
    for expected in [
        [" 1 3.300V  2 3.300V"].as_slice(),
        &[" 9 3.300V 10 3.300V"],
        &["17 3.300V 18 3.300V", "19 3.300V 20 3.300V", "21 3.300V 22 3.300V", "23 3.350V"],
        &["T1  25.0C T2  -0.5C", "T3   -.-C T4   -.-C", "T5   -.-C T6   -.-C", "MOS 25.0C Air 25.0C"],
        &["T=trip W=warning", "T transient current", "W charge cold", ""],
        &[" 75.95 V       0.0 A"],
    ] {
        bench.press(100);
        assert_eq!(page(&bench)[..expected.len()], *expected);
    }
    assert_eq!(page(&bench)[3], "T transient current");
}

#[test]
fn the_backlight_times_out_and_the_first_press_only_brings_it_back() {
    let mut bench = Bench::with(&[]);
    let (summary, is_lit) = (page(&bench), |bench: &Bench| bench.controller.display().backlight);
    bench.run(29_490);
    assert!(is_lit(&bench));
    bench.run(10);
    assert!(!is_lit(&bench));
    bench.press(100);
    assert!(is_lit(&bench) && page(&bench)[0] == summary[0]);
    bench.change(&[("display.always_on", 1)]);
    bench.pass(HOUR);
    assert!(is_lit(&bench));
    bench.controller.sleep(SleepCause::Command);
    assert!(!is_lit(&bench) && page(&bench) == [""; 4]);
}
