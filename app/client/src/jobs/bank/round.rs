//! One job for each pack, in turn.

use std::collections::{BTreeMap, VecDeque};

use crate::{Board, Error, Monitor, Pending, tr};

type Job<T> = Box<dyn FnOnce(&mut Board) -> Result<T, Error> + Send>;

/// A job for each of several packs. [`Self::step`] runs them on a board, and [`Self::update`] between a monitor's
/// polls.
pub struct Round<T> {
    /// Of the packs that are done, by address.
    pub results: BTreeMap<u8, Result<T, Error>>,
    waiting: VecDeque<(u8, Job<T>)>,
    running: Option<(u8, Pending<T>)>,
    has_succeeded: bool,
}

impl<T: Send + 'static> Round<T> {
    pub(super) fn new() -> Self {
        Self { results: BTreeMap::new(), waiting: VecDeque::new(), running: None, has_succeeded: false }
    }

    /// The same job for each address.
    pub fn of(
        addresses: &[u8],
        job: impl FnOnce(&mut Board) -> Result<T, Error> + Clone + Send + 'static,
    ) -> Self {
        let mut round = Self::new();
        addresses.iter().for_each(|address| round.add(*address, job.clone()));
        round
    }

    pub(super) fn add(
        &mut self,
        address: u8,
        job: impl FnOnce(&mut Board) -> Result<T, Error> + Send + 'static,
    ) {
        self.waiting.push_back((address, Box::new(move |board| board.with_pack(address, job))));
    }

    /// Whether every pack has its result.
    pub fn is_done(&self) -> bool {
        self.running.is_none() && self.waiting.is_empty()
    }

    /// The pack whose job a monitor is running, and the share of all that are done.
    pub fn progress(&self) -> Option<(u8, f32)> {
        let all = self.results.len() + 1 + self.waiting.len();
        Some((self.running.as_ref()?.0, self.results.len() as f32 / all as f32))
    }

    /// Runs the next pack's job, and waits for it.
    pub fn step(&mut self, board: &mut Board) {
        if let Some((address, job)) = self.waiting.pop_front() {
            self.conclude(address, job(board));
        }
    }

    /// Runs them all.
    pub fn finish(mut self, board: &mut Board) -> BTreeMap<u8, Result<T, Error>> {
        while !self.waiting.is_empty() {
            self.step(board);
        }
        self.results
    }

    /// Takes a result that has come in, returns it, and starts the next job. It never waits.
    pub fn update(&mut self, monitor: &Monitor) -> Option<&Result<T, Error>> {
        let mut ended = None;
        if let Some((address, pending)) = &self.running {
            ended = Some(*address);
            self.conclude(*address, pending.take()?);
        }
        self.running = self.waiting.pop_front().map(|(address, job)| (address, monitor.run(job)));
        self.results.get(&ended?)
    }

    /// Ends the packs that still wait, each with this reason.
    pub fn skip_the_rest(&mut self, reason: &str) {
        self.results
            .extend(self.waiting.drain(..).map(|(address, _)| (address, Err(Error::Input(reason.into())))));
    }

    fn conclude(&mut self, address: u8, mut result: Result<T, Error>) {
        match &result {
            Ok(_) => self.has_succeeded = true,
            // Each wrong try brings a pack nearer to ignoring the right password too. Once one pack has taken it,
            // it is no slip of the finger, and this pack merely has another.
            Err(error) if error.is_password_refusal() && !self.has_succeeded => {
                self.skip_the_rest(&tr!("Not tried, as pack {address} refused the password."));
            }
            // The master's polls are heard while a lost pack is waited for, which must not pass for bad wiring.
            Err(Error::Garbled) => result = Err(Error::StoppedAnswering),
            Err(_) => {}
        }
        self.results.insert(address, result);
    }
}
