//! Recording and exporting, with real programs, and our board's history kept across fetches.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::{Child, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::SystemTime;

use bms_client::recording::{ALL_TIME, Channel, Library, Recorded, Recorder, unix_ms};
use bms_client::{Action, Board, DataDir, Logged, Monitor, Target};
use bms_proto::native::Password;
use bms_proto::{Switch, UnixSeconds};
use cellwright_tests::{Rig, options};
use tempfile::tempdir;

use crate::support::{Run, Sim, assert_generated, command, eventually, records, workspace};

fn library(folder: &Path) -> Library {
    Library::open(&DataDir::new(Some(folder.into()))).unwrap()
}

fn recorded(folder: &Path, what: &str, holds: impl Fn(&Recorded) -> bool) -> Recorded {
    eventually(what, || library(folder).boards().unwrap().pop().filter(&holds))
}

/// With `folder` as the data folder and the working one.
fn run(folder: &Path, line: &str) -> Run {
    Run::of(command(&line.split(' ').collect::<Vec<_>>()).arg("--data-dir").arg(folder).current_dir(folder))
}

fn rows(path: &Path) -> Vec<BTreeMap<String, String>> {
    csv::Reader::from_path(path).unwrap().deserialize().map(Result::unwrap).collect()
}

/// `bmsctl record`, which gets `kill -9` when dropped.
struct Recording(Child);

impl Recording {
    fn start(folder: &Path, sim: &Sim) -> Self {
        let mut record =
            command(&["record", "--json", "--interval-ms", "200", "--port", &sim.port, "--data-dir"]);
        Self(record.arg(folder).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap())
    }
}

