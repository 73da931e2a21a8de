//! An RS485 line: each byte takes ten bit times, a silence ends a frame, and two senders at once ruin both.

use std::collections::VecDeque;
use std::time::Duration;

use bms_proto::modbus;

use crate::{Conditions, RoughLine};

/// Bytes with no silence between them.
pub(crate) struct Burst {
    pub(crate) bytes: Vec<u8>,
    /// A bit for each board that sent in it, and so does not hear it.
    pub(crate) boards: u16,
    start: Duration,
    end: Duration,
}

pub(crate) struct Line {
    /// Both zero on an unpaced line.
    byte_time: Duration,
    silence: Duration,
    /// How long the host's adapter holds each byte that it receives.
    latency: Duration,
    /// Whether more than a host and one board are on it. Those two take turns, so what they send only queues.
    is_shared: bool,
    /// When the last byte on its way arrives.
    busy_until: Duration,
    to_boards: VecDeque<Burst>,
    to_host: RoughLine,
    pub(crate) collisions: u32,
}

impl Line {
    /// What a board's receive buffer holds; a host that babbles loses the rest.
    const MOST_PENDING: usize = 4096;

    /// It is unpaced until it is given a speed.
    pub(crate) fn new(is_shared: bool, latency: Duration) -> Self {
        Self {
            byte_time: Duration::ZERO,
            silence: Duration::ZERO,
            latency,
            is_shared,
            busy_until: Duration::ZERO,
            to_boards: VecDeque::new(),
            to_host: RoughLine::new(1),
            collisions: 0,
        }
    }

    pub(crate) fn set_baud(&mut self, baud: u32) {
        self.byte_time = Duration::from_secs(10) / baud;
        self.silence = Duration::from_micros(modbus::silence_us(baud).into());
    }

    pub(crate) fn host_sends(&mut self, now: Duration, bytes: &[u8], conditions: &Conditions) {
        let pending: usize = self.to_boards.iter().map(|burst| burst.bytes.len()).sum();
        let bytes = &bytes[..bytes.len().min(Self::MOST_PENDING.saturating_sub(pending))];
        if bytes.is_empty() {
            return;
        }
        let follows_host = self.to_boards.back().is_some_and(|burst| burst.boards == 0);
        let start = if self.is_shared && !follows_host { now } else { self.busy_until.max(now) };
        let heard = self.to_host.request(start, bytes, self.byte_time, conditions);
        let end = start + self.byte_time * bytes.len() as u32;
        match self.to_boards.back_mut().filter(|_| follows_host) {
            Some(burst) => {
                burst.bytes.extend(heard);
                (burst.end, self.busy_until) = (end, end);
            }
            None => self.carry(Burst { bytes: heard, boards: 0, start, end }),
        }
    }

    pub(crate) fn board_sends(&mut self, now: Duration, board: usize, bytes: &[u8], conditions: &Conditions) {
        let start = if self.is_shared { now } else { self.busy_until.max(now) };
        let end = start + self.byte_time * bytes.len() as u32;
        self.to_host.reply(start, bytes, self.byte_time, conditions);
        if self.is_shared {
            self.carry(Burst { bytes: bytes.to_vec(), boards: 1 << board, start, end });
        }
        self.busy_until = self.busy_until.max(end);
    }

    fn carry(&mut self, new: Burst) {
        self.busy_until = self.busy_until.max(new.end);
        let Some(old) = self.to_boards.back_mut().filter(|old| old.end > new.start) else {
            return self.to_boards.push_back(new);
        };
        self.collisions += 1;
        self.to_host.garble(new.start..old.end.min(new.end) + self.byte_time);
        let first = (new.start.saturating_sub(old.start).as_nanos() / self.byte_time.as_nanos()) as usize;
        for (place, byte) in (first..).zip(new.bytes) {
            match old.bytes.get_mut(place) {
                Some(overlapped) => *overlapped = !(*overlapped & byte),
                None => old.bytes.push(byte),
            }
        }
        (old.end, old.boards) = (old.end.max(new.end), old.boards | new.boards);
    }

    /// Whether a board would find the line free. It cannot tell before a whole byte has arrived.
    pub(crate) fn seems_free(&self, now: Duration) -> bool {
        self.to_boards.front().is_none_or(|burst| burst.boards == 0 && now < burst.start + self.byte_time)
    }

    /// When the boards will notice that the next burst has ended.
    pub(crate) fn silence_at(&self) -> Option<Duration> {
        self.to_boards.front().map(|burst| burst.end + self.silence)
    }

    pub(crate) fn take_for_boards(&mut self, now: Duration) -> Option<Burst> {
        self.silence_at().filter(|silence| *silence <= now).and_then(|_| self.to_boards.pop_front())
    }

    pub(crate) fn take_for_host(&mut self, now: Duration) -> Vec<u8> {
        self.to_host.take(now.saturating_sub(self.latency))
    }

    /// With no one reading, an adapter keeps only so much.
    pub(crate) fn drop_unread(&mut self, now: Duration) {
        self.to_host.take(now.saturating_sub(Duration::from_secs(2)));
    }

    pub(crate) fn next_event(&self) -> Option<Duration> {
        self.to_host.next_arrival().map(|at| at + self.latency).into_iter().chain(self.silence_at()).min()
    }
}
