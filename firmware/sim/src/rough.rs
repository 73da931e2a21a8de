//! What real lines and adapters do to bytes. It knows no protocol, so any board can sit behind it.

use std::collections::VecDeque;
use std::time::Duration;

use bms_proto::modbus::Request;
use bms_proto::seplos;

use crate::{Conditions, Fault};

/// The bytes on their way to the host, with the time at which each arrives.
pub struct RoughLine {
    arrivals: VecDeque<(Duration, u8)>,
    random: fastrand::Rng,
}

impl RoughLine {
    /// The same seed gives the same mishaps.
    pub fn new(seed: u64) -> Self {
        Self { arrivals: VecDeque::new(), random: fastrand::Rng::with_seed(seed) }
    }

    /// The host sends from `start`. Returns what the board hears.
    pub fn request(
        &mut self,
        start: Duration,
        bytes: &[u8],
        byte_time: Duration,
        conditions: &Conditions,
    ) -> Vec<u8> {
        if conditions.has(Fault::Echo) {
            // Some adapters turn round too late to hear all of it.
            let heard = if self.one_in(8) { self.random.usize(..=bytes.len()) } else { bytes.len() };
            self.queue(start, &bytes[..heard], byte_time);
        }
        self.damaged(bytes, conditions)
    }

    /// The board sends from `start`.
    pub fn reply(&mut self, mut start: Duration, bytes: &[u8], byte_time: Duration, conditions: &Conditions) {
        let mut stream = Vec::new();
        if conditions.has(Fault::OtherMaster) && self.one_in(5) {
            stream = self.other_traffic();
        }
        let mut noise = |stream: &mut Vec<u8>| {
            let length =
                if conditions.has(Fault::Noise) && self.one_in(6) { self.random.usize(1..12) } else { 0 };
            stream.extend((0..length).map(|_| self.random.u8(..)));
        };
        let mut trailing = Vec::new();
        noise(&mut stream);
        noise(&mut trailing);
        stream.extend(self.damaged(bytes, conditions).into_iter().chain(trailing));
        if conditions.has(Fault::LateReplies) && self.one_in(25) {
            start += Duration::from_millis(self.random.u64(300..900));
        }
        if !conditions.has(Fault::Fragments) {
            return self.queue(start, &stream, byte_time);
        }
        let piece = [7, 32, 64, stream.len().max(1)][self.random.usize(..4)];
        for burst in stream.chunks(piece) {
            start += byte_time * burst.len() as u32
                + Duration::from_millis(self.random.u64(..if piece < 32 { 5 } else { 30 }));
            self.queue(start, burst, Duration::ZERO);
        }
    }

    /// The bytes that have arrived by `now`.
    pub fn take(&mut self, now: Duration) -> Vec<u8> {
        let arrived = self.arrivals.partition_point(|(at, _)| *at <= now);
        self.arrivals.drain(..arrived).map(|(_, byte)| byte).collect()
    }

    /// Another sender ruins the bytes that arrive within `span`.
    pub(crate) fn garble(&mut self, span: std::ops::Range<Duration>) {
        let struck = self.arrivals.iter_mut().filter(|(at, _)| span.contains(at));
        struck.for_each(|(_, byte)| *byte ^= self.random.u8(1..));
    }

    /// When the next byte does.
    pub fn next_arrival(&self) -> Option<Duration> {
        self.arrivals.front().map(|(at, _)| *at)
    }

    /// No byte overtakes another, so what follows a late reply is glued to it.
    fn queue(&mut self, mut at: Duration, bytes: &[u8], byte_time: Duration) {
        let held_until = self.arrivals.back().map_or(Duration::ZERO, |(at, _)| *at);
        for byte in bytes {
            at += byte_time;
            self.arrivals.push_back((at.max(held_until), *byte));
        }
    }

    fn damaged(&mut self, bytes: &[u8], conditions: &Conditions) -> Vec<u8> {
        let mut bytes = bytes.to_vec();
        if !conditions.has(Fault::Noise) || bytes.is_empty() || !self.one_in(20) {
            return bytes;
        }
        let at = self.random.usize(..bytes.len());
        match self.random.u8(..4) {
            0 => bytes.truncate(at),
            1 => drop(bytes.drain(at..=at)),
            2 => bytes[at] ^= 1 << self.random.u8(..8),
            _ => bytes.iter_mut().skip(at).take(3).for_each(|byte| *byte ^= self.random.u8(1..)),
        }
        bytes
    }

    /// An exchange with a device at an address that no board in a test has.
    fn other_traffic(&mut self) -> Vec<u8> {
        if self.random.bool() {
            let request = Request::read(200, self.random.u16(..100), 2);
            [&request.encode()[..], &request.reply_with(&self.random.u32(..).to_be_bytes())].concat()
        } else {
            [0x4F, 0x00]
                .iter()
                .flat_map(|code| seplos::Frame::new(seplos::VERSION, 200, *code, &[]).encode())
                .collect()
        }
    }

    fn one_in(&mut self, chances: u32) -> bool {
        self.random.u32(..chances) == 0
    }
}
