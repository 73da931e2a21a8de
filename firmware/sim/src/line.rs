//! The RS485 line: each byte takes ten bit times, and a silence ends a request.

use std::time::Duration;

use bms_proto::native::BAUD;

use crate::{Conditions, RoughLine};

pub(crate) struct Line {
    /// Zero on an unpaced line.
    byte_time: Duration,
    /// When the last byte on its way arrives.
    busy_until: Duration,
    to_board: Vec<u8>,
    to_host: RoughLine,
}

impl Line {
    /// What a board's receive buffer holds; a host that babbles loses the rest.
    const MOST_PENDING: usize = 4096;

    pub(crate) fn new(paced: bool) -> Self {
        let byte_time = if paced { Duration::from_secs(10) / BAUD } else { Duration::ZERO };
        Self { byte_time, busy_until: Duration::ZERO, to_board: Vec::new(), to_host: RoughLine::new(1) }
    }

    pub(crate) fn host_sends(&mut self, now: Duration, bytes: &[u8], conditions: &Conditions) {
        let bytes = &bytes[..bytes.len().min(Self::MOST_PENDING - self.to_board.len())];
        if bytes.is_empty() {
            return;
        }
        let start = self.busy_until.max(now);
        self.busy_until = start + self.byte_time * bytes.len() as u32;
        self.to_board.extend(self.to_host.request(start, bytes, self.byte_time, conditions));
    }

    pub(crate) fn board_sends(&mut self, now: Duration, bytes: &[u8], conditions: &Conditions) {
        let start = self.busy_until.max(now);
        self.busy_until = start + self.byte_time * bytes.len() as u32;
        self.to_host.reply(start, bytes, self.byte_time, conditions);
    }

    /// When the board will notice that the host has stopped sending.
    pub(crate) fn silence_at(&self) -> Option<Duration> {
        (!self.to_board.is_empty()).then(|| self.busy_until + self.byte_time * 7 / 2)
    }

    pub(crate) fn take_for_board(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.to_board)
    }

    pub(crate) fn take_for_host(&mut self, now: Duration) -> Vec<u8> {
        self.to_host.take(now)
    }

    pub(crate) fn next_event(&self) -> Option<Duration> {
        self.to_host.next_arrival().into_iter().chain(self.silence_at()).min()
    }
}
