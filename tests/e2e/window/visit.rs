//! The service visit: recording, trends, checks, the report and exports.

use std::fs;
use std::path::PathBuf;
use std::time::{Duration, Instant, SystemTime};

use bms_client::recording::{ALL_TIME, Library, Recorder};
use bms_client::words::translate;
use bms_client::{Board, DataDir, Port, Target};
use bms_proto::{Alarm, AlarmKind, DeciCelsius, Severity};
use bms_stand_ins::{Device, Seplos};
use eframe::egui::{Rect, pos2};
use egui_kittest::kittest::Queryable;
use tempfile::tempdir;

use super::{User, demo};
use crate::support::eventually;
use crate::support::stand_in::StandIn;

const SECONDS: u64 = 1000;
const SPIKE_AT: u64 = 250;
const GAP: std::ops::Range<u64> = 500..700;

impl User {
    pub(super) fn data(&self) -> DataDir {
        DataDir::new(Some(self.1.path().into()))
    }

    /// Opens 800 samples of yesterday, with a gap, and one in which cell 7 trips at 3.900 V.
    fn opens_a_recording(picks: Option<PathBuf>) -> Self {
        let mut user = Self::opens(None, picks);
        let mut sample = Board::connect(&Target::new(Port::Demo(demo()))).unwrap().sample().unwrap();
        sample.snapshot.pack.cells.iter_mut().for_each(|cell| cell.0 = 3300);
        sample.snapshot.pack.probes[0] = Some(DeciCelsius(250));
        let start = SystemTime::now() - Duration::from_secs(86_400);
        let samples = (0..SECONDS).filter(|second| !GAP.contains(second)).map(|second| {
            let mut sample = sample.clone();
            sample.time = start + Duration::from_secs(second);
            if second == SPIKE_AT {
                sample.snapshot.pack.cells[6].0 = 3900;
                let alarms = sample.snapshot.alarms.get_or_insert_default();
                alarms.push(Alarm::new(AlarmKind::CellHigh, Severity::Trip)).unwrap();
            }
            sample
        });
        Recorder::start(&user.data(), Recorder::USUAL_INTERVAL).unwrap().extend(samples).unwrap();
        user.clicks("Open a recording");
        user.sees("800 samples");
        user.clicks("Open");
        user.sees("Chart: Cell voltages");
        user
    }

    fn chart(&mut self) -> Rect {
        self.0.run_steps(3);
        self.0.get_by_label("Chart: Current").rect()
    }

    fn points_at(&mut self, second: u64) {
        let chart = self.chart();
        self.0.hover_at(pos2(
            chart.left() + chart.width() * second as f32 / (SECONDS - 1) as f32,
            chart.center().y,
        ));
        self.sees("At the cursor");
    }

    fn charted_time(&mut self) -> String {
        self.0.run_steps(3);
        self.sees(" to 20")
    }
}

#[test]
fn a_recording_keeps_its_spike_its_gap_and_its_fault() {
    let mut user = User::opens_a_recording(None);
    user.sees("Not live");
    user.points_at(SPIKE_AT);
    user.sees("Cell 7: 3.300–3.900 V");
    user.sees("Cell over-voltage, tripped");
    user.points_at(600);
    user.sees("No samples at this time");
    user.sees("Cell 7: – V");
    user.points_at(900);
    user.sees("Probe 1: 25.0 °C");
    user.clicks("°F");
    user.sees("Probe 1: 77.0 °F");
}

#[test]
fn the_charts_zoom_and_pan_and_then_rest() {
    let mut user = User::opens_a_recording(None);
    let all = user.charted_time();
    user.clicks("Zoom in");
    let zoomed = user.charted_time();
    assert!(zoomed > all, "{zoomed} begins after {all}");

    let chart = user.chart();
    user.0.hover_at(chart.center());
    user.0.drag_at(chart.center());
    user.0.hover_at(chart.left_center());
    user.0.drop_at(chart.left_center());
    assert!(user.charted_time() > zoomed);

    user.clicks("All");
    user.sees(&all);
    eventually("no more repaints", || {
        user.0.step();
        (!user.0.ctx.has_requested_repaint()).then_some(())
    });
}

