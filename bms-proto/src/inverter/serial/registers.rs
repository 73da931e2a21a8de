//! Serving a read-only map of Modbus registers.

use super::Reply;
use crate::bytes::Put;
use crate::modbus::{Action, CRC16, Exception, Request};

/// The bank is one pack, at the first address.
const UNIT: u8 = 1;

/// How a reply gives its length.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Length {
    Modbus,
    /// Voltronic's two bytes, which count this much for each register.
    Wide(u16),
}

#[derive(Clone, Copy)]
pub(super) struct Map {
    pub(super) first: u16,
    pub(super) last: u16,
    /// A write here is acknowledged, and changes nothing.
    pub(super) handshake: Option<u16>,
    pub(super) length: Length,
}

pub(super) fn answer(heard: &[u8], map: Map, read: &dyn Fn(u16) -> u16, reply: &mut Reply) {
    let Some((request, frame)) = last_request(heard) else { return };
    let Some(&function) = frame.get(1) else { return };
    match request.action {
        Action::Read { register, count }
            if register >= map.first && register.saturating_add(count) <= map.last + 1 =>
        {
            reply.put(&[UNIT, function]);
            match map.length {
                Length::Modbus => reply.put(&[2 * count as u8]),
                Length::Wide(each) => reply.put_u16(each * count),
            }
            (register..register + count).for_each(|register| reply.put_u16(read(register)));
        }
        // An acknowledgement repeats the start of its request.
        Action::Write { register, .. } if map.handshake == Some(register) => {
            reply.put(frame.get(..6).unwrap_or_default());
        }
        action => reply.put(&[UNIT, function | 0x80, refusal(action, map.length)]),
    }
    let crc = CRC16.checksum(reply);
    reply.put(&crc.to_le_bytes());
}

/// The request for us that `heard` ends with, and its bytes.
fn last_request(mut heard: &[u8]) -> Option<(Request<'_>, &[u8])> {
    while let [first, rest @ ..] = heard {
        if let Some(Ok(request)) = (*first == UNIT).then(|| Request::parse(heard)) {
            return Some((request, heard));
        }
        heard = rest;
    }
    None
}

fn refusal(action: Action<'_>, length: Length) -> u8 {
    let exception = match action {
        Action::Read { .. } => Exception::ILLEGAL_ADDRESS,
        Action::Write { .. } => Exception::ILLEGAL_FUNCTION,
        Action::Invalid(exception) => exception,
    };
    match (length, exception) {
        (Length::Modbus, _) => exception.0,
        // Voltronic swaps the first two codes, and its third means a bad CRC.
        (_, Exception::ILLEGAL_FUNCTION) => 2,
        _ => 1,
    }
}
