//! What Daly boards do that a client can get wrong.

use std::time::Duration;

use bms_client::{Action, Error, Protocol, Sample};
use bms_proto::Switch;
use bms_stand_ins::{Daly, DalyModbus, Device};
use cellwright_tests::makes::with;

use crate::banks::Parallel;
use crate::family::{Family, TRIP, flags, set};
use crate::wire::{Wire, unknown};

fn wire(change: impl FnOnce(&mut Daly)) -> Wire<Daly> {
    Wire::new(with(Daly::new(1, 16), change))
}

fn current(sample: &Sample) -> i32 {
    sample.snapshot.pack.current.unwrap().0
}

fn follows_the_state<D: Family>(board: D, current_of: fn(&mut D) -> &mut i32) {
    let wire = Wire::new(board);
    *current_of(&mut wire.state().device) = -400;
    let mut board = wire.connect(&unknown()).unwrap();
    assert!(board.sample().unwrap().warnings.concat().contains("direction may be wrong"));
    // Once the direction is known, it also holds for currents that the board calls idle.
    for milliamps in [-12_500, 30_000, -400, 400] {
        *current_of(&mut wire.state().device) = milliamps;
        let sample = board.sample().unwrap();
        assert_eq!((current(&sample), sample.warnings.len()), (milliamps, 0));
    }
}

#[test]
fn the_currents_sign_comes_from_the_state_whichever_way_round_the_board_is() {
    for is_reversed in [false, true] {
        follows_the_state(with(Daly::new(1, 4), |it| it.is_reversed = is_reversed), |it| {
            &mut it.pack.current_ma
        });
        for number in [None, Some(1)] {
            let board = DalyModbus { is_reversed, ..DalyModbus::new(number) };
            follows_the_state(board, |it| &mut it.pack.current_ma);
        }
    }
}

#[test]
fn a_sleeping_boards_echo_is_no_reading() {
    let wire = wire(|_| {});
    let mut board = wire.connect(&unknown()).unwrap();
    wire.state().device.is_asleep = true;
    assert!(matches!(board.sample(), Err(Error::StoppedAnswering)));
    assert!(matches!(wire.connect(&unknown()).map(drop), Err(Error::Silent(_))));
    assert!(Protocol::Daly.wiring_help().concat().contains("sleeps"));
}

#[test]
fn old_frames_padding_and_leftovers_shift_no_cell() {
    for (cells, asked_at) in [(4, 0x40), (14, 0x80), (16, 0x40), (24, 0x80)] {
        let daly = with(Daly::new(1, cells), |it| (it.repeats_last_frame, it.asked_at) = (true, asked_at));
        let wire = Wire::new(daly);
        let mut board = wire.connect(&unknown()).unwrap();
        for step in 0..3 {
            *wire.state().device.pack.cell_mv.last_mut().unwrap() += step;
            let sample = board.sample().unwrap();
            let cells = Vec::from_iter(sample.snapshot.pack.cells.iter().map(|cell| cell.0 as u16));
            assert_eq!((cells, sample.warnings.len()), (wire.state().device.pack.cell_mv.clone(), 0));
        }
    }
}

#[test]
fn a_board_that_needs_a_long_pause_is_read_whole() {
    let wire = wire(|daly| daly.pause = Duration::from_millis(110));
    let mut board = wire.connect(&unknown()).unwrap();
    assert!((0..3).all(|_| board.sample().unwrap().warnings.is_empty()));
    set(&mut board, &[(TRIP, 3620)]).unwrap();
}

#[test]
fn a_board_that_answers_only_some_commands_says_what_is_missing() {
    let wire = wire(|daly| daly.unknown = (0x50..=0x63).chain([0x97, 0x98]).collect());
    let mut board = wire.connect(&unknown()).unwrap();
    let sample = board.sample().unwrap();
    assert_eq!((sample.snapshot.pack.cells.len(), current(&sample)), (16, -12_500));
    assert!(sample.snapshot.alarms.is_none() && sample.warnings.concat().contains("alarms"));
    let before = wire.seconds();
    board.sample().unwrap();
    assert!(wire.seconds() - before < 1.0, "it waited again for what never comes");
    assert!(matches!(board.settings(), Err(Error::Unsupported(_))));
}

#[test]
fn heat_beyond_a_signed_byte_stays_hot() {
    let sample = wire(|daly| daly.pack.probes[0] = 950).sample();
    assert_eq!(sample.snapshot.pack.probes[0].unwrap().0, 950);
}

