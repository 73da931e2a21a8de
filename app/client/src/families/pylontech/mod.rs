//! Pylontech's frames, and the PACE inverter sockets that imitate them. Only the reply tells the two apart.

mod decode;
mod driver;
pub(super) mod settings;

use bms_proto::pylontech::Maker;

pub(super) use self::driver::adopt;
use super::ydt;
use crate::family::{Addressing, FULL_PATIENCE, Family, HistoryKind, PasswordKind, QUICK_PATIENCE};
use crate::{Protocol, tr_later};

/// Older modules speak these frames on their console socket at this speed, where the master is module 1.
const CONSOLE_BAUD: u32 = 1200;
/// On RS485, a stack's master has this address, plus [`GROUP`] for each step of its group number.
const MASTER: u8 = 2;
const GROUP: u8 = 0x10;

pub(super) static FAMILY: Family = Family {
    protocol: Protocol::Pylontech,
    bauds: &[115_200, 9600, CONSOLE_BAUD],
    addressing: Some(Addressing {
        usual: |baud| if baud == CONSOLE_BAUD { &[1] } else { &[MASTER] },
        swept: |baud| {
            if baud == CONSOLE_BAUD { vec![1] } else { (0..8).map(|group| group * GROUP + MASTER).collect() }
        },
        highest: 0x81,
        modbus_unit: None,
        relay: None,
    }),
    framing: &ydt::FRAMING,
    probe: driver::probe,
    patience: QUICK_PATIENCE,
    full_patience: FULL_PATIENCE,
    richer: None,
    trigger: None,
    master: None,
    decode: |request, response, decoded| Ok(decode::decode(Maker::Pylontech, request, response, decoded)?),
    has_lookalikes: true,
    settings: Some(&settings::TABLE),
    reads_in_mode: false,
    password: PasswordKind::Absent,
    history: HistoryKind::Events,
    wiring_help: &[tr_later!(
        "Pylontech: use the master's RS485 socket, pins 7 (A) and 8 (B), with no inverter on it. The first module has address 2."
    )],
};

pub(super) static IMITATION: Family = Family {
    protocol: Protocol::PacePylon,
    bauds: &[9600],
    addressing: Some(Addressing {
        usual: |_| &[MASTER],
        swept: |_| vec![MASTER],
        highest: 0x11,
        modbus_unit: None,
        relay: None,
    }),
    decode: |request, response, decoded| Ok(decode::decode(Maker::Pace, request, response, decoded)?),
    settings: Some(&settings::IMITATIONS_TABLE),
    master: None,
    wiring_help: super::pace_modbus::FAMILY.wiring_help,
    ..FAMILY
};
