//! The settings of JBD boards. A block is one register of the old map, held as the words that the newer map, FA, has
//! for it: two where the old register packs two delays into its bytes. The block of the trip counters says whether the
//! board gives them.

use std::ops::RangeInclusive;

use bms_proto::Chemistry;
use bms_proto::jbd::ZERO_CELSIUS;

use super::counters::COUNTERS;
use crate::model::settings::Edits;
use crate::model::settings::catalogue::{Row, row};
use crate::model::settings::vendor::Format::{I16, U16, WordBit};
use crate::model::settings::vendor::{Field, Memory, Order, Table, field};
use crate::{Protocol, tr, tr_later};

pub(super) const REGISTERS: RangeInclusive<u8> = 0x10..=0x3F;
const FIRST_PAIR: u8 = 0x38;
/// What tells one board from another: its date, its serial number, its functions and its number of cells.
pub(super) const MARKS: [u8; 4] = [0x15, 0x16, FUNCTIONS, CELL_COUNT.block];
const FUNCTIONS: u8 = 0x2D;
const HARDWARE_HIGH_MV: RangeInclusive<i32> = 3110..=4635;
const HARDWARE_LOW_MV: RangeInclusive<i32> = 1575..=3101;

const NEVER: &str = tr_later!("A wrong value here switches protections off, so Cellwright never writes it.");
const UNTRIED: &str = tr_later!("No write to it has been seen to work on a real board.");

pub(super) const CELL_COUNT: Field = field("cell_count", 0x2F, 0, U16, 1).read_only(NEVER);
pub(super) const LARGE_UNITS: Field = field("", FUNCTIONS, 0, WordBit(12), 1);

/// These count in tens, or with large units in hundreds.
const fn scaled(step: i32) -> [Field; 4] {
    [
        field("capacity_mah", 0x10, 0, U16, step).within(1000, i32::MAX),
        field("jbd.cycle_capacity_mah", 0x11, 0, U16, step),
        field("charge_current.trip_ma", 0x28, 0, I16, step).within(1000, i32::MAX),
        field("discharge_current.trip_ma", 0x29, 0, I16, -step).within(1000, i32::MAX),
    ]
}

/// Each protection's trip and release, from register 18, with their step.
#[rustfmt::skip]
const LEVELS: [([&str; 2], i32); 8] = [
    (["charge_hot.trip_c", "charge_hot.release_c"], 1), (["charge_cold.trip_c", "charge_cold.release_c"], 1),
    (["discharge_hot.trip_c", "discharge_hot.release_c"], 1), (["discharge_cold.trip_c", "discharge_cold.release_c"], 1),
    (["pack_high.trip_mv", "pack_high.release_mv"], 10), (["pack_low.trip_mv", "pack_low.release_mv"], 10),
    (["cell_high.trip_mv", "cell_high.release_mv"], 1), (["cell_low.trip_mv", "cell_low.release_mv"], 1),
];

/// From register 3A, in whole seconds.
const DELAYS: [[&str; 2]; 6] = [
    ["charge_cold.trip_delay_ms", "charge_hot.trip_delay_ms"],
    ["discharge_cold.trip_delay_ms", "discharge_hot.trip_delay_ms"],
    ["pack_low.trip_delay_ms", "pack_high.trip_delay_ms"],
    ["cell_low.trip_delay_ms", "cell_high.trip_delay_ms"],
    ["charge_current.trip_delay_ms", "charge_current.retry_ms"],
    ["discharge_current.trip_delay_ms", "discharge_current.retry_ms"],
];

const OTHERS: [Field; 16] = [
    CELL_COUNT,
    field("soc.full_mv", 0x12, 0, U16, 1),
    field("soc.empty_mv", 0x13, 0, U16, 1),
    field("balance.start_mv", 0x2A, 0, U16, 1),
    field("balance.trigger_mv", 0x2B, 0, U16, 1),
    field("power.external_switch", FUNCTIONS, 0, WordBit(0), 1).read_only(NEVER),
    field("jbd.wait_for_load", FUNCTIONS, 0, WordBit(1), 1).read_only(UNTRIED),
    field("jbd.balancing", FUNCTIONS, 0, WordBit(2), 1),
    field("jbd.balance_only_charging", FUNCTIONS, 0, WordBit(3), 1),
    field("jbd.soc_80_mv", 0x32, 0, U16, 1),
    field("jbd.soc_60_mv", 0x33, 0, U16, 1),
    field("jbd.soc_40_mv", 0x34, 0, U16, 1),
    field("jbd.soc_20_mv", 0x35, 0, U16, 1),
    field("jbd.hardware_high_mv", 0x36, 0, U16, 1).within(*HARDWARE_HIGH_MV.start(), *HARDWARE_HIGH_MV.end()),
    field("jbd.hardware_low_mv", 0x37, 0, U16, 1).within(*HARDWARE_LOW_MV.start(), *HARDWARE_LOW_MV.end()),
    // Its register also holds the hardware's delays.
    field("short_circuit.retry_ms", 0x39, 2, U16, 1000).read_only(NEVER),
];

/// Those whose unit is the same on every board.
fn unscaled() -> impl Iterator<Item = Field> {
    let levels = (0x18..).step_by(2).zip(LEVELS).flat_map(|(first, (keys, step))| {
        (first..).zip(keys).map(move |(register, key)| {
            field(key, register, 0, U16, step).biased(if key.ends_with("_c") { -ZERO_CELSIUS } else { 0 })
        })
    });
    let delays = (0x3A..).zip(DELAYS).flat_map(|(register, keys)| {
        [0, 2]
            .into_iter()
            .zip(keys)
            .map(move |(offset, key)| field(key, register, offset, U16, 1000).within(0, 255_000))
    });
    levels.chain(delays).chain(OTHERS)
}

