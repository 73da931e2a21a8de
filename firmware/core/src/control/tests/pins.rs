//! The assignable pins.

use super::*;

#[test]
fn a_new_board_drives_five_pins_and_heeds_no_input() {
    let mut bench = Bench::new();
    bench.inputs.grounded_pins = 0x1FF;
    bench.run(5000);
    assert_eq!((bench.outputs.driven_pins, bench.outputs.high_pins), (0b1_1111, 0b1));
    assert_eq!(bench.outputs.closed, Paths::BOTH);
    bench.change(&[("pin_1.inverted", 1), ("pin_2.inverted", 1)]);
    bench.run(10);
    assert_eq!((bench.outputs.high_pins, bench.activity().active_pins), (0b10, 0b1));
}

#[test]
fn ignition_gates_discharge_and_a_dedicated_charger_gates_charge() {
    for (function, left) in
        [(PinFunction::Ignition, Paths::CHARGE), (PinFunction::DedicatedCharger, Paths::DISCHARGE)]
    {
        for inverted in [false, true] {
            let mut bench = Bench::with(&[("pin_9.inverted", inverted.into())]);
            bench.map(9, function);
            for is_asserted in [false, true, false] {
                bench.ground(9, is_asserted != inverted);
                assert_eq!(
                    bench.outputs.closed,
                    if is_asserted { Paths::BOTH } else { left },
                    "{function:?}"
                );
                assert_eq!(bench.activity().held_by_input == Paths::NONE, is_asserted);
            }
        }
    }
}

#[test]
fn a_bounce_of_30_ms_is_ignored() {
    let mut bench = Bench::new();
    bench.map(6, PinFunction::Ignition);
    for grounded in [1 << 5, 0, 1 << 5] {
        bench.inputs.grounded_pins = grounded;
        bench.run(30);
        assert_eq!(bench.outputs.closed, Paths::CHARGE);
    }
    bench.run(10);
    assert_eq!(bench.outputs.closed, Paths::BOTH);
}

#[test]
fn mains_sense_is_a_charger_that_wakes_but_lifts_no_lock() {
    let mut bench = Bench::with(&[("short_circuit.lock_after", 1)]);
    bench.map(6, PinFunction::Mains);
    bench.inputs.short_circuit = true;
    bench.run(10);
    bench.inputs.short_circuit = false;
    bench.controller.sleep(SleepCause::Command);
    bench.ground(6, true);
    bench.pass(2 * MINUTE);
    assert!(!bench.outputs.asleep && bench.activity().charger_present);
    assert_eq!(bench.outputs.closed, Paths::NONE);
}

#[test]
fn aerosol_latches_on_a_new_board() {
    let mut bench = Bench::new();
    bench.map(6, PinFunction::Aerosol);
    for grounded in [true, false] {
        bench.ground(6, grounded);
        bench.run(5000);
        assert_eq!(bench.outputs.closed, Paths::NONE);
    }
}
