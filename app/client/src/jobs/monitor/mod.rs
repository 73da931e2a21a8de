//! A board on a thread of its own: polled, reconnected when lost, and lent to one job at a time.

mod worker;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, TryRecvError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use self::worker::Worker;
use crate::bank::Bank;
use crate::recording::Live;
use crate::{Board, Capabilities, Error, Sample, Stop, Target};

const LETS_GO_WITHIN: Duration = Duration::from_secs(2);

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
        let time = self.target.port.time();
        let by_wall_clock =
            self.sample.as_ref().and_then(|sample| time.wall().duration_since(sample.time).ok());
        time.steady().saturating_duration_since(self.received).max(by_wall_clock.unwrap_or_default())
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

/// Returns false if it panicked, which leaves the board's driver in an unknown state.
type Job = Box<dyn FnOnce(Option<&mut Board>) -> bool + Send>;

/// A panic must not end the polling unseen.
fn caught<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let cause = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
        Err(Error::Bug(cause.unwrap_or_default().into()))
    })
}

/// The result of a job that is still running.
pub struct Pending<T>(Receiver<Result<T, Error>>);

impl<T> Pending<T> {
    /// Waits for the result, on a thread that may.
    pub fn wait(self) -> Result<T, Error> {
        self.0.recv().unwrap_or(Err(Error::NotConnected))
    }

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
struct BankRequest {
    is_watched: AtomicBool,
    is_outdated: AtomicBool,
}

#[derive(Default)]
struct Samples {
    is_recorded: AtomicBool,
    live: Mutex<Live>,
}

/// The handle to the thread. Dropping it closes the port, once any write is finished.
pub struct Monitor {
    view: Arc<Mutex<View>>,
    jobs: Sender<(u32, Job)>,
    stop: Stop,
    /// Disconnects when the thread has let go of the board.
    ended: Mutex<Receiver<()>>,
    bank_request: Arc<BankRequest>,
    samples: Arc<Samples>,
}

impl Monitor {
    /// Starts connecting. `on_news` is called from the thread whenever there is something new to show.
    pub fn start(mut target: Target, on_news: impl Fn() + Send + 'static) -> Self {
        target.stop = Stop::default();
        let view = View {
            received: target.port.time().steady(),
            target,
            sample: None,
            problem: None,
            capabilities: None,
            bank: None,
            swept: None,
            progress: String::new(),
            connection: 0,
            recording: None,
        };
        let (jobs, queue) = mpsc::channel();
        let (alive, ended) = mpsc::channel();
        let monitor = Self {
            view: Arc::new(Mutex::new(view.clone())),
            jobs,
            stop: view.target.stop.clone(),
            ended: Mutex::new(ended),
            bank_request: Arc::default(),
            samples: Arc::default(),
        };
        let worker = Worker::new(view, &monitor);
        crate::words::spawn(move || {
            worker.run(&queue, on_news);
            drop(alive);
        });
        monitor
    }

    /// The latest state. It never waits for the port.
    pub fn view(&self) -> View {
        let mut view = self.view.lock().unwrap_or_else(PoisonError::into_inner).clone();
        // Whoever connects to this target next must not be stopped with us.
        view.target.stop = Stop::default();
        // The thread may be waiting for the port, but a switch must follow the click.
        let is_recorded = self.samples.is_recorded.load(Ordering::Relaxed);
        view.recording = is_recorded.then(|| view.recording.take().unwrap_or_default());
        view
    }

    /// Gives another thread the latest sample while that is live, and nothing once the monitor is gone.
    pub fn live_sample(&self) -> impl Fn() -> Option<Arc<Sample>> + Send + use<> {
        let view = Arc::downgrade(&self.view);
        move || {
            let view = view.upgrade()?;
            let view = view.lock().unwrap_or_else(PoisonError::into_inner);
            view.sample.clone().filter(|_| view.is_live())
        }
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
        self.bank_request.is_watched.store(on, Ordering::Relaxed);
    }

    /// Has the bus searched for packs again.
    pub fn find_bank_again(&self) {
        self.bank_request.is_outdated.store(true, Ordering::Relaxed);
    }

    /// Runs `job` between two polls. If the link is down it fails: no write waits for whatever board comes next.
    pub fn run<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Board) -> Result<T, Error> + Send + 'static,
    ) -> Pending<T> {
        let (sender, receiver) = mpsc::channel();
        let job: Job = Box::new(move |board| {
            let result = caught(|| board.ok_or(Error::NotConnected).and_then(job));
            let is_sound = !matches!(result, Err(Error::Bug(_)));
            let _ = sender.send(result);
            is_sound
        });
        // If the thread is gone, the dropped sender reports it.
        let _ = self.jobs.send((self.view().connection, job));
        Pending(receiver)
    }

    /// Stops, and waits until any write is finished and the board has been let go. For a program that is about to end.
    pub fn close(mut self) {
        let (stop, ended) =
            (self.stop.clone(), std::mem::replace(&mut self.ended, Mutex::new(mpsc::channel().1)));
        drop(self);
        let ended = ended.into_inner().unwrap_or_else(PoisonError::into_inner);
        while ended.recv_timeout(LETS_GO_WITHIN) == Err(RecvTimeoutError::Timeout) && stop.is_deferred() {}
    }
}

impl Drop for Monitor {
    fn drop(&mut self) {
        self.stop.request();
    }
}
