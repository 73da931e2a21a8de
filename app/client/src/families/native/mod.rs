//! Our own board.

mod decode;
mod driver;

use std::time::Duration;

use bms_proto::jk::Message;
use bms_proto::native::{self, bank};

pub(crate) use self::driver::Native;
use super::modbus;
use crate::family::{
    Addressing, Bluetooth, FULL_PATIENCE, Family, Found, HistoryKind, Master, PasswordKind, Probe, Sharing,
    USUAL_PATIENCE, switched,
};
use crate::{Error, Protocol, Service};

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
    probe,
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
    bluetooth: Some(Bluetooth {
        make: "Cellwright",
        services: &[Service::Nordic, Service::Ffe0],
        is_advertised: |module| module.name.to_lowercase().starts_with("cellwright"),
        framing: None,
        probe,
        addresses: 0..=15,
    }),
    decode: |request, response, decoded| Ok(decode::decode(request, response, decoded)?),
    has_lookalikes: false,
    settings: None,
    reads_in_mode: false,
    password: PasswordKind::Checked,
    history: HistoryKind::Numbered,
    wiring_help: &[],
};

fn probe(probe: &mut Probe) -> Result<Found, Error> {
    let driver = Native::probe(probe.bus, probe.place.address, probe.target, probe.patience)?;
    Ok(probe.found(Protocol::Native, driver))
}
