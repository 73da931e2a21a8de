//! JK boards that speak `4E 57` on their GPS socket, one to a line.

mod decode;
mod driver;
pub(super) mod settings;

use bms_proto::jk::legacy::Frame;

use self::driver::JkLegacy;
use crate::family::{FULL_PATIENCE, Family, HistoryKind, PasswordKind, USUAL_PATIENCE};
use crate::link::traffic::{Framing, Piece};
use crate::{Protocol, message, tr_later};

pub(super) static FAMILY: Family = Family {
    protocol: Protocol::JkLegacy,
    bauds: &[115_200],
    addressing: None,
    framing: &FRAMING,
    probe: |probe| {
        let driver = JkLegacy::probe(probe.bus, probe.patience)?;
        Ok(probe.found(Protocol::JkLegacy, driver))
    },
    patience: USUAL_PATIENCE,
    full_patience: FULL_PATIENCE,
    richer: None,
    trigger: None,
    master: None,
    bluetooth: None,
    decode: |_, response, decoded| Ok(decode::decode(response, decoded)?),
    has_lookalikes: false,
    settings: Some(&settings::TABLE),
    reads_in_mode: false,
    password: PasswordKind::Absent,
    history: HistoryKind::Events,
    wiring_help: &[tr_later!(
        "JK's small GPS socket is TTL, not RS485, and one of its pins carries the full pack voltage."
    )],
};

static FRAMING: Framing = Framing {
    claims: |bytes| bytes.starts_with(b"NW"),
    head: b"NW",
    recognise: |bytes, _| Frame::scan(bytes).map(|frame| describe(&frame, bytes)),
};

fn describe(frame: &Frame<'_>, bytes: &[u8]) -> Piece {
    let is_request = frame.is_request();
    let secret =
        if is_request && bytes[3] <= 0x14 { 0..0 } else { frame.length_without_secrets()..usize::MAX };
    Piece {
        is_request,
        text: if is_request { message!("4E 57 request") } else { message!("4E 57 reply") },
        secret,
    }
}
