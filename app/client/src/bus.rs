//! One request and its answer at a time, on a line that may echo, fragment and add noise.

use std::time::Duration;

use bms_proto::Scan;

use crate::{Error, Link};

/// More than the longest answer of any board, with its echo.
const MOST_BYTES: usize = 2048;
/// USB adapters hand bytes over in bursts; a longer pause than this is the end of a transmission.
const BURST_GAP: Duration = Duration::from_millis(100);
/// How long to wait for a gap in someone else's traffic.
const MOST_DEFERRAL: Duration = Duration::from_millis(500);

/// Counts of what happened on the line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LineStats {
    /// Requests sent.
    pub requests: u64,
    /// Requests after which nothing arrived.
    pub silent: u64,
    /// Requests after which bytes arrived, but no valid answer.
    pub garbled: u64,
    /// One bit for each of the latest requests, set if it failed.
    recent_failures: u32,
}

impl LineStats {
    /// The share of the last 32 requests that were answered, in percent.
    pub fn quality_percent(&self) -> u32 {
        let considered = self.requests.clamp(1, 32) as u32;
        100 - 100 * self.recent_failures.count_ones() / considered
    }
}

/// A protocol's pace.
#[derive(Clone, Copy)]
pub(crate) struct Timing {
    /// The silence needed before a request.
    pub(crate) gap: Duration,
    /// How long the board may take to start its answer.
    pub(crate) patience: Duration,
    pub(crate) attempts: u32,
}

impl Timing {
    pub(crate) const fn new(gap_ms: u64, patience_ms: u64) -> Self {
        Self { gap: Duration::from_millis(gap_ms), patience: Duration::from_millis(patience_ms), attempts: 3 }
    }

    pub(crate) const fn attempts(self, attempts: u32) -> Self {
        Self { attempts, ..self }
    }
}

pub(crate) struct Bus {
    link: Box<dyn Link>,
    baud: u32,
    /// When the line last carried a byte.
    last_byte: Option<Duration>,
    pub(crate) stats: LineStats,
}

impl Bus {
    pub(crate) fn new(link: Box<dyn Link>) -> Self {
        Self { link, baud: bms_proto::native::BAUD, last_byte: None, stats: LineStats::default() }
    }

    pub(crate) fn set_baud(&mut self, baud: u32) -> Result<(), Error> {
        self.baud = baud;
        self.link.set_baud(baud).map_err(Error::Unplugged)
    }

    pub(crate) fn baud(&self) -> u32 {
        self.baud
    }

    pub(crate) fn now(&self) -> Duration {
        self.link.now()
    }

    /// Sends `request` until `scan` finds its answer somewhere in what comes back.
    ///
    /// Only requests that are safe to repeat may have more than one attempt. The second argument of `scan` says
    /// that no more bytes will come.
    pub(crate) fn ask<T>(
        &mut self,
        request: &[u8],
        timing: Timing,
        mut scan: impl FnMut(&[u8], bool) -> Scan<T>,
    ) -> Result<T, Error> {
        let mut failure = Error::StoppedAnswering;
        for attempt in 0..timing.attempts {
            let result = self.exchange(request, timing, &mut scan);
            self.stats.requests += 1;
            self.stats.recent_failures = self.stats.recent_failures << 1 | u32::from(result.is_err());
            match result {
                Err(Error::StoppedAnswering) => self.stats.silent += 1,
                Err(Error::Garbled) => {
                    (self.stats.garbled, failure) = (self.stats.garbled + 1, Error::Garbled)
                }
                Ok(_) if attempt > 0 => {
                    // This may have been the late answer to the first try. The second must not pass for the
                    // answer to the next request.
                    self.await_silence(timing.patience)?;
                    return result;
                }
                _ => return result,
            }
        }
        Err(failure)
    }

    fn exchange<T>(
        &mut self,
        request: &[u8],
        timing: Timing,
        scan: &mut impl FnMut(&[u8], bool) -> Scan<T>,
    ) -> Result<T, Error> {
        self.await_silence(timing.gap.max(self.wire_time(7) / 2))?;
        self.link.send(request).map_err(Error::Unplugged)?;
        let sent = self.now() + self.wire_time(request.len());
        self.last_byte = Some(sent);
        let (mut deadline, latest) =
            (sent + timing.patience, sent + timing.patience + self.wire_time(MOST_BYTES / 2));
        let (mut heard, mut settled) = (Vec::new(), 0);
        loop {
            let arrived = self.receive(&mut heard, deadline.saturating_sub(self.now()))?;
            if arrived {
                deadline = deadline.max(self.now() + BURST_GAP).min(latest);
            }
            // Bytes that waited while this program was not running are still read before giving up.
            let is_over = heard.len() > MOST_BYTES || (!arrived && self.now() >= deadline);
            let unsettled = settled..heard.len();
            for start in unsettled {
                match scan(&heard[start..], is_over) {
                    Scan::Found(answer, _) => return Ok(answer),
                    Scan::Incomplete => {}
                    Scan::Damaged(_) | Scan::Noise => settled += usize::from(start == settled),
                }
            }
            if is_over {
                return Err(if request.starts_with(&heard) {
                    Error::StoppedAnswering
                } else {
                    Error::Garbled
                });
            }
        }
    }

    /// Drops whatever arrives until the line has been silent for `gap`.
    pub(crate) fn await_silence(&mut self, gap: Duration) -> Result<(), Error> {
        let latest = self.now() + gap + MOST_DEFERRAL;
        loop {
            let wait = self.last_byte.map_or(Duration::ZERO, |last| (last + gap).saturating_sub(self.now()));
            let arrived = self.receive(&mut Vec::new(), wait)?;
            if (!arrived && wait.is_zero()) || self.now() >= latest {
                return Ok(());
            }
        }
    }

    fn receive(&mut self, heard: &mut Vec<u8>, timeout: Duration) -> Result<bool, Error> {
        let mut buffer = [0; 512];
        let length = self.link.receive(&mut buffer, timeout).map_err(Error::Unplugged)?;
        heard.extend(&buffer[..length]);
        if length > 0 {
            self.last_byte = Some(self.now());
        }
        Ok(length > 0)
    }

    fn wire_time(&self, bytes: usize) -> Duration {
        Duration::from_secs(10 * bytes as u64) / self.baud
    }
}
