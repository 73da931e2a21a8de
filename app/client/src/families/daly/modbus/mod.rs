//! Daly's Modbus dialects. A board in dialect D2 has no number, and counts as board 1.

mod decode;
mod driver;
pub(in crate::families) mod settings;

use std::ops::Range;

use bms_proto::daly::modbus::Dialect;

use crate::Protocol;
use crate::family::{
    Addressing, FULL_PATIENCE, Family, HistoryKind, PasswordKind, QUICK_PATIENCE, switched_from_1,
};

pub(in crate::families) static FAMILY: Family = Family {
    protocol: Protocol::DalyModbus,
    bauds: &[9600],
    addressing: Some(Addressing {
        usual: |_| &[1],
        swept: switched_from_1,
        highest: 16,
        modbus_unit: None,
        relay: None,
    }),
    framing: &crate::families::modbus::FRAMING,
    probe: driver::probe,
    patience: QUICK_PATIENCE,
    full_patience: FULL_PATIENCE,
    richer: None,
    trigger: None,
    master: None,
    bluetooth: Some(super::bluetooth(driver::probe)),
    decode: |request, response, decoded| Ok(decode::decode(request, response, decoded)?),
    has_lookalikes: false,
    settings: Some(&settings::TABLE),
    reads_in_mode: false,
    password: PasswordKind::Absent,
    history: HistoryKind::Events,
    wiring_help: super::a5::FAMILY.wiring_help,
};

/// The registers that hold the password of the maker's apps.
pub(in crate::families) fn password(dialect: Dialect) -> Range<u32> {
    if dialect == Dialect::D2 { 0xC9..0xCC } else { 0x126..0x129 }
}
