//! Logs go in as files, and are judged by what the library then holds.

mod forms;
mod headers;
mod hostile;
mod storing;
mod times;
mod values;

use std::ops::ControlFlow;
use std::path::PathBuf;

use bms_proto::Snapshot;
use jiff::tz::TimeZone;
use tempfile::TempDir;

use super::{Imported, Log, Options, Sign};
use crate::recording::{ALL_TIME, Library};
use crate::{DataDir, Error};

/// 2026-03-14 14:05:00 UTC.
const START_MS: i64 = 1_773_497_100_000;

/// A data folder, and the options for the next import into it.
struct Bench {
    folder: TempDir,
    library: Library,
    options: Options,
}

fn go_on(_: u64) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

impl Bench {
    /// In UTC, and with the sign given, since short logs do not show it.
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let library = Library::open(&DataDir::new(Some(folder.path().into()))).unwrap();
        let options = Options { zone: TimeZone::UTC, sign: Some(Sign::ChargePositive), ..Options::default() };
        Self { folder, library, options }
    }

    fn correcting(key: &str, header: &str) -> Self {
        let mut bench = Self::new();
        bench.options.columns.push((key.into(), header.into()));
        bench
    }

    fn files(&self, contents: &[impl AsRef<[u8]>]) -> Vec<PathBuf> {
        let write = |(index, content): (usize, &_)| {
            let path = self.folder.path().join(format!("log{index}.csv"));
            std::fs::write(&path, content).unwrap();
            path
        };
        contents.iter().enumerate().map(write).collect()
    }

    fn read(&self, contents: &[impl AsRef<[u8]>]) -> Result<Log, Error> {
        Log::read(&self.files(contents), &self.options, &mut go_on)
    }

    fn import(&self, contents: &[impl AsRef<[u8]>]) -> Result<Imported, Error> {
        self.read(contents)?.store(&self.library, "Shed", &mut go_on)
    }

    /// Each with its time since [`START_MS`].
    fn stored(&self) -> Vec<(i64, Snapshot)> {
        let mut samples = Vec::new();
        let keep = |time: i64, snapshot: &Snapshot| samples.push((time - START_MS, snapshot.clone()));
        self.library.for_each("import Shed", ALL_TIME, keep).unwrap();
        samples
    }

    /// The time, current and cells of each sample, after importing these files.
    #[track_caller]
    fn rows(&self, contents: &[impl AsRef<[u8]>]) -> Vec<Row> {
        self.import(contents).unwrap();
        let row = |(time, Snapshot { pack, .. }): (i64, Snapshot)| {
            (time, pack.current.map(|current| current.0), pack.cells.iter().map(|cell| cell.0).collect())
        };
        self.stored().into_iter().map(row).collect()
    }

    #[track_caller]
    fn times(&self, content: &str) -> Vec<i64> {
        self.rows(&[content]).into_iter().map(|(time, ..)| time).collect()
    }

    #[track_caller]
    fn refuses(&self, contents: &[impl AsRef<[u8]>], cause: &str) {
        let refusal = self.import(contents).unwrap_err().to_string();
        assert!(refusal.contains(cause), "wanted \"{cause}\": {refusal}");
    }

    #[track_caller]
    fn notes(&self, content: &str, part: &str) {
        let log = self.read(&[content]).unwrap();
        let said: Vec<_> = log.skipped.iter().map(|skipped| &skipped.text).chain(&log.notes).collect();
        assert!(said.iter().any(|note| note.contains(part)), "wanted \"{part}\": {said:?}");
    }
}

type Row = (i64, Option<i32>, Vec<i32>);

/// A log with a Unix time before each of these rows, ten seconds apart.
fn timed(header: &str, rows: &[impl AsRef<str>]) -> String {
    let line = |(index, row): (usize, &_)| {
        format!("{},{}\n", START_MS / 1000 + 10 * index as i64, AsRef::<str>::as_ref(row))
    };
    format!("time,{header}\n") + &rows.iter().enumerate().map(line).collect::<String>()
}

/// A row for each of these seconds, in which a load comes and goes and the cells follow it.
fn cycling(seconds: impl IntoIterator<Item = i64>) -> String {
    let line = |second: i64| {
        let amps = if second / 20 % 2 == 0 { -20 } else { 10 };
        format!("{},{amps},{},{}\n", START_MS / 1000 + second, 3300 + amps, 3305 + amps)
    };
    "time,Current (A),V_1,V_2\n".to_owned() + &seconds.into_iter().map(line).collect::<String>()
}
