//! Our board's Modbus register map. `docs/protocol.md` describes it for people.
//!
//! Each block has an `encode` for the board and a `decode` for the app. Blocks only ever grow at their end, and
//! read as zero beyond it.

pub mod bank;
mod command;
mod extras;
mod info;
mod live;
mod told;
mod upgrade;

pub use command::{Command, Outcome, Password, Refusal};
pub use extras::{decode_activity, encode_activity};
pub use info::{BoardInfo, BoardType, Leads, LogExtent, Status, Version};
pub use live::{Live, decode_alarm, encode_alarm};
pub use told::{Told, decode_frame, encode_frame};
pub use upgrade::{Chunk, UpgradePhase, UpgradeStatus};

use crate::settings::SettingId;
use crate::{AlarmKind, Millis, Record, slot};

/// The speed of the service port.
pub const BAUD: u32 = 19_200;
/// Its speed after [`Command::SetBaud`], for a transfer.
pub const FAST_BAUD: u32 = 115_200;
/// At that speed, the time without a valid request after which the board goes back to [`BAUD`].
pub const FAST_LASTS: Millis = Millis(800);
/// The most cells that the board measures.
pub const MAX_CELLS: usize = 25;
/// The number of cell probe sockets.
pub const PROBES: usize = 6;
/// The size of a history record in its envelope.
pub const HISTORY_SLOT: usize = Record::LENGTH + slot::OVERHEAD;

/// The bytes of one block.
pub type Block = heapless::Vec<u8, 250>;

/// The first register of each block.
pub mod register {
    /// [`Live`](super::Live).
    pub const LIVE: u16 = 0x0000;
    /// [`Leads`](super::Leads).
    pub const LEADS: u16 = 0x0100;
    /// [`BoardInfo`](super::BoardInfo).
    pub const INFO: u16 = 0x0200;
    /// [`Status`](super::Status).
    pub const STATUS: u16 = 0x0300;
    /// The [`Outcome`](super::Outcome) of the last write.
    pub const OUTCOME: u16 = 0x0400;
    /// Where a [`Command`](super::Command) is written.
    pub const COMMAND: u16 = 0x0500;
    /// The details of each alarm, [`ALARM_STRIDE`] registers apart.
    pub const ALARMS: u16 = 0x0600;
    /// The registers from one alarm's details to the next.
    pub const ALARM_STRIDE: u16 = 16;
    /// [`UpgradeStatus`](super::UpgradeStatus).
    pub const UPGRADE: u16 = 0x0800;
    /// Where a [`Chunk`](super::Chunk) of an image is written.
    pub const IMAGE: u16 = 0x0900;
    /// [`Activity`](crate::Activity), with the rest of what [`encode_activity`](super::encode_activity) writes.
    pub const ACTIVITY: u16 = 0x0A00;
    /// [`Display`](crate::Display).
    pub const DISPLAY: u16 = 0x0B00;
    /// [`Statistics`](crate::Statistics).
    pub const STATISTICS: u16 = 0x0C00;
    /// [`Corrections`](crate::Corrections).
    pub const CORRECTIONS: u16 = 0x0D00;
    /// [`Summary`](super::bank::Summary), which is the master's to read.
    pub const SUMMARY: u16 = 0x0E00;
    /// [`Told`](super::Told).
    pub const TOLD: u16 = 0x0F00;
    /// [`Live::encode_packed`](super::Live::encode_packed).
    pub const PACKED_LIVE: u16 = 0x1700;
    /// The set of CAN frames for the inverter, each as [`encode_frame`](super::encode_frame) writes it.
    pub const FRAMES: u16 = 0x1800;
    /// Two registers for each setting. JK's blocks, from 0x1000 to 0x16FF, are left free so that no probe for a
    /// JK board means anything to ours.
    pub const SETTINGS: u16 = 0x2000;
    /// The history's slots.
    pub const HISTORY: u16 = 0x4000;
}

/// The Modbus unit of the board at a DIP address. Modbus keeps unit 0 for broadcasts.
pub fn unit_of(address: u8) -> u8 {
    address.saturating_add(1)
}

/// The first of a setting's two registers.
pub fn setting_register(id: SettingId) -> u16 {
    register::SETTINGS.saturating_add(id.0.saturating_mul(2))
}

/// The first register of an alarm's details.
pub fn alarm_register(kind: AlarmKind) -> u16 {
    register::ALARMS + kind as u16 * register::ALARM_STRIDE
}

/// Identifies a set of values, so that a commit can insist on the settings that the user saw. Never 0.
pub fn fingerprint(values_by_id: &[i32]) -> u32 {
    let mut digest = slot::CRC32.digest();
    for value in values_by_id {
        digest.update(&value.to_be_bytes());
    }
    digest.finalize().max(1)
}
