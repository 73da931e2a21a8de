//! The parameter block of Seplos V2 boards.

use bms_proto::seplos::ZERO_CELSIUS;
use bms_proto::{DecodeError, Unit};

use super::battery_monitor;
use crate::model::settings::Edits;
use crate::model::settings::catalogue::{Row, row};
use crate::model::settings::vendor::{
    Field, Format, MakersFile, Memory, Order, Table, Touched, VendorRules, field,
};
use crate::{Error, Protocol, tr};

/// The block that command 47 reads and A1 writes.
pub(crate) const PARAMETERS: u8 = 0x47;
/// One byte: the CAN dialect, as command A6 takes it.
pub(crate) const DIALECT: u8 = 0xA6;

pub(crate) const LENGTH: usize = 169;
pub(crate) const SWITCHES_AT: u16 = 151;
pub(crate) const MODEL_AT: u16 = 159;
/// The offset and value of each count in the block.
pub(crate) const COUNTS: [(u16, u8); 3] = [(1, 60), (122, 27), (150, 8)];

/// In wire order: our key and the step in its unit; then the name, unit and decimals in BatteryMonitor's file,
/// whose misspellings must stay. Discharge currents are stored negative.
#[rustfmt::skip]
pub(crate) const VALUES: [(&str, i32, &str, &str, usize); 87] = [
    ("cell_high.warn_mv", 1, "Monomer high voltage alarm", "V", 3),
    ("cell_high.warn_release_mv", 1, "Monomer high pressure recovery", "V", 3),
    ("cell_low.warn_mv", 1, "Monomer low pressure alarm", "V", 3),
    ("cell_low.warn_release_mv", 1, "Monomer low pressure recovery", "V", 3),
    ("cell_high.trip_mv", 1, "Monomer overvoltage protection", "V", 3),
    ("cell_high.release_mv", 1, "Monomer overvoltage recovery", "V", 3),
    ("cell_low.trip_mv", 1, "Monomer undervoltage protection", "V", 3),
    ("cell_low.release_mv", 1, "Monomer undervoltage recovery", "V", 3),
    ("balance.start_mv", 1, "Equalization opening voltage", "V", 3),
    ("charge_inhibit.trip_mv", 1, "Battery low voltage forbidden charging", "V", 3),
    ("pack_high.warn_mv", 10, "Total pressure high pressure alarm", "V", 2),
    ("pack_high.warn_release_mv", 10, "Total pressure and high pressure recovery", "V", 2),
    ("pack_low.warn_mv", 10, "Total pressure low pressure alarm", "V", 2),
    ("pack_low.warn_release_mv", 10, "Total pressure and low pressure recovery", "V", 2),
    ("pack_high.trip_mv", 10, "Total_voltage overvoltage protection", "V", 2),
    ("pack_high.release_mv", 10, "Total pressure overpressure recovery", "V", 2),
    ("pack_low.trip_mv", 10, "Total_voltage undervoltage protection", "V", 2),
    ("pack_low.release_mv", 10, "Total pressure undervoltage recovery", "V", 2),
    ("charger_high.trip_mv", 10, "Harging overvoltage protection", "V", 2),
    ("charger_high.release_mv", 10, "Charging overvoltage recovery", "V", 2),
    ("charge_hot.warn_c", 1, "Charging high temperature warning", "℃", 1),
    ("charge_hot.warn_release_c", 1, "Charging high temperature recovery", "℃", 1),
    ("charge_cold.warn_c", 1, "Charging low temperature warning", "℃", 1),
    ("charge_cold.warn_release_c", 1, "Charging low temperature recovery", "℃", 1),
    ("charge_hot.trip_c", 1, "Charging over temperature protection", "℃", 1),
    ("charge_hot.release_c", 1, "Charging over temperature recovery", "℃", 1),
    ("charge_cold.trip_c", 1, "Charging under-temperature protection", "℃", 1),
    ("charge_cold.release_c", 1, "Charging under temperature recovery", "℃", 1),
    ("discharge_hot.warn_c", 1, "Discharge high temperature warning", "℃", 1),
    ("discharge_hot.warn_release_c", 1, "Discharge high temperature recovery", "℃", 1),
    ("discharge_cold.warn_c", 1, "Discharge low temperature warning", "℃", 1),
    ("discharge_cold.warn_release_c", 1, "Discharge low temperature recovery", "℃", 1),
    ("discharge_hot.trip_c", 1, "Discharge over temperature protection", "℃", 1),
    ("discharge_hot.release_c", 1, "Discharge over temperature recovery", "℃", 1),
    ("discharge_cold.trip_c", 1, "Discharge under-temperature protection", "℃", 1),
    ("discharge_cold.release_c", 1, "Discharge under temperature recovery", "℃", 1),
    ("heater.on_c", 1, "Cell low temperature heating", "℃", 1),
    ("heater.off_c", 1, "Cell heating recovery", "℃", 1),
    ("ambient_hot.warn_c", 1, "Ambient high temperature alarm", "℃", 1),
    ("ambient_hot.warn_release_c", 1, "Ambient high temperature recovery", "℃", 1),
    ("ambient_cold.warn_c", 1, "Ambient low temperature alarm", "℃", 1),
    ("ambient_cold.warn_release_c", 1, "Ambient low temperature recovery", "℃", 1),
    ("ambient_hot.trip_c", 1, "Environmental over-temperature protection", "℃", 1),
    ("ambient_hot.release_c", 1, "Environmental overtemperature recovery", "℃", 1),
    ("ambient_cold.trip_c", 1, "Environmental under-temperature protection", "℃", 1),
    ("ambient_cold.release_c", 1, "Environmental undertemperature recovery", "℃", 1),
    ("mos_hot.warn_c", 1, "Power high temperature alarm", "℃", 1),
    ("mos_hot.warn_release_c", 1, "Power high temperature recovery", "℃", 1),
    ("mos_hot.trip_c", 1, "Power over temperature protection", "℃", 1),
    ("mos_hot.release_c", 1, "Power over temperature recovery", "℃", 1),
    ("charge_current.warn_ma", 10, "Charging overcurrent warning", "A", 2),
    ("charge_current.warn_release_ma", 10, "Charging overcurrent recovery", "A", 2),
    ("discharge_current.warn_ma", -10, "Discharge overcurrent warning", "A", 2),
    ("discharge_current.warn_release_ma", -10, "Discharge overcurrent recovery", "A", 2),
    ("charge_current.trip_ma", 10, "Charge overcurrent protection", "A", 2),
    ("discharge_current.trip_ma", -10, "Discharge overcurrent protection", "A", 2),
    ("transient_current.trip_ma", -10, "Transient overcurrent protection", "A", 2),
    ("precharge.time_ms", 1, "Output soft start delay", "mS", 0),
    ("capacity_mah", 10, "Battery rated capacity", "Ah", 2),
    ("soc.start_mah", 10, "SOC", "Ah", 2),
    ("cell_spread.warn_mv", 10, "Cell invalidation differential pressure", "V", 2),
    ("cell_spread.warn_release_mv", 10, "Cell invalidation recovery", "V", 2),
    ("balance.trigger_mv", 1, "Equalization opening pressure difference", "V", 3),
    ("balance.stop_mv", 1, "Equalization closing pressure difference", "V", 3),
    ("balance.standby_limit_h", 1, "Static equilibrium time", "When", 0),
    ("cell_count", 1, "Battery number in series", "String", 0),
    ("charge_current.trip_delay_ms", 1000, "Charge overcurrent delay", "S", 0),
    ("discharge_current.trip_delay_ms", 1000, "Discharge overcurrent delay", "S", 0),
    ("transient_current.trip_delay_ms", 1, "Transient overcurrent delay", "mS", 0),
    ("over_current.retry_ms", 1000, "Overcurrent delay recovery", "S", 0),
    ("over_current.lock_after", 1, "Overcurrent recovery times", "times", 0),
    ("limiter.retest_min", 1, "Charge current limit delay", "Minutes", 0),
    ("activation.time_min", 1, "Charge activation delay", "Minutes", 0),
    ("activation.interval_h", 1, "Charging activation interval", "When", 0),
    ("activation.count", 1, "Charge activation times", "times", 0),
    ("record.interval_s", 60, "Work record interval", "Minutes", 0),
    ("record.standby_interval_s", 60, "Standby recording interval", "Minutes", 0),
    ("sleep.idle_h", 1, "Standby shutdown delay", "When", 0),
    ("soc_low.warn_percent", 10, "Remaining capacity alarm", "%", 0),
    ("soc_low.trip_percent", 10, "Remaining capacity protection", "%", 0),
    ("charge.recharge_percent", 10, "Interval charge capacity", "%", 0),
    ("soc.cycle_percent", 10, "Cycle cumulative capacity", "%", 0),
    ("link.fault_uohm", 100, "Connection fault impedance", "mΩ", 1),
    ("link.first_cell", 1, "Compensation point 1 position", "String", 0),
    ("link.first_uohm", 100, "Compensation point 1 impedance", "mΩ", 1),
    ("link.second_cell", 1, "Ompensation point 2 position", "String", 0),
    ("link.second_uohm", 100, "Compensation point 2 impedance", "mΩ", 1),
];

