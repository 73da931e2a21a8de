//! Parameters, clock, switches, counters and calibration.

use bms_proto::native::setting_register;
use bms_proto::settings::ids;
use bms_proto::{Corrections, MilliampHours, Permille};

use super::*;

/// P4, the cell over-voltage trip, at 3700 mV.
const RAISED_TRIP: (usize, &[u8]) = (10, &[0x0E, 0x74]);

#[test]
fn writes_need_a_login_that_has_not_expired() {
    let mut bench = Bench::new(16, &[]);
    let before = bench.settings();
    for (code, info) in [
        (0x45, &[0, 4, 0][..]),
        (0x49, &[0, 0x3B, 0, 0]),
        (0x4E, &[7, 234, 1, 1, 0, 0, 0]),
        (0xA0, &[0; 3]),
        (0xA6, &[1]),
    ] {
        assert_eq!(bench.ask(code, info).0, 0xE4);
    }
    assert_eq!((bench.edit(&[RAISED_TRIP]), bench.settings()), (0xE4, before.clone()));
    bench.login();
    assert_eq!(bench.edit(&[RAISED_TRIP]), 0);
    assert_eq!(bench.changes_since(&before), [("cell_high.trip_mv", 3700)]);
    assert!(matches!(bench.events().last(), Some(Event::SettingChanged { old: 3650, new: 3700, .. })));
    bench.run(301);
    assert_eq!(bench.edit(&[]), 0xE4);
}

#[test]
fn open_seplos_writes_do_not_unlock_modbus() {
    let mut bench = Bench::open();
    assert_eq!(bench.edit(&[RAISED_TRIP]), 0);
    assert!(!bench.service.access.is_unlocked());
}

