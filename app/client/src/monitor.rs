//! A board on a thread of its own: polled, reconnected when lost, and lent to one job at a time.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, TryRecvError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use crate::bank::Bank;
use crate::recording::{Live, Recorder, unix_ms};
use crate::traffic::Kind;
use crate::{Board, Capabilities, Error, Link, Sample, Target, tr, tr_later};

const POLL_INTERVAL: Duration = Duration::from_millis(250);
const RETRY_INTERVAL: Duration = Duration::from_millis(700);

/// How a [`Monitor`]'s recording is going.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Recording {
    /// The samples stored since it was turned on.
    pub samples: u64,
    /// Why samples are not being stored. It is being tried again.
    pub problem: Option<Arc<Error>>,
}

/// What is known at one moment.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct View {
    /// The board, with what detection found once it has been reached.
    pub target: Target,
    /// The latest values, which stay when the link fails.
    pub sample: Option<Arc<Sample>>,
    /// Why the board cannot be reached. It is being tried again.
    pub problem: Option<Arc<Error>>,
    /// What the board can do, once it has been reached.
    pub capabilities: Option<Capabilities>,
    /// The packs on its bus, while [`Monitor::watch_bank`] is on and once they have been found. They are live if
    /// [`Self::is_bank_live`].
    pub bank: Option<Arc<Bank>>,
    /// What the search for the board is trying.
    pub progress: String,
    /// Counts connections. After a new one, what was read before may be of another board.
    pub connection: u32,
    /// The recording, while [`Monitor::record`] is on.
    pub recording: Option<Recording>,
    received: Instant,
    swept: Option<(SystemTime, Duration)>,
}

impl View {
    /// The age of the sample. The wall clock counts too, because the steady one stops while a laptop sleeps.
    pub fn age(&self) -> Duration {
        let by_wall_clock = self.sample.as_ref().and_then(|sample| sample.time.elapsed().ok());
        self.received.elapsed().max(by_wall_clock.unwrap_or_default())
    }

    /// Whether the last sweep of the bank is recent, for the time that one takes.
    pub fn is_bank_live(&self) -> bool {
        self.swept.is_some_and(|(ended, took)| {
            ended.elapsed().is_ok_and(|age| age < 2 * took + Duration::from_secs(3))
        })
    }

    /// Whether the sample may be shown as the pack's present state.
    pub fn is_live(&self) -> bool {
        self.problem.is_none() && self.sample.as_ref().is_some_and(|sample| self.age() < sample.fresh_for)
    }
}

type Job = Box<dyn FnOnce(Option<&mut Board>) + Send>;

/// The result of a job that is still running.
pub struct Pending<T>(Receiver<Result<T, Error>>);

impl<T> Pending<T> {
    /// The result, once. It never waits.
    pub fn take(&self) -> Option<Result<T, Error>> {
        match self.0.try_recv() {
            Ok(result) => Some(result),
            Err(TryRecvError::Empty) => None,
            Err(TryRecvError::Disconnected) => Some(Err(Error::NotConnected)),
        }
    }
}

#[derive(Default)]
struct BankWish {
    is_watched: AtomicBool,
    is_outdated: AtomicBool,
}

#[derive(Default)]
struct Samples {
    is_recorded: AtomicBool,
    live: Mutex<Live>,
}

/// The handle to the thread. Dropping it closes the port.
pub struct Monitor {
    view: Arc<Mutex<View>>,
    jobs: Sender<(u32, Job)>,
    stopped: Arc<AtomicBool>,
    bank_wish: Arc<BankWish>,
    samples: Arc<Samples>,
}

impl Monitor {
    /// Starts connecting. `on_news` is called from the thread whenever there is something new to show.
    pub fn start(target: Target, on_news: impl Fn() + Send + 'static) -> Self {
        let view = View {
            target,
            sample: None,
            problem: None,
            capabilities: None,
            bank: None,
            swept: None,
            progress: String::new(),
            connection: 0,
            recording: None,
            received: Instant::now(),
        };
        let (jobs, queue) = mpsc::channel();
        let monitor = Self {
            view: Arc::new(Mutex::new(view.clone())),
            jobs,
            stopped: Arc::default(),
            bank_wish: Arc::default(),
            samples: Arc::default(),
        };
        let worker = Worker {
            view,
            published: monitor.view.clone(),
            stopped: monitor.stopped.clone(),
            bank_wish: monitor.bank_wish.clone(),
            samples: monitor.samples.clone(),
            board: None,
            recorder: None,
            next_record: Instant::now(),
        };
        crate::words::spawn(move || worker.run(&queue, on_news));
        monitor
    }

