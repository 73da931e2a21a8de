//! What a user does with a board, the same on every make.

use bms_client::settings::Edits;
use bms_client::{Board, Error, History, JournalEntry, Protocol, WriteState};
use bms_proto::{Chemistry, DeciCelsius, Milliamps, Millivolts, Permille};
use bms_stand_ins::{Daly, Jbd, Jk, JkLegacy, Pace, Seplos};
use tempfile::tempdir;

use crate::family::{Adjustable, TRIP, set};
use crate::wire::{Wire, journalled, unknown};

macro_rules! suite {
    ($name:ident, $device:expr, $chemistry:ident, probes: $probes:expr, records: $records:expr) => {
        mod $name {
            use super::*;

            #[test]
            fn is_detected_and_read() {
                detect_and_read($device, &$probes);
            }

            #[test]
            fn takes_a_setting_and_a_preset_and_both_are_undone() {
                change_and_undo($device, Chemistry::$chemistry);
            }

            #[test]
            fn gives_its_history() {
                history($device, $records);
            }

            #[test]
            fn holds_its_old_values_whichever_write_it_refuses() {
                refuse_each_write(|| $device, Chemistry::$chemistry);
            }
        }
    };
}

// Each gets a preset within its limits: 16 NMC cells are beyond both Seplos and PACE.
suite!(jk, Jk::new(1), Nmc, probes: [215, 221, 218, 224], records: 80);
suite!(seplos_16, Seplos::new(0, 16), Lfp, probes: [215, 218, 221, 224], records: Seplos::new(0, 16).history.len());
suite!(seplos_23, Seplos::new(0, 23), Nmc, probes: [215, 218, 221, 224, 227, 230], records: Seplos::new(0, 23).history.len());
suite!(pace, Pace::new(1, 16), Lto, probes: [215, 218, 221, 224], records: 12);

#[test]
fn jbd_and_daly_take_a_setting_and_a_preset_and_both_are_undone() {
    change_and_undo(Jbd::new(4), Chemistry::Nmc);
    change_and_undo(Jbd::with_blocks(16), Chemistry::Lto);
    change_and_undo(Daly::new(1, 16), Chemistry::Nmc);
}

#[test]
fn a_jbd_holds_its_old_values_whichever_write_it_refuses() {
    refuse_each_write(|| Jbd::new(4), Chemistry::Nmc);
    refuse_each_write(|| Jbd::with_blocks(4), Chemistry::Lto);
}

fn detect_and_read<D: Adjustable>(device: D, probes: &[i32]) {
    let (cells, baud, trip) = (device.cell_mv(), device.baud(), device.trip_mv());
    let (wire, folder) = (Wire::new(device), tempdir().unwrap());
    let mut board = wire.connect(&journalled(&folder)).unwrap();
    let found = board.target();
    assert_eq!((found.protocol, found.baud, found.listen), (Some(D::PROTOCOL), Some(baud), false));

    let sample = board.sample().unwrap();
    let pack = &sample.snapshot.pack;
    assert!(sample.warnings.is_empty(), "{:?}", sample.warnings);
    assert_eq!(pack.cells.iter().map(|cell| cell.0).collect::<Vec<_>>(), cells);
    assert!(pack.voltage.unwrap().0.abs_diff(cells.iter().sum()) < 10);
    assert_eq!((pack.current, pack.soc), (Some(Milliamps(-12_500)), Some(Permille(780))));
    assert_eq!(pack.probes.iter().flatten().map(|probe| probe.0).collect::<Vec<_>>(), probes);
    assert_eq!(pack.mos_temperature, Some(DeciCelsius(273)));
    let has_ambient = D::PROTOCOL != Protocol::Jk;
    assert_eq!(pack.ambient_temperature, has_ambient.then_some(DeciCelsius(240)));
    assert_eq!(board.settings().unwrap().entry(TRIP).unwrap().value, trip);
    assert_eq!(wire.writes(), 0);
    wire.assert_no_offence();
}

pub(crate) fn undo(board: &mut Board) {
    let journal = board.journal().unwrap();
    let sheet = board.settings().unwrap();
    let plan = JournalEntry::next_to_undo(&journal).unwrap().undo_plan(&sheet, None).unwrap();
    board.apply(&plan, None).unwrap();
}

fn change_and_undo<D: Adjustable>(device: D, chemistry: Chemistry) {
    change_and_undo_on(&Wire::new(device), chemistry);
}