#[test]
fn each_kind_of_field_reaches_its_settings() {
    type Case = (usize, &'static [u8], &'static [(&'static str, i32)]);
    let cases: [Case; 9] = [
        (30, &[0x20, 0x6C], &[("pack_high.trip_mv", 83_000)]),
        (54, &[0x0A, 0x79], &[("charge_cold.trip_c", -50)]),
        (112, &[0xD1, 0x20], &[("discharge_current.trip_ma", 120_000)]),
        (
            114,
            &[0xD8, 0xF0],
            &[("transient_current.trip_ma", 100_000), ("transient_current.release_ma", 100_000)],
        ),
        (
            132,
            &[90],
            &[
                ("charge_current.retry_ms", 90_000),
                ("discharge_current.retry_ms", 90_000),
                ("transient_current.retry_ms", 90_000),
            ],
        ),
        (138, &[10], &[("record.interval_s", 600)]),
        (141, &[20], &[("soc_low.warn_percent", 200)]),
        (154, &[0xBC], &[("heater.enabled", 0), ("ambient_hot.enabled", 0)]),
        (155, &[0xFF], &[("transient_current.lock_after", 5)]),
    ];
    for (at, bytes, changes) in cases {
        let mut bench = Bench::open();
        let before = bench.settings();
        assert_eq!(bench.edit(&[(at, bytes)]), 0, "{changes:?}");
        assert_eq!(bench.changes_since(&before), changes);
    }
}

#[test]
fn one_field_that_cannot_be_honoured_refuses_the_block() {
    let mut bench = Bench::open();
    let before = bench.settings();
    for (why, at, bytes, code) in [
        ("another count", 122, &[28][..], 0x04),
        ("a release above its trip", 12, &[0x0F, 0x00], 0x06),
        ("MOSFETs at 101 °C", 98, &[0x0E, 0x9D], 0x06),
        ("a positive discharge limit", 112, &[0x2A, 0xF8], 0x06),
        ("P9, which we lack", 20, &[0x05, 0xDC], 0x06),
        ("link compensation", 147, &[1], 0x06),
        ("a trip off and its warning on", 152, &[0x0D], 0x06),
        ("MOSFET protection off", 154, &[0xCF], 0x06),
        ("short-circuit protection off", 155, &[0x9F], 0x06),
        ("another model's name", 159, b"1101-SP15 ", 0x06),
    ] {
        assert_eq!(bench.edit(&[RAISED_TRIP, (at, bytes)]), code, "{why}");
        assert!(bench.settings() == before && bench.service.staged.is_none(), "{why}");
    }
}

#[test]
fn settings_are_refused_while_charging_if_so_set_but_the_charge_can_be_stopped() {
    let mut bench = Bench::new(16, &[("access.seplos_open", 1), ("access.locked_while_charging", 1)]);
    bench.inputs.current = Some(Milliamps(10_000));
    bench.run(2);
    assert_eq!((bench.edit(&[RAISED_TRIP]), bench.ask(0xA6, &[3]).0), (0xE4, 0xE4));
    assert_eq!(bench.ask(0x45, &[0, 1, 0x1F]).0, 0);
    assert!(!bench.service.config.orders.switches.charge);
}

#[test]
fn what_modbus_has_staged_is_neither_committed_nor_lost() {
    let mut bench = Bench::open();
    let before = bench.settings();
    bench.login();
    bench
        .service
        .write(&mut bench.controller, setting_register(ids::CAPACITY), &50_000i32.to_be_bytes())
        .unwrap();
    assert_eq!(bench.edit(&[RAISED_TRIP]), 0xE2);
    bench.modbus(&Command::Logout);
    assert_eq!(bench.edit(&[RAISED_TRIP]), 0);
    assert_eq!(bench.changes_since(&before), [("cell_high.trip_mv", 3700)]);
}

#[test]
fn the_clock_is_local_on_the_wire_and_utc_in_the_board() {
    let mut bench = Bench::new(16, &[("access.seplos_open", 1), ("clock.utc_offset_min", 330)]);
    assert_eq!(bench.read(0x4D), [0x07, 0xEA, 10, 5, 2, 37, 19]);
    assert_eq!(bench.ask(0x4B, &[0, 0]).1[2..9], [0x07, 0xEA, 10, 5, 2, 37, 19]);
    for _ in 0..2 {
        assert_eq!(bench.ask(0x4E, &[0x07, 0xEC, 3, 1, 5, 29, 0]).0, 0);
    }
    // 2028-02-29 23:59 UTC.
    assert_eq!(bench.controller.clock(), Some(UnixSeconds(1_835_481_540)));
    assert_eq!(bench.events().iter().filter(|event| matches!(event, Event::ClockSet(_))).count(), 1);
    for impossible in [
        [0x07, 0xEA, 2, 29, 0, 0, 0],
        [0x07, 0xEA, 13, 1, 0, 0, 0],
        [0x07, 0xEA, 1, 1, 24, 0, 0],
        [0; 7],
        [0xFF; 7],
    ] {
        assert_eq!(bench.ask(0x4E, &impossible).0, 0x06);
    }
}

#[test]
fn control_switches_and_restarts_but_never_erases() {
    let mut bench = Bench::open();
    for (action, on) in [(0x00, false), (0x10, true)] {
        assert_eq!(bench.ask(0x45, &[0, 4, action]).0, 0);
        assert_eq!(bench.service.config.orders.switches.discharge, on);
    }
    let events = bench.events();
    assert_eq!([2, 3, 5].map(|function| bench.ask(0x45, &[0, function, 0]).0), [0x04; 3]);
    assert_eq!((bench.ask(0x45, &[0, 1, 0x11]).0, bench.events()), (0x06, events));
    assert_eq!((bench.ask(0x45, &[0, 6, 0]).0, bench.service.restart_due()), (0, true));
}

#[test]
fn capacities_are_set_within_reason() {
    let mut bench = Bench::open();
    assert_eq!(bench.ask(0x49, &[0, 0x3B, 0x09, 0xC4]).0, 0);
    assert_eq!(bench.controller.snapshot().pack.soc, Some(Permille(250)));
    assert_eq!(bench.ask(0x49, &[0, 0x3A, 0x1F, 0x40]).0, 0);
    assert_eq!(bench.events().last(), Some(&Event::FullCapacitySet(MilliampHours(80_000))));
    for (info, code) in
        [([0, 0x3B, 0x27, 0x11], 0x06), ([0, 0x3A, 0, 1], 0x06), ([0, 0x04, 0x0E, 0x74], 0x04)]
    {
        assert_eq!(bench.ask(0x49, &info).0, code);
    }
}

#[test]
fn a_preset_reference_that_is_off_does_not_calibrate() {
    let mut bench = Bench::open();
    // 3340 mV a cell, and -25 A.
    assert_eq!([[2, 0x0D, 0x0C], [1, 0xF6, 0x3C]].map(|info| bench.ask(0xA0, &info).0), [0x06; 2]);
    assert_eq!(bench.service.config.orders.corrections, Corrections::default());
    assert_eq!(bench.ask(0xA0, &[2, 0x0C, 0xEE]).0, 0);
    bench.run(1);
    assert_eq!(words(&bench.read(0x42)[3..5]), [3310]);
}

#[test]
fn a_dialect_is_chosen_and_a_finer_choice_is_kept() {
    let mut bench = Bench::new(16, &[("access.seplos_open", 1), ("inverter.can_dialect", 2)]);
    for (number, code, dialect) in
        [(1, 0, "deye"), (5, 0, "solis"), (7, 6, "solis"), (0, 6, "solis"), (1, 0, "pylon")]
    {
        assert_eq!(bench.ask(0xA6, &[number]).0, code);
        let value = bench.settings().get(ids::CAN_DIALECT).unwrap();
        assert_eq!(ids::CAN_DIALECT.setting().unwrap().unit.of(value).to_string(), dialect);
    }
    assert_eq!(&bench.read(0x51)[12..], b"CAN:PNG_DYE_Luxp_TBB");
}
