//! Modbus for the bus log, with the `55 AA` frames that JK mixes into it.

use std::ops::Range;

use bms_proto::daly::modbus::Dialect;
use bms_proto::jk::{self, Message};
use bms_proto::modbus::{Action, Content, Request};
use bms_proto::native::register;
use bms_proto::{Scan, seplos_v3};

use super::daly;
use crate::link::traffic::{Framing, Piece};
use crate::{message, tr_later};

/// Where JK's info block has its names, serial number and passwords.
const JK_INFO_SECRETS: Range<usize> = 0x28..0x90;
const JK_INFO_END: u16 = 0x1600;
const JK_FRAME_HEAD: usize = 6;
pub(super) const READ_INPUT: u8 = 0x04;
const READ_LENGTH: usize = 8;

pub(super) static FRAMING: Framing = Framing {
    claims: |_| false,
    head: &[0x55, 0xAA, 0xEB, 0x90],
    recognise: |bytes, answers| {
        if let Scan::Found((unit, coils), length) = seplos_v3::scan_coils(bytes) {
            let text = match coils {
                Some(coils) => message!("unit {unit}, {count} coils", count = 8 * coils.len()),
                None => message!("unit {unit}, read coils"),
            };
            return Scan::Found(Piece { is_request: coils.is_none(), text, secret: 0..0 }, length);
        }
        // No make keeps a secret in its input registers.
        let is_input = bytes.get(1) == Some(&READ_INPUT);
        if is_input && let Some(Ok(request)) = bytes.get(..READ_LENGTH).map(Request::parse) {
            return Scan::Found(describe(Message::Request(request), bytes, true), READ_LENGTH);
        }
        let is_open = is_input || answers.is_some_and(|request| !reads_secret(request));
        Message::scan(bytes).map(|message| describe(message, bytes, is_open))
    },
};

fn reads_secret(request: &[u8]) -> bool {
    let Ok(Request { unit, action: Action::Read { register, count }, .. }) = Request::parse(request) else {
        return false;
    };
    let (first, count) = (u32::from(register), u32::from(count));
    let is_dalys = |password: Range<u32>| first < password.end && first + count > password.start;
    // JK's block may be read in pieces, and its register numbers count bytes.
    let is_jks = register < JK_INFO_END && first + 2 * count > u32::from(jk::INFO);
    is_jks || Dialect::of_unit(unit).map(daly::modbus::password).is_some_and(is_dalys)
}

/// `is_open` says that a Modbus reply here answers a read of registers that hold no secret.
fn describe(message: Message<'_>, bytes: &[u8], is_open: bool) -> Piece {
    // The info block begins with the model's name; a cell voltage or a setting never begins with a letter.
    let begins_with_name = |at: usize| bytes[at..at + 2].iter().all(u8::is_ascii_uppercase);
    let shifted = |by: usize| JK_INFO_SECRETS.start + by..JK_INFO_SECRETS.end + by;
    let (text, secret) = match message {
        Message::Frame(frame) => {
            let names = [
                tr_later!("settings"),
                tr_later!("live values"),
                tr_later!("identity"),
                "",
                tr_later!("logbook"),
                tr_later!("detail records"),
            ];
            let name = names.get(usize::from(frame.frame_type()).wrapping_sub(1));
            let is_info = frame.frame_type() == 3 || begins_with_name(JK_FRAME_HEAD);
            (
                message!(
                    "JK frame {frame_type}: {term}",
                    frame_type = frame.frame_type(),
                    term = name.unwrap_or(&tr_later!("unknown"))
                ),
                // One time in 256, a frame that has lost its end passes for whole with the start of the next.
                match bytes[1..].windows(JK_FRAME_HEAD - 2).position(|mark| mark == &bytes[..mark.len()]) {
                    Some(next) if is_info => next.min(shifted(JK_FRAME_HEAD).start)..usize::MAX,
                    Some(next) => next..usize::MAX,
                    None if is_info => shifted(JK_FRAME_HEAD),
                    None => 0..0,
                },
            )
        }
        Message::Request(Request { unit, action: Action::Read { register, count }, .. }) => {
            (message!("unit {unit}, read {count} from {register:#06X}"), 0..0)
        }
        Message::Request(Request { unit, action: Action::Write { register, data }, .. }) => {
            let carries_password = matches!(
                (register, data),
                (register::COMMAND, [_, _, _, 1 | 9 | 16 | 17, ..]) | (0x1400..0x1490, _)
            );
            (
                message!("unit {unit}, write {count} to {register:#06X}", count = data.len() / 2),
                if carries_password { 7..usize::MAX } else { 0..0 },
            )
        }
        Message::Reply(reply) => match reply.content {
            Content::Data(data) => {
                let is_open = is_open && (data.len() < 100 || !begins_with_name(3));
                (
                    message!("unit {unit}, {count} registers", unit = reply.unit, count = data.len() / 2),
                    if is_open { 0..0 } else { 3..usize::MAX },
                )
            }
            Content::Ack { register } => {
                (message!("unit {unit}, acknowledges {register:#06X}", unit = reply.unit), 0..0)
            }
            Content::Exception(exception) => (
                message!("unit {unit}, exception {exception}", unit = reply.unit, exception = exception.0),
                0..0,
            ),
            _ => ("".into(), 0..usize::MAX),
        },
        _ => (message!("an invalid request"), 0..usize::MAX),
    };
    Piece { is_request: matches!(message, Message::Request(_)), text, secret }
}
