//! Commands and frames over Bluetooth.

use std::time::Duration;

use bms_proto::Scan;
use bms_proto::jk::Frame;
use bms_proto::jk::radio::{ACKNOWLEDGEMENT, Command};

use crate::Error;
use crate::link::bus::{Bus, Timing};

/// Each request with the type of the frame that answers it.
pub(super) const INFO: (u8, u8) = (0x97, 3);
pub(super) const SETTINGS: (u8, u8) = (0x96, 1);
pub(super) const LOGBOOK: (u8, u8) = (0xA1, 5);
/// The request for the settings also starts the stream.
const LIVE: (u8, u8) = (SETTINGS.0, 2);

pub(super) const TIMING: Timing = Timing::new(30, 1000).named();
/// More than two of the stream's intervals.
const STREAM_WITHIN: Duration = Duration::from_millis(1300);
const MOST_READS: usize = 6;

fn scan<T>(bytes: &[u8], frame_type: u8, decode: &impl Fn(Frame<'_>) -> Option<T>) -> Scan<Option<T>> {
    Frame::scan(bytes).map(|frame| if frame.frame_type() == frame_type { decode(frame) } else { None })
}

fn is_acknowledgement(bytes: &[u8]) -> Scan<()> {
    match Command::scan(bytes) {
        Scan::Found(command, _) if command.register != ACKNOWLEDGEMENT => Scan::Noise,
        other => other.map(drop),
    }
}

/// `decode` refuses what is implausible.
pub(super) fn ask<T>(
    bus: &mut Bus,
    (register, frame_type): (u8, u8),
    timing: Timing,
    decode: impl Fn(Frame<'_>) -> Option<T>,
) -> Result<T, Error> {
    let is_acknowledged = |after: &[u8]| {
        (0..after.len()).any(|start| matches!(is_acknowledgement(&after[start..]), Scan::Found(..)))
    };
    bus.ask(&Command::new(register, &[]).encode(), timing, |bytes, is_over| {
        match scan(bytes, frame_type, &decode) {
            // The acknowledgement follows the frames, and must not pass for that of the next command.
            Scan::Found(Some(_), length)
                if frame_type != LIVE.1 && !is_over && !is_acknowledged(&bytes[length..]) =>
            {
                Scan::Incomplete
            }
            Scan::Found(Some(value), length) => Scan::Found(value, length),
            Scan::Incomplete => Scan::Incomplete,
            _ => Scan::Noise,
        }
    })
}

/// Repeats `read` until it gives the same twice in a row, as pieces get lost and a frame's sum is weak.
pub(super) fn agreed<T: PartialEq>(
    bus: &mut Bus,
    mut last: Option<T>,
    read: impl Fn(&mut Bus) -> Result<T, Error>,
) -> Result<T, Error> {
    for _ in 0..MOST_READS {
        let next = read(bus)?;
        if last.as_ref() == Some(&next) {
            return Ok(next);
        }
        last = Some(next);
    }
    Err(Error::Garbled)
}

/// The stream's next frame. Those that have waited meanwhile are of unknown age, and are dropped.
pub(super) fn live<T>(bus: &mut Bus, decode: impl Fn(Frame<'_>) -> Option<T>) -> Result<T, Error> {
    bus.await_silence(Duration::ZERO)?;
    match bus.listen(STREAM_WITHIN, |bytes| scan(bytes, LIVE.1, &decode))? {
        (Some(value), _) => Ok(value),
        (None, _) => ask(bus, LIVE, TIMING, decode),
    }
}

/// Sends one write, once. Only reading back shows whether the board took it.
pub(super) fn write(bus: &mut Bus, register: u8, value: &[u8]) -> Result<(), Error> {
    bus.ask(&Command::new(register, value).encode(), TIMING.attempts(1), |bytes, _| is_acknowledgement(bytes))
}
