//! A bank of PACE packs, seen from its master's RS232 socket and from the bus between them.

use std::time::Duration;

use super::Pace;
use crate::{Device, Log, ascii};

const POLL_MS: u64 = 140;

/// The master's RS232 socket. Every reply has the master's address, and only 42 and 44 are about a slave.
pub struct PaceBank {
    /// The master at address 1, then its slaves.
    pub packs: Vec<Pace>,
    /// It answers requests for any address, not only for its own.
    pub hears_any_address: bool,
}

impl PaceBank {
    /// The pack at address `a` has cell 1 at 3300 + `a` mV.
    pub fn new(count: u8) -> Self {
        let pack = |address| {
            let mut pack = Pace::new(address, 16);
            pack.cell_mv[0] = 3300 + u16::from(address);
            pack
        };
        Self { packs: (1..=count).map(pack).collect(), hears_any_address: true }
    }
}

impl Device for PaceBank {
    fn baud(&self) -> u32 {
        9600
    }

    fn hear(&mut self, _: Duration, bytes: &[u8]) -> Vec<u8> {
        let is_heard = |request: &ascii::Request| {
            request.version == 0x25 && (self.hears_any_address || request.address == 1)
        };
        let Some(request) = ascii::parse(bytes).filter(is_heard) else { return Vec::new() };
        let answer = request.info.and_then(|info| match (request.command, &info[..]) {
            (0x90, _) => Ok(vec![self.packs.len() as u8]),
            (command @ (0x42 | 0x44), &[asked]) => {
                let pack = self.packs.iter().find(|pack| pack.address == asked && !pack.powered_off);
                Ok(pack.unwrap_or(&Pace::placeholder()).report(command, asked))
            }
            (command, _) => {
                if request.address != 1 {
                    self.packs[0]
                        .log
                        .offences
                        .push(format!("the master took {command:02X}, meant for a slave"));
                }
                self.packs[0].serve(command, &info)
            }
        });
        ascii::reply(0x25, 1, answer)
    }

    fn log(&self) -> &Log {
        &self.packs[0].log
    }
}

/// The bus between the packs, on which the master asks addresses 2 to 15 without pause.
#[derive(Default)]
pub struct PaceMaster {
    log: Log,
    polls: u64,
}

impl Device for PaceMaster {
    fn baud(&self) -> u32 {
        9600
    }

    fn hear(&mut self, now: Duration, _: &[u8]) -> Vec<u8> {
        self.log.offences.push(format!("request in the master's traffic at {now:?}"));
        Vec::new()
    }

    fn speak(&mut self, now: Duration) -> Vec<(Duration, Vec<u8>)> {
        let due = now.as_millis() as u64 / POLL_MS + 1;
        let poll = |number| {
            (Duration::from_millis(number * POLL_MS), ascii::frame(0x25, 2 + (number % 14) as u8, 0x90, &[]))
        };
        (std::mem::replace(&mut self.polls, due)..due).map(poll).collect()
    }

    fn log(&self) -> &Log {
        &self.log
    }
}
