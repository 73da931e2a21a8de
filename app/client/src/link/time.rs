//! The time that a port lives in: the computer's, or for a simulator one that a test moves on.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

/// Takes the place of the computer's clock for a [`Demo`](super::Demo), and for a [`Monitor`](crate::Monitor) on it.
pub trait VirtualClock: Send + Sync {
    /// The time since it began.
    fn elapsed(&self) -> Duration;

    /// Returns once this much of its time has passed.
    fn sleep(&self, duration: Duration);
}

#[derive(Clone)]
pub(crate) struct Time {
    began: (Instant, SystemTime),
    clock: Option<Arc<dyn VirtualClock>>,
}

impl Time {
    pub(super) fn new(clock: Option<Arc<dyn VirtualClock>>) -> Self {
        // On a whole second, so that each run has the same samples in each second.
        let now = SystemTime::now();
        let fraction = now.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().subsec_nanos();
        Self { began: (Instant::now(), now - Duration::from_nanos(fraction.into())), clock }
    }

    pub(crate) fn is_virtual(&self) -> bool {
        self.clock.is_some()
    }

    pub(super) fn elapsed(&self) -> Duration {
        self.clock.as_ref().map_or_else(|| self.began.0.elapsed(), |clock| clock.elapsed())
    }

    pub(crate) fn steady(&self) -> Instant {
        self.began.0 + self.elapsed()
    }

    pub(crate) fn wall(&self) -> SystemTime {
        self.clock.as_ref().map_or_else(SystemTime::now, |clock| self.began.1 + clock.elapsed())
    }

    pub(crate) fn sleep(&self, duration: Duration) {
        match &self.clock {
            Some(clock) => clock.sleep(duration),
            None => std::thread::sleep(duration),
        }
    }
}