pub(crate) fn change_and_undo_on<D: Adjustable>(wire: &Wire<D>, chemistry: Chemistry) {
    let folder = tempdir().unwrap();
    let connect = || wire.connect(&journalled(&folder)).unwrap();
    let (mut board, original) = (connect(), wire.memory());

    set(&mut board, &[(TRIP, 3620)]).unwrap();
    let changed = wire.memory();
    assert_eq!(wire.state().device.trip_mv(), 3620);
    assert_eq!(wire.writes(), 1);
    assert_eq!(original.iter().zip(&changed).filter(|(old, new)| old != new).count(), 1);

    let sheet = board.settings().unwrap();
    let preset = sheet.preset(chemistry, &Edits::new());
    let after = board.apply(&sheet.plan(&preset, None), None).unwrap();
    assert_eq!(wire.state().device.trip_mv(), preset[TRIP]);
    for (old, new) in sheet.entries().iter().zip(after.entries()) {
        assert_eq!(new.value, *preset.get(old.key).unwrap_or(&old.value), "{}", old.key);
    }
    drop(board);

    undo(&mut connect());
    assert_eq!(wire.memory(), changed);
    undo(&mut connect());
    assert_eq!(wire.memory(), original);

    let journal = connect().journal().unwrap();
    assert!(JournalEntry::next_to_undo(&journal).is_none());
    let states: Vec<_> = journal.iter().map(JournalEntry::state_text).collect();
    assert_eq!(states, ["done", "done", "undone", "undone"]);
    assert_eq!(wire.state().repeated_writes, 0);
    wire.assert_no_offence();
}

fn history<D: Adjustable>(device: D, records: usize) {
    let wire = Wire::new(device);
    let (mut board, mut history) = (wire.connect(&unknown()).unwrap(), History::default());
    // The second pass finds nothing new.
    for _ in 0..2 {
        assert!((0..100).any(|_| board.fetch_history(&mut history).unwrap()));
        assert_eq!((history.records().len(), history.unreadable()), (records, 0));
    }
    let times: Vec<_> = history.records().filter_map(|record| record.time).map(|time| time.0).collect();
    assert!(times.len() > 5 && times.windows(2).all(|pair| pair[1] - pair[0] == 3600), "{times:?}");
    assert_eq!(wire.writes(), 0);
    wire.assert_no_offence();
}

/// Refuses the first write of a preset, then the second, and so on until there is none left to refuse.
fn refuse_each_write<D: Adjustable>(device: impl Fn() -> D, chemistry: Chemistry) {
    for number in 0.. {
        let (wire, folder) = (Wire::new(device()), tempdir().unwrap());
        let (mut board, original) = (wire.connect(&journalled(&folder)).unwrap(), wire.memory());
        let sheet = board.settings().unwrap();
        let plan = sheet.plan(&sheet.preset(chemistry, &Edits::new()), None);
        wire.state().device.refuse_write(number);
        let result = board.apply(&plan, None);
        wire.assert_no_offence();
        let Err(error) = result else {
            assert!(number > 0 && wire.writes() == number, "the refusal of write {number} went unnoticed");
            return;
        };
        assert!(matches!(&error, Error::Restored(cause) if matches!(**cause, Error::Refused(_))), "{error}");
        assert_eq!(wire.memory(), original, "write {number}");
        assert_eq!(wire.writes(), 2 * number);
        assert_eq!(board.journal().unwrap()[0].state, WriteState::Failed);
    }
}

#[test]
fn a_refused_seplos_write_leaves_no_switch_behind() {
    let wire = Wire::new(Seplos::new(0, 16));
    let (mut board, original) = (wire.connect(&unknown()).unwrap(), wire.memory());
    wire.state().device.refuse_write(0);
    let error = set(&mut board, &[(TRIP, 3620), ("cell_high.warn_enabled", 0)]).unwrap_err();
    assert!(matches!(error, Error::Restored(_)), "{error}");
    assert_eq!((wire.memory(), wire.writes()), (original, 1));
    wire.assert_no_offence();
}

#[test]
fn an_older_jk_is_detected_and_its_settings_are_only_read() {
    let wire = Wire::new(JkLegacy::new());
    let mut board = wire.connect(&unknown()).unwrap();
    let cells: Vec<_> = wire.state().device.cell_mv.iter().map(|&mv| Millivolts(mv.into())).collect();
    assert_eq!(board.sample().unwrap().snapshot.pack.cells[..], cells);
    assert!(matches!(set(&mut board, &[(TRIP, 3620)]), Err(Error::Unsupported(_))));
    assert_eq!(wire.writes(), 0);
    wire.assert_no_offence();
}
