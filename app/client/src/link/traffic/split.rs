//! Cutting bytes into messages of any protocol, for the log.
//!
//! Bytes are shown only where they form an intact message of a known kind, because only there can a password be found.

use std::ops::Range;
use std::time::Duration;

use bms_proto::Scan;
use bms_proto::modbus::Request;
use bms_proto::native::bank;

use super::{Kind, Traffic};
use crate::message;
use crate::words::Message;

/// Bytes that arrived, and what we were waiting for.
#[derive(Default)]
pub(crate) struct Exchange<'a> {
    pub(crate) request: &'a [u8],
    pub(crate) heard: &'a [u8],
    /// Where the answer is in `heard`.
    pub(crate) answer: Range<usize>,
    pub(crate) only_listening: bool,
}

/// One message, for the log.
pub(crate) struct Piece {
    pub(crate) is_request: bool,
    pub(crate) text: Message,
    /// The bytes that may hold a password.
    pub(crate) secret: Range<usize>,
}

impl Piece {
    /// A frame with no secret. `term` says what its `code` is.
    pub(crate) fn addressed(is_request: bool, address: u8, term: &str, code: u8, count: usize) -> Self {
        Self {
            is_request,
            text: message!("address {address}, {term} {code:02X}, {count} bytes"),
            secret: 0..0,
        }
    }
}

/// One way to put messages on the line.
pub(crate) struct Framing {
    /// Whether a message that begins so is of this framing and of no other.
    pub(crate) claims: fn(&[u8]) -> bool,
    /// How its frames begin, by which a damaged one is told from noise.
    pub(crate) head: &'static [u8],
    /// Takes the bytes, and the request that they answer if they do.
    pub(crate) recognise: fn(&[u8], Option<&[u8]>) -> Scan<Piece>,
}

/// All that there are. The first is Modbus, which gets the bytes that no other claims.
#[derive(Clone, Copy)]
pub(crate) struct Framings(pub(crate) &'static [&'static Framing]);

impl Framings {
    pub(crate) fn modbus(self) -> &'static Framing {
        self.0[0]
    }

    pub(crate) fn of(self, bytes: &[u8]) -> &'static Framing {
        self.0.iter().find(|framing| (framing.claims)(bytes)).unwrap_or(&self.0[0])
    }

    fn recognise(self, bytes: &[u8], answers: Option<&[u8]>) -> Scan<Piece> {
        (self.of(bytes).recognise)(bytes, answers)
    }
}

impl Traffic {
    pub(crate) fn note_sent(&self, framings: Framings, time: Duration, request: &[u8]) {
        let (text, bytes) = match framings.recognise(request, Some(&[])) {
            Scan::Found(piece, _) => (piece.text, masked(request, &piece.secret)),
            _ => (message!("{count} bytes", count = request.len()), String::new()),
        };
        self.note_bytes(time, Kind::Sent, text, bytes);
    }

    pub(crate) fn note_heard(
        &self,
        framings: Framings,
        time: Duration,
        Exchange { request, heard, answer, only_listening }: Exchange<'_>,
    ) {
        let (mut start, mut unclaimed) = (0, 0);
        while start < heard.len() {
            let is_answer = answer.contains(&start);
            let Scan::Found(piece, length) =
                framings.recognise(&heard[start..], is_answer.then_some(request))
            else {
                start += 1;
                continue;
            };
            self.note_unclaimed(framings, time, &heard[unclaimed..start], request);
            let bytes = &heard[start..start + length];
            // A bank's own rounds are no trouble.
            let is_poll = Request::parse(bytes).is_ok_and(|request| bank::is_from_master(&request));
            let is_banks = is_poll || (self.log().follows_poll && !piece.is_request);
            self.log().follows_poll = is_poll;
            let kind = match () {
                () if is_answer => Kind::Answer,
                () if only_listening || is_banks => Kind::Heard,
                () if bytes == request => Kind::Echo,
                () if piece.is_request => Kind::Foreign,
                () => Kind::Stray,
            };
            self.note_bytes(time, kind, piece.text, masked(bytes, &piece.secret));
            start += length;
            unclaimed = start;
        }
        self.note_unclaimed(framings, time, &heard[unclaimed..], request);
    }

    fn note_unclaimed(&self, framings: Framings, time: Duration, mut bytes: &[u8], request: &[u8]) {
        // Some boards frame their acknowledgement with zeros.
        if matches!(bytes, [] | [0]) {
            return;
        }
        if request.starts_with(bytes) {
            return self.note(
                time,
                Kind::Echo,
                message!("the first {count} bytes of the request", count = bytes.len()),
            );
        }
        let length = bytes.len();
        let starts_frame = |bytes: &[u8]| {
            let mut heads = framings.0.iter().map(|framing| framing.head).chain(request.get(..2));
            heads.any(|head| bytes.starts_with(head))
        };
        while !bytes.is_empty() && !starts_frame(bytes) {
            bytes = &bytes[1..];
        }
        let kind = match framings.recognise(bytes, None) {
            _ if bytes.len() < 5 => Kind::Noise,
            Scan::Incomplete => Kind::Truncated,
            _ => Kind::Damaged,
        };
        self.note(time, kind, message!("{length} bytes"));
    }
}

/// A checksum over a secret is masked with it.
fn masked(bytes: &[u8], secret: &Range<usize>) -> String {
    let is_text = bytes.iter().all(|byte| matches!(byte, b' '..=b'~' | b'\r' | b'\n'));
    if is_text && secret.is_empty() {
        return String::from_utf8_lossy(bytes).split_whitespace().collect::<Vec<_>>().join(" ");
    }
    let mut text = hex::encode_upper(bytes).into_bytes();
    if !secret.is_empty() {
        let is_hidden = |index: &usize| secret.contains(index) || index + 2 >= bytes.len();
        (0..bytes.len()).filter(is_hidden).for_each(|index| text[2 * index..2 * index + 2].fill(b'*'));
    }
    String::from_utf8(text).unwrap_or_default()
}
