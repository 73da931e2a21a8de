//! Our own board.

mod decode;
mod driver;

use std::time::Duration;

use bms_proto::jk::Message;
use bms_proto::native::{self, bank};

pub(crate) use self::driver::Native;
use super::modbus;
use crate::Protocol;
use crate::family::{
    Addressing, FULL_PATIENCE, Family, HistoryKind, Master, PasswordKind, Sharing, USUAL_PATIENCE, switched,
};

pub(super) static FAMILY: Family = Family {
    protocol: Protocol::Native,
    bauds: &[native::BAUD],
    addressing: Some(Addressing {
        usual: |_| &[0],
        swept: switched,
        highest: 15,
        modbus_unit: Some(native::unit_of),
        relay: None,
    }),
    framing: &modbus::FRAMING,
    probe: |probe| {
        let driver = Native::probe(probe.bus, probe.place.address, probe.target, probe.patience)?;
        Ok(probe.found(Protocol::Native, driver))
    },
    patience: USUAL_PATIENCE,
    full_patience: FULL_PATIENCE,
    richer: None,
    trigger: None,
    master: Some(Master {
        is_poll: |bytes| {
            Message::scan(bytes)
                .map(|message| matches!(message, Message::Request(it) if bank::is_from_master(&it)))
        },
        listen_when_named: Duration::ZERO,
        listen_when_remembered: |_| Duration::ZERO,
        sharing: Sharing::TakesTurns,
    }),
    decode: |request, response, decoded| Ok(decode::decode(request, response, decoded)?),
    has_lookalikes: false,
    settings: None,
    reads_in_mode: false,
    password: PasswordKind::Checked,
    history: HistoryKind::Numbered,
    wiring_help: &[],
};
