//! What JBD boards do that a client can get wrong.

use std::time::Duration;

use bms_client::recording::Library;
use bms_client::settings::{Edits, Profile};
use bms_client::{Action, Board, Error, History};
use bms_proto::{Chemistry, Event, MilliampHours, Milliamps, Permille, Resume, Switch};
use bms_stand_ins::{Daly, Jbd};
use cellwright_tests::hostile::{Fate, Hostile};
use cellwright_tests::makes::with;
use tempfile::tempdir;

use crate::family::{TRIP, flags, set};
use crate::twins::Twins;
use crate::wire::{Wire, journalled, unknown};

fn wire(change: impl FnOnce(&mut Jbd)) -> Wire<Jbd> {
    Wire::new(with(Jbd::new(4), change))
}

#[test]
fn large_packs_keep_their_size_and_the_boards_own_charge_state() {
    for (amp_hours, has_large_units) in [(560, false), (1200, true)] {
        let sample = wire(|jbd| {
            (jbd.pack.full_mah, jbd.pack.remaining_mah) = (amp_hours * 1000, amp_hours * 900);
            jbd.has_large_units = has_large_units;
        })
        .sample();
        let snapshot = sample.snapshot;
        assert_eq!(snapshot.remaining, Some(MilliampHours(amp_hours * 900)));
        assert_eq!(
            (snapshot.pack.current, snapshot.pack.soc),
            (Some(Milliamps(-12_500)), Some(Permille(900)))
        );
    }
}

#[test]
fn capacities_and_currents_in_an_uncertain_unit_are_not_written() {
    for has_bit in [true, false] {
        let wire = wire(|jbd| {
            jbd.has_large_units = true;
            jbd.settings[29] |= u16::from(has_bit) << 12;
        });
        let mut board = wire.connect(&unknown()).unwrap();
        let shown = board.settings().unwrap().entry("capacity_mah").map(|entry| entry.value);
        assert_eq!(shown, has_bit.then_some(1_000_000));
        assert_eq!(set(&mut board, &[("capacity_mah", 200_000)]).is_err(), has_bit);
        assert_eq!(wire.writes(), 0);
        set(&mut board, &[(TRIP, 3620)]).unwrap();
    }
}

#[test]
fn stray_bytes_a_single_probe_and_a_doze_change_nothing() {
    let wire = wire(|jbd| (jbd.adds_stray_bytes, jbd.pack.probes) = (true, vec![190]));
    let mut board = wire.connect(&unknown()).unwrap();
    wire.state().now += Duration::from_secs(600);
    let sample = board.sample().unwrap();
    let pack = &sample.snapshot.pack;
    assert_eq!((pack.probes[0].unwrap().0, pack.mos_temperature, sample.warnings.len()), (190, None, 0));
    set(&mut board, &[(TRIP, 3620)]).unwrap();
}

#[test]
fn a_probe_at_the_end_of_its_scale_is_no_temperature() {
    let sample = wire(|jbd| jbd.pack.probes = vec![210, -300, 1500]).sample();
    assert_eq!((sample.snapshot.pack.probes.iter().flatten().count(), sample.warnings.len()), (1, 2));
}

#[test]
fn only_the_old_map_needs_factory_mode_and_reading_never_saves() {
    for (jbd, mode_changes) in [(Jbd::new(4), 2), (Jbd::with_blocks(4), 0)] {
        let (counters, wire) = (jbd.counters, Wire::new(jbd));
        let mut board = wire.connect(&unknown()).unwrap();
        board.sample().unwrap();
        assert_eq!(wire.state().device.mode_changes, 0);
        let sheet = board.settings().unwrap();
        let value = |key| sheet.entry(key).unwrap().value;
        let keys = [
            "discharge_current.trip_ma",
            "charge_cold.trip_c",
            "charge_current.retry_ms",
            "pack_low.trip_mv",
        ];
        assert_eq!(keys.map(value), [100_000, 0, 30_000, 10_000]);
        let jbd = &wire.state().device;
        assert_eq!((jbd.mode_changes, jbd.is_in_factory_mode, jbd.counters), (mode_changes, false, counters));
    }
}

#[test]
fn factory_mode_is_left_whichever_frames_are_lost() {
    for (first, length, fate) in (0..90).flat_map(|first| {
        [(first, 1, Fate::ReplyLost), (first, 3, Fate::ReplyLost), (first, 3, Fate::RequestLost)]
    }) {
        let line = Hostile::new(Jbd::twins());
        let mut board = line.connect(&Jbd::named(unknown())).unwrap();
        let mut numbers = 0..;
        line.doom(move |_| {
            if (first..first + length).contains(&numbers.next().unwrap()) { fate } else { Fate::Sound }
        });
        let result = set(&mut board, &[(TRIP, 3620)]);
        let jbd = &line.bench().packs[0];
        assert!(!jbd.is_in_factory_mode, "{length} {fate:?} from {first}");
        // What a power cut would bring back is what the board holds now, unless the user was told to look.
        assert!(
            jbd.saved == jbd.settings || matches!(result, Err(Error::Unconfirmed(_))),
            "{first}: {result:?}"
        );
    }
}

