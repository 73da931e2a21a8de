//! The settings of Seplos V3 boards. A block is the high byte of its first register or coil.

use bms_proto::seplos_v3::ZERO_CELSIUS;

use crate::Protocol;
use crate::family::ONLY_READ;
use crate::model::settings::catalogue::{Role, Row, row};
use crate::model::settings::vendor::Format::{Bit, I16, U16};
use crate::model::settings::vendor::{Field, Memory, Table, field};

/// The first register and the length of the values, which the maker calls SPA.
pub(super) const PARAMETERS: (u16, u16) = (0x1300, 106);
/// The first coil and the number of the function switches, SFA.
pub(super) const SWITCHES: (u16, u16) = (0x1400, 80);

/// A protection's four levels, in which each release comes before its limit.
macro_rules! four {
    ($protection:literal, $unit:literal, $step:literal) => {
        &[
            (concat!($protection, ".warn_release_", $unit), $step),
            (concat!($protection, ".warn_", $unit), $step),
            (concat!($protection, ".release_", $unit), $step),
            (concat!($protection, ".trip_", $unit), $step),
        ]
    };
}

/// Each register in order, with its step. Discharge currents are stored negative. An empty key is a live value.
#[rustfmt::skip]
const VALUES: &[&[(&str, i32)]] = &[
    &[("seplos_v3.probe_count", 1), ("cell_count", 1)],
    four!("pack_high", "mv", 10), four!("pack_low", "mv", 10), four!("cell_high", "mv", 1), four!("cell_low", "mv", 1),
    &[("seplos_v3.cell_fault_mv", 1), ("cell_spread.trip_mv", 1), ("cell_spread.release_mv", 1)],
    &[("charge_current.warn_release_ma", 1000), ("charge_current.warn_ma", 1000), ("charge_current.trip_ma", 1000),
      ("charge_current.trip_delay_ms", 100), ("seplos_v3.charge_transient_ma", 1000), ("seplos_v3.charge_transient_delay_ms", 1)],
    &[("discharge_current.warn_release_ma", -1000), ("discharge_current.warn_ma", -1000), ("discharge_current.trip_ma", -1000),
      ("discharge_current.trip_delay_ms", 100), ("transient_current.trip_ma", -1000), ("transient_current.trip_delay_ms", 1)],
    &[("seplos_v3.short_circuit_ma", -1000), ("short_circuit.delay_us", 1), ("over_current.retry_ms", 100), ("over_current.lock_after", 1)],
    &[("seplos_v3.limiter_time_ms", 100), ("seplos_v3.pulse_ma", 1000), ("seplos_v3.pulse_time_ms", 100)],
    &[("seplos_v3.float_lock_mv", 1), ("seplos_v3.float_release_mv", 1), ("seplos_v3.float_lock_ma", 1)],
    &[("seplos_v3.precharge_short_percent", 1), ("seplos_v3.precharge_normal_percent", 1),
      ("seplos_v3.precharge_abnormal_percent", 1), ("precharge.time_ms", 100)],
    four!("charge_hot", "c", 1), four!("charge_cold", "c", 1), four!("discharge_hot", "c", 1), four!("discharge_cold", "c", 1),
    four!("ambient_hot", "c", 1), four!("ambient_cold", "c", 1), four!("mos_hot", "c", 1),
    &[("heater.off_c", 1), ("heater.on_c", 1), ("balance.max_c", 1), ("balance.min_c", 1)],
    &[("balance.standby_limit_h", 1), ("balance.start_mv", 1), ("balance.trigger_mv", 1), ("balance.stop_mv", 1)],
    &[("charge.recharge_percent", 1)], four!("soc_low", "percent", 1),
    &[("capacity_mah", 10), ("", 10), ("", 10), ("sleep.idle_h", 1)],
    &[("seplos_v3.forced_delay_ms", 100), ("seplos_v3.forced_interval_min", 1), ("seplos_v3.forced_count", 1)],
    &[("link.first_cell", 1), ("link.first_uohm", 1000), ("link.second_cell", 1), ("link.second_uohm", 1000)],
    &[("cell_spread.warn_mv", 1), ("cell_spread.warn_release_mv", 1)],
    &[("seplos_v3.request_mv", 10), ("charge.max_current_ma", 1000), ("discharge.max_current_ma", -1000)],
    &[("seplos_v3.inverter_dialect", 1), ("seplos_v3.shunt_correction", 1)],
];

/// By byte and bit. An empty key is undocumented or has no counterpart.
#[rustfmt::skip]
const FUNCTIONS: [&[&str]; 9] = [
    &["cell_high.warn_enabled", "cell_high.enabled", "cell_low.warn_enabled", "cell_low.enabled",
      "pack_high.warn_enabled", "pack_high.enabled", "pack_low.warn_enabled", "pack_low.enabled"],
    &["charge_hot.warn_enabled", "charge_hot.enabled", "charge_cold.warn_enabled", "charge_cold.enabled",
      "discharge_hot.warn_enabled", "discharge_hot.enabled", "discharge_cold.warn_enabled", "discharge_cold.enabled"],
    &["ambient_hot.warn_enabled", "ambient_hot.enabled", "ambient_cold.warn_enabled", "ambient_cold.enabled",
      "mos_hot.warn_enabled", "mos_hot.enabled", "heater.enabled"],
    &[],
    &["charge_current.warn_enabled", "charge_current.enabled", "", "discharge_current.warn_enabled",
      "discharge_current.enabled", "transient_current.enabled", "short_circuit.enabled"],
    &["short_circuit.lock_enabled", "", "", "transient_current.lock_enabled"],
    &["soc_low.warn_enabled", "charge.wait_to_recharge", "power.external_switch", "sleep.idle_enabled",
      "record.enabled", "soc_low.enabled", "limiter.enabled", "limiter.after_warning"],
    &["balance.while_charging", "balance.in_standby", "balance.limit_standby", "balance.limit_temperature"],
    &["buzzer.enabled", "display.enabled"],
];

