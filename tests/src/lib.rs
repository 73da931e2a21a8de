//! The simulator in virtual time, for the tests and the benchmark.
#![allow(clippy::unwrap_used, reason = "test support")]

pub mod far;
pub mod hostile;
pub mod makes;
#[cfg(unix)]
pub mod served;
pub mod soak;
mod stepped;

use std::collections::VecDeque;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use bms_client::{Board, Link, Port, Protocol, Target};
use bms_proto::UnixSeconds;
use bms_sim::{Options, Sensors, Simulator};

pub use self::stepped::Stepped;

/// A healthy 24-cell pack on 2026-03-01 at noon UTC, whose board has ordinary, uncalibrated sensors.
pub fn options() -> Options {
    let mut options = Options::default();
    options.sensors = Sensors::TYPICAL;
    options.clock = Some(UnixSeconds(1_772_366_400));
    options
}

/// The same with exact sensors, for a test that follows a reading to its last digit.
pub fn exact_options() -> Options {
    let mut options = options();
    options.sensors = Sensors::EXACT;
    options
}

/// Says of each request whether its reply is lost.
type Loses = Box<dyn FnMut(&[u8]) -> bool + Send>;

struct Shared {
    simulator: Simulator,
    arrived: VecDeque<u8>,
    loses_reply: Loses,
    losing: bool,
}

/// A simulator, and a link to it on which waiting takes no time. Clones share it.
#[derive(Clone)]
pub struct Rig(Arc<Mutex<Shared>>);

impl Rig {
    /// A new board.
    pub fn new(options: &Options) -> Self {
        Self::around(Simulator::new(options).unwrap())
    }

    /// Any simulator.
    pub fn around(simulator: Simulator) -> Self {
        Self(Arc::new(Mutex::new(Shared {
            simulator,
            arrived: VecDeque::new(),
            loses_reply: Box::new(|_| false),
            losing: false,
        })))
    }

    /// The real driver on this link.
    pub fn connect(&self) -> Board {
        self.connect_as(|_| {})
    }

    /// The same, with the target changed first.
    pub fn connect_as(&self, change: impl FnOnce(&mut Target)) -> Board {
        let mut target = Target::new(Port::Serial("virtual".into()));
        target.protocol = Some(Protocol::Native);
        change(&mut target);
        Board::connect_over(Box::new(self.clone()), &target, &mut |_| {}).unwrap()
    }

    /// Reaches past the line.
    pub fn with<R>(&self, access: impl FnOnce(&mut Simulator) -> R) -> R {
        access(&mut self.shared().simulator)
    }

    /// Lets time pass.
    pub fn wait(&self, seconds: f64) {
        self.with(|simulator| simulator.advance_to(simulator.now() + Duration::from_secs_f64(seconds)));
    }

    /// Loses the reply to each request for which `loses` is true.
    pub fn lose_replies(&self, loses: impl FnMut(&[u8]) -> bool + Send + 'static) {
        self.shared().loses_reply = Box::new(loses);
    }

    /// Sends bytes past the driver, and returns all that comes back.
    pub fn raw(&self, request: &[u8]) -> Vec<u8> {
        self.with(|simulator| simulator.send(request));
        self.wait(0.4);
        self.with(Simulator::receive)
    }

    fn shared(&self) -> MutexGuard<'_, Shared> {
        self.0.lock().unwrap()
    }
}

impl Link for Rig {
    fn set_baud(&mut self, baud: u32) -> io::Result<()> {
        self.with(|simulator| simulator.set_host_baud(baud));
        Ok(())
    }

    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        let mut shared = self.shared();
        shared.losing = (shared.loses_reply)(bytes);
        shared.simulator.send(bytes);
        Ok(())
    }

    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        let Shared { simulator, arrived, losing, .. } = &mut *self.shared();
        let deadline = simulator.now() + timeout;
        loop {
            arrived.extend(simulator.receive().into_iter().filter(|_| !*losing));
            if !arrived.is_empty() || simulator.now() >= deadline {
                return io::Read::read(arrived, buffer);
            }
            simulator.advance_to(simulator.next_line_event().map_or(deadline, |event| event.min(deadline)));
        }
    }

    fn now(&self) -> Duration {
        self.shared().simulator.now()
    }
}