#[test]
fn a_recording_is_exported_as_chosen() {
    let folder = tempdir().unwrap();
    let mut user = User::opens_a_recording(Some(folder.path().join("pack")));
    user.clicks("5 min");
    user.clicks("Recordings");
    user.clicks("Export…");
    user.types("From time", "soon");
    user.sees("is not a time");
    assert!(!user.can_click("Choose a file…"));
    user.types("From time", "2d");
    user.clicks("CSV with semicolons: 3,3;25,0");
    user.clicks("Choose a file…");
    user.sees("Exported 800 samples");
    let text = fs::read_to_string(folder.path().join("pack.csv")).unwrap();
    assert!(text.contains(";25,0;") && text.contains(";3900;"));

    user.clicks("Trends");
    user.sees("Chart: Current");
    user.clicks("Export…");
    user.clicks("Excel workbook (.xlsx)");
    user.clicks("Choose a file…");
    // The charted five minutes, and the rest of their first second.
    user.sees("Exported 30");
    assert!(fs::read(folder.path().join("pack.xlsx")).unwrap().starts_with(b"PK"));
}

#[test]
fn a_cancelled_export_leaves_the_old_file() {
    let folder = tempdir().unwrap();
    let file = folder.path().join("pack.xlsx");
    fs::write(&file, "old").unwrap();
    let mut user = User::opens(None, Some(file.clone()));
    let sample = Board::connect(&Target::new(Port::Demo(demo()))).unwrap().sample().unwrap();
    let samples = (0..20_000).rev().map(|age| {
        let mut sample = sample.clone();
        sample.time -= Duration::from_secs(age);
        sample
    });
    Recorder::start(&user.data(), Recorder::USUAL_INTERVAL).unwrap().extend(samples).unwrap();
    for button in ["Open a recording", "Export…", "Choose a file…", "Cancel the export"] {
        user.clicks(button);
    }
    user.sees("The export was cancelled");
    assert_eq!(fs::read_to_string(&file).unwrap(), "old");
}

#[test]
fn with_the_cable_pulled_the_recording_waits_and_no_check_starts() {
    let mut user = User::with_demo();
    user.clicks("Record");
    user.clicks("Checks");
    user.sees("● Recording");
    user.clicks("Pull the RS485 cable");
    user.sees("⚠ Waiting");
    assert!(!user.can_click("Run the checks"));
    user.clicks("Pull the RS485 cable");
    user.sees("● Recording");
}

#[test]
fn another_makers_board_is_recorded_charted_and_checked() {
    let (mut pack, started) = (Seplos::new(0, 16), Instant::now());
    let bus = StandIn::start(move |request| pack.hear(started.elapsed(), request));
    let mut user = User::opens(Some(bus.port.parse().unwrap()), None);
    user.clicks("Record");
    user.sees("● Recording");
    user.clicks("Trends");
    user.clicks("Recorded");
    user.sees("At the end of the chart");
    user.sees("Cell 16: 3.");
    user.clicks("Checks");
    user.clicks("Run the checks");
    user.sees("The board watches 16 cells");
}

#[test]
fn deleting_a_recording_asks_first() {
    let mut user = User::opens_a_recording(None);
    let library = Library::open(&user.data()).unwrap();
    user.clicks("Recordings");
    user.clicks("Delete…");
    user.sees("This cannot be undone");
    user.clicks("Cancel");
    assert_eq!(library.boards().unwrap()[0].samples, 800);

    user.clicks("Delete…");
    user.clicks("Also its history records");
    user.clicks("Delete");
    user.sees("Deleted 800 samples");
    user.sees("Nothing is recorded yet");
    assert!(user.0.query_by_label("Trends").is_none());
}

