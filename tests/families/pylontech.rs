//! What Pylontech stacks and their imitations do that a client can get wrong.

use std::time::Duration;

use bms_client::bank::Pack;
use bms_client::{Board, Error, History, Protocol, Sample};
use bms_proto::{AlarmKind, Event, MilliampHours};
use bms_stand_ins::{Console, Inverter, PacePylon, Pylontech};
use cellwright_tests::makes::with;

use crate::family::{TRIP, flags};
use crate::wire::{Wire, unknown};

fn capacities(sample: &Sample) -> (Protocol, [Option<MilliampHours>; 2]) {
    (sample.protocol, [sample.snapshot.remaining, sample.snapshot.full])
}

#[test]
fn each_layouts_capacities_keep_their_unit() {
    let of = |protocol, full: i32| (protocol, [full / 100 * 78, full].map(|mah| Some(MilliampHours(mah))));
    let small = with(Pylontech::new(1), |it| {
        (it.modules[0].remaining_mah, it.modules[0].full_mah) = (39_000, 50_000)
    });
    assert_eq!(capacities(&Wire::new(small).sample()), of(Protocol::Pylontech, 50_000));
    assert_eq!(capacities(&Wire::new(Pylontech::new(1)).sample()), of(Protocol::Pylontech, 100_000));
    for (cells, gives_name) in [(16, true), (16, false), (15, true), (15, false)] {
        let board = PacePylon { gives_name, ..PacePylon::new(cells) };
        assert_eq!(
            capacities(&Wire::new(board).sample()),
            of(Protocol::PacePylon, 100_000),
            "{cells} {gives_name}"
        );
    }
}

#[test]
fn the_status_bytes_are_found_in_both_layouts() {
    let status = [0x02, 0x0A, 0, 0, 0];
    let samples = [
        Wire::new(Pylontech { status, ..Pylontech::new(1) }).sample(),
        Wire::new(PacePylon { status, ..PacePylon::new(16) }).sample(),
    ];
    for sample in samples {
        let pack = &sample.snapshot.pack;
        assert_eq!((pack.charge_mos_on, pack.discharge_mos_on), (Some(true), Some(false)));
        assert_eq!(flags(&sample), "cell_low_protect");
    }
}

#[test]
fn the_limits_are_read_past_their_flag_byte() {
    let limits = |mut board: Board| {
        let (sheet, sample) = (board.settings().unwrap(), board.sample().unwrap());
        let present = sample.details.iter().find(|detail| detail.key == "discharge_limit_ma").unwrap();
        let keys = [TRIP, "discharge_cold.trip_c", "discharge_current.trip_ma"];
        (keys.map(|key| sheet.entry(key).unwrap().value), present.value.clone())
    };
    let expected = ([3650, -100, 100_000], 100_000.into());
    assert_eq!(limits(Wire::new(Pylontech::new(1)).connect(&unknown()).unwrap()), expected);
    assert_eq!(limits(Wire::new(PacePylon::new(16)).connect(&unknown()).unwrap()), expected);
}

#[test]
fn a_module_that_gives_only_its_live_values_is_usable() {
    let sample =
        Wire::new(Pylontech { unknown: vec![0x44, 0x47, 0x51, 0x92, 0x93], ..Pylontech::new(1) }).sample();
    assert_eq!((sample.snapshot.pack.cells.len(), &sample.snapshot.alarms), (15, &None));
    assert!(sample.warnings.concat().contains("alarms"));
}

#[test]
fn moved_columns_and_noise_on_the_line_change_no_value() {
    let truth = Wire::new(Console::new(2)).sample();
    let wire = Wire::new(with(Console::new(2), |console| console.has_positions = true));
    let mut board = wire.connect(&unknown()).unwrap();
    for pause in [0, 5] {
        wire.state().now += Duration::from_secs(pause);
        wire.state().device.line.extend(b"x\xFE");
        assert_eq!(board.sample().unwrap().snapshot, truth.snapshot);
    }
    let count = truth.details.iter().find(|detail| detail.key == "cell_high_trips").unwrap();
    assert_eq!((truth.snapshot.health.unwrap().0, &count.value), (970, &17.into()));
}

#[test]
fn an_unknown_state_word_is_shown_as_an_alarm() {
    let sample = Wire::new(with(Console::new(1), |console| console.cell_state = "BOV".into())).sample();
    assert_eq!((flags(&sample), sample.snapshot.alarms.as_ref().unwrap().len()), ("B.V.St=BOV", 1));
}

#[test]
fn an_older_module_is_woken_only_for_a_user_who_chose_the_console() {
    let wire = Wire::new(with(Console::new(1), |console| console.is_in_frame_mode = true));
    assert!(matches!(wire.connect(&unknown()).map(drop), Err(Error::Silent(_))) && wire.writes() == 0);
    let mut target = unknown();
    target.protocol = Some(Protocol::PylontechConsole);
    assert_eq!(wire.connect(&target).unwrap().sample().unwrap().snapshot.pack.cells.len(), 15);

    // On the RS485 socket it would cut an inverter off.
    let wire = Wire::new(Pylontech::new(1));
    assert!(wire.connect(&target).is_err());
    wire.assert_no_offence();
}

#[test]
fn the_events_and_the_paged_log_come_whole_although_a_record_is_cut() {
    for cut_record_number in [None, Some(0), Some(7)] {
        let wire = Wire::new(with(Console::new(2), |console| console.cut_record_number = cut_record_number));
        let (mut board, mut history) = (wire.connect(&unknown()).unwrap(), History::default());
        assert!((0..100).any(|_| board.fetch_history(&mut history).unwrap()));
        let (events, messages): (Vec<_>, Vec<_>) =
            history.records().partition(|record| record.pack.cells.len() == 15);
        assert_eq!((events.len(), messages.len(), history.unreadable()), (12, 8, 0));
        assert!(events.windows(2).all(|pair| pair[1].time.unwrap().0 - pair[0].time.unwrap().0 == 3600));
        assert!(matches!(events[0].event, Event::Alarm { kind: AlarmKind::CellHigh, .. }));
        wire.assert_no_offence();
    }
}

#[test]
fn so_is_one_in_the_table_of_cells() {
    let sample =
        Wire::new(with(Console::new(1), |console| console.third_cell_state = "High".into())).sample();
    assert_eq!((flags(&sample), sample.snapshot.alarms.as_ref().unwrap().len()), ("cell3=High", 1));
}

#[test]
fn a_faulty_module_without_values_hides_no_other() {
    let mut board =
        Wire::new(with(Console::new(3), |console| console.faulty = Some(2))).connect(&unknown()).unwrap();
    let bank = board.find_bank(&mut |_| {}).unwrap();
    let state =
        |pack: &Pack| pack.live().map(|live| (live.pack.current.is_some(), live.active_alarms().len()));
    assert_eq!(
        Vec::from_iter(bank.packs.iter().map(state)),
        [Some((true, 0)), Some((false, 1)), Some((true, 0))]
    );
}

#[test]
fn nothing_is_sent_into_an_inverters_polling() {
    for protocol in [None, Some(Protocol::Pylontech)] {
        let (wire, mut target) = (Wire::new(Inverter::default()), unknown());
        target.protocol = protocol;
        let problem = wire.connect(&target).map(drop).unwrap_err();
        assert!(matches!(problem, Error::BusMaster(_)) && wire.state().sent == 0, "{problem}");
    }
}