pub(crate) fn fields() -> Vec<Field> {
    scaled(10).into_iter().chain(unscaled()).collect()
}

/// Those of a board that holds `memory`, and whose live values may be in large units.
pub(super) fn fields_of(memory: &Memory, is_live_large: bool) -> Vec<Field> {
    match (memory.get(&LARGE_UNITS) == Some(1), is_live_large) {
        (false, false) => fields(),
        (true, _) => {
            scaled(100).map(|field| field.read_only(UNTRIED)).into_iter().chain(unscaled()).collect()
        }
        // The two disagree, so the unit is unknown.
        (false, true) => unscaled().collect(),
    }
}

/// The FA number of a register's first word.
pub(super) fn fa_number(register: u8) -> u16 {
    u16::from(register - REGISTERS.start()) + u16::from(register.saturating_sub(FIRST_PAIR))
}

/// Adds the words from an FA number on.
pub(super) fn store_words(memory: &mut Memory, first: u16, words: &[u8]) {
    for (number, word) in (first..=fa_number(*REGISTERS.end()) + 1).zip(words.as_chunks::<2>().0) {
        let register = REGISTERS.rev().find(|register| fa_number(*register) <= number).unwrap_or_default();
        memory.store(register, 2 * (number - fa_number(register)), word);
    }
}

/// Adds a register of the old map.
pub(super) fn store_register(memory: &mut Memory, register: u8, [high, low]: [u8; 2]) {
    if register < FIRST_PAIR {
        memory.store(register, 0, &[high, low])
    } else {
        memory.store(register, 0, &[0, high, 0, low])
    }
}

/// The same as it is written.
pub(super) fn register_bytes(memory: &Memory, register: u8) -> Option<[u8; 2]> {
    match memory.block(register)[..] {
        [high, low] | [0, high, 0, low] => Some([high, low]),
        _ => None,
    }
}

const SOC_HELP: &str = "The board sets its charge state by this when the pack rests.";
const HARDWARE_HELP: &str = "A second limit in the measuring chip, beyond the ordinary trip.";

#[rustfmt::skip]
const OWN: &[Row] = {
    use bms_proto::Unit::*;
    &[
        row("jbd.cycle_capacity_mah", "Charge state", "Discharge for one cycle", MilliampHours, "The maker's app keeps it at 80 % of the capacity."),
        row("jbd.soc_80_mv", "Charge state", "Cell voltage at 80 %", CellMillivolts, SOC_HELP),
        row("jbd.soc_60_mv", "Charge state", "Cell voltage at 60 %", CellMillivolts, SOC_HELP),
        row("jbd.soc_40_mv", "Charge state", "Cell voltage at 40 %", CellMillivolts, SOC_HELP),
        row("jbd.soc_20_mv", "Charge state", "Cell voltage at 20 %", CellMillivolts, SOC_HELP),
        row("jbd.balancing", "Balancing", "Enabled", Flag, "Off stops all balancing."),
        row("jbd.balance_only_charging", "Balancing", "Only while charging", Flag, "Off balances at rest instead."),
        row("jbd.wait_for_load", "Short circuit", "Wait for the load to go", Flag, "Keeps the output off until the load is removed."),
        row("jbd.hardware_high_mv", "Cell over-voltage", "Hardware limit", CellMillivolts, HARDWARE_HELP),
        row("jbd.hardware_low_mv", "Cell under-voltage", "Hardware limit", CellMillivolts, HARDWARE_HELP),
    ]
};

/// The hardware limits beyond the trips, and the rested cell voltages of our simulator's curves.
fn own_preset(chemistry: Chemistry, preset: &Edits) -> Edits {
    let rested = match chemistry {
        Chemistry::Nmc => [3945, 3771, 3602, 3457],
        Chemistry::Lto => [2418, 2315, 2245, 2173],
        _ => [3336, 3302, 3294, 3241],
    };
    let beyond = |key, by: i32, range: RangeInclusive<i32>| {
        Some((preset.get(key)? + by).clamp(*range.start(), *range.end()))
    };
    let hardware = [
        ("jbd.hardware_high_mv", beyond("cell_high.trip_mv", 100, HARDWARE_HIGH_MV)),
        ("jbd.hardware_low_mv", beyond("cell_low.trip_mv", -200, HARDWARE_LOW_MV)),
    ];
    let curve = ["jbd.soc_80_mv", "jbd.soc_60_mv", "jbd.soc_40_mv", "jbd.soc_20_mv"].into_iter().zip(rested);
    curve.chain(hardware.into_iter().filter_map(|(key, value)| Some((key, value?)))).collect()
}

pub(crate) static TABLE: Table = Table {
    orders: |_| {
        vec![
            Order("cell_high.trip_mv", "jbd.hardware_high_mv", true),
            Order("jbd.hardware_low_mv", "cell_low.trip_mv", true),
        ]
    },
    side_effect: |rules, _, _| {
        Some(match rules.memory.block(COUNTERS)[..] {
            [0] => tr!("The board does not give its trip counters. If it has any, saving sets them to zero.").into(),
            _ => tr!("Saving sets the board's trip counters to zero. They are first kept in this computer's history of the pack.").into(),
        })
    },
    own_preset,
    ..Table::plain(Protocol::Jbd, fields, OWN)
};
