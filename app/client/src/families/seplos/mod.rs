//! Seplos V2 boards.

mod battery_monitor;
mod decode;
pub(super) mod driver;
mod master;
mod radio;
pub(super) mod settings;

use super::ydt;
use crate::family::{Addressing, FULL_PATIENCE, Family, HistoryKind, PasswordKind, USUAL_PATIENCE, switched};
use crate::{Protocol, tr_later};

pub(super) static FAMILY: Family = Family {
    protocol: Protocol::Seplos,
    bauds: &[19_200, 9600],
    addressing: Some(Addressing {
        usual: |_| &[0],
        swept: switched,
        highest: 15,
        modbus_unit: None,
        relay: None,
    }),
    framing: &ydt::FRAMING,
    probe: |probe| ydt::probe(probe, driver::peer(probe.place.address, probe.place.baud, false)),
    patience: USUAL_PATIENCE,
    full_patience: FULL_PATIENCE,
    richer: None,
    trigger: None,
    master: Some(master::MASTER),
    bluetooth: Some(radio::BLUETOOTH),
    decode: |request, response, decoded| {
        Ok(radio::decode(request, response, decoded)
            .unwrap_or_else(|| decode::decode(request, response, decoded))?)
    },
    has_lookalikes: true,
    settings: Some(&settings::TABLE),
    reads_in_mode: false,
    password: PasswordKind::Absent,
    history: HistoryKind::States,
    wiring_help: &[tr_later!(
        "Seplos: use an RS485 socket, pins 1 (B), 2 (A) and 3 (ground). A master with slaves answers only on its CAN socket."
    )],
};
