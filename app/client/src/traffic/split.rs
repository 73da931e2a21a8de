//! Cutting bytes into messages of any protocol, for the log.
//!
//! Bytes are shown only where they form an intact message of a known kind, because only there can a password be found.

use std::ops::Range;
use std::time::Duration;

use bms_proto::jk::{self, Message, legacy};
use bms_proto::modbus::{Action, Content, Request};
use bms_proto::native::{bank, register};
use bms_proto::{Scan, seplos};

use super::{Kind, Traffic};
use crate::tr_later;

/// Where JK's info block has its names, serial number and passwords.
const JK_INFO_SECRETS: Range<usize> = 0x28..0x90;
const JK_INFO_END: u16 = 0x1600;
const JK_FRAME_HEAD: usize = 6;

/// Bytes that arrived, and what we were waiting for.
#[derive(Default)]
pub(crate) struct Exchange<'a> {
    pub(crate) request: &'a [u8],
    pub(crate) heard: &'a [u8],
    /// Where the answer is in `heard`.
    pub(crate) answer: Range<usize>,
    pub(crate) only_listening: bool,
}

struct Piece {
    is_request: bool,
    text: String,
    secret: Range<usize>,
}

impl Traffic {
    pub(crate) fn note_sent(&self, time: Duration, request: &[u8]) {
        let (text, bytes) = match recognise(request, true) {
            Scan::Found(piece, _) => (piece.text, masked(request, &piece.secret)),
            _ => (tr_later!("{count} bytes", count = request.len()), String::new()),
        };
        self.note(time, Kind::Sent, text, bytes);
    }

    pub(crate) fn note_heard(
        &self,
        time: Duration,
        Exchange { request, heard, answer, only_listening }: Exchange<'_>,
    ) {
        let (mut start, mut unclaimed) = (0, 0);
        while start < heard.len() {
            let is_answer = answer.contains(&start);
            let Scan::Found(piece, length) = recognise(&heard[start..], is_answer && !reads_jk_info(request))
            else {
                start += 1;
                continue;
            };
            self.note_unclaimed(time, &heard[unclaimed..start], request);
            let bytes = &heard[start..start + length];
            // A bank's own rounds are no trouble.
            let is_poll = Request::parse(bytes).is_ok_and(|request| bank::is_from_master(&request));
            let is_banks =
                std::mem::replace(&mut self.log().follows_poll, is_poll) && !piece.is_request || is_poll;
            let kind = match () {
                () if is_answer => Kind::Answer,
                () if only_listening || is_banks => Kind::Heard,
                () if bytes == request => Kind::Echo,
                () if piece.is_request => Kind::Foreign,
                () => Kind::Stray,
            };
            self.note(time, kind, piece.text, masked(bytes, &piece.secret));
            start += length;
            unclaimed = start;
        }
        self.note_unclaimed(time, &heard[unclaimed..], request);
    }

    fn note_unclaimed(&self, time: Duration, mut bytes: &[u8], request: &[u8]) {
        // Some JK boards frame their acknowledgement with zeros.
        if matches!(bytes, [] | [0]) {
            return;
        }
        if request.starts_with(bytes) {
            return self.note(
                time,
                Kind::Echo,
                tr_later!("the first {count} bytes of the request", count = bytes.len()),
                String::new(),
            );
        }
        let length = bytes.len();
        let starts_frame = |bytes: &[u8]| {
            let heads: [&[u8]; 4] =
                [&[0x55, 0xAA, 0xEB, 0x90], b"~2", b"NW", request.get(..2).unwrap_or(b"~2")];
            heads.iter().any(|head| bytes.starts_with(head))
        };
        while !bytes.is_empty() && !starts_frame(bytes) {
            bytes = &bytes[1..];
        }
        let kind = match recognise(bytes, false) {
            _ if bytes.len() < 5 => Kind::Noise,
            Scan::Incomplete => Kind::Truncated,
            _ => Kind::Damaged,
        };
        self.note(time, kind, tr_later!("{length} bytes"), String::new());
    }
}

