//! The 300-byte frames, and splitting a bus's traffic into frames and Modbus messages.

use crate::modbus::{self, Reply, Request};
use crate::{DecodeError, Scan};

const HEADER: [u8; 4] = [0x55, 0xAA, 0xEB, 0x90];

/// A request for a frame. Only these harmless commands have names: their neighbours erase or halt the board.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Trigger {
    /// Asks for the info block.
    Info = 0x161C,
    /// Asks for the settings block.
    Settings = 0x161E,
    /// Asks for the live block.
    Live = 0x1620,
    /// Asks for every detail record, in as many frames as they need.
    Details = 0x1622,
    /// Asks for the logbook.
    Logbook = 0x1624,
}

impl Trigger {
    /// The Modbus write that asks the board at `address`.
    pub fn request(self, address: u8) -> Request<'static> {
        Request::write(address, self as u16, &[0, 0])
    }

    /// The type of the frame that answers.
    pub fn frame_type(self) -> u8 {
        match self {
            Self::Info => 3,
            Self::Settings => 1,
            Self::Live => 2,
            Self::Details => 6,
            Self::Logbook => 5,
        }
    }
}

/// A frame with a right checksum. Only the acknowledgement after it says which board sent it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame<'a>(&'a [u8; Frame::LENGTH]);

impl<'a> Frame<'a> {
    /// The length of every frame.
    pub const LENGTH: usize = 300;

    /// Looks for a frame at the start of `bytes`.
    pub fn scan(bytes: &'a [u8]) -> Scan<Self> {
        if !bytes.iter().zip(HEADER).all(|(byte, expected)| *byte == expected) {
            return Scan::Noise;
        }
        let Some(frame @ [covered @ .., sum]) = bytes.first_chunk::<{ Frame::LENGTH }>() else {
            return Scan::Incomplete;
        };
        if crate::bytes::sum(covered) == *sum {
            Scan::Found(Self(frame), Self::LENGTH)
        } else {
            Scan::Damaged(DecodeError::Checksum)
        }
    }

    /// 1 settings, 2 live, 3 info, 5 logbook, 6 detail records.
    pub fn frame_type(&self) -> u8 {
        self.0[4]
    }

    pub(super) fn body(&self) -> &'a [u8] {
        let [_, _, _, _, _, _, body @ .., _] = self.0;
        body
    }
}

/// Anything that passes on a JK bus.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Message<'a> {
    /// A 300-byte frame.
    Frame(Frame<'a>),
    /// A Modbus request: our own echo, or another master's.
    Request(Request<'a>),
    /// A Modbus reply or acknowledgement.
    Reply(Reply<'a>),
}

impl<'a> Message<'a> {
    /// Looks for a message at the start of `bytes`.
    pub fn scan(bytes: &'a [u8]) -> Scan<Self> {
        let frame = Frame::scan(bytes);
        if frame != Scan::Noise {
            return frame.map(Self::Frame);
        }
        let reply = Reply::scan(bytes).map(Self::Reply);
        let request_length = match *bytes {
            _ if matches!(reply, Scan::Found(..)) => return reply,
            [_, modbus::READ_HOLDING, ..] => 8,
            [_, modbus::WRITE_MANY, _, _, 0, count, size, ..] if count.checked_mul(2) == Some(size) => {
                9 + usize::from(size)
            }
            _ => return reply,
        };
        match bytes.get(..request_length).map(Request::parse) {
            Some(Ok(request)) => Scan::Found(Self::Request(request), request_length),
            Some(Err(_)) => reply,
            None => Scan::Incomplete,
        }
    }
}