#[test]
fn zeros_with_a_wire_fault_are_no_measurement() {
    let wire = wire(|_| {});
    let mut board = wire.connect(&unknown()).unwrap();
    wire.state().device.pack.cell_mv.fill(0);
    wire.state().device.alarms[5] = 2;
    assert!(matches!(board.sample(), Err(Error::Inconsistent(_))));
}

#[test]
fn an_acknowledged_write_that_did_nothing_is_reported_and_the_rest_put_back() {
    let wire = wire(|daly| daly.refuse_write_number = Some(1));
    let (mut board, original) = (wire.connect(&unknown()).unwrap(), wire.memory());
    let error = set(&mut board, &[(TRIP, 3620), ("balance.start_mv", 3410)]).unwrap_err();
    assert!(matches!(error, Error::Restored(_)) && wire.memory() == original, "{error}");
}

#[test]
fn odd_limits_are_shown_and_leave_other_changes_possible() {
    let wire = wire(|daly| {
        // The trip is milder than the warning, and a discharge limit is on the side of charging.
        daly.settings.get_mut(&0x5A).unwrap()[..4].copy_from_slice(&[0x02, 0x48, 0x02, 0x40]);
        daly.settings.get_mut(&0x5B).unwrap()[6..].copy_from_slice(&29_250_u16.to_be_bytes());
    });
    let mut board = wire.connect(&unknown()).unwrap();
    assert_eq!(board.settings().unwrap().entry("discharge_current.trip_ma").unwrap().value, 75_000);
    set(&mut board, &[(TRIP, 3620)]).unwrap();
    for edit in [("charge_current.trip_ma", 95_000), ("capacity_mah", 90_000), ("soc_low.warn_percent", 150)]
    {
        assert!(set(&mut board, &[edit]).is_err());
    }
    assert_eq!(wire.writes(), 1);
}

#[test]
fn a_board_with_every_dialect_is_listed_once() {
    let dialects: Vec<Box<dyn Device>> =
        vec![Box::new(Daly::new(1, 16)), Box::new(DalyModbus::new(Some(1))), Box::new(DalyModbus::new(None))];
    let places = Wire::new(Parallel(dialects)).scan();
    assert_eq!(Vec::from_iter(places.iter().map(|place| place.protocol)), [Protocol::DalyModbus]);
}

#[test]
fn a_modbus_switch_counts_by_its_register_and_not_by_the_echo() {
    for (number, echoes_writes, obeys_writes) in
        [(None, false, true), (Some(1), false, true), (Some(1), true, false)]
    {
        let wire = Wire::new(DalyModbus { echoes_writes, obeys_writes, ..DalyModbus::new(number) });
        let result =
            wire.connect(&unknown()).unwrap().control(&Action::Switch(Switch::Discharge, false), None);
        assert_eq!((result.is_ok(), wire.state().device.switches), (obeys_writes, [true, !obeys_writes]));
        assert_eq!(wire.writes(), usize::from(obeys_writes));
    }
}

#[test]
fn modbus_settings_are_read_in_both_maps_and_never_written() {
    for (number, is_old) in [(None, false), (None, true), (Some(1), false)] {
        let wire = Wire::new(DalyModbus { is_old, ..DalyModbus::new(number) });
        let mut board = wire.connect(&unknown()).unwrap();
        let sheet = board.settings().unwrap();
        let keys =
            [TRIP, "capacity_mah", "daly.sleep_wait_s", "discharge_current.trip_ma", "discharge_cold.trip_c"];
        assert_eq!(keys.map(|key| sheet.entry(key).unwrap().value), [3650, 100_000, 3600, 100_000, -200]);
        assert!(set(&mut board, &[(TRIP, 3620)]).unwrap_err().to_string().contains("undo"));
        let sample = board.sample().unwrap();
        assert_eq!((current(&sample), sample.is_identified), (-12_500, true));
        wire.assert_no_offence();
    }
}

#[test]
fn alarms_in_the_second_set_alone_are_raised() {
    let board =
        DalyModbus { alarm_levels: [2, 0, 1 << 11, 0, 1 << 14, 0xFFFF, 0], ..DalyModbus::new(Some(1)) };
    assert_eq!(flags(&Wire::new(board).sample()), "cell_high_protect discharge_current_alarm");
}