#[test]
fn the_counters_are_kept_before_a_save_erases_them() {
    let (wire, folder) = (wire(|_| {}), tempdir().unwrap());
    let target = journalled(&folder);
    let mut board = wire.connect(&target).unwrap();
    let plan = board.settings().unwrap().plan(&Edits::from([(TRIP, 3620)]), None);
    assert!(plan.cautions.concat().contains("trip counters"), "{:?}", plan.cautions);
    board.apply(&plan, None).unwrap();
    assert_eq!(wire.state().device.counters, [0; 12]);

    let library = Library::open(&target.data.unwrap()).unwrap();
    let kept_at = |board: &mut Board, count| {
        wire.state().device.counters[3] = count;
        let counts = library.sync_history(board).unwrap().into_iter().map(|record| match record.event {
            Event::Repeated { count, .. } => count,
            other => panic!("{other:?}"),
        });
        Vec::from_iter(counts)
    };
    // A count that grows stays one record, and one that comes again after a save is another.
    assert_eq!([kept_at(&mut board, 4), kept_at(&mut board, 5)], [[122, 2, 1, 4], [122, 2, 1, 5]]);
    set(&mut board, &[(TRIP, 3630)]).unwrap();
    assert_eq!(kept_at(&mut board, 5), [122, 2, 1, 5, 5]);
    assert_eq!(kept_at(&mut board, 3), [122, 2, 1, 5, 5, 3]);
}

#[test]
fn the_preview_promises_only_the_counters_that_the_board_gives() {
    let (wire, folder) = (wire(|jbd| jbd.unknown = vec![0xAA]), tempdir().unwrap());
    let mut board = wire.connect(&journalled(&folder)).unwrap();
    let preview =
        |board: &mut Board, trip| board.settings().unwrap().plan(&Edits::from([(TRIP, trip)]), None);
    let plan = preview(&mut board, 3620);
    assert!(plan.cautions.concat().contains("does not give its trip counters"));
    board.apply(&plan, None).unwrap();

    wire.state().device.unknown.clear();
    let plan = preview(&mut board, 3630);
    wire.state().device.unknown = vec![0xAA];
    assert!(board.apply(&plan, None).is_err() && wire.writes() == 1);
}

#[test]
fn a_board_that_names_a_newer_chip_but_lacks_its_map_is_read_in_the_old_one() {
    let wire = wire(|jbd| (jbd.chip_type, jbd.unknown) = (1, vec![0xFA]));
    set(&mut wire.connect(&unknown()).unwrap(), &[(TRIP, 3620)]).unwrap();
}

#[test]
fn a_preset_moves_the_hardware_limits_and_the_charge_curve_both_ways() {
    let mut board = wire(|_| {}).connect(&unknown()).unwrap();
    for (chemistry, expected) in [
        (Chemistry::Nmc, [4300, 2700, 3771]),
        (Chemistry::Lto, [3110, 1600, 2315]),
        (Chemistry::Lfp, [3700, 2400, 3302]),
    ] {
        let sheet = board.settings().unwrap();
        let after = board.apply(&sheet.plan(&sheet.preset(chemistry, &Edits::new()), None), None).unwrap();
        let keys = ["jbd.hardware_high_mv", "jbd.hardware_low_mv", "jbd.soc_60_mv"];
        assert_eq!(keys.map(|key| after.entry(key).unwrap().value), expected);
    }
}

#[test]
fn a_profile_without_releases_leaves_them_their_distance_also_when_it_is_scaled() {
    let mut daly = Wire::new(Daly::new(1, 16)).connect(&unknown()).unwrap();
    let sheet = daly.settings().unwrap();
    let sheet = daly.apply(&sheet.plan(&sheet.preset(Chemistry::Nmc, &Edits::new()), None), None).unwrap();
    let mut board = wire(|_| {}).connect(&unknown()).unwrap();
    let (plan, _) =
        Profile::of(&sheet, &daly.sample().unwrap()).plan_for(&mut board, &["cell_count=4".into()]).unwrap();
    let after = board.apply(&plan, None).unwrap();
    let gap = |a: &str, b: &str| after.entry(a).unwrap().value - after.entry(b).unwrap().value;
    assert_eq!(
        [gap("cell_low.release_mv", "cell_low.trip_mv"), gap("pack_low.release_mv", "pack_low.trip_mv")],
        [200, 800]
    );
    assert_eq!(gap("jbd.hardware_high_mv", TRIP), 250);
}

#[test]
fn a_pack_that_ran_flat_with_charging_off_is_released_by_clearing_its_faults() {
    let wire = wire(|jbd| (jbd.locks, jbd.protections) = (1, 2));
    let mut board = wire.connect(&unknown()).unwrap();
    let alarms = board.sample().unwrap().snapshot.alarms.unwrap();
    assert!(alarms.iter().any(|alarm| alarm.resume == Some(Resume::WhenCleared)));
    board.control(&Action::ClearFaults, None).unwrap();
    assert_eq!(board.sample().unwrap().snapshot.pack.charge_mos_on, Some(true));
}

