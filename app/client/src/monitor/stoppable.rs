//! A link that can be given up from another thread.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::Link;

/// Ends a long search or wait as soon as nobody wants its result, so that the port is free again.
pub(super) struct Stoppable {
    pub(super) link: Box<dyn Link>,
    pub(super) stopped: Arc<AtomicBool>,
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
