//! History and samples of other makes in the database.

use bms_client::recording::{ALL_TIME, Library, Recorder};
use bms_client::{DataDir, History, Logged};
use bms_stand_ins::{
    Console, Daly, DalyModbus, Jbd, Jk, JkLegacy, Pace, PacePylon, Pylontech, Seplos, SeplosV3,
};
use tempfile::tempdir;

use crate::family::Family;
use crate::wire::{Wire, journalled};

/// `age` makes the board drop its oldest records and log one more.
fn keeps_each_record_once<D: Family>(device: D, age: impl Fn(&mut D)) {
    let (wire, folder) = (Wire::new(device), tempdir().unwrap());
    let library = Library::open(&DataDir::new(Some(folder.path().into()))).unwrap();
    let (mut board, mut held) = (wire.connect(&journalled(&folder)).unwrap(), History::default());
    while !board.fetch_history(&mut held).unwrap() {}
    let held: Vec<Logged> = held.records().cloned().collect();
    for _ in 0..2 {
        assert_eq!(library.sync_history(&mut board).unwrap(), held);
    }
    age(&mut wire.state().device);
    let kept = library.sync_history(&mut board).unwrap();
    assert_eq!((&kept[..held.len()], kept.len()), (&held[..], held.len() + 1));
}

#[test]
fn seplos_keeps_each_record_once() {
    keeps_each_record_once(Seplos::new(0, 16), |seplos| {
        let mut new = seplos.history.last().unwrap().clone();
        new.time[4] += 1;
        // The oldest that remains has an alarm standing.
        seplos.history.drain(..5);
        seplos.history.push(new);
    });
}

#[test]
fn pace_keeps_each_record_once() {
    keeps_each_record_once(Pace::new(1, 16), |pace| {
        pace.history.truncate(4);
        pace.history.insert(0, pace.history[0].clone());
        pace.history[0][3] += 1;
    });
}

#[test]
fn a_console_keeps_each_record_once() {
    keeps_each_record_once(Console::new(1), |console| {
        console.events.drain(..8);
        console.events.push((28 * 24, "0x2 BHV".into()));
    });
}

#[test]
fn jk_keeps_each_record_once() {
    keeps_each_record_once(Jk::new(1), |jk| {
        let (running_s, code) = *jk.logbook.last().unwrap();
        jk.details.drain(..);
        jk.logbook.push((running_s + 1, code));
    });
}

fn records<D: Family>(device: D, has_history: bool) {
    let (wire, folder) = (Wire::new(device), tempdir().unwrap());
    let data = DataDir::new(Some(folder.path().into()));
    let (mut board, mut recorder) = (
        wire.connect(&journalled(&folder)).unwrap(),
        Recorder::start(&data, Recorder::USUAL_INTERVAL).unwrap(),
    );
    let sample = board.sample().unwrap();
    recorder.push(&sample).unwrap();
    (0..10).for_each(|_| recorder.tend(&mut board).unwrap());

    let (library, key, mut stored) = (Library::open(&data).unwrap(), sample.board_key(), Vec::new());
    library.for_each(&key, ALL_TIME, |_, snapshot| stored.push(snapshot.clone())).unwrap();
    assert_eq!((stored, library.find(None).unwrap().records > 0), (vec![sample.snapshot], has_history));
    let (kept, read) =
        (library.settings(&key).unwrap().unwrap().sheet().unwrap().0, board.settings().unwrap());
    assert!(
        read.entries()
            .iter()
            .all(|entry| kept.entry(entry.key).is_some_and(|kept| kept.value == entry.value))
    );
    assert_eq!(wire.writes(), 0);
}

#[test]
fn every_make_is_recorded_without_a_write() {
    records(Jk::new(1), true);
    records(Seplos::new(0, 16), true);
    records(Pace::new(1, 16), true);
    records(JkLegacy::new(), false);
    records(Jbd::new(4), true);
    records(Daly::new(1, 8), false);
    records(DalyModbus::new(None), false);
    records(SeplosV3::new(0), false);
    records(Pylontech::new(1), false);
    records(PacePylon::new(16), false);
}
