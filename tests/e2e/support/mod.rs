//! Running the built `bmsctl`, and reading what it leaves.

#[cfg(target_os = "linux")]
pub(crate) mod bluez;
#[cfg(unix)]
pub(crate) mod running;
#[cfg(unix)]
pub(crate) mod stand_in;

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use bms_client::settings::Edits;
use bms_client::{Board, Error, History, Logged};
use bms_proto::native::Password;
use serde_json::Value;

/// Only a failing test waits this long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(40);

pub(crate) fn workspace() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// Cargo builds another package's binary only when asked. Naming this test too selects the features that are
/// already compiled.
pub(crate) static BMSCTL: LazyLock<PathBuf> = LazyLock::new(|| {
    let mut cargo = Command::new(env!("CARGO"));
    cargo
        .args(["build", "--workspace", "--bin", "bmsctl", "--test", "e2e", "--message-format=json"])
        .current_dir(workspace());
    // Build scripts watch these, and would run again under the values that Cargo sets for a test.
    for (name, _) in std::env::vars()
        .filter(|(name, _)| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_"))
    {
        cargo.env_remove(name);
    }
    let output = cargo.args((!cfg!(debug_assertions)).then_some("--release")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let messages = output.stdout.lines().filter_map(|line| serde_json::from_str::<Value>(&line.ok()?).ok());
    let mut built = messages.filter(|message| message["target"]["name"] == "bmsctl");
    built.find_map(|message| message["executable"].as_str().map(PathBuf::from)).unwrap()
});

pub(crate) fn command(arguments: &[&str]) -> Command {
    let mut command = Command::new(&*BMSCTL);
    let data = Path::new(env!("CARGO_TARGET_TMPDIR")).join("data");
    command
        .args(arguments)
        .env_remove("BMS_PASSWORD")
        .env("TZ", "UTC")
        .env("CELLWRIGHT_DATA_DIR", data)
        .stdin(Stdio::null());
    command
}

#[derive(Debug)]
pub(crate) struct Run {
    pub(crate) succeeded: bool,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Run {
    pub(crate) fn of(command: &mut Command) -> Self {
        Self::from(command.output().unwrap())
    }

    pub(crate) fn after(child: Child) -> Self {
        Self::from(child.wait_with_output().unwrap())
    }

    fn from(output: std::process::Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { succeeded: output.status.success(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }

    #[track_caller]
    pub(crate) fn ok(self) -> String {
        assert!(self.succeeded, "{self:?}");
        self.stdout
    }

    #[track_caller]
    pub(crate) fn json(self) -> Value {
        serde_json::from_str(&self.ok()).unwrap()
    }

    #[track_caller]
    pub(crate) fn fails_with(self, cause: &str) {
        assert!(
            !self.succeeded && self.stderr.contains(cause) && !self.stderr.contains("panicked"),
            "wanted \"{cause}\": {self:?}"
        );
    }
}

/// `line` is split at spaces; `more` is for arguments that may hold one.
pub(crate) fn bmsctl(line: &str, more: &[&str]) -> Run {
    Run::of(command(&line.split_whitespace().collect::<Vec<_>>()).args(more))
}

/// `bmsctl sim`, killed when dropped, as by a power cut.
pub(crate) struct Sim {
    child: Child,
    pub(crate) port: String,
}

impl Sim {
    /// On a pseudo-terminal in `folder`, where the system has them.
    pub(crate) fn start(folder: &Path, options: &str) -> Self {
        let link = folder.join("line");
        let place = if cfg!(unix) { ["--pty", link.to_str().unwrap()] } else { ["--tcp", "127.0.0.1:0"] };
        Self::at(place, folder, options)
    }

    pub(crate) fn at(place: [&str; 2], folder: &Path, options: &str) -> Self {
        let mut command = command(&["sim"]);
        command
            .args(place)
            .args(options.split_whitespace())
            .current_dir(folder)
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let first_line =
            |stream: &mut dyn std::io::Read| BufReader::new(stream).lines().next().unwrap().unwrap();
        let announcement = first_line(child.stderr.as_mut().unwrap());
        let port = announcement.strip_prefix("Serving on ").expect(&announcement).into();
        assert_eq!(first_line(child.stdout.as_mut().unwrap()), "ready");
        Self { child, port }
    }

    pub(crate) fn run(&self, line: &str) -> Run {
        bmsctl(line, &["--port", &self.port])
    }

    /// With the factory password, and confirmed.
    pub(crate) fn change(&self, line: &str) -> Run {
        self.run(&format!("{line} --yes --password 123456"))
    }
}

impl Drop for Sim {
    fn drop(&mut self) {
        // The terminal's number is given out again at once. A client that reconnects must not follow the link that
        // is left behind to another test's simulator.
        #[cfg(unix)]
        if let Ok(terminal) = std::fs::read_link(&self.port) {
            let _ = std::fs::remove_file(&self.port);
            let _ = std::os::unix::fs::symlink(terminal.with_file_name("gone"), &self.port);
        }
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

#[track_caller]
pub(crate) fn eventually<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = check() {
            return found;
        }
        assert!(started.elapsed() < PATIENCE, "never saw {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// Checks that an export holds the trip of cell 7 at the LFP preset's limit, with the pack as it was.
pub(crate) fn assert_exported_trip(path: &Path) {
    let rows: Vec<BTreeMap<String, String>> =
        csv::Reader::from_path(path).unwrap().deserialize().map(Result::unwrap).collect();
    let trip = rows
        .iter()
        .find(|row| row["event"] == "cell_high" && row["state"] == "trip" && row["limit"] == "3600")
        .unwrap();
    assert_eq!(
        (trip["cell"].as_str(), &trip["cell_7_mv"], trip["charge_mos_on"].as_str()),
        ("7", &trip["value"], "false")
    );
    assert!(
        trip["value"].parse::<i32>().unwrap() > 3600
            && trip["time"].starts_with("20")
            && trip.contains_key("cell_24_mv"),
        "{trip:?}"
    );
}

/// Compares with the file, or rewrites the file if `UPDATE_GENERATED` is set.
#[track_caller]
pub(crate) fn assert_generated(path: &str, content: &str) {
    let path = workspace().join(path);
    if std::env::var_os("UPDATE_GENERATED").is_some() {
        std::fs::write(&path, content).unwrap();
    }
    let stored = std::fs::read_to_string(&path).unwrap().replace("\r\n", "\n");
    assert!(stored == content, "{} is out of date; run the tests with UPDATE_GENERATED=1", path.display());
}

pub(crate) fn set(board: &mut Board, edits: &[(&'static str, i32)]) -> Result<(), Error> {
    let plan = board.settings()?.plan(&Edits::from_iter(edits.iter().copied()), None);
    board.apply(&plan, Some(&Password::FACTORY)).map(drop)
}

pub(crate) fn value(board: &mut Board, key: &str) -> i32 {
    board.settings().unwrap().entry(key).unwrap().value
}

pub(crate) fn records(board: &mut Board) -> Vec<Logged> {
    let mut history = History::default();
    while !board.fetch_history(&mut history).unwrap() {}
    history.records().cloned().collect()
}