    /// The latest state. It never waits for the port.
    pub fn view(&self) -> View {
        let mut view = self.view.lock().unwrap_or_else(PoisonError::into_inner).clone();
        // The thread may be waiting for the port, but a switch must follow the click.
        let is_recorded = self.samples.is_recorded.load(Ordering::Relaxed);
        view.recording = is_recorded.then(|| view.recording.take().unwrap_or_default());
        view
    }

    /// Starts or stops recording a sample a second, with the board's settings and history, in the target's data
    /// folder. It goes on after a lost connection.
    pub fn record(&self, on: bool) {
        self.samples.is_recorded.store(on, Ordering::Relaxed);
    }

    /// Reads the board's latest samples, which are kept whether or not it is recorded.
    pub fn live<T>(&self, read: impl FnOnce(&Live) -> T) -> T {
        read(&self.samples.live.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Starts or stops sweeping all packs on the bus between two polls, which makes those slower.
    pub fn watch_bank(&self, on: bool) {
        self.bank_wish.is_watched.store(on, Ordering::Relaxed);
    }

    /// Has the bus searched for packs again.
    pub fn find_bank_again(&self) {
        self.bank_wish.is_outdated.store(true, Ordering::Relaxed);
    }

    /// Runs `job` between two polls. If the link is down it fails: no write waits for whatever board comes next.
    pub fn run<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Board) -> Result<T, Error> + Send + 'static,
    ) -> Pending<T> {
        let (sender, receiver) = mpsc::channel();
        let job: Job =
            Box::new(move |board| drop(sender.send(board.ok_or(Error::NotConnected).and_then(job))));
        // If the thread is gone, the dropped sender reports it.
        let _ = self.jobs.send((self.view().connection, job));
        Pending(receiver)
    }
}

impl Drop for Monitor {
    fn drop(&mut self) {
        self.stopped.store(true, Ordering::Relaxed);
    }
}

struct Worker {
    view: View,
    published: Arc<Mutex<View>>,
    stopped: Arc<AtomicBool>,
    bank_wish: Arc<BankWish>,
    samples: Arc<Samples>,
    board: Option<Board>,
    recorder: Option<Recorder>,
    next_record: Instant,
}

impl Worker {
    fn run(mut self, queue: &Receiver<(u32, Job)>, on_news: impl Fn()) {
        let mut next_poll = Instant::now();
        loop {
            if Instant::now() >= next_poll {
                let started = Instant::now();
                if !self.samples.is_recorded.load(Ordering::Relaxed) {
                    (self.recorder, self.view.recording) = (None, None);
                }
                self.view.problem = self.poll(&on_news).err().map(Arc::new);
                next_poll = if self.board.is_some() {
                    started + POLL_INTERVAL
                } else {
                    Instant::now() + RETRY_INTERVAL
                };
                self.published.lock().unwrap_or_else(PoisonError::into_inner).clone_from(&self.view);
                on_news();
            }
            match queue.recv_timeout(next_poll.saturating_duration_since(Instant::now())) {
                Ok((connection, job)) => {
                    job(self.board.as_mut().filter(|_| connection == self.view.connection));
                    on_news();
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    // The link must work once more, for the board to be locked as it is let go.
                    return self.stopped.store(false, Ordering::Relaxed);
                }
            }
        }
    }

    /// A failure closes the port, because the handle of a replugged adapter stays open but dead.
    fn poll(&mut self, on_news: &dyn Fn()) -> Result<(), Error> {
        let mut board = match self.board.take() {
            Some(board) => board,
            None => self.connect(on_news)?,
        };

        let sample = board.sample();
        // One that was refused is not tried again, or the board would soon ignore the right one too.
        self.view.target.password = board.view_password();
        let result = sample.map(|sample| self.take(sample, &mut board));
        // While other packs answer, the port is sound, and they go on without this one.
        let swept = self.sweep(&mut board, on_news);
        let is_sound = swept.as_ref().is_ok_and(|others_answer| *others_answer || result.is_ok());
        self.board = (is_sound || self.stopped.load(Ordering::Relaxed)).then_some(board);
        swept.and(result)
    }

