//! The monitor's thread.

use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use super::{BankRequest, Job, Monitor, Recording, Samples, View, caught};
use crate::bank::Between;
use crate::link::Time;
use crate::recording::{Live, Recorder, unix_ms};
use crate::{Board, Error, Reconnecting, Sample, Target, log, tr};

const POLL_INTERVAL: Duration = Duration::from_millis(250);

pub(super) struct Worker {
    view: View,
    published: Arc<Mutex<View>>,
    bank_request: Arc<BankRequest>,
    samples: Arc<Samples>,
    line: Reconnecting,
    /// Another pack of a watched bank, through which it is swept while the board is lost.
    fallback: Option<Board>,
    recorder: Option<Recorder>,
    /// The second of the clock that was last recorded.
    recorded_second: Option<i64>,
    time: Time,
}

impl Worker {
    pub(super) fn new(view: View, monitor: &Monitor) -> Self {
        Self {
            time: view.target.port.time(),
            line: Reconnecting::closed(view.target.clone()),
            view,
            published: monitor.view.clone(),
            bank_request: monitor.bank_request.clone(),
            samples: monitor.samples.clone(),
            fallback: None,
            recorder: None,
            recorded_second: None,
        }
    }

    pub(super) fn run(mut self, queue: &Receiver<(u32, Job)>, on_news: impl Fn()) {
        let mut next_poll = self.time.steady();
        loop {
            let started = self.time.steady();
            if started >= next_poll {
                if !self.samples.is_recorded.load(Ordering::Relaxed) {
                    self.recorder = None;
                    self.view.recording = None;
                }
                let was_open = self.line.board.is_some();
                let problem = caught(|| self.poll(&on_news)).err();
                self.note(problem);
                // A first failure may be a burst of noise, so the port is opened again at once.
                next_poll = if was_open || self.line.board.is_some() || self.fallback.is_some() {
                    started + POLL_INTERVAL
                } else {
                    self.time.steady() + Reconnecting::RETRY_INTERVAL
                };
                self.publish(&on_news);
            }
            match self.next_job(queue, next_poll) {
                Ok((connection, job)) => {
                    let board = if connection == self.view.connection { self.line.board() } else { None };
                    if !job(board) {
                        self.line.board = None;
                    }
                    on_news();
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
        }
    }

    fn note(&mut self, problem: Option<Error>) {
        let is_new = self.view.problem.is_none() && !self.view.target.stop.is_requested();
        if is_new && let Some(problem) = &problem {
            log::note(&format!("{}: {problem}", self.view.target.port));
        }
        self.view.problem = problem.map(Arc::new);
    }

    fn next_job(&self, queue: &Receiver<(u32, Job)>, until: Instant) -> Result<(u32, Job), RecvTimeoutError> {
        let wait = until.saturating_duration_since(self.time.steady());
        if self.time.is_virtual() {
            queue.recv_timeout(Duration::ZERO).inspect_err(|_| self.time.sleep(wait))
        } else {
            queue.recv_timeout(wait)
        }
    }

    fn publish(&self, on_news: &dyn Fn()) {
        self.published.lock().unwrap_or_else(PoisonError::into_inner).clone_from(&self.view);
        on_news();
    }

    fn poll(&mut self, on_news: &dyn Fn()) -> Result<(), Error> {
        let mut board = match self.line.board.take() {
            Some(board) => board,
            None if self.sweep_by_fallback(on_news) => return Err(Error::StoppedAnswering),
            None => self.connect(on_news).inspect_err(|error| self.find_fallback(error))?,
        };
        let sample = self.line.sample_of(&mut board);
        self.view.target.password = self.line.target.password;
        let result = sample.map(|sample| self.take(dated(sample, &self.time), &mut board));
        // While other packs answer, the port is sound, and they go on without this one.
        let swept = self.sweep_and_record(&mut board, result.is_ok(), on_news);
        let is_sound = swept.as_ref().is_ok_and(|others_answer| *others_answer || result.is_ok());
        self.line.board = is_sound.then_some(board);
        swept.and(result)
    }

    /// A search or a sweep can take seconds, and the recording must not lose them.
    fn sweep_and_record(
        &mut self,
        board: &mut Board,
        answers: bool,
        on_news: &dyn Fn(),
    ) -> Result<bool, Error> {
        let (time, mut samples) = (self.time.clone(), Vec::new());
        // Beside another make's master, a sample waits for that master.
        let samples_meanwhile = answers && self.recorder.is_some() && !board.has_foreign_master;
        let mut last_second = if samples_meanwhile { self.recorded_second } else { None };
        let swept = self.sweep(board, on_news, &mut |driver, bus| {
            if last_second.is_some_and(|last| last != second_of(time.wall())) {
                let sample = driver
                    .sample(bus)
                    .and_then(|sample| crate::family::recognise(driver, bus).map(|()| sample));
                let sample = sample.ok().map(|sample| dated(sample, &time));
                last_second = sample.as_ref().map(|sample| second_of(sample.time));
                samples.extend(sample);
            }
        });
        samples.into_iter().for_each(|sample| self.take(sample, board));
        swept
    }

    fn take(&mut self, sample: Sample, board: &mut Board) {
        let sample = Arc::new(sample);
        let before = self.view.sample.replace(sample.clone());
        self.view.received = self.time.steady();
        let mut live = self.samples.live.lock().unwrap_or_else(PoisonError::into_inner);
        if before.is_some_and(|before| !sample.follows(&before)) {
            *live = Live::default();
            self.view.connection += 1;
        }
        live.push(unix_ms(sample.time), &sample.snapshot);
        drop(live);
        // The first poll in each second of the clock is recorded, so a late one does not put off the next.
        let second = second_of(sample.time);
        if self.samples.is_recorded.load(Ordering::Relaxed) && self.recorded_second != Some(second) {
            self.recorded_second = Some(second);
            let problem = self.record(&sample, board).err().map(Arc::new);
            self.view.recording =
                Some(Recording { samples: self.recorder.as_ref().map_or(0, Recorder::samples), problem });
        }
    }

    fn record(&mut self, sample: &Sample, board: &mut Board) -> Result<(), Error> {
        let recorder = match (&mut self.recorder, &self.view.target.data) {
            (Some(recorder), _) => recorder,
            (none, Some(data)) => none.insert(Recorder::start(data, Recorder::USUAL_INTERVAL)?),
            (_, None) => return Err(Error::Unsupported(tr!("Recording needs a data folder."))),
        };
        recorder.push(sample)?;
        recorder.sync(board)
    }

    /// Whether any pack of a watched bank answers.
    fn sweep(&mut self, board: &mut Board, on_news: &dyn Fn(), between: Between<'_>) -> Result<bool, Error> {
        if self.bank_request.is_outdated.swap(false, Ordering::Relaxed) {
            self.view.bank = None;
            self.view.swept = None;
        }
        if !self.bank_request.is_watched.load(Ordering::Relaxed) {
            return Ok(false);
        }
        // The sample must not wait for the sweep.
        self.publish(on_news);
        let (started, last) = (Instant::now(), self.view.swept.take());
        let bank = match &mut self.view.bank {
            Some(bank) => board.sweep_with(Arc::make_mut(bank), between).map(|()| bank)?,
            unknown => unknown.insert(Arc::new(board.find_bank_with(&mut |_| {}, between)?)),
        };
        let took = started.elapsed().max(last.map_or(Duration::ZERO, |(_, took)| took / 2));
        self.view.swept = Some((SystemTime::now(), took));
        Ok(bank.totals().online > 0)
    }

    /// The rest of a watched bank must not go dark with the board.
    fn find_fallback(&mut self, cause: &Error) {
        let is_wanted = self.bank_request.is_watched.load(Ordering::Relaxed) && !self.view.target.listen;
        if is_wanted && matches!(cause, Error::StoppedAnswering | Error::Garbled) {
            // Without a data folder, its address is not remembered as the port's.
            let any = Target { address: None, data: None, ..self.view.target.clone() };
            self.fallback = Board::connect(&any).ok();
        }
    }

    /// Whether the fallback pack is still needed, and has swept. Otherwise it lets go of the port.
    fn sweep_by_fallback(&mut self, on_news: &dyn Fn()) -> bool {
        let Some(mut fallback) = self.fallback.take() else { return false };
        let own = self.view.target.address.unwrap_or(0);
        let is_needed = self.sweep(&mut fallback, on_news, &mut |_, _| {}).unwrap_or(false)
            && fallback.with_pack(own, Board::sample).is_err_and(|error| error.is_unanswered());
        self.fallback = is_needed.then_some(fallback);
        is_needed
    }

    fn connect(&mut self, on_news: &dyn Fn()) -> Result<Board, Error> {
        let mut report = |progress: &str| {
            self.published.lock().unwrap_or_else(PoisonError::into_inner).progress = progress.into();
            on_news();
        };
        let board = self.line.take(&mut report)?;
        self.view.target = board.target().clone();
        self.view.capabilities = Some(board.capabilities());
        self.view.connection += 1;
        Ok(board)
    }
}

fn dated(mut sample: Sample, time: &Time) -> Sample {
    if time.is_virtual() {
        sample.time = time.wall();
    }
    sample
}

fn second_of(time: SystemTime) -> i64 {
    unix_ms(time).div_euclid(1000)
}
