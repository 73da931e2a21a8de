//! The protocols of JK (Jikong) boards.
//!
//! A board's values sit in packed byte blocks. Modbus reads return part of one, big-endian, with register numbers
//! that count bytes. A `55 AA EB 90` frame returns a whole one, little-endian. [`View`] hides the difference.
//! Older boards speak [`legacy`] instead.

mod frame;
mod history;
mod info;
pub mod legacy;
mod live;
pub mod radio;
mod view;

pub use frame::{Frame, Message, Trigger};
pub use history::{DetailRecord, EventCode, Logbook};
pub use info::Info;
pub use live::Live;
pub use view::{Layout, View};

use crate::PackState;

/// The first register of the settings block.
pub const SETTINGS: u16 = 0x1000;
/// The first register of the live block.
pub const LIVE: u16 = 0x1200;
/// The first register of the info block.
pub const INFO: u16 = 0x1400;

/// Whether the cells add up to the pack voltage within 1 %. JK's checksums are plain sums that miss some damage.
pub fn cells_add_up(pack: &PackState) -> bool {
    let (Some(sum), Some(voltage)) = (pack.sum_of_cells(), pack.voltage) else { return true };
    sum.0.abs_diff(voltage.0) <= voltage.0.unsigned_abs() / 100
}
