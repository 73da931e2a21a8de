//! JBD boards, also sold as Xiaoxiang, Overkill Solar and LLT.

mod counters;
mod decode;
mod driver;
mod memory;
mod port;
mod radio;
pub(super) mod settings;

use bms_proto::Scan;
use bms_proto::jbd::{self, Frame, Kind};

use crate::family::{Addressing, FULL_PATIENCE, Family, HistoryKind, PasswordKind, QUICK_PATIENCE, switched};
use crate::link::traffic::{Framing, Piece};
use crate::{Protocol, message, tr_later};

pub(super) static FAMILY: Family = Family {
    protocol: Protocol::Jbd,
    bauds: &[9600],
    // A board without an address counts as being at 0.
    addressing: Some(Addressing {
        usual: |_| &[0, 1],
        swept: switched,
        highest: 15,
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
    bluetooth: Some(radio::BLUETOOTH),
    decode: |request, response, decoded| Ok(decode::decode(request, response, decoded)?),
    has_lookalikes: false,
    settings: Some(&settings::TABLE),
    reads_in_mode: true,
    password: PasswordKind::Absent,
    history: HistoryKind::Counters,
    wiring_help: &[tr_later!(
        "JBD: the UART socket is 3.3 V TTL, not RS485, and its fourth pin carries 12 V or the pack voltage. Leave that pin open."
    )],
};

static FRAMING: Framing = Framing {
    claims: |bytes| matches!(recognise(bytes), Scan::Found(..)),
    head: &[0xDD, 0x03],
    recognise: |bytes, _| recognise(bytes),
};

fn recognise(bytes: &[u8]) -> Scan<Piece> {
    /// The registers that give, change and remove the board's password.
    const PASSWORDS: [u8; 3] = [0x06, 0x07, 0x09];
    if bytes.first() != Some(&0xDD) {
        return jbd::scan_rack(bytes).map(|(address, data)| Piece {
            is_request: data.is_empty(),
            text: message!("address {address}, rack status, {count} bytes", count = data.len()),
            secret: 0..0,
        });
    }
    Frame::scan_any(bytes).map(|Frame { kind, register, data, .. }| Piece {
        is_request: !matches!(kind, Kind::Reply(_)),
        text: match kind {
            Kind::Reply(status) => {
                message!("register {register:02X}, status {status:02X}, {count} bytes", count = data.len())
            }
            Kind::Write => message!("write register {register:02X}"),
            _ => message!("read register {register:02X}"),
        },
        secret: if kind == Kind::Write && PASSWORDS.contains(&register) { 4..usize::MAX } else { 0..0 },
    })
}
