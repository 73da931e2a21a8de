//! Requests to one board, in the form that it takes.

use bms_proto::jbd::{self, Frame, Kind, Live};
use bms_proto::{DecodeError, Readings, Scan};

use crate::link::bus::{Bus, Timing, may_begin_with};
use crate::{Error, tr, tr_later};

pub(super) const LIVE: u8 = 0x03;
pub(super) const CELLS: u8 = 0x04;
pub(super) const MODEL: u8 = 0x05;
/// The request that wakes a dozing board gets no reply, which a retry covers.
pub(super) const TIMING: Timing = Timing::new(10, 400).named();

/// The statuses for a register that does not exist, and for one that needs factory mode.
pub(super) const ABSENT: u8 = 0x80;
pub(super) const NOT_NOW: u8 = 0x81;
const DAMAGED: u8 = 0x82;

pub(super) const LOCKED: &str = tr_later!(
    "The board does not let its settings be opened. It probably has a password, which Cellwright does not send. Use the maker's app."
);

/// Its value, or the status with which the board refused.
pub(super) type Answer<T> = Result<T, u8>;

/// A line to a board with `DD` frames.
#[derive(Clone, Copy)]
pub(super) struct Port {
    pub(super) address: Option<u8>,
    pub(super) timing: Timing,
}

impl Port {
    pub(super) fn ask<T>(
        self,
        bus: &mut Bus,
        (kind, register, data): (Kind, u8, &[u8]),
        decode: impl Fn(&[u8]) -> Result<T, DecodeError>,
    ) -> Result<Answer<T>, Error> {
        let request = Frame::new(self.address, kind, register, data).encode();
        let head: Vec<_> = [0xDD].into_iter().chain(self.address).chain([register]).collect();
        bus.ask(&request, self.timing, |bytes, _| match Frame::scan(bytes, self.address.is_some()) {
            _ if !may_begin_with(bytes, &head) => Scan::Noise,
            Scan::Found(frame, length) => match frame.kind {
                Kind::Reply(0) => {
                    decode(frame.data).map_or_else(Scan::Damaged, |value| Scan::Found(Ok(value), length))
                }
                Kind::Reply(DAMAGED) => Scan::Damaged(DecodeError::Checksum),
                Kind::Reply(status) => Scan::Found(Err(status), length),
                _ => Scan::Noise,
            },
            Scan::Incomplete => Scan::Incomplete,
            _ => Scan::Noise,
        })
    }

    pub(super) fn read<T>(
        self,
        bus: &mut Bus,
        register: u8,
        decode: impl Fn(&[u8]) -> Result<T, DecodeError>,
    ) -> Result<T, Error> {
        self.ask(bus, (Kind::Read, register, &[]), decode)?.map_err(refused)
    }

    pub(super) fn live(self, bus: &mut Bus) -> Result<Live, Error> {
        self.read(bus, LIVE, |data| Live::decode(data, self.address.is_some()))
    }

    /// Sends one write, once. An acknowledgement is empty, or repeats the three bytes that place a block.
    pub(super) fn write(self, bus: &mut Bus, register: u8, data: &[u8]) -> Result<Answer<()>, Error> {
        let acknowledgement = |data: &[u8]| match data.len() {
            0 | 3 => Ok(()),
            _ => Err(DecodeError::Malformed("not an acknowledgement")),
        };
        Self { timing: self.timing.attempts(1), ..self }.ask(
            bus,
            (Kind::Write, register, data),
            acknowledgement,
        )
    }
}

pub(super) fn refused(status: u8) -> Error {
    Error::Refused(match status {
        ABSENT => tr!("it has no such register").into(),
        NOT_NOW => tr!("it has left factory mode, as it does when a phone connects").into(),
        _ => tr!("status {status:02X}"),
    })
}

/// All that a rack board with function 78 tells.
pub(super) fn read_rack(bus: &mut Bus, address: u8, timing: Timing) -> Result<Readings, Error> {
    let request = jbd::rack_request(address);
    bus.ask(&request, timing, |bytes, _| match jbd::scan_rack(bytes) {
        _ if !may_begin_with(bytes, &request[..2]) => Scan::Noise,
        Scan::Found((_, data), length) if !data.is_empty() => {
            jbd::decode_rack(data).map_or_else(Scan::Damaged, |readings| Scan::Found(readings, length))
        }
        Scan::Incomplete => Scan::Incomplete,
        _ => Scan::Noise,
    })
}