impl Drop for Recording {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

#[test]
fn a_second_recorder_of_one_board_is_refused() {
    let folder = tempdir().unwrap();
    let data = DataDir::new(Some(folder.path().into()));
    let mut first = Recorder::start(&data, Recorder::USUAL_INTERVAL).unwrap();
    first.push(&Rig::new(&options()).connect().sample().unwrap()).unwrap();
    run(folder.path(), "record --seconds 1 --port demo").fails_with("already recording");
}

#[test]
fn a_killed_recorder_has_lost_at_most_two_seconds() {
    let folder = tempdir().unwrap();
    let (folder, sim) = (folder.path(), Sim::at(["--tcp", "127.0.0.1:0"], folder.path(), "--unpaced"));
    let recording = Recording::start(folder, &sim);
    recorded(folder, "history", |board| board.records > 0);
    run(folder, "export --out meanwhile.csv").ok();
    let before = recorded(folder, "samples", |board| board.samples >= 15);
    let killed = unix_ms(SystemTime::now());
    drop(recording);

    let after = library(folder).find(None).unwrap();
    assert!(after.samples >= before.samples && killed - after.last.unwrap() <= 2000, "{after:?} at {killed}");
    assert_eq!(run(folder, "export --out all.csv --json").json()["samples"], after.samples);
    assert!(
        library(folder)
            .settings(&after.key)
            .unwrap()
            .unwrap()
            .sheet()
            .unwrap()
            .0
            .entry("cell_high.trip_mv")
            .is_some()
    );
    assert!(
        run(folder, &format!("record --seconds 1 --json --port {}", sim.port)).json()["samples"].as_u64()
            > Some(0)
    );
}

#[test]
#[cfg(unix)]
fn a_pulled_cable_leaves_a_gap_and_ctrl_c_ends_cleanly() {
    use rustix::process::{Pid, Signal, kill_process};

    let folder = tempdir().unwrap();
    let (folder, sim) = (folder.path(), Sim::start(folder.path(), "--unpaced"));
    let mut recording = Recording::start(folder, &sim);
    recorded(folder, "samples", |board| board.samples >= 3);
    drop(sim);
    let pulled = unix_ms(SystemTime::now());
    std::thread::sleep(std::time::Duration::from_secs(4));
    let plugged = unix_ms(SystemTime::now());
    let _sim = Sim::start(folder, "--unpaced");
    let board = recorded(folder, "more samples", |board| board.last > Some(plugged));
    kill_process(Pid::from_child(&recording.0), Signal::INT).unwrap();
    let summary: serde_json::Value = serde_json::from_reader(recording.0.stdout.take().unwrap()).unwrap();
    assert!(recording.0.wait().unwrap().success() && summary["gaps"].as_u64() > Some(0), "{summary}");

    let library = library(folder);
    assert_eq!(summary["samples"], library.find(None).unwrap().samples);
    assert_eq!(library.trend(&board.key, pulled + 1000..plugged, 1).unwrap().buckets()[0].samples(), 0);
    assert!(library.trend(&board.key, ALL_TIME, 500).unwrap().lines(Channel::Current).len() >= 2);
}

#[test]
fn a_monitor_records_while_told_to() {
    let folder = tempdir().unwrap();
    let [first, second] = [(); 2].map(|()| {
        let mut target = Target::new("demo".parse().unwrap());
        target.data = Some(DataDir::new(Some(folder.path().into())));
        Monitor::start(target, || {})
    });
    eventually("live samples", || first.live(|live| live.times()));
    assert!(first.view().recording.is_none() && library(folder.path()).boards().unwrap().is_empty());
    first.record(true);
    eventually("stored samples", || first.view().recording.filter(|recording| recording.samples >= 2));
    second.record(true);
    assert!(
        eventually("a refusal", || second.view().recording?.problem)
            .to_string()
            .contains("already recording")
    );
    first.record(false);
    eventually("the other to take over", || {
        second.view().recording.filter(|recording| recording.samples > 0)
    });
}

fn toggle(board: &mut Board, times: usize) {
    for on in [false, true].into_iter().cycle().take(2 * times) {
        board.control(&Action::Switch(Switch::Balance, on), Some(&Password::FACTORY)).unwrap();
    }
}

#[test]
fn only_new_records_are_fetched_and_they_outlive_a_wrapped_log() {
    let (folder, rig) = (tempdir().unwrap(), Rig::new(&options()));
    let (library, mut board) = (library(folder.path()), rig.connect());
    toggle(&mut board, 40);
    let mut all = library.sync_history(&mut board).unwrap();
    assert_eq!(all, records(&mut board));

    toggle(&mut board, 1);
    let requests = Arc::new(AtomicUsize::new(0));
    let counted = requests.clone();
    rig.lose_replies(move |_| counted.fetch_add(1, Ordering::Relaxed) == usize::MAX);
    let kept = library.sync_history(&mut board).unwrap();
    assert!(requests.load(Ordering::Relaxed) <= 6 && kept.len() >= all.len() + 2, "{requests:?}");
    assert_eq!(kept, records(&mut board));

    for times in [150, 150] {
        toggle(&mut board, times);
        all = library.sync_history(&mut board).unwrap();
    }
    assert!(all.starts_with(&kept) && all.len() > records(&mut board).len());
    assert!(all.windows(2).all(|pair| pair[0].sequence < pair[1].sequence));
}

#[test]
fn records_outlive_a_log_that_was_erased_and_has_grown_again() {
    let folder = tempdir().unwrap();
    let (library, mut expected) = (library(folder.path()), Vec::<Logged>::new());
    for (year, toggles) in [(0, 3), (1, 9), (2, 1)] {
        let mut options = options();
        options.clock = options.clock.map(|clock| UnixSeconds(clock.0 + year * 365 * 86_400));
        let mut board = Rig::new(&options).connect();
        toggle(&mut board, toggles);
        let held = records(&mut board);
        expected.retain(|record| !held.contains(record));
        expected.extend(held);
        assert_eq!(library.sync_history(&mut board).unwrap(), expected);
    }
}

#[test]
fn history_is_listed_offline_exported_and_deleted() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    run(folder, "export --out none.csv").fails_with("Nothing has been recorded");
    let online = run(folder, "history --port demo --json").json();
    assert_eq!(run(folder, "history --offline --json").json(), online);
    assert_eq!(run(folder, "history --offline --json --to 2001-01-01").json(), serde_json::json!([]));
    run(folder, "export --history --out kept.csv").ok();
    assert_eq!(rows(&folder.join("kept.csv")).len(), online.as_array().unwrap().len());
    run(folder, "history --offline --out kept.xlsx").ok();
    assert!(fs::read(folder.join("kept.xlsx")).unwrap().starts_with(b"PK"));
    for (line, cause) in [
        ("export --out none.csv", "--history"),
        ("export --out none.csv --board other", "No recorded board is called \"other\""),
        ("export --out none.csv --from soon", "is not a time"),
        ("recordings delete --history", "Not confirmed"),
    ] {
        run(folder, line).fails_with(cause);
    }
    assert_eq!(
        run(folder, "recordings --json").json()["boards"][0]["records"],
        online.as_array().unwrap().len()
    );
    run(folder, "recordings delete --history --yes").ok();
    assert!(run(folder, "recordings").ok().starts_with("Nothing has been recorded"));
}