#[test]
fn a_visit_is_recorded_checked_and_reported_again_without_the_board() {
    let folder = tempdir().unwrap();
    let file = folder.path().join("report.html");
    let mut user = User::opens(Some(Port::Demo(demo())), Some(file.clone()));
    user.clicks("Record");
    user.sees("● Recording");
    user.clicks("Trends");
    user.sees("Latest sample");
    user.sees("Cell 24: 3.");

    user.clicks("Checks");
    assert!(!user.can_click("Save the report…"));
    user.clicks("Run the checks");
    user.sees("Next step:");
    user.sees("Too little data");
    user.types("Technician's notes", "Tightened <b> bar 3");
    user.clicks("Save the report…");
    user.sees("Wrote the report");
    assert!(fs::read_to_string(&file).unwrap().contains("Tightened &lt;b&gt; bar 3"));

    user.clicks("Stop");
    assert_eq!(user.text_containing("● Recording"), None);
    user.clicks("Record");
    user.clicks("Disconnect");
    user.sees("End the recording?");
    user.clicks("Cancel");
    user.sees("● Recording");
    user.clicks("Disconnect");
    user.clicks("End it");
    user.clicks("Open a recording");
    user.clicks("Open");
    user.sees("At the end of the chart");
    user.clicks("History");
    user.sees("started");
    user.clicks("Checks");
    user.clicks("Run the checks");
    user.sees("Next step:");
    user.clicks("Back to Start");
    user.sees("Connect to a board");
}

#[test]
fn the_history_screen_keeps_what_it_fetches() {
    let mut user = User::with_demo();
    user.clicks("History");
    user.uses("Export…", |_| {});
    let library = Library::open(&user.data()).unwrap();
    assert!(!library.history(&library.find(None).unwrap().key, ALL_TIME).unwrap().is_empty());
}

#[test]
fn a_board_that_another_program_records_is_said_on_every_screen() {
    let mut user = User::with_demo();
    let sample = Board::connect(&Target::new(Port::Demo(demo()))).unwrap().sample().unwrap();
    let mut other = Recorder::start(&user.data(), Recorder::USUAL_INTERVAL).unwrap();
    other.push(&sample).unwrap();
    user.clicks("Record");
    user.sees("✗ Not saving");
    user.clicks("Control");
    user.sees("is already recording");
    drop(other);
    user.sees("● Recording");
}

#[test]
fn the_navigation_and_the_recording_sign_fit_the_smallest_window() {
    let mut user = User::with_demo();
    user.0.set_size([1160.0, 460.0].into());
    user.clicks("Record");
    user.sees("● Recording");
    let [last, sign, stop] = ["Bus", "● Recording", "Stop"].map(|label| user.0.get_by_label(label).rect());
    assert!(last.bottom() <= sign.top() && stop.bottom() <= 460.0, "{last:?} {sign:?} {stop:?}");
}

#[test]
fn zoomed_in_further_the_screens_keep_their_room_and_a_dialog_stays_in_the_window() {
    let mut user = User::with_demo();
    user.0.set_size([683.0, 384.0].into());
    user.clicks("Settings");
    user.clicks("NMC");
    assert!(user.0.get_by_label("Disconnect").rect().right() > 900.0);
    user.clicks("Review changes");
    user.0.run_steps(3);
    let apply = user.0.get_by_label("Apply").rect();
    assert!(apply.right() < 683.0 && apply.bottom() < 384.0, "{apply:?}");
}

#[test]
fn the_screens_of_a_visit_switch_to_chinese() {
    let mut user = User::opens_a_recording(None);
    user.clicks("Checks");
    user.clicks("Run the checks");
    user.sees("Next step:");
    user.clicks("中文");
    for (screen, text) in
        [("Checks", "Next step:"), ("Trends", "At the end of the chart"), ("Recordings", "Delete…")]
    {
        user.clicks(translate(screen));
        user.sees(translate(text));
        user.sees_no_english();
    }
}
