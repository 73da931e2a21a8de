//! What holds a pack off must outlast a reset, and what switches it must have the right to.

use std::time::Duration;

use bms_boot::FLASH_SIZE;
use bms_proto::modbus::Request;
use bms_proto::native::bank::{Order, Summary};
use bms_proto::native::{Command, register};
use bms_proto::settings::PinFunction;
use bms_proto::{AlarmKind, Paths, ResetCause, Resume};
use bms_sim::{ChargerKind, Fault, Flash, PowerSupply, Simulator, Tear};

use crate::rig::{Rig, UNORDERED_RESETS, options};

const PIN_6: u16 = 1 << 5;

fn release_aerosol(rig: &mut Rig) {
    rig.set(&[("pin_6.function", PinFunction::Aerosol as i32)]);
    rig.world().grounded_pins = PIN_6;
    rig.run(1.0);
    rig.world().grounded_pins = 0;
}

fn lock_on_a_short(rig: &mut Rig) {
    rig.fail(Fault::ShortCircuit);
    rig.run(260.0);
    rig.mend(Fault::ShortCircuit);
}

fn hold_button(rig: &mut Rig) {
    rig.simulator.hold_button(Duration::from_millis(6200));
}

#[track_caller]
fn assert_stays_off(rig: &mut Rig) {
    rig.run(2.0);
    for cause in UNORDERED_RESETS {
        rig.simulator.reset(cause);
        assert_eq!(rig.run(70.0).closed, Paths::NONE, "{cause:?}");
    }
}

#[track_caller]
fn assert_comes_on_for_good(rig: &mut Rig) {
    rig.run(3.0);
    assert_eq!(rig.closed(), Paths::BOTH);
    rig.connect(0, 0);
    rig.simulator.reset(ResetCause::Watchdog);
    rig.run(1.0);
    assert_eq!(rig.closed(), Paths::BOTH, "after a reset");
}

#[test]
fn lost_probes_are_still_missed_after_a_reset() {
    let mut rig = Rig::new();
    rig.fail(Fault::LostProbes);
    assert_stays_off(&mut rig);
    rig.order(Command::Restart);
    assert_comes_on_for_good(&mut rig);
}

#[test]
fn a_latch_outlasts_a_reset_until_it_is_cleared_or_a_restart_is_ordered() {
    for command in [Command::ClearFaults, Command::Restart] {
        let mut rig = Rig::new();
        release_aerosol(&mut rig);
        assert_stays_off(&mut rig);
        assert_eq!(rig.trip(AlarmKind::Aerosol).unwrap().resume, Some(Resume::WhenCleared));
        rig.order(command);
        assert_comes_on_for_good(&mut rig);
    }
}

#[test]
fn a_lock_outlasts_a_reset_until_a_charger() {
    let mut rig = Rig::new();
    lock_on_a_short(&mut rig);
    assert_stays_off(&mut rig);
    rig.simulator.reset(ResetCause::Watchdog);
    rig.connect(20, 0);
    assert_comes_on_for_good(&mut rig);
}

#[test]
fn switched_off_outlasts_a_reset_until_the_button_or_a_new_charger() {
    let ways_off: [fn(&mut Rig); 2] = [hold_button, |rig| rig.order(Command::Sleep)];
    let ways_on: [fn(&mut Rig); 2] = [|rig| rig.simulator.press_button(), |rig| rig.connect(20, 0)];
    for (switch_off, switch_on) in ways_off.into_iter().flat_map(|off| ways_on.map(|on| (off, on))) {
        let mut rig = Rig::new();
        switch_off(&mut rig);
        assert_stays_off(&mut rig);
        switch_on(&mut rig);
        assert_comes_on_for_good(&mut rig);
    }
}

#[test]
fn nothing_that_was_there_before_wakes_a_pack_that_is_switched_off() {
    let standing: [fn(&mut Rig); 6] = [
        |rig| rig.connect(20, 0),
        |rig| rig.connect(1, 0),
        |rig| {
            rig.world().charger_kind = ChargerKind::Switched;
            rig.connect(20, 0);
        },
        |rig| {
            rig.world().grounded_pins = PIN_6;
            rig.set(&[("pin_6.function", PinFunction::Mains as i32)]);
        },
        |rig| {
            rig.world().grounded_pins = PIN_6;
            rig.set(&[("pin_6.function", PinFunction::ExternalSwitch as i32)]);
        },
        |rig| {
            rig.set(&[("activation.automatic", 1), ("activation.interval_h", 1)]);
            rig.set_cell_charge(0.005);
        },
    ];
    for (index, prepare) in standing.into_iter().enumerate() {
        let mut rig = Rig::new();
        prepare(&mut rig);
        hold_button(&mut rig);
        assert_eq!(rig.run(if index == 5 { 3700.0 } else { 10.0 }).closed, Paths::NONE, "case {index}");
        assert_stays_off(&mut rig);
    }
}