#[test]
fn a_damaged_database_stops_recording_but_not_reading() {
    let folder = tempdir().unwrap();
    let database = folder.path().join("cellwright.sqlite");
    fs::write(&database, [7; 5000]).unwrap();
    for line in ["record --port demo", "recordings", "export --out none.csv"] {
        run(folder.path(), line).fails_with("the database is damaged");
    }
    let history = run(folder.path(), "history --port demo");
    assert!(history.stderr.contains("could not be kept") && !history.ok().is_empty());
    assert_eq!(fs::read(database).unwrap(), [7; 5000]);
}

#[test]
fn a_database_of_version_1_takes_a_recording_and_keeps_its_journal() {
    let folder = tempdir().unwrap();
    fs::copy(workspace().join("tests/samples/database-v1.sqlite"), folder.path().join("cellwright.sqlite"))
        .unwrap();
    run(folder.path(), "record --port demo --seconds 1").ok();
    let library = library(folder.path());
    let board = library.find(None).unwrap();
    assert!(board.samples > 0 && library.journal(&board.key).unwrap().len() == 1);
}

#[test]
fn databases_of_versions_2_to_4_open() {
    for sample in ["tests/samples/database-v2", "tests/samples/database-v3", "tests/samples/database-v4"] {
        let folder = tempdir().unwrap();
        fs::copy(workspace().join(format!("{sample}.sqlite")), folder.path().join("cellwright.sqlite"))
            .unwrap();
        let mut both = String::new();
        for line in ["export --out out.csv", "export --out out.csv --history"] {
            run(folder.path(), line).ok();
            both +=
                &fs::read_to_string(folder.path().join("out.csv")).unwrap().replace(['\r', '\u{feff}'], "");
        }
        assert_generated(&format!("{sample}.txt"), &both);
    }
}

#[test]
fn a_board_that_only_another_version_speaks_is_listed_and_exported() {
    let folder = tempdir().unwrap();
    let database = folder.path().join("cellwright.sqlite");
    fs::copy(workspace().join("tests/samples/database-v2.sqlite"), &database).unwrap();
    let sql = "UPDATE boards SET protocol = 'future', key = 'future', profile = replace(profile, 'native', 'future');
               UPDATE chunks SET board = 'future'; UPDATE history SET board = 'future'";
    rusqlite::Connection::open(database).unwrap().execute_batch(sql).unwrap();
    assert!(run(folder.path(), "recordings --json").ok().contains("\"future\""));
    for line in [
        "export --out out.csv",
        "export --out out.csv --history",
        "diagnose --board future",
        "report --board future --out out.html",
    ] {
        run(folder.path(), line).ok();
    }
    run(folder.path(), "record --port demo --seconds 1").ok();
    assert_eq!(library(folder.path()).boards().unwrap().len(), 2);
}