fn block(first: u16) -> u8 {
    first.to_be_bytes()[0]
}

pub(crate) fn fields() -> Vec<Field> {
    let values = (0..).step_by(2).zip(VALUES.iter().copied().flatten()).map(|(offset, &(key, step))| {
        let format = if key.ends_with("_ma") { I16 } else { U16 };
        field(key, block(PARAMETERS.0), offset, format, step).biased(if key.ends_with("_c") {
            -ZERO_CELSIUS
        } else {
            0
        })
    });
    let functions = (0..).zip(FUNCTIONS).flat_map(|(offset, keys)| {
        (0..).zip(keys).map(move |(bit, key)| field(key, block(SWITCHES.0), offset, Bit(bit), 1))
    });
    values
        .chain(functions)
        .filter(|field| !field.key.is_empty())
        .map(|field| field.read_only(ONLY_READ))
        .collect()
}

/// Adds registers from this one on, or all the switches.
pub(super) fn store(memory: &mut Memory, first: u16, data: &[u8]) {
    for field in fields().iter().filter(|field| field.block == block(first)) {
        let start = usize::from(field.offset).checked_sub(2 * usize::from(first & 0xFF));
        if let Some(bytes) =
            start.and_then(|start| data.get(start..start + usize::from(field.format.width())))
        {
            memory.store(field.block, field.offset, bytes);
        }
    }
}

const UNEXPLAINED: &str = "The maker does not explain this value.";

#[rustfmt::skip]
const OWN: &[Row] = {
    use bms_proto::Unit::*;
    &[
        row("seplos_v3.probe_count", "Pack", "Cell probes", Count, "How many are fitted."),
        row("seplos_v3.cell_fault_mv", "Cell under-voltage", "Cell fault below", CellMillivolts, "Below this a cell counts as faulty."),
        row("seplos_v3.charge_transient_ma", "Charge over-current", "Fast trip", Milliamps, "Beyond this the board acts."),
        row("seplos_v3.charge_transient_delay_ms", "Charge over-current", "Delay of the fast trip", Millis, "How long the current may stay beyond it."),
        row("seplos_v3.short_circuit_ma", "Short circuit", "Trip", Milliamps, "Beyond this the board acts."),
        row("seplos_v3.limiter_time_ms", "Charge limiter", "Limiting time", Millis, UNEXPLAINED),
        row("seplos_v3.pulse_ma", "Charge limiter", "Pulse current", Milliamps, UNEXPLAINED),
        row("seplos_v3.pulse_time_ms", "Charge limiter", "Pulse time", Millis, UNEXPLAINED),
        row("seplos_v3.float_lock_mv", "Charging", "Float lock voltage", CellMillivolts, UNEXPLAINED),
        row("seplos_v3.float_release_mv", "Charging", "Float release voltage", CellMillivolts, UNEXPLAINED),
        row("seplos_v3.float_lock_ma", "Charging", "Float lock current", Milliamps, UNEXPLAINED),
        row("seplos_v3.request_mv", "Charging", "Charge voltage limit", PackMillivolts, "The voltage that the inverter is told to charge to."),
        row("seplos_v3.precharge_short_percent", "Power", "Pre-charge after a short circuit", Permille, UNEXPLAINED),
        row("seplos_v3.precharge_normal_percent", "Power", "Normal pre-charge", Permille, UNEXPLAINED),
        row("seplos_v3.precharge_abnormal_percent", "Power", "Abnormal pre-charge", Permille, UNEXPLAINED),
        row("seplos_v3.forced_delay_ms", "Power", "Forced output time", Millis, UNEXPLAINED),
        row("seplos_v3.forced_interval_min", "Power", "Forced output interval", Minutes, UNEXPLAINED),
        row("seplos_v3.forced_count", "Power", "Forced outputs", Count, UNEXPLAINED),
        row("seplos_v3.inverter_dialect", "Ports", "Inverter dialect", Count,
            "On CAN: 0 Pylontech, 1 Growatt, 2 GoodWe, 3 Sofar, 4 SMA, 5 Victron, 6 Studer, 7 Solis. On RS485: 8 Voltronic, 9 SRNE, 10 Growatt, 11 Pylontech, 12 Deye."),
        row("seplos_v3.shunt_correction", "Pack", "Shunt correction", Count, "Each board has its own.").role(Role::Address),
    ]
};

pub(crate) static TABLE: Table = Table::plain(Protocol::SeplosV3, fields, OWN);
