//! The settings in the two Modbus maps. A field's offset is twice its register's number.

use bms_proto::daly::modbus::{ABSENT, Dialect};
use bms_proto::modbus::Registers;

use crate::families::daly::{
    BALANCING, CELL_LIMITS, CELL_SPREAD, CURRENT_LIMITS, OWN, PACK_LIMITS, PROBE_SPREAD, TEMPERATURE_LIMITS,
    fitted, limits,
};
use crate::model::settings::vendor::Format::{U16, U32};
use crate::model::settings::vendor::{Field, Memory, Table, VendorRules, field};
use crate::{Protocol, tr_later};

pub(super) const NO_UNDO: &str = tr_later!(
    "In these dialects, a write changes or passes over limits that cannot all be read back, so an undo would not be sound. Use the maker's app."
);

/// The first register and the length of each read. The first has the user's switches.
pub(super) fn blocks(dialect: Dialect) -> &'static [(u16, u16)] {
    if dialect == Dialect::D2 { &[(0x80, 0x29)] } else { &[(0x100, 0x51), (0x151, 0x27)] }
}

/// The register of the user's charge switch. That for discharging follows it.
pub(super) fn switches(dialect: Dialect) -> u16 {
    if dialect == Dialect::D2 { 0xA5 } else { 0x121 }
}

macro_rules! levels {
    ($protection:literal, $unit:literal) => {
        &[
            concat!($protection, ".warn_", $unit),
            concat!($protection, ".trip_", $unit),
            concat!($protection, ".release_", $unit),
            concat!($protection, ".trip_delay_ms"),
        ]
    };
}

#[rustfmt::skip]
const D2: &[(u16, &[&str])] = &[
    (0x81, &["daly.nominal_cell_mv"]), (0x83, &["cell_count"]), (0x8A, &["daly.sleep_wait_s"]), (0x8B, CELL_LIMITS), (0x8F, PACK_LIMITS),
    (0x93, CURRENT_LIMITS), (0x97, TEMPERATURE_LIMITS), (0x9F, CELL_SPREAD), (0xA1, PROBE_SPREAD), (0xA3, BALANCING),
];
#[rustfmt::skip]
const NUMBERED: &[(u16, &[&str])] = &[
    (0x101, &["cell_count"]), (0x114, &["daly.nominal_cell_mv"]), (0x11A, BALANCING),
    (0x130, levels!("cell_high", "mv")), (0x134, levels!("cell_low", "mv")),
    (0x138, levels!("pack_high", "mv")), (0x13C, levels!("pack_low", "mv")),
    (0x140, &["charge_current.warn_ma", "charge_current.trip_ma", "charge_current.trip_delay_ms"]),
    (0x145, &["discharge_current.warn_ma", "discharge_current.trip_ma", "discharge_current.trip_delay_ms"]),
    (0x14A, levels!("charge_hot", "c")), (0x14E, levels!("charge_cold", "c")),
    (0x152, levels!("discharge_hot", "c")), (0x156, levels!("discharge_cold", "c")),
    (0x15A, levels!("cell_spread", "mv")), (0x15E, PROBE_SPREAD), (0x162, levels!("soc_low", "percent")),
    (0x166, levels!("mos_hot", "c")), (0x16A, levels!("ambient_hot", "c")),
];

pub(crate) fn fields(dialect: Dialect) -> Vec<Field> {
    let (runs, mut fields) = if dialect == Dialect::D2 {
        (D2, vec![field("capacity_mah", 0, 2 * 0x80, U16, 100)])
    } else {
        (
            NUMBERED,
            vec![
                field("capacity_mah", 0, 2 * 0x109, U32, 1),
                field("daly.sleep_wait_s", 0, 2 * 0x115, U16, 10),
            ],
        )
    };
    fields.extend(runs.iter().flat_map(|(register, keys)| limits(keys, 0, 2 * register)));
    fields.into_iter().map(|field| field.read_only(NO_UNDO)).collect()
}

/// Keeps only the registers of fields, and so never the password that lies among them.
pub(super) fn rules(dialect: Dialect, registers: Registers<'_>) -> VendorRules {
    let (fields, mut memory) = (fields(dialect), Memory::default());
    for field in &fields {
        // To the sleep delay, the mark of an absent register means "never".
        let may_be_full = field.format == U32 || field.key == "daly.sleep_wait_s";
        for register in field.offset / 2..(field.offset + field.format.width()) / 2 {
            if let Some(word) = registers.get(register).filter(|word| may_be_full || *word != ABSENT) {
                memory.store(0, 2 * register, &word.to_be_bytes());
            }
        }
    }
    VendorRules::new(&TABLE, fitted(fields, &memory), memory)
}

pub(crate) static TABLE: Table = Table::plain(Protocol::DalyModbus, || fields(Dialect::Numbered(1)), OWN);
