//! Pylontech's frames, and the PACE inverter sockets that imitate them. Only the reply tells the two apart.

mod decode;
mod driver;
pub(super) mod settings;

use std::time::Duration;

use bms_proto::pylontech::{Maker, VERSION};
use bms_proto::seplos::Frame;

pub(super) use self::driver::adopt;
use super::ydt;
use crate::family::{
    Addressing, FULL_PATIENCE, Family, HistoryKind, Master, PasswordKind, QUICK_PATIENCE, Sharing,
};
use crate::{Protocol, tr_later};

/// Older modules speak these frames on their console socket at this speed, where the master is module 1.
const CONSOLE_BAUD: u32 = 1200;
/// On RS485, a stack's master has this address, plus [`GROUP`] for each step of its group number.
const MASTER: u8 = 2;
const GROUP: u8 = 0x10;
/// The commands for a whole stack's identity, values, alarms and limits.
const INVERTER_POLLS: [u8; 4] = [0x60, 0x61, 0x62, 0x63];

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
    master: Some(Master {
        is_poll: |bytes| {
            Frame::scan(bytes).map(|it| it.version == VERSION && INVERTER_POLLS.contains(&it.code))
        },
        listen_when_named: Duration::from_millis(1100),
        listen_when_remembered: |_| Duration::from_millis(250),
        sharing: Sharing::Inverter(tr_later!(
            "An inverter polls this socket, and our requests would spoil its replies, so nothing was sent. Use the Console or RS232 socket, or unplug the inverter for a while."
        )),
    }),
    bluetooth: None,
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
    bluetooth: None,
    wiring_help: super::pace_modbus::FAMILY.wiring_help,
    ..FAMILY
};
