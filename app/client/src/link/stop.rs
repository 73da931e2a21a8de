//! Giving up on a board from another thread, without cutting a write in half.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

/// Ends searches and reads as soon as nobody wants their result. A write goes on until it is finished or rolled back.
/// Clones share it.
#[derive(Clone, Debug, Default)]
pub struct Stop(Arc<State>);

#[derive(Debug, Default)]
struct State {
    is_requested: AtomicBool,
    deferrals: AtomicUsize,
}

/// While it lives, a [`Stop`] has no effect.
#[derive(Debug)]
pub struct Deferral(Stop);

impl Stop {
    /// From now on, waiting for the board fails as if its port were gone.
    pub fn request(&self) {
        self.0.is_requested.store(true, Ordering::SeqCst);
    }

    /// Whether it has been requested.
    pub fn is_requested(&self) -> bool {
        self.0.is_requested.load(Ordering::SeqCst)
    }

    /// Whether work is under way that must not be stopped.
    pub fn is_deferred(&self) -> bool {
        self.0.deferrals.load(Ordering::SeqCst) > 0
    }

    /// Puts it off for as long as the result lives.
    #[must_use]
    pub fn defer(&self) -> Deferral {
        self.0.deferrals.fetch_add(1, Ordering::SeqCst);
        Deferral(self.clone())
    }
}

impl Drop for Deferral {
    fn drop(&mut self) {
        self.0.0.deferrals.fetch_sub(1, Ordering::SeqCst);
    }
}
