//! A line to a stand-in on which waiting takes no time.

use std::collections::VecDeque;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use bms_client::{Board, DataDir, Error, Link, Place, Port, Sample, Target};
use bms_sim::{Conditions, Fault, RoughLine};
use cellwright_tests::far::Way;
use tempfile::TempDir;

use crate::family::Family;

/// How long a board takes to start its answer.
const TURNAROUND: Duration = Duration::from_millis(10);
/// An adapter gathers bytes for this long before it hands them over.
const LATENCY: Duration = Duration::from_millis(4);
/// A driver that asks the line this often within one call will never return.
const MOST_POLLS: u32 = 1_000_000;

pub(crate) struct State<D> {
    pub(crate) device: D,
    /// How many requests the host has sent.
    pub(crate) sent: usize,
    /// How many writes the board accepted although it held their values already.
    pub(crate) repeated_writes: usize,
    /// How many offences were the line's: a write to an older JK whose password step, which gets no answer, was lost,
    /// or a damaged request that passed a Tian's check byte.
    excused: usize,
    last_was_damaged: bool,
    line: RoughLine,
    conditions: Conditions,
    arrived: VecDeque<u8>,
    baud: u32,
    pub(crate) now: Duration,
    /// Since the test last looked.
    polls: u32,
    way: Option<Way>,
}

/// The line, shared between a test and each board that it connects.
pub(crate) struct Wire<D>(Arc<Mutex<State<D>>>);

impl<D: Family> Wire<D> {
    pub(crate) fn new(device: D) -> Self {
        Self(Arc::new(Mutex::new(State {
            device,
            sent: 0,
            repeated_writes: 0,
            excused: 0,
            last_was_damaged: false,
            line: RoughLine::new(0),
            conditions: Conditions::default(),
            arrived: VecDeque::new(),
            baud: 0,
            now: Duration::ZERO,
            polls: 0,
            way: None,
        })))
    }

    /// Boards connect through a gateway or by radio from now on.
    pub(crate) fn by(self, way: Way) -> Self {
        self.state().way = Some(way);
        self
    }

    /// Turns every line fault on.
    pub(crate) fn roughen(&self, seed: u64) {
        let mut state = self.state();
        state.line = RoughLine::new(seed);
        Fault::ROUGH.iter().for_each(|(_, fault)| state.conditions.set(*fault, true));
    }

    pub(crate) fn echo(&self) {
        self.state().conditions.set(Fault::Echo, true);
    }

    /// Runs `read` on a faultless line. Its requests are not counted.
    pub(crate) fn calmly<R>(&self, read: impl FnOnce() -> R) -> R {
        let (conditions, sent) = {
            let mut state = self.state();
            (std::mem::take(&mut state.conditions), state.sent)
        };
        let result = read();
        let mut state = self.state();
        (state.conditions, state.sent) = (conditions, sent);
        result
    }

    pub(crate) fn connect(&self, target: &Target) -> Result<Board, Error> {
        // Nobody reconnects within a board's gap between two requests.
        self.state().now += Duration::from_secs(1);
        let (line, way) = (Self(self.0.clone()), self.state().way.clone());
        match way {
            Some(way) => way.connect(line, target),
            None => Board::connect_over(Box::new(line), target, &mut |_| {}),
        }
    }

    /// Connects with nothing named, and reads once.
    pub(crate) fn sample(&self) -> Sample {
        self.connect(&unknown()).unwrap().sample().unwrap()
    }

    pub(crate) fn scan(&self) -> Vec<Place> {
        let boards = Board::scan(Box::new(Self(self.0.clone())), &unknown(), &mut |_| {}).unwrap();
        boards.into_iter().map(|(place, _)| place).collect()
    }

    /// Reaches past the line.
    pub(crate) fn state(&self) -> MutexGuard<'_, State<D>> {
        let mut state = self.0.lock().unwrap();
        state.polls = 0;
        state
    }

    /// Since the first connection began.
    pub(crate) fn seconds(&self) -> f64 {
        self.state().now.as_secs_f64() - 1.0
    }

    pub(crate) fn memory(&self) -> Vec<u8> {
        self.state().device.memory()
    }

    pub(crate) fn writes(&self) -> usize {
        self.state().device.log().writes.len()
    }

    #[track_caller]
    pub(crate) fn assert_no_offence(&self) {
        let state = self.state();
        let offences = &state.device.log().offences;
        assert_eq!(offences.len(), state.excused, "{offences:?}");
    }

    fn poll(&self) -> MutexGuard<'_, State<D>> {
        let mut state = self.0.lock().unwrap();
        state.polls += 1;
        assert!(state.polls < MOST_POLLS, "the driver hangs");
        state
    }
}

impl<D: Family> State<D> {
    fn byte_time(&self) -> Duration {
        Duration::from_secs(10) / self.baud
    }

    /// At the wrong speed the host hears only rubbish.
    fn transmit(&mut self, start: Duration, mut bytes: Vec<u8>) {
        if self.baud != self.device.baud() {
            bytes =
                vec![0xF8; (bytes.len() * self.baud as usize / self.device.baud() as usize).min(bytes.len())];
        }
        if !bytes.is_empty() {
            self.line.reply(start, &bytes, Duration::from_secs(10) / self.device.baud(), &self.conditions);
        }
    }
}

impl<D: Family> Link for Wire<D> {
    fn set_baud(&mut self, baud: u32) -> io::Result<()> {
        self.poll().baud = baud;
        Ok(())
    }

    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        let state = &mut *self.poll();
        state.sent += 1;
        let byte_time = state.byte_time();
        let heard = state.line.request(state.now, bytes, byte_time, &state.conditions);
        if state.baud == state.device.baud() {
            let end = state.now + byte_time * bytes.len() as u32;
            let (writes, memory) = (state.device.log().writes.len(), state.device.memory());
            let offences = state.device.log().offences.len();
            let reply = state.device.hear(end, &heard);
            let is_damaged = heard != bytes;
            let follows_damage = std::mem::replace(&mut state.last_was_damaged, is_damaged);
            state.excused += match &state.device.log().offences[offences..] {
                [offence] if offence == "write without the password step" => usize::from(follows_damage),
                [offence] if offence == "a command that may write" => usize::from(is_damaged),
                _ => 0,
            };
            if state.device.log().writes.len() > writes && state.device.memory() == memory {
                state.repeated_writes += 1;
            }
            state.transmit(end + TURNAROUND, reply);
        }
        Ok(())
    }

    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        let state = &mut *self.poll();
        let deadline = state.now + timeout;
        loop {
            for (start, burst) in state.device.speak(state.now) {
                state.transmit(start, burst);
            }
            state.arrived.extend(state.line.take(state.now));
            if !state.arrived.is_empty() || state.now >= deadline {
                return io::Read::read(&mut state.arrived, buffer);
            }
            state.now = deadline.min(state.now + LATENCY);
        }
    }

    fn now(&self) -> Duration {
        self.poll().now
    }
}

/// A port of which nothing is known, without a data folder.
pub(crate) fn unknown() -> Target {
    Target::new(Port::Serial("virtual".into()))
}

/// The same with a data folder.
pub(crate) fn journalled(folder: &TempDir) -> Target {
    let mut target = unknown();
    target.data = Some(DataDir::new(Some(folder.path().into())));
    target
}
