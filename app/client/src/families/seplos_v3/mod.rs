//! Seplos V3 boards, which share nothing with V2 but the name.

mod decode;
mod driver;
mod master;
pub(super) mod settings;

use crate::family::{
    Addressing, Bluetooth, FULL_PATIENCE, Family, HistoryKind, PasswordKind, QUICK_PATIENCE, switched,
};
use crate::{Protocol, Service, tr_later};

/// Where the board cannot be asked. It sends 0 °C for the sockets beyond.
const USUAL_PROBES: u16 = 4;

pub(super) static FAMILY: Family = Family {
    protocol: Protocol::SeplosV3,
    bauds: &[19_200],
    // To this make, address 0 is no broadcast.
    addressing: Some(Addressing {
        usual: |_| &[0, 1],
        swept: switched,
        highest: 0x7F,
        modbus_unit: Some(|address| address),
        relay: None,
    }),
    framing: &super::modbus::FRAMING,
    probe: driver::probe,
    patience: QUICK_PATIENCE,
    full_patience: FULL_PATIENCE,
    richer: None,
    trigger: None,
    master: Some(master::MASTER),
    bluetooth: Some(Bluetooth {
        make: "Seplos V3",
        services: &[Service::Fff0],
        is_advertised: |module| {
            let is_model = matches!(
                module.name.as_bytes(),
                [b'S', b'P', _, _, b'B', ..] | [b'S', b'P', b'1', _, _, b'B', ..]
            );
            is_model || module.name.starts_with("XZHX") || module.name.starts_with("CSY")
        },
        framing: None,
        probe: driver::probe,
        addresses: 1..=16,
    }),
    decode: |request, response, decoded| Ok(decode::decode(request, response, decoded)?),
    has_lookalikes: true,
    settings: Some(&settings::TABLE),
    reads_in_mode: false,
    password: PasswordKind::Absent,
    history: HistoryKind::Events,
    wiring_help: &[tr_later!(
        "Seplos V3: use a free socket of the two that link the packs, pins 1 (B), 2 (A) and 5 (ground). Wire nothing else: the other pins number the bank."
    )],
};