#[test]
fn a_reset_does_not_let_a_charge_past_a_standing_limit() {
    let mut rig = Rig::with_zero(-2000);
    rig.set_cell(3700);
    rig.run(3.0);
    rig.connect(30, 0);
    for tenths in 1..40 {
        rig.simulator.reset(ResetCause::PowerOn);
        assert_eq!(rig.run(f64::from(tenths) / 10.0).charge, 0.0);
    }
}

#[test]
fn a_power_cut_while_anything_is_written_keeps_a_latch() {
    for tear in [Tear::Untouched, Tear::Garbled, Tear::Unreadable] {
        let supply = PowerSupply::default();
        let mut rig =
            Rig::around(Simulator::with_flash(&options(), Flash::erased(FLASH_SIZE, &supply)).unwrap(), 0);
        release_aerosol(&mut rig);
        // Switching off writes a record and then the slot that has the latch.
        for operations in 0.. {
            supply.cut_after(operations, tear);
            rig.order(Command::Sleep);
            let was_cut = supply.restore();
            rig.simulator.reset(ResetCause::PowerOn);
            rig.run(1.0);
            assert!(was_cut || rig.simulator.is_asleep());
            rig.simulator.press_button();
            assert_eq!(rig.run(1.0).closed, Paths::NONE, "{tear:?} after {operations}");
            if !was_cut {
                assert!(operations >= 32, "a slot has 32 words");
                break;
            }
            // Spares the ration of releases, so that each round has something to write.
            rig.order(Command::Restart);
            rig.run(0.1);
            release_aerosol(&mut rig);
        }
    }
}

fn slave() -> Rig {
    let mut options = options();
    options.address = 3;
    Rig::around(Simulator::new(&options).unwrap(), 3)
}

fn poll(rig: &mut Rig) {
    rig.read(register::SUMMARY, Summary::REGISTERS).unwrap();
}

/// Whether it sleeps after hearing this.
fn sleeps_after(rig: &mut Rig, order: Order) -> bool {
    rig.ask(order.request());
    rig.run(0.1);
    rig.simulator.is_asleep()
}

#[test]
fn a_sleep_broadcast_counts_only_while_a_master_is_polling() {
    for (polled_s_ago, sleeps) in
        [(None, false), (Some(3600.0), false), (Some(10.1), false), (Some(9.9), true)]
    {
        let mut rig = slave();
        if let Some(seconds) = polled_s_ago {
            poll(&mut rig);
            rig.run(seconds);
        }
        assert_eq!(sleeps_after(&mut rig, Order::Sleep), sleeps, "{polled_s_ago:?}");
        assert_eq!(sleeps_after(&mut rig, Order::Sleep), sleeps, "a broadcast is no poll");
    }
}

#[test]
fn a_wake_broadcast_undoes_only_the_masters_sleep() {
    let others: [fn(&mut Rig); 3] = [
        |rig| rig.order(Command::Sleep),
        hold_button,
        |rig| {
            rig.set_cell(2400);
            rig.run(63.0);
        },
    ];
    for (index, put_to_sleep) in others.into_iter().enumerate() {
        let mut rig = slave();
        poll(&mut rig);
        put_to_sleep(&mut rig);
        assert!(sleeps_after(&mut rig, Order::Sleep) && sleeps_after(&mut rig, Order::Wake), "case {index}");
    }

    let mut rig = slave();
    poll(&mut rig);
    assert!(sleeps_after(&mut rig, Order::Sleep));
    assert_stays_off(&mut rig);
    assert!(!sleeps_after(&mut rig, Order::Wake));
    assert!(sleeps_after(&mut rig, Order::Sleep), "the master is switched off again before its first round");
}

#[test]
fn a_wake_broadcast_does_not_overrule_the_external_switch() {
    let mut rig = slave();
    rig.world().grounded_pins = PIN_6;
    rig.set(&[("pin_6.function", PinFunction::ExternalSwitch as i32)]);
    poll(&mut rig);
    assert!(sleeps_after(&mut rig, Order::Sleep));
    rig.world().grounded_pins = 0;
    rig.run(0.1);
    assert!(sleeps_after(&mut rig, Order::Wake));
}

#[test]
fn an_idle_bank_sleeps_with_its_master_and_wakes_when_that_starts() {
    let mut options = options();
    (options.packs, options.cells, options.sensors) = (2, 4, bms_sim::Sensors::EXACT);
    let mut master = Rig::around(Simulator::new(&options).unwrap(), 0);
    master.run(1.0);
    master.set(&[("sleep.idle_h", 1), ("inverter.can_dialect", 0)]);
    let slave_answers = |master: &mut Rig| master.insist(Request::read(2, register::INFO, 1)).is_some();
    master.run(3610.0);
    assert!(master.simulator.is_asleep() && !slave_answers(&mut master));
    // It does not remember an idle sleep.
    master.simulator.reset(ResetCause::PowerOn);
    master.run(2.0);
    assert!(slave_answers(&mut master));

    hold_button(&mut master);
    master.run(1.0);
    master.simulator.reset(ResetCause::PowerOn);
    master.run(2.0);
    assert!(!slave_answers(&mut master), "a master that stays off wakes nobody");
}
