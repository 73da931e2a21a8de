//! Daly's frames of 13 bytes.

mod decode;
mod driver;
mod port;
pub(in crate::families) mod settings;

use bms_proto::Scan;
use bms_proto::daly::a5::Frame;

use crate::family::{
    Addressing, FULL_PATIENCE, Family, HistoryKind, PasswordKind, QUICK_PATIENCE, switched_from_1,
};
use crate::link::traffic::{Framing, Piece};
use crate::{Protocol, message, tr_later};

pub(in crate::families) static FAMILY: Family = Family {
    protocol: Protocol::Daly,
    bauds: &[9600],
    addressing: Some(Addressing {
        usual: |_| &[1],
        swept: switched_from_1,
        highest: 16,
        modbus_unit: None,
        relay: None,
    }),
    framing: &FRAMING,
    probe: driver::probe,
    patience: QUICK_PATIENCE,
    full_patience: FULL_PATIENCE,
    richer: Some(Protocol::DalyModbus),
    trigger: None,
    master: None,
    bluetooth: Some(super::bluetooth(driver::probe)),
    decode: |request, response, decoded| Ok(decode::decode(request, response, decoded)?),
    has_lookalikes: false,
    settings: Some(&settings::TABLE),
    reads_in_mode: false,
    password: PasswordKind::Absent,
    history: HistoryKind::Events,
    wiring_help: &[tr_later!(
        "Daly: after an hour without current the board sleeps, and no request wakes it. Start a charger or a load, or press its button. Its UART is 3.3 V TTL."
    )],
};

static FRAMING: Framing = Framing {
    claims: |bytes| matches!(Frame::scan(bytes), Scan::Found(..)),
    head: &[0xA5, 0x01],
    recognise: |bytes, _| {
        Frame::scan(bytes).map(|frame| Piece {
            is_request: !frame.is_reply(),
            text: message!(
                "address {address:02X}, command {command:02X}",
                address = frame.address,
                command = frame.command
            ),
            secret: 0..0,
        })
    },
};
