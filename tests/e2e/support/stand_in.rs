//! Another maker's board on a pseudo-terminal.

use std::io::{Read, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use bms_stand_ins::Device;
use serialport::{SerialPort, TTYPort};

pub(crate) struct StandIn {
    pub(crate) port: String,
    stopped: Arc<AtomicBool>,
}

impl StandIn {
    /// Answers each request as a real adapter would deliver it: after the request's echo, in 32-byte pieces.
    pub(crate) fn start(mut answer: impl FnMut(&[u8]) -> Vec<u8> + Send + 'static) -> Self {
        let (mut master, slave) = TTYPort::pair().unwrap();
        let stand_in = Self { port: slave.name().unwrap(), stopped: Arc::default() };
        let stopped = stand_in.stopped.clone();
        std::thread::spawn(move || {
            let (_held_open, mut request) = (slave, [0; 1024]);
            while !stopped.load(Ordering::Relaxed) {
                let Ok(length) = master.read(&mut request) else { continue };
                for piece in [&request[..length], &answer(&request[..length])].concat().chunks(32) {
                    master.write_all(piece).unwrap();
                    std::thread::sleep(Duration::from_millis(1));
                }
            }
        });
        stand_in
    }

    pub(crate) fn status(&self, options: &str) -> super::Run {
        super::bmsctl(&format!("status --json {options}"), &["--port", &self.port])
    }
}

impl Drop for StandIn {
    fn drop(&mut self) {
        self.stopped.store(true, Ordering::Relaxed);
    }
}

/// A stand-in that a test can look into and change while it answers.
pub(crate) struct Plugged<D> {
    pub(crate) port: String,
    board: Arc<Mutex<D>>,
    _line: StandIn,
}

impl<D: Device> Plugged<D> {
    pub(crate) fn new(board: D) -> Self {
        Self::watched(board, |_| {})
    }

    /// `watch` sees the board after each request, before the reply leaves.
    pub(crate) fn watched(board: D, mut watch: impl FnMut(&D) + Send + 'static) -> Self {
        let (board, started) = (Arc::new(Mutex::new(board)), Instant::now());
        let served = board.clone();
        let line = StandIn::start(move |request| {
            let mut board = served.lock().unwrap();
            let reply = board.hear(started.elapsed(), request);
            watch(&board);
            reply
        });
        Self { port: line.port.clone(), board, _line: line }
    }

    pub(crate) fn board(&self) -> MutexGuard<'_, D> {
        self.board.lock().unwrap()
    }
}
