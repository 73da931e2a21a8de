//! A stand-in for BlueZ on a private bus, with a board behind its first module.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::{TempDir, tempdir};

use super::{Run, command, eventually, workspace};

/// Bytes to notify, with the lengths of their pieces if those matter.
pub(crate) type Notified = (Vec<u8>, Vec<u64>);

#[derive(Default)]
pub(crate) struct Radio {
    pub(crate) writes: Vec<Vec<u8>>,
    pub(crate) has_write_with_response: bool,
    pub(crate) is_connected: bool,
    pub(crate) drops_now: bool,
}

pub(crate) struct Bluez {
    bus: String,
    radio: Arc<Mutex<Radio>>,
    data: TempDir,
}

impl Bluez {
    /// `board` gets each write, and every few milliseconds no bytes, so that it can speak unasked.
    pub(crate) fn start(
        state: &str,
        modules: &[Value],
        mut board: impl FnMut(Duration, &[u8]) -> Notified + Send + 'static,
    ) -> Self {
        let mut relay = Command::new(workspace().join("target/venv/bin/python"));
        relay.arg("-B").arg(workspace().join("tests/outside/bluez_relay.py"));
        relay.arg(json!({"state": state, "modules": modules}).to_string());
        relay
            .env("PYTHONPATH", workspace().join("../shared/tools"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut relay = relay.spawn().expect("target/venv");
        let mut lines = BufReader::new(relay.stdout.take().unwrap()).lines().map_while(Result::ok);
        let bus = lines.next().expect("fake_bluez.py and dbus-daemon")["bus ".len()..].into();
        let (bluez, (sender, heard)) =
            (Self { bus, radio: Arc::default(), data: tempdir().unwrap() }, channel());
        std::thread::spawn(move || lines.try_for_each(|line| sender.send(line)));
        let (shared, started) = (Arc::downgrade(&bluez.radio), Instant::now());
        std::thread::spawn(move || {
            let mut input = relay.stdin.take().unwrap();
            while let Some(radio) = shared.upgrade() {
                let line = match heard.recv_timeout(Duration::from_millis(5)) {
                    Err(RecvTimeoutError::Disconnected) => break,
                    line => line.unwrap_or_default(),
                };
                let (mut radio, (word, rest)) =
                    (radio.lock().unwrap(), line.split_once(' ').unwrap_or((&line, "")));
                let written = hex::decode(rest).unwrap();
                radio.is_connected = word == "connected" || (radio.is_connected && word != "free");
                radio.has_write_with_response |= word == "request";
                radio.writes.extend(Some(written.clone()).filter(|bytes| !bytes.is_empty()));
                let (bytes, sizes) = board(started.elapsed(), &written);
                if !bytes.is_empty() {
                    let sizes: Vec<_> = sizes.iter().map(u64::to_string).collect();
                    writeln!(input, "notify {} {}", hex::encode(bytes), sizes.join(" ")).unwrap();
                }
                if std::mem::take(&mut radio.drops_now) {
                    writeln!(input, "drop").unwrap();
                }
            }
            drop(input);
            relay.wait().unwrap();
        });
        bluez
    }

    pub(crate) fn radio(&self) -> MutexGuard<'_, Radio> {
        self.radio.lock().unwrap()
    }

    pub(crate) fn command(&self, line: &str) -> Command {
        let mut bmsctl = command(&line.split_whitespace().collect::<Vec<_>>());
        bmsctl.env("DBUS_SYSTEM_BUS_ADDRESS", &self.bus).env("CELLWRIGHT_DATA_DIR", self.data.path());
        bmsctl
    }

    /// Runs `bmsctl`, which must let the board go however it ends.
    pub(crate) fn run(&self, line: &str) -> Run {
        let run = Run::of(&mut self.command(line));
        self.await_free();
        run
    }

    pub(crate) fn await_free(&self) {
        eventually("the board let go", || (!self.radio().is_connected).then_some(()));
    }
}
