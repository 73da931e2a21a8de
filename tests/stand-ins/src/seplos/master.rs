//! The pack bus of a bank whose pack 0 is master.

use std::time::Duration;

use super::Seplos;
use crate::{Device, Log, ascii};

const SLOT_MS: u64 = 150;

/// A master that polls its slaves and never answers the host.
pub struct SeplosMaster {
    /// Line speed.
    pub baud: u32,
    /// The packs that it polls.
    pub slaves: Vec<Seplos>,
    /// What the host has done, to the bus and to every slave.
    pub log: Log,
    spoken_until: Option<Duration>,
}

impl SeplosMaster {
    /// Rounds start on whole seconds. The slave at address `a` has cell 1 at 3300 + `a` mV.
    pub fn new(slaves: &[u8]) -> Self {
        let slave = |&address: &u8| {
            let mut pack = Seplos::new(address, 16);
            pack.cell_mv[0] = 3300 + u16::from(address);
            pack
        };
        Self {
            baud: 19_200,
            slaves: slaves.iter().map(slave).collect(),
            log: Log::default(),
            spoken_until: None,
        }
    }

    fn round_ms(&self) -> u64 {
        SLOT_MS * self.slaves.len() as u64
    }

    fn period_ms(&self) -> u64 {
        (self.round_ms() / 1000 + 1) * 1000
    }
}

impl Device for SeplosMaster {
    fn baud(&self) -> u32 {
        self.baud
    }

    fn hear(&mut self, now: Duration, bytes: &[u8]) -> Vec<u8> {
        // The last slot's exchange is over well before the slot is.
        if now.as_millis() as u64 % self.period_ms() + 90 < self.round_ms() {
            self.log.offences.push(format!("request inside the master's round at {now:?}"));
            return Vec::new();
        }
        let mut replies = Vec::new();
        for slave in &mut self.slaves {
            replies.push(slave.hear(now, bytes));
            self.log.writes.append(&mut slave.log.writes);
            self.log.offences.append(&mut slave.log.offences);
            self.log.requests.append(&mut slave.log.requests);
        }
        // Several answers at once garble each other.
        replies.retain(|reply| !reply.is_empty());
        replies
            .into_iter()
            .reduce(|a, b| a.iter().zip(b).map(|(a, b)| a & b & !1).collect())
            .unwrap_or_default()
    }

    fn speak(&mut self, now: Duration) -> Vec<(Duration, Vec<u8>)> {
        let (since, period) = (self.spoken_until, self.period_ms());
        self.spoken_until = since.max(Some(now));
        let mut bursts = Vec::new();
        for round in since.unwrap_or_default().as_millis() as u64 / period..=now.as_millis() as u64 / period {
            for (slave, slot) in self.slaves.iter().zip(0..) {
                for offset in [0, 15] {
                    let at = Duration::from_millis(round * period + slot * SLOT_MS + offset);
                    if Some(at) > since && at <= now {
                        let info = if offset == 0 { Vec::new() } else { slave.summary() };
                        bursts.push((at, ascii::frame(0x20, slave.address, 0x5A, &info)));
                    }
                }
            }
        }
        bursts
    }

    fn log(&self) -> &Log {
        &self.log
    }
}
