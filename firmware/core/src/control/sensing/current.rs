//! The current before calibration: as this tick read it, and as a mean that ripple does not move.

use bms_proto::{Milliamps, Millis};

use super::FRESH_FOR;
use crate::TICK;

/// 100 ms hold whole periods of 50 and 60 Hz mains, and so of every ripple that they cause.
const TICKS: usize = 10;

#[derive(Default)]
pub(super) struct Current {
    pub(super) latest: Option<Milliamps>,
    age: Millis,
    recent: [Milliamps; TICKS],
    oldest: usize,
}

impl Current {
    /// Takes a tick's reading, and returns the mean.
    pub(super) fn update(&mut self, elapsed: Millis, reading: Option<Milliamps>) -> Option<Milliamps> {
        let ticks = if self.latest.is_none() { TICKS } else { (elapsed.0 / TICK.0) as usize };
        if reading.is_some() {
            self.latest = reading;
            self.age = Millis(0);
        } else {
            self.age = self.age.saturating_add(elapsed);
            if self.age > FRESH_FOR {
                self.latest = None;
            }
        }
        let latest = self.latest?;
        for _ in 0..ticks.clamp(1, TICKS) {
            *self.recent.get_mut(self.oldest)? = latest;
            self.oldest = (self.oldest + 1) % TICKS;
        }
        let sum: i64 = self.recent.iter().map(|current| i64::from(current.0)).sum();
        Some(Milliamps((sum / TICKS as i64) as i32))
    }
}
