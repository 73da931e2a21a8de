//! The fixed limits that command 47 gives.

use bms_proto::DecodeError;
use bms_proto::pylontech::Maker;

use crate::Protocol;
use crate::family::ONLY_READ;
use crate::model::settings::vendor::Format::U16;
use crate::model::settings::vendor::{Field, Memory, Table, VendorRules, field};

#[rustfmt::skip]
const KEYS: [&str; 12] = [
    "cell_high.trip_mv", "cell_low.warn_mv", "cell_low.trip_mv", "charge_hot.trip_c", "charge_cold.trip_c", "charge_current.trip_ma",
    "pack_high.trip_mv", "pack_low.warn_mv", "pack_low.trip_mv", "discharge_hot.trip_c", "discharge_cold.trip_c", "discharge_current.trip_ma",
];

pub(crate) fn fields(maker: Maker) -> Vec<Field> {
    let placed = (0..).step_by(2).zip(KEYS).map(|(offset, key)| {
        let step = if key.ends_with("_ma") { 100 } else { 1 };
        field(key, 0, offset, U16, step).biased(if key.ends_with("_c") { -maker.zero_celsius() } else { 0 })
    });
    placed.map(|field| field.read_only(ONLY_READ)).collect()
}

pub(super) fn rules(maker: Maker, info: &[u8]) -> Result<VendorRules, DecodeError> {
    // A flag byte comes first.
    let [_, limits @ .., high, low] = *<&[u8; 25]>::try_from(info).map_err(|_| DecodeError::Truncated)?;
    let mut memory = Memory::default();
    memory.store(0, 0, &limits);
    memory.store(0, limits.len() as u16, &i16::from_be_bytes([high, low]).unsigned_abs().to_be_bytes());
    let table = if maker == Maker::Pace { &IMITATIONS_TABLE } else { &TABLE };
    Ok(VendorRules::new(table, fields(maker), memory))
}

pub(crate) static TABLE: Table = Table::plain(Protocol::Pylontech, || fields(Maker::Pylontech), &[]);
pub(crate) static IMITATIONS_TABLE: Table = Table::plain(Protocol::PacePylon, || fields(Maker::Pace), &[]);
