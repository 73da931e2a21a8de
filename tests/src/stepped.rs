//! A demo whose time passes only when the test says so.

use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use bms_client::{Demo, VirtualClock};
use bms_sim::Options;

/// Only a monitor that has hung or gone takes this long.
const PATIENCE: Duration = Duration::from_secs(120);

#[derive(Default)]
struct State {
    now: Duration,
    /// The monitor's thread may run on until then.
    horizon: Duration,
    is_waiting: bool,
}

#[derive(Default)]
struct Clock(Mutex<State>, Condvar);

impl VirtualClock for Clock {
    fn elapsed(&self) -> Duration {
        self.0.lock().unwrap().now
    }

    fn sleep(&self, duration: Duration) {
        let mut state = self.0.lock().unwrap();
        let wake = state.now + duration;
        while wake >= state.horizon {
            (state.now, state.is_waiting) = (state.horizon, true);
            self.1.notify_all();
            state = self.1.wait_while(state, |state| state.is_waiting).unwrap();
        }
        state.now = wake;
    }
}

/// A demo for one monitor or window. Drop that first.
pub struct Stepped {
    /// The simulator.
    pub demo: Demo,
    clock: Arc<Clock>,
}

impl Stepped {
    /// Its time stands still.
    pub fn new(options: &Options) -> Self {
        let clock = Arc::<Clock>::default();
        Self { demo: Demo::with_clock(options, clock.clone()).unwrap(), clock }
    }

    /// Returns when the monitor has done all that it does in this time.
    pub fn pass(&self, duration: Duration) {
        let mut state = self.clock.0.lock().unwrap();
        (state.horizon, state.is_waiting) = (state.horizon + duration, false);
        self.clock.1.notify_all();
        let waited = self.clock.1.wait_timeout_while(state, PATIENCE, |state| !state.is_waiting).unwrap().1;
        assert!(!waited.timed_out(), "no monitor uses the demo");
    }

    /// The time that has passed.
    pub fn elapsed(&self) -> Duration {
        self.clock.elapsed()
    }
}

impl Drop for Stepped {
    /// Lets the thread of a dropped monitor run to its end.
    fn drop(&mut self) {
        let mut state = self.clock.0.lock().unwrap();
        (state.horizon, state.is_waiting) = (Duration::MAX, false);
        self.clock.1.notify_all();
    }
}