/// The function switches by group and bit. An empty key has no known effect, and is carried over.
#[rustfmt::skip]
const SWITCHES: [[&str; 8]; 8] = [
    ["", "probes.fault_enabled", "", "", "", "", "", ""],
    ["cell_high.warn_enabled", "cell_high.enabled", "cell_low.warn_enabled", "cell_low.enabled",
     "pack_high.warn_enabled", "pack_high.enabled", "pack_low.warn_enabled", "pack_low.enabled"],
    ["charge_hot.warn_enabled", "charge_hot.enabled", "charge_cold.warn_enabled", "charge_cold.enabled",
     "discharge_hot.warn_enabled", "discharge_hot.enabled", "discharge_cold.warn_enabled", "discharge_cold.enabled"],
    ["ambient_hot.warn_enabled", "ambient_hot.enabled", "ambient_cold.warn_enabled", "ambient_cold.enabled",
     "mos_hot.enabled", "mos_hot.warn_enabled", "heater.enabled", ""],
    ["charge_current.warn_enabled", "charge_current.enabled", "discharge_current.warn_enabled", "discharge_current.enabled",
     "transient_current.enabled", "short_circuit.enabled", "transient_current.lock_enabled", "short_circuit.lock_enabled"],
    ["charger_high.enabled", "charge.wait_to_recharge", "soc_low.warn_enabled", "soc_low.enabled",
     "charge_inhibit.enabled", "reverse_polarity.enabled", "", "precharge.enabled"],
    ["balance.while_charging", "balance.in_standby", "balance.limit_standby", "balance.limit_temperature",
     "activation.automatic", "activation.manual", "limiter.enabled", "limiter.after_warning"],
    ["power.external_switch", "sleep.idle_enabled", "record.enabled", "display.enabled",
     "seplos.bluetooth", "seplos.automatic_address", "seplos.external_polling", "charge.full_rate"],
];

