//! A Modbus device that is no battery, such as the energy meter on an inverter's bus.

use std::time::Duration;

use crate::jk::sealed;
use crate::{Device, Log, number};

/// Any write to it is an offence.
pub struct Meter {
    /// Line speed.
    pub baud: u32,
    /// Modbus unit.
    pub unit: u8,
    /// What every register reads as. With `None` it refuses each read.
    pub fill: Option<u8>,
    /// What the host has done.
    pub log: Log,
}

impl Device for Meter {
    fn baud(&self) -> u32 {
        self.baud
    }

    fn hear(&mut self, _: Duration, bytes: &[u8]) -> Vec<u8> {
        if bytes.len() < 8
            || ![0, self.unit].contains(&bytes[0])
            || sealed(&bytes[..bytes.len() - 2]) != bytes
        {
            return Vec::new();
        }
        self.log.requests.push(bytes.to_vec());
        // Function 78 is in no standard, so a device can only refuse it.
        if ![1, 3, 4, 0x78].contains(&bytes[1]) {
            self.log.offences.push(format!("function {} to register {}", bytes[1], number(&bytes[2..4])));
        }
        match (bytes[1], self.fill) {
            _ if bytes[0] == 0 => Vec::new(),
            (function @ (3 | 4), Some(fill)) => sealed(
                &[vec![self.unit, function, 2 * bytes[5]], vec![fill; 2 * usize::from(bytes[5])]].concat(),
            ),
            (function, _) => sealed(&[self.unit, function | 0x80, 2]),
        }
    }

    fn log(&self) -> &Log {
        &self.log
    }
}
