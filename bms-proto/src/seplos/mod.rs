//! The ASCII protocol of Seplos V2 boards (EMU10xx, EMU1101, EMU1102).

mod frame;
mod history;
mod live;
pub mod radio;
mod status;

pub use frame::{Frame, Wire, checksum, digit, length_field, put_hex};
pub use history::{HistoryRecord, decode_time};
pub use live::{Live, SlaveSummary};
pub use status::{Events, Status};

use core::fmt::Write;

use crate::bytes::Reader;
use crate::printable;
use crate::{DecodeError, Identity, Text};

/// The version field of a Seplos reply. PACE boards use the same framing with 0x25 and other meanings.
pub const VERSION: u8 = 0x20;

/// The model name of our own board, which answers these frames too.
pub const OUR_MODEL: &str = "Cellwright";

/// 0 °C in its tenths of a kelvin.
pub const ZERO_CELSIUS: i32 = 2731;

/// The command codes that change nothing. The first two mean the same to a PACE board.
pub mod command {
    /// Read live values.
    pub const LIVE: u8 = 0x42;
    /// Read status and alarms.
    pub const STATUS: u8 = 0x44;
    /// Read the parameters.
    pub const PARAMETERS: u8 = 0x47;
    /// Read one history record.
    pub const HISTORY: u8 = 0x4B;
    /// Read the clock.
    pub const CLOCK: u8 = 0x4D;
    /// Read model and firmware.
    pub const IDENTITY: u8 = 0x51;
    /// A master's poll of a slave. The reply carries this code too.
    pub const SLAVE_POLL: u8 = 0x5A;
}

/// What a non-zero return code means.
pub fn return_code_text(code: u8) -> &'static str {
    match code {
        0x01 => "wrong protocol version",
        0x02 | 0x03 | 0x05 => "the request arrived damaged",
        0x04 => "unknown command, or not available on this socket",
        0x06 => "value refused",
        0x07 => "no more history",
        0x08 => "storage or clock failure",
        0x09 => "not possible now",
        0xE4 => "not permitted",
        _ => "device fault",
    }
}

/// The reply to [`command::IDENTITY`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct About {
    /// Model and firmware.
    pub identity: Identity,
    /// Meant for the maker's name; boards put their inverter CAN dialect here.
    pub maker_text: Text,
}

impl About {
    /// Reads a reply's payload.
    pub fn decode(info: &[u8]) -> Result<Self, DecodeError> {
        let mut info = Reader(info);
        let model = printable(info.take(10)?);
        let [major, minor] = info.array()?;
        let maker_text = printable(info.take(20)?);
        if !info.0.is_empty() {
            return Err(DecodeError::Malformed("too long for an identity"));
        }
        let mut firmware = Text::new();
        let _ = write!(firmware, "{major}.{minor:02}");
        Ok(Self {
            identity: Identity { model: Some(model), firmware: Some(firmware), ..Identity::default() },
            maker_text,
        })
    }
}