/// The field of parameter `number`.
pub(crate) fn value_field(number: usize) -> Field {
    let (key, step, ..) = VALUES[number];
    let (offset, format) = match number as u16 {
        number @ 50..=56 => (2 + 2 * number, Format::I16),
        number @ ..60 => (2 + 2 * number, Format::U16),
        number => (63 + number, Format::U8),
    };
    field(key, PARAMETERS, offset, format, step).biased(if key.ends_with("_c") { -ZERO_CELSIUS } else { 0 })
}

/// The absolute limits differ between board families and are the board's to enforce.
pub(crate) fn fields() -> Vec<Field> {
    let switches = (SWITCHES_AT..).zip(SWITCHES).flat_map(|(offset, keys)| {
        (0..).zip(keys).filter(|(_, key)| !key.is_empty()).map(move |(bit, key)| {
            let switch = field(key, PARAMETERS, offset, Format::Bit(bit), 1);
            // The board would obey, whatever its product sheet says.
            if key == "short_circuit.enabled" { switch.within(1, 1) } else { switch }
        })
    });
    (0..VALUES.len())
        .map(value_field)
        .chain(switches)
        .chain([field("seplos.can_dialect", DIALECT, 0, Format::U8, 1).biased(-1)])
        .collect()
}

/// A block with other counts has another layout, and must be neither shown nor written.
pub(crate) fn memory(block: &[u8]) -> Result<Memory, DecodeError> {
    if block.len() != LENGTH || COUNTS.iter().any(|(offset, count)| block[usize::from(*offset)] != *count) {
        return Err(DecodeError::Malformed("a parameter block of unknown layout"));
    }
    let mut memory = Memory::default();
    memory.store(PARAMETERS, 0, block);
    Ok(memory)
}

