//! Values that are not part of a sample, read only while a screen wants them.

use std::time::{Duration, Instant};

use bms_client::{Board, Error, Monitor, Pending, View};

const RETRY_AFTER: Duration = Duration::from_secs(3);

/// The connection and the configuration revision.
type Revision = (u32, Option<u8>);

pub(super) struct Fetched<T> {
    /// The outcome of the last read: after a failure, the value before it is known to be out of date.
    result: Option<Result<T, Error>>,
    pending: Option<Pending<T>>,
    asked: Option<(Revision, Instant)>,
    /// When the value came.
    read: Option<Instant>,
}

impl<T> Default for Fetched<T> {
    fn default() -> Self {
        Self { result: None, pending: None, asked: None, read: None }
    }
}

impl<T: Send + 'static> Fetched<T> {
    pub(super) fn value(&self) -> Option<&T> {
        self.result.as_ref()?.as_ref().ok()
    }

    pub(super) fn failure(&self) -> Option<&Error> {
        self.result.as_ref()?.as_ref().err().filter(|_| self.pending.is_none())
    }

    pub(super) fn set(&mut self, value: T) {
        (self.result, self.read) = (Some(Ok(value)), Some(Instant::now()));
    }

    /// How long ago the value came.
    pub(super) fn age(&self) -> Duration {
        self.read.map_or(Duration::ZERO, |read| read.elapsed())
    }

    pub(super) fn read_again(&mut self) {
        self.asked = None;
    }

    /// Reads when the board's configuration has changed, and also `every` so often if that is given.
    pub(super) fn follow(
        &mut self,
        monitor: &Monitor,
        view: &View,
        every: Option<Duration>,
        read: fn(&mut Board) -> Result<T, Error>,
    ) {
        if let Some(result) = self.pending.as_ref().and_then(Pending::take) {
            self.pending = None;
            // On a poor line a read can take longer than its period, and must leave time for the samples.
            self.asked = self.asked.map(|(revision, _)| (revision, Instant::now()));
            // A value that is read again and again stays when the link fails, as the sample does.
            if every.is_none()
                || self.value().is_none()
                || !result.as_ref().is_err_and(Error::is_link_failure)
            {
                (self.result, self.read) = (Some(result), Some(Instant::now()));
            }
        }
        let now = (view.connection, view.sample.as_ref().and_then(|sample| sample.config_revision));
        let every = every
            .into_iter()
            .chain(self.failure().is_some_and(Error::is_link_failure).then_some(RETRY_AFTER))
            .min();
        let is_due = self.asked.is_none_or(|(revision, time)| {
            revision != now || every.is_some_and(|every| time.elapsed() >= every)
        });
        if is_due && view.is_live() && self.pending.is_none() {
            (self.asked, self.pending) = (Some((now, Instant::now())), Some(monitor.run(read)));
        }
    }
}
