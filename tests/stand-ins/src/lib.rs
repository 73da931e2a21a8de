//! Other makers' boards for tests.
//!
//! They share no code with the drivers, so a misread protocol cannot agree with itself.
//! Their readings and clocks stand still until a test or a request changes them.

mod ascii;
mod cells;
mod daly;
mod eg4;
mod jbd;
mod jk;
mod jk_legacy;
mod meter;
mod modbus;
mod pace;
mod pace_modbus;
mod pack;
mod pylontech;
mod seplos;
mod seplos_v3;
#[cfg(test)]
mod tests;
mod tian;

use std::time::Duration;

pub use daly::{Daly, DalyModbus};
pub use eg4::Eg4;
pub use jbd::{Jbd, JbdForm, JbdModule};
pub use jk::{Jk, JkBalancer, JkMaster, JkModule};
pub use jk_legacy::JkLegacy;
pub use meter::Meter;
pub use pace::{Pace, PaceBank, PaceMaster};
pub use pace_modbus::PaceModbus;
pub use pack::Pack;
pub use pylontech::{Console, Inverter, PacePylon, Pylontech};
pub use seplos::{Seplos, SeplosMaster, SeplosModule, SeplosRecord};
pub use seplos_v3::{SeplosV3, SeplosV3Master, SeplosV3Module};
pub use tian::Tian;

/// Whatever is at the far end of a serial line.
pub trait Device: Send + std::any::Any {
    /// The only speed at which it hears and speaks.
    fn baud(&self) -> u32;
    /// Takes one burst from the host that ended at `now`. Returns the reply, empty for silence.
    fn hear(&mut self, now: Duration, bytes: &[u8]) -> Vec<u8>;
    /// Traffic that it sends unasked and that is due by `now`, each burst with its time.
    fn speak(&mut self, _now: Duration) -> Vec<(Duration, Vec<u8>)> {
        Vec::new()
    }
    /// What the host has done to it.
    fn log(&self) -> &Log;
}

impl Device for Box<dyn Device> {
    fn baud(&self) -> u32 {
        (**self).baud()
    }

    fn hear(&mut self, now: Duration, bytes: &[u8]) -> Vec<u8> {
        (**self).hear(now, bytes)
    }

    fn speak(&mut self, now: Duration) -> Vec<(Duration, Vec<u8>)> {
        (**self).speak(now)
    }

    fn log(&self) -> &Log {
        (**self).log()
    }
}

/// What the host has done to a board.
#[derive(Clone, Debug, Default)]
pub struct Log {
    /// One line for each request that changed the board.
    pub writes: Vec<String>,
    /// One line for each thing that a client must never do, or that harms the board.
    pub offences: Vec<String>,
    /// Every well-formed request addressed to it, as received.
    pub requests: Vec<Vec<u8>>,
}

/// Counts a write against `refuse_write_number`; true if this is the one to refuse.
fn refuses(countdown: &mut Option<usize>) -> bool {
    let due = *countdown == Some(0);
    *countdown = countdown.and_then(|n| n.checked_sub(1));
    due
}

/// Notes a request's time; true if it came less than `gap_ms` after the one before.
fn too_soon(last: &mut Option<Duration>, now: Duration, gap_ms: u64) -> bool {
    last.replace(now).is_some_and(|then| now.saturating_sub(then) < Duration::from_millis(gap_ms))
}

/// The big-endian number in `bytes`.
fn number(bytes: &[u8]) -> u32 {
    bytes.iter().fold(0, |n, &b| n << 8 | u32::from(b))
}

/// Big-endian 16-bit words, negative ones in two's complement.
fn words(values: impl IntoIterator<Item = i32>) -> Vec<u8> {
    values.into_iter().flat_map(|v| (v as u16).to_be_bytes()).collect()
}

/// `text` cut or filled to `len` bytes.
fn padded(text: &str, len: usize, fill: u8) -> Vec<u8> {
    text.bytes().chain(std::iter::repeat(fill)).take(len).collect()
}