/// Whether writing the parameters makes the board replace its learned capacity with the rated one.
pub(crate) fn forgets(rated_mah: i32, learned: bms_proto::MilliampHours) -> bool {
    rated_mah.abs_diff(learned.0) >= 10_000
}

pub(super) fn orders() -> Vec<Order> {
    // Parameter numbers, lowest value first.
    #[rustfmt::skip]
    const CHAINS: &[&[usize]] = &[
        &[2, 3, 1, 0], &[9, 6, 7, 5, 4], &[8, 4], &[12, 13, 11, 10], &[16, 17, 15, 14, 19, 18],
        &[22, 23, 21, 20], &[26, 27, 25, 24], &[30, 31, 29, 28], &[34, 35, 33, 32], &[40, 41, 39, 38], &[44, 45, 43, 42],
        &[26, 36, 37], &[47, 46, 48], &[49, 48], &[51, 50, 54], &[53, 52, 55, 56], &[59, 58], &[61, 60], &[63, 62], &[79, 78],
    ];
    CHAINS
        .iter()
        .flat_map(|chain| chain.windows(2))
        .map(|pair| Order(VALUES[pair[0]].0, VALUES[pair[1]].0, false))
        .collect()
}

const DIALECTS: &[&str] = &["pylontech", "growatt", "victron", "sma", "solis", "studer", "must"];

#[rustfmt::skip]
const OWN: &[Row] = {
    use bms_proto::Unit::*;
    &[
        row("seplos.can_dialect", "Ports", "Inverter CAN dialect", Choice(DIALECTS), "Pylontech also suits GoodWe, Deye, Luxpower and TBB; SMA suits Sofar."),
        row("seplos.bluetooth", "Ports", "Bluetooth", Flag, "Older boards use this bit for a dry contact."),
        row("seplos.automatic_address", "Ports", "Automatic addressing", Flag, "Ignores the DIP switches. Older boards use this bit for a dry contact."),
        row("seplos.external_polling", "Ports", "External polling", Flag, "With automatic addressing, no pack becomes master."),
    ]
};

fn side_effect(rules: &VendorRules, values: &Edits, touched: Touched) -> Option<String> {
    let (rated, learned) = values.get("capacity_mah").zip(rules.learned_capacity)?;
    let writes_block = rules.fields.iter().any(|field| field.block == PARAMETERS && touched(field.key));
    (writes_block && forgets(*rated, learned)).then(|| {
        let (rated, learned) = (Unit::MilliampHours.of(*rated), Unit::MilliampHours.of(learned.0));
        tr!("Any write makes this board replace its learned capacity of {learned} with {rated}, and its charge state jumps.")
    })
}

pub(crate) static TABLE: Table = Table {
    protocol: Protocol::Seplos,
    every_field: fields,
    own: OWN,
    orders: |_| orders(),
    cuts_link: &["seplos.automatic_address"],
    dialects: &["seplos.can_dialect"],
    side_effect,
    export: None,
    own_preset: |_, _| Default::default(),
    xml: Some(MakersFile {
        read: battery_monitor::read,
        write: |held| {
            let block = held.and_then(|held| memory(&held.block(PARAMETERS)).ok());
            block.map(|block| battery_monitor::write(&block)).ok_or(Error::Unsupported(tr!(
                "BatteryMonitor's XML needs a Seplos board's whole parameter block. Save as .json."
            )))
        },
    }),
};