fn reads_jk_info(request: &[u8]) -> bool {
    let Ok(Request { action: Action::Read { register, count }, .. }) = Request::parse(request) else {
        return false;
    };
    // The block may be read in pieces, and its register numbers count bytes.
    register < JK_INFO_END && u32::from(register) + 2 * u32::from(count) > u32::from(jk::INFO)
}

/// `is_open` says that a Modbus reply here answers a read of registers that hold no secret.
fn recognise(bytes: &[u8], is_open: bool) -> Scan<Piece> {
    match bytes {
        [b'~', b'0'..=b'9', ..] => seplos::Frame::scan(bytes).map(|frame| {
            let is_request =
                !frame.is_reply() && (frame.code != seplos::command::SLAVE_POLL || frame.info.is_empty());
            let role = if frame.is_reply() { tr_later!("return code") } else { tr_later!("command") };
            let text = tr_later!(
                "address {address}, {role} {code:02X}, {count} bytes",
                address = frame.address,
                code = frame.code,
                count = frame.info.len()
            );
            Piece { is_request, text, secret: 0..0 }
        }),
        [0x4E, 0x57, ..] => legacy::Frame::scan(bytes).map(|frame| {
            let is_request = frame.is_request();
            let secret = if is_request && bytes[3] <= 0x14 {
                0..0
            } else {
                frame.length_without_secrets()..usize::MAX
            };
            Piece {
                is_request,
                text: format!("4E 57 {}", if is_request { tr_later!("request") } else { tr_later!("reply") }),
                secret,
            }
        }),
        _ => Message::scan(bytes).map(|message| describe(message, bytes, is_open)),
    }
}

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
                tr_later!(
                    "JK frame {frame_type}: {name}",
                    frame_type = frame.frame_type(),
                    name = name.unwrap_or(&tr_later!("unknown"))
                ),
                if is_info { shifted(JK_FRAME_HEAD) } else { 0..0 },
            )
        }
        Message::Request(Request { unit, action: Action::Read { register, count }, .. }) => {
            (tr_later!("unit {unit}, read {count} from {register:#06X}"), 0..0)
        }
        Message::Request(Request { unit, action: Action::Write { register, data }, .. }) => {
            let carries_password = matches!(
                (register, data),
                (register::COMMAND, [_, _, _, 1 | 9 | 16 | 17, ..]) | (0x1400..0x1490, _)
            );
            (
                tr_later!("unit {unit}, write {count} to {register:#06X}", count = data.len() / 2),
                if carries_password { 7..usize::MAX } else { 0..0 },
            )
        }
        Message::Reply(reply) => match reply.content {
            Content::Data(data) => {
                let is_open = is_open && (data.len() < 100 || !begins_with_name(3));
                (
                    tr_later!("unit {unit}, {count} registers", unit = reply.unit, count = data.len() / 2),
                    if is_open { 0..0 } else { 3..usize::MAX },
                )
            }
            Content::Ack { register } => {
                (tr_later!("unit {unit}, acknowledges {register:#06X}", unit = reply.unit), 0..0)
            }
            Content::Exception(exception) => (
                tr_later!("unit {unit}, exception {exception}", unit = reply.unit, exception = exception.0),
                0..0,
            ),
            _ => (String::new(), 0..usize::MAX),
        },
        _ => (tr_later!("an invalid request").into(), 0..usize::MAX),
    };
    Piece { is_request: matches!(message, Message::Request(_)), text, secret }
}

/// A checksum over a secret is masked with it.
fn masked(bytes: &[u8], secret: &Range<usize>) -> String {
    if bytes.starts_with(b"~") && bytes.is_ascii() {
        return String::from_utf8_lossy(bytes).trim_end().into();
    }
    let mut text = hex::encode_upper(bytes).into_bytes();
    if !secret.is_empty() {
        let is_hidden = |index: &usize| secret.contains(index) || index + 2 >= bytes.len();
        (0..bytes.len()).filter(is_hidden).for_each(|index| text[2 * index..2 * index + 2].fill(b'*'));
    }
    String::from_utf8(text).unwrap_or_default()
}