#[test]
fn an_empty_lookalike_is_still_one() {
    let wire = wire(|jbd| (jbd.is_lookalike, jbd.pack.remaining_mah) = (true, 0));
    let mut board = wire.connect(&unknown()).unwrap();
    assert!(flags(&board.sample().unwrap()).is_empty() && board.settings().is_err());
    wire.assert_no_offence();
}

#[test]
fn a_board_whose_counters_cannot_be_read_just_now_is_not_written() {
    let (line, folder) = (Hostile::new(Jbd::twins()), tempdir().unwrap());
    let mut board = line.connect(&Jbd::named(journalled(&folder))).unwrap();
    let plan = board.settings().unwrap().plan(&Edits::from([(TRIP, 3620)]), None);
    line.doom(|request| if request[2] == 0xAA { Fate::PortLost } else { Fate::Sound });
    assert!(board.apply(&plan, None).is_err());
    let jbd = &line.bench().packs[0];
    assert_eq!((jbd.counters[3], jbd.log.writes.len()), (122, 0));
}

#[test]
fn a_phone_that_ends_factory_mode_in_mid_change_leaves_the_old_values() {
    let wire = wire(|jbd| jbd.phone_before_write = Some(1));
    let (mut board, original) = (wire.connect(&unknown()).unwrap(), wire.memory());
    let error = set(&mut board, &[(TRIP, 3620), ("balance.start_mv", 3410)]).unwrap_err();
    assert!(matches!(error, Error::Restored(_)) && error.to_string().contains("phone"), "{error}");
    let state = wire.state();
    assert!(state.device.saved == state.device.settings && !state.device.is_in_factory_mode);
    drop(state);
    assert_eq!(wire.memory(), original);
}

#[test]
fn an_acknowledged_write_that_did_nothing_is_reported() {
    let mut board = wire(|jbd| jbd.ignores_writes = true).connect(&unknown()).unwrap();
    assert!(set(&mut board, &[(TRIP, 3620)]).unwrap_err().to_string().contains("did not take"));
}

#[test]
fn a_password_another_map_and_a_lookalike_are_each_explained() {
    let cases: [(fn(&mut Jbd), _); _] = [
        (|jbd| jbd.has_password = true, "password"),
        (|jbd| jbd.settings[31] = 3431, "active balancer"),
        (|jbd| jbd.is_lookalike = true, "imitates"),
    ];
    for (change, reason) in cases {
        let wire = wire(change);
        let mut board = wire.connect(&unknown()).unwrap();
        assert_eq!(board.sample().unwrap().snapshot.remaining, Some(MilliampHours(78_000)));
        let error = board.settings().unwrap_err().to_string();
        assert!(error.contains(reason) && !wire.state().device.is_in_factory_mode, "{error}");
        wire.assert_no_offence();
    }
}

#[test]
fn one_switch_leaves_the_other_as_it_is_and_no_protection_becomes_a_lock() {
    const CELL_LOW: u16 = 2;
    let order = |locks, protections, on| {
        let wire = wire(|jbd| (jbd.locks, jbd.protections) = (locks, protections));
        let result = wire.connect(&unknown()).unwrap().control(&Action::Switch(Switch::Charge, on), None);
        (result.is_ok(), wire.state().device.locks)
    };
    assert_eq!(
        [order(0, 0, false), order(2, 0, false), order(3, 0, true)],
        [(true, 1), (true, 3), (true, 2)]
    );
    assert_eq!(order(0, CELL_LOW, false), (true, 1));
    // The discharge MOSFET is off, by a lock or by the protection.
    assert_eq!([order(1, CELL_LOW, true), order(3, CELL_LOW, true)], [(false, 1), (false, 3)]);
    assert_eq!(
        flags(&wire(|jbd| (jbd.locks, jbd.protections) = (1, CELL_LOW)).sample()),
        "cell_low_protect software_lock"
    );
}

#[test]
fn a_profile_carries_over_to_another_board_and_map() {
    let (source, folder) = (wire(|jbd| (jbd.settings[20], jbd.settings[50]) = (3620, 5)), tempdir().unwrap());
    let (mut board, path) = (source.connect(&unknown()).unwrap(), folder.path().join("jbd.json"));
    Profile::of(&board.settings().unwrap(), &board.sample().unwrap()).save(&path).unwrap();
    let wire = Wire::new(Jbd::with_blocks(4));
    let mut board = wire.connect(&unknown()).unwrap();
    let (plan, _) = Profile::open(&path).unwrap().plan_for(&mut board, &[]).unwrap();
    board.apply(&plan, None).unwrap();
    assert_eq!(wire.state().device.saved, source.state().device.settings);
    let mut history = History::default();
    assert!(board.fetch_history(&mut history).unwrap() && history.records().len() == 0);
    wire.assert_no_offence();
}