    fn take(&mut self, sample: Sample, board: &mut Board) {
        let (sample, now) = (Arc::new(sample), Instant::now());
        let before = self.view.sample.replace(sample.clone());
        self.view.received = now;
        let mut live = self.samples.live.lock().unwrap_or_else(PoisonError::into_inner);
        if before.is_some_and(|before| before.board_key() != sample.board_key()) {
            *live = Live::default();
        }
        live.push(unix_ms(sample.time), &sample.snapshot);
        drop(live);
        // The poll nearest to each second is recorded.
        if self.samples.is_recorded.load(Ordering::Relaxed) && now + POLL_INTERVAL / 2 >= self.next_record {
            self.next_record = (self.next_record + Recorder::USUAL_INTERVAL)
                .max(now + Recorder::USUAL_INTERVAL - POLL_INTERVAL);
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
        recorder.tend(board)
    }

    /// Whether any pack of a watched bank answers.
    fn sweep(&mut self, board: &mut Board, on_news: &dyn Fn()) -> Result<bool, Error> {
        if self.bank_wish.is_outdated.swap(false, Ordering::Relaxed) {
            (self.view.bank, self.view.swept) = (None, None);
        }
        if !self.bank_wish.is_watched.load(Ordering::Relaxed) {
            return Ok(false);
        }
        // The sample must not wait for the sweep.
        self.published.lock().unwrap_or_else(PoisonError::into_inner).clone_from(&self.view);
        on_news();
        let (started, last) = (Instant::now(), self.view.swept.take());
        let bank = match &mut self.view.bank {
            Some(bank) => board.sweep(Arc::make_mut(bank)).map(|()| bank)?,
            unknown => unknown.insert(Arc::new(board.find_bank(&mut |_| {})?)),
        };
        let took = started.elapsed().max(last.map_or(Duration::ZERO, |(_, took)| took / 2));
        self.view.swept = Some((SystemTime::now(), took));
        Ok(bank.totals().online > 0)
    }

    fn connect(&mut self, on_news: &dyn Fn()) -> Result<Board, Error> {
        let mut report = |progress: &str| {
            self.published.lock().unwrap_or_else(PoisonError::into_inner).progress = progress.into();
            on_news();
        };
        let connected = self.view.target.port.open().and_then(|link| {
            Board::connect_over(
                Box::new(Stoppable { link, stopped: self.stopped.clone() }),
                &self.view.target,
                &mut report,
            )
        });
        let board = match connected {
            // Of a board that was there, the user needs to know what changed.
            Err(Error::Silent(_)) if self.view.sample.is_some() => Err(Error::StoppedAnswering),
            Err(Error::PortMissing(port)) if self.view.sample.is_some() => {
                let cause = tr_later!("{port} is gone");
                // The old handle may only have fallen silent, so the log does not know yet.
                if !matches!(self.view.problem.as_deref(), Some(Error::Unplugged(_))) {
                    self.view.target.traffic.note(
                        Duration::ZERO,
                        Kind::PortLost,
                        cause.clone(),
                        String::new(),
                    );
                }
                Err(Error::Unplugged(io::Error::other(cause)))
            }
            other => other,
        }?;
        self.view.target = board.target().clone();
        self.view.capabilities = Some(board.capabilities());
        self.view.connection += 1;
        Ok(board)
    }
}

/// Ends a long search or wait as soon as nobody wants its result, so that the port is free again.
struct Stoppable {
    link: Box<dyn Link>,
    stopped: Arc<AtomicBool>,
}

impl Link for Stoppable {
    fn set_baud(&mut self, baud: u32) -> io::Result<()> {
        self.link.set_baud(baud)
    }

    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.link.send(bytes)
    }

    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        if self.stopped.load(Ordering::Relaxed) {
            Err(io::ErrorKind::ConnectionAborted.into())
        } else {
            self.link.receive(buffer, timeout)
        }
    }

    fn now(&self) -> Duration {
        self.link.now()
    }
}
