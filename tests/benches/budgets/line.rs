//! What the groups on a line share: a served simulator, a meter of the line's use, and rows for both latencies.

use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bms_client::settings::Edits;
use bms_client::{Board, DataDir, Link, Port, Target};
use bms_proto::Chemistry;
use bms_proto::native::{BAUD, Password};
use bms_sim::serve::Server;
use bms_sim::{Options, Simulator};
use tempfile::TempDir;

use crate::table::{self, Budget, Figure, timed};

/// What an FTDI adapter adds at most, as it comes. Here it is added to every byte.
const ADAPTER_LATENCY: Duration = Duration::from_millis(16);

/// The work, its unit, its budget and its figure.
pub(crate) type Row = (String, &'static str, Budget, Figure);

/// Prints the rows of `measure` without and with an adapter's latency, side by side.
pub(crate) fn compare_latencies(title: &str, measure: impl Fn(Duration) -> Vec<Row>) {
    table::heading(title, &["No latency", "16 ms of latency"]);
    let [without, with] = [Duration::ZERO, ADAPTER_LATENCY].map(measure);
    for ((work, unit, budget, first), (.., second)) in without.into_iter().zip(with) {
        table::row(&work, unit, budget, &[first, second]);
    }
}

/// A simulator in real time, until this is dropped.
pub(crate) struct Served {
    pub(crate) target: Target,
    _running: Arc<()>,
    _folder: TempDir,
}

impl Served {
    pub(crate) fn new(options: &Options) -> Self {
        let (folder, simulator) = (tempfile::tempdir().unwrap(), Simulator::new(options).unwrap());
        let server = if cfg!(unix) {
            Server::pty(&folder.path().join("line"))
        } else {
            Server::tcp(([127, 0, 0, 1], 0).into())
        };
        let (server, running) = (server.unwrap(), Arc::new(()));
        let mut target = Target::new(server.place().parse::<Port>().unwrap());
        target.data = Some(DataDir::new(Some(folder.path().into())));
        let watched = Arc::downgrade(&running);
        std::thread::spawn(move || server.run(simulator, |_| watched.strong_count() > 0));
        Self { target, _running: running, _folder: folder }
    }
}

/// Adds up the time for which the line carried bytes.
#[derive(Clone, Default)]
pub(crate) struct Meter(Arc<Mutex<Duration>>);

impl Meter {
    pub(crate) fn connect(&self, target: &Target) -> Board {
        self.connect_over(target.port.open().unwrap(), target)
    }

    pub(crate) fn connect_over(&self, link: Box<dyn Link>, target: &Target) -> Board {
        let link = Metered { link, baud: BAUD, meter: self.clone() };
        Board::connect_over(Box::new(link), target, &mut |_| {}).unwrap()
    }

    /// The figure is in seconds.
    pub(crate) fn timed<T>(&self, work: impl FnOnce() -> T) -> (T, Figure) {
        *self.0.lock().unwrap() = Duration::ZERO;
        let (result, value) = timed(work);
        (result, Figure { value, line_share: Some(self.0.lock().unwrap().as_secs_f64() / value) })
    }

    pub(crate) fn apply_preset(&self, board: &mut Board, chemistry: Chemistry) -> Figure {
        let sheet = board.settings().unwrap();
        let plan = sheet.plan(&sheet.preset(chemistry, &Edits::new()), None);
        self.timed(|| board.apply(&plan, Some(&Password::FACTORY)).unwrap()).1
    }
}

struct Metered {
    link: Box<dyn Link>,
    baud: u32,
    meter: Meter,
}

impl Metered {
    fn count(&self, bytes: usize) {
        *self.meter.0.lock().unwrap() += Duration::from_secs(10 * bytes as u64) / self.baud;
    }
}

impl Link for Metered {
    fn set_baud(&mut self, baud: u32) -> io::Result<()> {
        self.baud = baud;
        self.link.set_baud(baud)
    }

    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.count(bytes.len());
        self.link.send(bytes)
    }

    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        self.link.receive(buffer, timeout).inspect(|length| self.count(*length))
    }

    fn now(&self) -> Duration {
        self.link.now()
    }
}
