//! The text console of Pylontech modules, through which the master answers for its whole stack.

mod decode;
mod dialogue;
mod driver;
mod history;
mod module;
mod output;
mod wear;

use bms_proto::Scan;

use crate::family::{Addressing, FULL_PATIENCE, Family, HistoryKind, PasswordKind, QUICK_PATIENCE};
use crate::link::traffic::{Framing, Piece};
use crate::{Protocol, message, tr_later};

pub(super) static FAMILY: Family = Family {
    protocol: Protocol::PylontechConsole,
    bauds: &[115_200],
    addressing: Some(Addressing {
        usual: |_| &[1],
        swept: |_| vec![1],
        highest: 16,
        modbus_unit: None,
        relay: None,
    }),
    framing: &FRAMING,
    probe: driver::probe,
    patience: QUICK_PATIENCE,
    full_patience: FULL_PATIENCE,
    richer: None,
    trigger: None,
    master: None,
    bluetooth: None,
    decode: |request, response, decoded| Ok(decode::decode(request, response, decoded)?),
    has_lookalikes: false,
    settings: None,
    reads_in_mode: false,
    password: PasswordKind::Absent,
    history: HistoryKind::Events,
    wiring_help: &[tr_later!(
        "Pylontech's Console socket is true RS232: the module sends on pin 3 and receives on pin 6, with ground on pin 8. For a module from before 2021, choose the protocol so that it is woken."
    )],
};

static FRAMING: Framing = Framing {
    claims: |bytes| matches!(recognise(bytes), Scan::Found(..)),
    head: b"pwr",
    recognise: |bytes, _| recognise(bytes),
};

fn recognise(bytes: &[u8]) -> Scan<Piece> {
    let piece = |is_request, text, length| Scan::Found(Piece { is_request, text, secret: 0..0 }, length);
    // Someone else may have typed a password, so only what begins as one of our commands is shown.
    let is_ours = dialogue::Command::parse(bytes).is_some();
    match dialogue::scan_page(bytes) {
        Scan::Found(_, length) if is_ours => piece(false, message!("console output, {length} bytes"), length),
        Scan::Found(_, length) => piece(false, message!("console output, {length} bytes"), length)
            .map(|it| Piece { secret: 0..usize::MAX, ..it }),
        _ if bytes == dialogue::ENTER || (is_ours && bytes.len() < 24 && bytes.ends_with(b"\n")) => {
            piece(true, message!("console command"), bytes.len())
        }
        _ => Scan::Noise,
    }
}
