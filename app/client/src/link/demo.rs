//! The simulator in this process, reached through bytes like any other board.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};
use std::{fmt, io};

use bms_sim::{Conditions, Fault, Options, Scenario, Simulator};

use super::{Link, Time, VirtualClock};
use crate::Error;

/// The pack runs only while it is used, so this covers the pause between two polls at top speed.
const MOST_TICKS: u32 = 60_000;
const TAP: Duration = Duration::from_millis(100);

/// A running simulator. Clones share it.
#[derive(Clone)]
pub struct Demo(Arc<Shared>);

struct Shared {
    simulator: Mutex<Simulator>,
    packs: u8,
    time: Time,
    /// Apart from the simulator, so that a front end never waits while the pack catches up.
    conditions: Mutex<Conditions>,
    /// How long each press lasts that the board has not felt yet.
    presses: Mutex<Vec<Duration>>,
    is_reset_due: AtomicBool,
    asleep: AtomicBool,
}

impl Demo {
    /// A lively 24-cell pack.
    pub fn start() -> Result<Self, Error> {
        let mut options = Options::default();
        options.scenario = Scenario::Demo;
        Self::with(&options)
    }

    /// A lively bank of 16-cell packs, which is what most inverters take.
    pub fn bank(packs: u8) -> Result<Self, Error> {
        let mut options = Options::default();
        options.scenario = Scenario::Demo;
        options.cells = 16;
        options.packs = packs;
        Self::with(&options)
    }

    /// Any simulated pack.
    pub fn with(options: &Options) -> Result<Self, Error> {
        Self::in_time(options, Time::new(None))
    }

    /// The same on another clock than the computer's, so that a day can pass in minutes.
    pub fn with_clock(options: &Options, clock: Arc<dyn VirtualClock>) -> Result<Self, Error> {
        Self::in_time(options, Time::new(Some(clock)))
    }

    fn in_time(options: &Options, time: Time) -> Result<Self, Error> {
        let mut simulator = Simulator::new(options).map_err(|error| Error::Input(error.to_string()))?;
        Ok(Self(Arc::new(Shared {
            conditions: Mutex::new(simulator.conditions().clone()),
            simulator: Mutex::new(simulator),
            packs: options.packs,
            time,
            presses: Mutex::default(),
            is_reset_due: AtomicBool::new(false),
            asleep: AtomicBool::new(false),
        })))
    }

    /// The time that its samples get.
    pub fn now(&self) -> SystemTime {
        self.0.time.wall()
    }

    /// How many packs it has.
    pub fn packs(&self) -> u8 {
        self.0.packs
    }

    /// Reads or changes the world around the board.
    pub fn conditions<R>(&self, access: impl FnOnce(&mut Conditions) -> R) -> R {
        access(&mut lock(&self.0.conditions))
    }

    /// Presses the board's button briefly.
    pub fn press_button(&self) {
        self.hold_button(TAP);
    }

    /// Holds it down for this much of the pack's time, which passes at once.
    pub fn hold_button(&self, duration: Duration) {
        lock(&self.0.presses).push(duration);
    }

    /// Resets the board with no warning, as its watchdog would.
    pub fn reset(&self) {
        self.0.is_reset_due.store(true, Ordering::Relaxed);
    }

    /// Runs the simulator up to the present and looks at it. This waits, so it is not for a thread that draws.
    pub fn inspect<R>(&self, look: impl FnOnce(&Simulator) -> R) -> R {
        look(&self.present())
    }

    /// Whether the board sleeps.
    pub fn is_asleep(&self) -> bool {
        self.0.asleep.load(Ordering::Relaxed)
    }

    pub(super) fn time(&self) -> &Time {
        &self.0.time
    }

    pub(super) fn link(&self) -> Result<impl Link + use<>, Error> {
        if self.is_unplugged() {
            return Err(Error::PortMissing("demo".into()));
        }
        Ok(DemoLink {
            demo: self.clone(),
            baud: bms_proto::native::BAUD,
            is_dead: false,
            arrived: VecDeque::new(),
        })
    }

    fn is_unplugged(&self) -> bool {
        self.conditions(|conditions| conditions.has(Fault::AdapterUnplugged))
    }

    /// The simulator, run up to the present.
    fn present(&self) -> MutexGuard<'_, Simulator> {
        let mut simulator = lock(&self.0.simulator);
        let before = self.conditions(|conditions| conditions.clone());
        *simulator.conditions() = before.clone();
        simulator.follow_clock(self.0.time.elapsed(), MOST_TICKS);
        let presses = std::mem::take(&mut *lock(&self.0.presses));
        presses.into_iter().for_each(|duration| simulator.hold_button(duration));
        if self.0.is_reset_due.swap(false, Ordering::Relaxed) {
            simulator.reset(bms_proto::ResetCause::Watchdog);
        }
        self.0.asleep.store(simulator.is_asleep(), Ordering::Relaxed);
        // The simulator swaps load and charger by itself, but a change by the user meanwhile wins.
        self.conditions(|conditions| {
            if *conditions == before {
                conditions.clone_from(simulator.conditions());
            }
        });
        simulator
    }
}

impl fmt::Debug for Demo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Demo")
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

struct DemoLink {
    demo: Demo,
    baud: u32,
    /// Once its adapter has been unplugged, a handle stays open and carries nothing.
    is_dead: bool,
    arrived: VecDeque<u8>,
}

impl Link for DemoLink {
    fn set_baud(&mut self, baud: u32) -> io::Result<()> {
        self.baud = baud;
        Ok(())
    }

    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.is_dead |= self.demo.is_unplugged();
        if !self.is_dead {
            let mut simulator = self.demo.present();
            simulator.set_host_baud(self.baud);
            simulator.send(bytes);
        }
        Ok(())
    }

    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        let deadline = self.now() + timeout;
        while self.arrived.is_empty() {
            let mut simulator = self.demo.present();
            self.arrived.extend(simulator.receive());
            let wake = simulator.next_line_event().map_or(deadline, |event| event.min(deadline));
            drop(simulator);
            if !self.arrived.is_empty() || self.now() >= deadline {
                break;
            }
            self.demo.time().sleep(wake.saturating_sub(self.now()));
        }
        io::Read::read(&mut self.arrived, buffer)
    }

    fn now(&self) -> Duration {
        self.demo.time().elapsed()
    }
}
