//! Getting blocks from a JK board, by frame or by Modbus read, and writing to it.

use std::time::Duration;

use bms_proto::jk::{self, Frame, Message, Trigger, View};
use bms_proto::modbus::{Content, Exception, Reply, Request};
use bms_proto::{DecodeError, Scan};

use crate::family::{optional, secondary};
use crate::link::bus::{Bus, Timing};
use crate::{Error, tr};

/// Requests that come sooner are lost, or seem to be answered by the wrong board.
pub(super) const TIMING: Timing = Timing::new(120, 500);
/// The longest read that most firmware allows, and one that all do.
const LONG_READ: u16 = 120;
const SHORT_READ: u16 = 32;
/// What follows the long read on the newest firmware.
const NEWEST_TAIL: u16 = 26;
/// The board heard our request with a bad CRC.
const DAMAGED_REQUEST: Exception = Exception(4);

#[derive(Clone, Copy)]
pub(crate) struct JkPort {
    pub(super) address: u8,
    /// Some boards drop plain reads, so they are the fallback for boards that ignore triggers.
    pub(super) uses_reads: bool,
    timing: Timing,
}

/// A frame at the start of `bytes`, with the address and register of the acknowledgement right behind it. Nothing
/// else says whose a frame is. `None` for those if the bytes end with the frame.
pub(crate) fn scan_frame(bytes: &[u8]) -> Scan<(Frame<'_>, Option<(u8, u16)>)> {
    let Scan::Found(frame, length) = Frame::scan(bytes) else {
        return Frame::scan(bytes).map(|frame| (frame, None));
    };
    let after = &bytes[length..];
    // Some boards put a zero before the acknowledgement, which is also how address 0 begins one.
    for padding in 0..=usize::from(after.first() == Some(&0)) {
        if let Scan::Found(Reply { unit, content: Content::Ack { register } }, ack) =
            Reply::scan(&after[padding..])
        {
            return Scan::Found((frame, Some((unit, register))), length + padding + ack);
        }
    }
    match after.len() {
        0 => Scan::Found((frame, None), length),
        1..9 => Scan::Incomplete,
        _ => Scan::Noise,
    }
}

fn refusal(exception: Exception) -> Error {
    Error::Refused(match exception {
        Exception::ILLEGAL_VALUE => {
            tr!("the value is beyond this model's limits, or breaks one of its rules").into()
        }
        _ => tr!("its firmware does not have this field or command").into(),
    })
}

impl JkPort {
    pub(super) fn new(address: u8, uses_reads: bool) -> Self {
        Self { address, uses_reads, timing: TIMING }
    }

    pub(super) fn attempts(self, attempts: u32) -> Self {
        Self { timing: self.timing.attempts(attempts), ..self }
    }

    pub(super) fn probing(self, patience: Duration) -> Self {
        Self { timing: self.timing.probing(patience), ..self }
    }

    /// Whether it answers a trigger.
    pub(super) fn trigger(self, bus: &mut Bus) -> Result<(), Error> {
        self.frame(bus, Trigger::Live, &mut Vec::new(), |_| Some(()))
    }

    /// As much of a block as every firmware has, by Modbus read.
    pub(super) fn head(self, bus: &mut Bus, base: u16) -> Result<Vec<u8>, Error> {
        self.read_block(bus, base, None)
    }

    /// Repeats `read` until it gives the same twice in a row. A frame's 8-bit sum is too weak to write settings by.
    pub(super) fn agreed<T: PartialEq>(
        self,
        bus: &mut Bus,
        mut last: Option<T>,
        read: impl Fn(Self, &mut Bus) -> Result<T, Error>,
    ) -> Result<T, Error> {
        for _ in 0..5 {
            let next = bus.agreed(|bus| read(self, bus))?;
            if self.uses_reads || last.as_ref() == Some(&next) {
                return Ok(next);
            }
            last = Some(next);
        }
        Err(Error::Garbled)
    }

