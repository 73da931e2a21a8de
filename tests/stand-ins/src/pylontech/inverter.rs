//! An inverter on a stack's RS485 socket.

use std::time::Duration;

use crate::{Device, Log, ascii};

const POLL_MS: u64 = 1000;

/// It asks for the stack's values and limits in turn. Anything sent into its traffic is an offence.
#[derive(Default)]
pub struct Inverter {
    log: Log,
    polls: u64,
}

impl Device for Inverter {
    fn baud(&self) -> u32 {
        9600
    }

    fn hear(&mut self, now: Duration, _: &[u8]) -> Vec<u8> {
        self.log.offences.push(format!("request in the inverter's traffic at {now:?}"));
        Vec::new()
    }

    fn speak(&mut self, now: Duration) -> Vec<(Duration, Vec<u8>)> {
        let due = now.as_millis() as u64 / POLL_MS + 1;
        let poll = |number| {
            (
                Duration::from_millis(number * POLL_MS),
                ascii::frame(0x20, 2, [0x61, 0x63][number as usize % 2], &[]),
            )
        };
        (std::mem::replace(&mut self.polls, due)..due).map(poll).collect()
    }

    fn log(&self) -> &Log {
        &self.log
    }
}
