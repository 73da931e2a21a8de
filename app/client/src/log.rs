//! `cellwright.log` in the data folder: what went wrong, for a bug report. It never holds a password or a frame.

use std::backtrace::Backtrace;
use std::fs::{self, File};
use std::io::Write;
use std::sync::OnceLock;

use crate::DataDir;

/// A longer file becomes `cellwright.log.old`, in place of the one before.
const MOST_BYTES: u64 = 1_000_000;

static FOLDER: OnceLock<DataDir> = OnceLock::new();

/// From now on, this program's notes and panics go to the log in `data`.
pub fn start(data: DataDir) {
    if FOLDER.set(data).is_ok() {
        let usual = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            note(&format!("{panic}\n{}", Backtrace::force_capture()));
            usual(panic);
        }));
    }
}

/// Adds a line. A log that cannot be written is no reason to fail.
pub fn note(text: &str) {
    if let Some(data) = FOLDER.get() {
        append(data, text);
    }
}

fn append(data: &DataDir, text: &str) {
    let Ok(path) = data.file("cellwright.log") else { return };
    if fs::metadata(&path).is_ok_and(|file| file.len() > MOST_BYTES) {
        let _ = fs::rename(&path, path.with_added_extension("old"));
    }
    let line = format!("{:.0} {} {text}\n", jiff::Timestamp::now(), env!("CARGO_PKG_VERSION"));
    let _ = File::options()
        .append(true)
        .create(true)
        .open(path)
        .and_then(|mut file| file.write_all(line.as_bytes()));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_log_keeps_the_latest_and_does_not_grow_for_ever() {
        let folder = tempfile::tempdir().unwrap();
        let data = DataDir::new(Some(folder.path().into()));
        (0..50).for_each(|number| append(&data, &format!("{} note {number}", "x".repeat(100_000))));
        let read = |name: &str| fs::read_to_string(folder.path().join(name)).unwrap();
        assert!(read("cellwright.log").ends_with("note 49\n"));
        assert!(read("cellwright.log").len() + read("cellwright.log.old").len() < 2_300_000);
    }
}
