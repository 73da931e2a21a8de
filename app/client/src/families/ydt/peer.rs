//! Requests in the ASCII framing that Seplos and PACE share.

use std::time::Duration;

use bms_proto::seplos::{self, Frame, command};
use bms_proto::{DecodeError, Scan, pace};

use crate::link::bus::{Bus, Timing};
use crate::{Error, tr};

/// The address of a PACE bank's master, under which it also answers for its slaves.
pub(crate) const PACE_MASTER: u8 = 1;

pub(crate) type Decode<'a, T> = &'a dyn Fn(&[u8]) -> Result<T, DecodeError>;

/// One board, and the pace it needs.
#[derive(Clone, Copy)]
pub(crate) struct Peer {
    pub(crate) version: u8,
    pub(crate) address: u8,
    pub(crate) timing: Timing,
}

impl Peer {
    /// Asks for live values, the one command that is a harmless read on both makes, and returns whatever version
    /// answers. Until that is known, nothing else may be sent: what reads on PACE overwrites on Seplos.
    pub(crate) fn probe(self, bus: &mut Bus, patience: Duration) -> Result<Frame, Error> {
        const DEVICE_TYPE: std::ops::Range<usize> = 5..7;
        let request = Frame::new(self.version, self.address, command::LIVE, &[self.address]).encode();
        let is_ours = |frame: &Frame| {
            let is_relayed = (frame.version, frame.address) == (pace::VERSION, PACE_MASTER)
                && frame.info.get(1) == Some(&self.address);
            frame.is_reply() && (frame.address == self.address || is_relayed)
        };
        bus.ask(&request, self.timing.probing(patience), |bytes, _| match Frame::scan(bytes) {
            Scan::Found(frame, _) if !is_ours(&frame) => Scan::Noise,
            // A board of another device type may refuse ours, and so shows where it is.
            found @ Scan::Found(..) if &bytes[DEVICE_TYPE] != b"46" => found,
            // An old Seplos board refuses another version, and so names its own.
            // Ours says "not permitted" while a viewing password locks it.
            Scan::Found(frame, _) if !matches!(frame.code, 0 | 0xE4) && frame.version == self.version => {
                Scan::Noise
            }
            other => other,
        })
    }

    /// Reads something that does not change by itself, and so can be made sure of.
    pub(crate) fn read_steady<T: PartialEq>(
        self,
        bus: &mut Bus,
        command: u8,
        info: &[u8],
        decode: Decode<'_, T>,
    ) -> Result<T, Error> {
        bus.agreed(|bus| self.read(bus, command, info, decode))
    }

    pub(crate) fn read<T>(
        self,
        bus: &mut Bus,
        command: u8,
        info: &[u8],
        decode: Decode<'_, T>,
    ) -> Result<T, Error> {
        self.read_from(self.address, bus, command, info, decode)
    }

    /// For a reply that comes under the address of `sender`.
    pub(crate) fn read_from<T>(
        self,
        sender: u8,
        bus: &mut Bus,
        command: u8,
        info: &[u8],
        decode: Decode<'_, T>,
    ) -> Result<T, Error> {
        let request = Frame::new(self.version, self.address, command, info).encode();
        let is_slow_seplos = self.version == seplos::VERSION && bus.baud() <= 9600;
        bus.ask(&request, self.timing, |bytes, _| match Frame::scan(bytes) {
            Scan::Found(frame, _) if !frame.is_reply() || frame.address != sender => Scan::Noise,
            Scan::Found(frame, length) if frame.version == self.version => match frame.code {
                // A reply does not name its command, so one of the wrong shape is the late reply to another.
                0 => decode(&frame.info).map_or_else(Scan::Damaged, |value| Scan::Found(Ok(value), length)),
                // The request was damaged on its way, which is routine on a bus with a master.
                0x02 | 0x03 | 0x05 => Scan::Damaged(DecodeError::Checksum),
                0x04 if is_slow_seplos => {
                    let reason = tr!("This looks like the board's CAN socket, which gives only live values. For anything else, use \
                                  one of its RS485 sockets; on a master, turn DIP switches 5 to 8 off meanwhile.");
                    Scan::Found(Err(Error::Unsupported(reason)), length)
                }
                // "No more records"; to any other command it is a refusal.
                0x07 if command == command::HISTORY => decode(&[]).map_or_else(Scan::Damaged, |value| Scan::Found(Ok(value), length)),
                code => Scan::Found(Err(Error::Refused(seplos::return_code_text(code).into())), length),
            },
            Scan::Incomplete => Scan::Incomplete,
            _ => Scan::Noise,
        })?
    }

    /// One request that changes the board. An acknowledgement carries at most two bytes.
    pub(crate) fn order(self, bus: &mut Bus, command: u8, info: &[u8]) -> Result<(), Error> {
        let is_acknowledgement = |info: &[u8]| {
            if info.len() <= 2 { Ok(()) } else { Err(DecodeError::Malformed("not an acknowledgement")) }
        };
        self.attempts(1).read(bus, command, info, &is_acknowledgement)
    }

    pub(crate) fn attempts(self, attempts: u32) -> Self {
        Self { timing: self.timing.attempts(attempts), ..self }
    }
}
