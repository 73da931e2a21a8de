//! Which trips stop an inverter, which only warn it, and what is no alarm at all.

use bms_proto::AlarmKind::{self, *};
use bms_proto::inverter::{Battery, CanDialect, Options};
use bms_proto::{LimitReason, Permille};

use crate::support::*;

/// Pylon's protection and warning words.
fn alarms(battery: &Battery) -> [i32; 2] {
    le(&sent(CanDialect::Pylon, 0x359, battery))[..2].try_into().unwrap()
}

fn three_packs(kind: AlarmKind, blocking_charge: u16, blocking_discharge: u16) -> Battery {
    let mut battery = tripped(kind);
    (battery.online, battery.blocking_charge, battery.blocking_discharge) =
        (0b111, blocking_charge, blocking_discharge);
    battery
}

#[test]
fn a_trip_is_a_warning_while_other_packs_carry_on() {
    assert_eq!(alarms(&three_packs(CellLow, 0, 0b010)), [0, 0x04]);
    assert_eq!(
        sent(CanDialect::Sma, 0x35A, &three_packs(CellLow, 0, 0b010))[..5],
        [0xAA, 0xAA, 0xAA, 0x02, 0x9A]
    );
    assert_eq!(alarms(&three_packs(CellLow, 0, 0b111)), [0x04, 0]);
}

#[test]
fn one_hot_pack_does_not_stop_a_bank_that_can_still_discharge() {
    assert_eq!(alarms(&three_packs(MosHot, 0b111, 0b001)), [0, 0x08]);
    assert_eq!(alarms(&three_packs(MosHot, 0b111, 0b111)), [0x08, 0]);
}

#[test]
fn fire_or_a_stuck_switch_in_one_pack_stops_the_inverter() {
    assert_eq!(alarms(&three_packs(Aerosol, 0b100, 0b100)), [0x0800, 0]);
    assert_eq!(alarms(&three_packs(SwitchFault, 0, 0)), [0x0800, 0]);
}

#[test]
fn a_lost_pack_is_a_warning() {
    assert_eq!(alarms(&with(|battery| battery.lost = 0b10)), [0, 0x0800]);
}

#[test]
fn growatt_is_told_which_pack_has_tripped() {
    assert_eq!(sent(CanDialect::Growatt, 0x319, &three_packs(CellLow, 0, 0b100))[7], 2);
}

#[test]
fn a_full_pack_is_no_alarm() {
    let mut full = warned(PackHigh);
    assert_eq!(alarms(&full), [0, 0x02]);
    full.limits.charge.reason = Some(LimitReason::Full);
    assert_eq!(alarms(&full), [0, 0]);
}

#[test]
fn a_full_pack_that_has_tripped_may_still_be_discharged() {
    let mut full = tripped(CellHigh);
    assert_eq!(alarms(&full), [0x02, 0]);
    full.soc = Permille(1000);
    assert_eq!(alarms(&full), [0, 0x02]);
}

#[test]
fn notices_reach_no_inverter() {
    for (dialect, kind) in
        CanDialect::ALL.iter().flat_map(|dialect| [(*dialect, DefaultPassword), (*dialect, ProbesMasked)])
    {
        assert_eq!(
            set(dialect, &warned(kind), &Options::default()),
            set(dialect, &battery(), &Options::default())
        );
    }
}
