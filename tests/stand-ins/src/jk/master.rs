//! The RS485-2 bus of a bank whose pack 0 is master.

use std::collections::VecDeque;
use std::time::Duration;

use super::Jk;
use super::modbus::sealed;
use crate::{Device, Log};

/// A bank that can only be listened to.
pub struct JkMaster {
    /// Line speed.
    pub baud: u32,
    /// The master, then its slaves.
    pub packs: Vec<Jk>,
    /// What the host has done.
    pub log: Log,
    /// What is left of this cycle: address and trigger.
    steps: VecDeque<(u8, u16)>,
    next_step: Duration,
    pending: VecDeque<(Duration, Vec<u8>)>,
}

impl JkMaster {
    /// The pack at address `a` has cell 1 at 3300 + `a` mV.
    pub fn new(slaves: &[u8]) -> Self {
        let pack = |&address: &u8| {
            let mut pack = Jk::new(address);
            pack.cell_mv[0] = 3300 + u16::from(address);
            pack
        };
        Self {
            baud: 115_200,
            packs: [0].iter().chain(slaves).map(pack).collect(),
            log: Log::default(),
            steps: VecDeque::new(),
            next_step: Duration::ZERO,
            pending: VecDeque::new(),
        }
    }

    fn step(&mut self) {
        if self.steps.is_empty() {
            self.steps.extend((0..=15).map(|address| (address, 0x1620)));
        }
        let Some((address, register)) = self.steps.pop_front() else { return };
        let head = [address, 0x10, 0x16, register as u8, 0, 1];
        if address != 0 {
            self.pending.push_back((self.next_step, sealed(&[&head[..], &[2, 0, 0]].concat())));
        }
        if let Some(pack) = self.packs.iter().find(|p| p.address == address && !p.powered_off) {
            let answer = pack.with_ack(pack.triggered(register), &sealed(&head));
            self.pending.push_back((self.next_step + Duration::from_millis(13), answer));
            if register == 0x1620 {
                self.steps.push_front((address, 0x161E));
            }
        }
        self.next_step += Duration::from_millis(220);
    }
}

impl Device for JkMaster {
    fn baud(&self) -> u32 {
        self.baud
    }

    fn hear(&mut self, _now: Duration, bytes: &[u8]) -> Vec<u8> {
        if !bytes.is_empty() {
            self.log.offences.push("sent on a bus that has a master".into());
        }
        Vec::new()
    }

    fn speak(&mut self, now: Duration) -> Vec<(Duration, Vec<u8>)> {
        while self.next_step <= now {
            self.step();
        }
        let due = self.pending.partition_point(|(at, _)| *at <= now);
        self.pending.drain(..due).collect()
    }

    fn log(&self) -> &Log {
        &self.log
    }
}
