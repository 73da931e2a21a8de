//! JK boards that speak Modbus and answer with `55 AA` frames.

pub(super) mod decode;
pub(super) mod driver;
mod export;
mod master;
mod radio;
pub(super) mod settings;

use self::driver::Jk;
use super::modbus;
use crate::family::{Addressing, FULL_PATIENCE, Family, HistoryKind, PasswordKind, USUAL_PATIENCE, switched};
use crate::{Protocol, tr_later};

pub(super) static FAMILY: Family = Family {
    protocol: Protocol::Jk,
    bauds: &[115_200, 9600],
    // A board at address 0 is a bus master.
    addressing: Some(Addressing {
        usual: |_| &[1],
        swept: switched,
        highest: 247,
        modbus_unit: Some(|address| address),
        relay: None,
    }),
    framing: &modbus::FRAMING,
    probe: |probe| {
        let allowed = (probe.may_trigger(), probe.is_named());
        let mut driver = Jk::by_read(probe.bus, probe.place.address, probe.patience, allowed)?;
        driver.has_history = probe.target.port.carries_any_bytes();
        Ok(probe.found(Protocol::Jk, driver))
    },
    patience: USUAL_PATIENCE,
    full_patience: FULL_PATIENCE,
    richer: None,
    trigger: Some(|probe| {
        let driver = Jk::by_trigger(probe.bus, probe.place.address, probe.patience)?;
        Ok(probe.found(Protocol::Jk, driver))
    }),
    master: Some(master::MASTER),
    bluetooth: Some(radio::BLUETOOTH),
    decode: |request, response, decoded| match radio::is_exchange(request, response) {
        true => radio::decode(request, response, decoded),
        false => decode::decode(request, response, decoded),
    },
    has_lookalikes: false,
    settings: Some(&settings::TABLE),
    reads_in_mode: false,
    password: PasswordKind::Reported,
    history: HistoryKind::Events,
    wiring_help: &[tr_later!(
        "JK: use RS485-1, set its protocol to 1 (JK Modbus) in JK's app, and choose the address of its DIP switches."
    )],
};
