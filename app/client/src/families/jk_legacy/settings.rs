//! The settings in a `4E 57` reply. Each item is a block of its own.

use bms_proto::jk::legacy::Frame;

use crate::Protocol;
use crate::model::settings::vendor::Format::{self, I16, U8, U16, U32};
use crate::model::settings::vendor::{Field, Memory, Table, field};
use crate::tr_later;

pub(crate) const READ_ONLY: &str = tr_later!(
    "This port is not known to take any setting but the two switches. Change the rest in JK's app."
);

const fn item(key: &'static str, id: u8, format: Format, step: i32) -> Field {
    field(key, id, 0, format, step).read_only(READ_ONLY)
}

pub(crate) const FIELDS: &[Field] = &[
    item("pack_high.trip_mv", 0x8E, U16, 10),
    item("pack_low.trip_mv", 0x8F, U16, 10),
    item("cell_high.trip_mv", 0x90, U16, 1),
    item("cell_high.release_mv", 0x91, U16, 1),
    item("cell_high.trip_delay_ms", 0x92, U16, 1000),
    item("cell_low.trip_mv", 0x93, U16, 1),
    item("cell_low.release_mv", 0x94, U16, 1),
    item("cell_low.trip_delay_ms", 0x95, U16, 1000),
    item("cell_spread.trip_mv", 0x96, U16, 1),
    item("discharge_current.trip_ma", 0x97, U16, 1000),
    item("discharge_current.trip_delay_ms", 0x98, U16, 1000),
    item("charge_current.trip_ma", 0x99, U16, 1000),
    item("charge_current.trip_delay_ms", 0x9A, U16, 1000),
    item("balance.start_mv", 0x9B, U16, 1),
    item("balance.trigger_mv", 0x9C, U16, 1),
    item("mos_hot.trip_c", 0x9E, U16, 10),
    item("mos_hot.release_c", 0x9F, U16, 10),
    item("box_hot.trip_c", 0xA0, U16, 10),
    item("box_hot.release_c", 0xA1, U16, 10),
    item("probes.spread_limit_c", 0xA2, U16, 10),
    item("charge_hot.trip_c", 0xA3, U16, 10),
    item("discharge_hot.trip_c", 0xA4, U16, 10),
    item("charge_cold.trip_c", 0xA5, I16, 10),
    item("charge_cold.release_c", 0xA6, I16, 10),
    item("discharge_cold.trip_c", 0xA7, I16, 10),
    item("discharge_cold.release_c", 0xA8, I16, 10),
    item("cell_count", 0xA9, U8, 1),
    item("capacity_mah", 0xAA, U32, 1000),
    item("sleep.wait_s", 0xB0, U16, 1),
    item("soc_low.warn_percent", 0xB1, U8, 10),
    item("charge.dedicated_charger", 0xB3, U8, 1),
];

pub(crate) fn memory(frame: &Frame<'_>) -> Memory {
    let mut memory = Memory::default();
    for field in FIELDS {
        if let Some(number) = frame.number(field.block) {
            memory.store(field.block, 0, &number.to_be_bytes()[usize::from(4 - field.format.width())..]);
        }
    }
    memory
}

pub(crate) static TABLE: Table = Table {
    protocol: Protocol::JkLegacy,
    every_field: || FIELDS.into(),
    own: &[],
    orders: |_| Vec::new(),
    cuts_link: &[],
    dialects: &[],
    side_effect: |_, _, _| None,
    own_preset: |_, _| Default::default(),
    xml: None,
    export: None,
};
