//! The ASCII framing of YD/T 1363, which Seplos V2, PACE, Pylontech and EG4 share.

mod decode;
mod peer;
mod probe;

use bms_proto::seplos;

pub(super) use self::decode::{exchange, long_reply, note_levels, note_time};
pub(super) use self::peer::{Decode, PACE_MASTER, Peer};
pub(super) use self::probe::probe;
use crate::link::traffic::{Framing, Piece};
use crate::tr_later;

pub(super) static FRAMING: Framing = Framing {
    claims: |bytes| matches!(bytes, [b'~'] | [b'~', b'0'..=b'9', ..]),
    head: b"~2",
    recognise: |bytes, _| seplos::Frame::scan(bytes).map(|frame| describe(&frame)),
};

fn describe(frame: &seplos::Frame) -> Piece {
    let is_request =
        !frame.is_reply() && (frame.code != seplos::command::SLAVE_POLL || frame.info.is_empty());
    let term = if frame.is_reply() { tr_later!("return code") } else { tr_later!("command") };
    Piece::addressed(is_request, frame.address, term, frame.code, frame.info.len())
}
