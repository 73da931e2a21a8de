//! Importing a log, by the dialog or by a drop.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bms_client::recording::{ALL_TIME, Library};
use bms_client::words::translate;
use bms_proto::{MilliampHours, Milliamps, Snapshot};
use eframe::egui::{DroppedFile, Key};
use tempfile::tempdir;

use super::User;
use crate::import::{UNKNOWN, USUAL, log};

#[derive(Debug)]
struct Dropped(PathBuf);

impl DroppedFile for Dropped {
    fn path(&self) -> &Path {
        &self.0
    }

    fn bytes(&self) -> Result<Vec<u8>, String> {
        fs::read(&self.0).map_err(|error| error.to_string())
    }
}

impl User {
    fn drops(&mut self, files: &[(&str, &str)]) {
        for (name, content) in files {
            let path = self.1.path().join(name);
            fs::write(&path, content).unwrap();
            self.0.input_mut().dropped_files.push(Arc::new(Dropped(path)));
        }
    }

    #[track_caller]
    fn chooses(&mut self, list: &str, entry: &str) {
        self.clicks(list);
        self.clicks(entry);
    }

    fn first_sample(&self, name: &str) -> Snapshot {
        let (library, mut samples) = (Library::open(&self.data()).unwrap(), Vec::new());
        let key = library.find(Some(name)).unwrap().key;
        library.for_each(&key, ALL_TIME, |_, snapshot| samples.push(snapshot.clone())).unwrap();
        samples.remove(0)
    }
}

#[test]
fn a_chosen_log_is_shown_stored_and_opened() {
    let folder = tempdir().unwrap();
    let file = folder.path().join("visit.csv");
    fs::write(&file, log(USUAL)).unwrap();
    let mut user = User::opens(None, Some(file));
    user.clicks("Import a log…");
    for text in
        ["600 samples of 4 cells", "Found: A positive current discharges", "3,284", "Not used", "line 603"]
    {
        user.sees(text);
    }
    user.types("Name of the recording", "Shed");
    user.types("Capacity (Ah)", "lots");
    user.sees("The capacity is a number");
    assert!(!user.can_click("Import"));
    user.types("Capacity (Ah)", "280");
    user.clicks("Import");
    user.sees("Imported 600 samples.");
    user.sees("Chart: Cell voltages");
    let first = user.first_sample("Shed");
    assert_eq!((first.pack.current, first.rated), (Some(Milliamps(-20_000)), Some(MilliampHours(280_000))));

    user.clicks("Recordings");
    user.sees("·  Imported log");
    assert_eq!([user.text_containing("protocol"), user.text_containing("serial")], [None, None]);
    user.clicks("Import a log…");
    user.types("Name of the recording", "Shed");
    user.clicks("Import");
    user.sees("Imported 0 samples; 600 more were there already.");
}

#[test]
fn a_refused_log_is_corrected_in_the_dialog() {
    let mut user = User::opens(None, None);
    user.drops(&[("rig.csv", &log(UNKNOWN))]);
    user.sees("Choose the columns (under \"Read as\").");
    assert!(!user.can_click("Import"));
    user.chooses("Read Channel 1 as", "Cells: every \"Channel *\"");
    user.sees("No column is read as the current");
    user.chooses("Read Shunt as", "Current (A)");
    user.types("Cell range", "2-");
    user.sees("is not a range of cells");
    user.types("Cell range", "2-4");
    user.sees("600 samples of 3 cells");
    user.clicks("Import");
    user.sees("Chart: Current");
    assert_eq!(user.first_sample("rig").pack.cells[0].0, 3282);
}

#[test]
fn what_two_dropped_files_leave_open_must_be_chosen() {
    let mut user = User::opens(None, None);
    let cells = "Time,V1\n01/02/2026 14:05:00,3.3\n01/02/2026 14:05:10,3.3\n";
    user.drops(&[("cells.csv", cells), ("amps.csv", &cells.replace("V1", "Amps")), ("photo.png", "?")]);
    user.sees("photo.png: no header");
    user.clicks("Remove photo.png");
    user.sees("(under \"Date order\")");
    user.chooses("Date order", "Day, month, year");
    user.sees("from 2026-02-01 14:05:00");
    user.sees("do not tell which way the current flows");
    assert!(!user.can_click("Import"));
    user.chooses("Sign of the current", "A positive current discharges");
    user.clicks("Import");
    user.sees("Imported 2 samples.");
    assert_eq!(user.first_sample("cells").pack.current, Some(Milliamps(-3300)));
}

#[test]
fn a_drop_while_connected_keeps_the_board_and_cancel_stores_nothing() {
    let mut user = User::with_demo();
    user.clicks("Recordings");
    user.drops(&[("first.csv", &log(USUAL))]);
    user.sees("600 samples of 4 cells");
    user.clicks("Cancel");
    user.drops(&[("second.csv", &log(USUAL))]);
    user.clicks("Import");
    user.sees("To open \"second\", disconnect");
    user.sees("·  Imported log");
    assert!(user.can_click("Disconnect"));
    assert!(Library::open(&user.data()).unwrap().find(Some("first")).is_err());
}

#[test]
fn enter_confirms_only_the_dialog_on_top() {
    let mut user = User::opens(None, None);
    user.drops(&[("first.csv", &log(USUAL))]);
    user.sees("600 samples of 4 cells");
    let second = user.1.path().join("second.csv");
    fs::write(&second, log(USUAL).replace("14.03.", "15.03.")).unwrap();
    user.clicks("Add a file…");
    user.types("File", second.to_str().unwrap());
    user.0.key_press(Key::Enter);
    user.sees("1200 samples of 4 cells");
}

#[test]
fn the_dialog_and_its_refusals_are_in_chinese() {
    let mut user = User::opens(None, None);
    user.clicks("中文");
    user.drops(&[("日志", "时间,电流,单体电压1\n0,800,3.3\n10,800,3.3\n")]);
    user.sees("（见“读取为”）");
    user.sees_no_english();
    user.chooses("电流 读取为", &format!("{} (mA)", translate("Current")));
    user.sees("（见“日志开始时间”）");
    user.sees_no_english();
}
