//! The settings in `A5` frames. A block is the command that reads it, and is written whole by a command 40 lower.

use crate::families::daly::{
    BALANCING, CELL_LIMITS, CELL_SPREAD, CURRENT_LIMITS, OWN, PACK_LIMITS, PROBE_SPREAD, TEMPERATURE_LIMITS,
    UNTRIED, limit, limits,
};
use crate::model::settings::vendor::Format::{U8, U16, U32};
use crate::model::settings::vendor::{Field, Memory, Table, field};
use crate::{Protocol, tr, tr_later};

pub(super) const READ_TO_WRITE: u8 = 0x40;
pub(super) const CAPACITY: Field = field("capacity_mah", 0x50, 0, U32, 1).read_only(SHARED);
const CHARGE_LIMITS: &[&str] =
    &["soc_high.warn_percent", "soc_high.trip_percent", "soc_low.warn_percent", "soc_low.trip_percent"];

const SHARED: &str =
    tr_later!("Its frame also holds bytes whose meaning is not known, so an undo would not be sound.");

pub(crate) fn fields() -> Vec<Field> {
    let bytes = |keys: &'static [&str], block, offset: u16| {
        (offset..).zip(keys).map(move |(offset, key)| limit(key, block, offset, U8))
    };
    let mut fields = vec![
        CAPACITY,
        field("daly.nominal_cell_mv", 0x50, 6, U16, 1).read_only(SHARED),
        field("daly.sleep_wait_s", 0x53, 5, U16, 1).read_only(SHARED),
    ];
    fields.extend(limits(CELL_LIMITS, 0x59, 0).chain(limits(PACK_LIMITS, 0x5A, 0)).chain(limits(
        CURRENT_LIMITS,
        0x5B,
        0,
    )));
    fields.extend(bytes(TEMPERATURE_LIMITS, 0x5C, 0));
    fields.extend(limits(CHARGE_LIMITS, 0x5D, 0).map(|field| field.read_only(UNTRIED)));
    fields.extend(
        limits(CELL_SPREAD, 0x5E, 0).chain(bytes(PROBE_SPREAD, 0x5E, 4)).chain(limits(BALANCING, 0x5F, 0)),
    );
    fields
}

/// Adds the bytes of a block that its fields define. The others are left over from earlier replies.
pub(super) fn store(memory: &mut Memory, block: u8, data: [u8; 8]) {
    for field in fields().iter().filter(|field| field.block == block) {
        memory.store(block, field.offset, &data[field.offset.into()..][..field.format.width().into()]);
    }
}

pub(crate) static TABLE: Table = Table {
    side_effect: |_, _, _| {
        Some(tr!("A newer Daly board may work out release values from a changed limit. These frames do not show them, and Undo does not put them back.").into())
    },
    ..Table::plain(Protocol::Daly, fields, OWN)
};