    /// `decode` refuses what is implausible.
    pub(super) fn block<T>(
        self,
        bus: &mut Bus,
        trigger: Trigger,
        warnings: &mut Vec<String>,
        decode: impl Fn(&View<'_>) -> Option<T>,
    ) -> Result<T, Error> {
        if !self.uses_reads {
            return self.frame(bus, trigger, warnings, |frame| decode(&View::of_frame(frame)?));
        }
        // With the length that the first published specification gives the tail.
        let (base, oldest_tail) = match trigger {
            Trigger::Settings => (jk::SETTINGS, 21),
            Trigger::Info => (jk::INFO, 12),
            _ => (jk::LIVE, 15),
        };
        let data = self.read_block(bus, base, Some((oldest_tail, warnings)))?;
        decode(&View::of_registers(base, &data)).ok_or(Error::Garbled)
    }

    /// Register numbers count bytes, so each piece begins at twice the words before it.
    fn read_block(
        self,
        bus: &mut Bus,
        base: u16,
        tail: Option<(u16, &mut Vec<String>)>,
    ) -> Result<Vec<u8>, Error> {
        let mut data = match self.ask(bus, Request::read(self.address, base, LONG_READ)) {
            Err(Error::Refused(_)) => {
                let piece = |first: u16| {
                    self.ask(
                        bus,
                        Request::read(self.address, base + 2 * first, SHORT_READ.min(LONG_READ - first)),
                    )
                };
                (0..LONG_READ).step_by(SHORT_READ.into()).map(piece).collect::<Result<Vec<_>, _>>()?.concat()
            }
            other => other?,
        };
        if let Some((oldest_tail, warnings)) = tail {
            let mut read = |words| self.ask(bus, Request::read(self.address, base + 2 * LONG_READ, words));
            let tail = read(NEWEST_TAIL).or_else(|error| {
                if matches!(error, Error::Refused(_)) { read(oldest_tail) } else { Err(error) }
            });
            let tail = secondary(optional(tail), tr!("later values, such as probes T4 and T5"), warnings)?;
            data.extend(tail.flatten().unwrap_or_default());
        }
        Ok(data)
    }

    pub(super) fn frame<T>(
        self,
        bus: &mut Bus,
        trigger: Trigger,
        warnings: &mut Vec<String>,
        decode: impl Fn(Frame<'_>) -> Option<T>,
    ) -> Result<T, Error> {
        let (request, mut bus_is_shared) = (trigger.request(self.address), false);
        bus.ask(&request.encode(), self.timing, |bytes, is_over| match scan_frame(bytes) {
            Scan::Found((_, None), _) if !is_over => Scan::Incomplete,
            Scan::Found((frame, ack), length) if frame.frame_type() == trigger.frame_type() => {
                match (ack, decode(frame)) {
                    (_, None) => Scan::Damaged(DecodeError::Checksum),
                    (Some(ack), Some(value)) if ack == (self.address, trigger as u16) => {
                        Scan::Found(Ok(value), length)
                    }
                    (None, Some(value)) if !bus_is_shared => {
                        warnings
                            .push(tr!("The reply lacked the acknowledgement that names its sender.").into());
                        Scan::Found(Ok(value), length)
                    }
                    _ => Scan::Noise,
                }
            }
            Scan::Incomplete => Scan::Incomplete,
            _ => match (request.scan_answer(bytes), Message::scan(bytes)) {
                (Scan::Found(Err(DAMAGED_REQUEST), _), _) => Scan::Noise,
                (Scan::Found(Err(exception), length), _) => Scan::Found(Err(refusal(exception)), length),
                (_, Scan::Found(message, _)) => {
                    bus_is_shared |= message != Message::Request(request);
                    Scan::Noise
                }
                (_, Scan::Incomplete) => Scan::Incomplete,
                _ => Scan::Noise,
            },
        })?
    }

    /// One field, with one request.
    pub(super) fn write(self, bus: &mut Bus, register: u16, data: &[u8]) -> Result<(), Error> {
        self.attempts(1).ask(bus, Request::write(self.address, register, data)).map(drop)
    }

    fn ask(self, bus: &mut Bus, request: Request<'_>) -> Result<Vec<u8>, Error> {
        bus.ask(&request.encode(), self.timing, |bytes, _| match request.scan_answer(bytes) {
            Scan::Found(Err(DAMAGED_REQUEST), _) => Scan::Noise,
            other => other.map(|answer| answer.map(<[u8]>::to_vec).map_err(refusal)),
        })?
    }
}
