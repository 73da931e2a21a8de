//! What each key means, whichever make has it.

use bms_proto::settings::Setting;
use bms_proto::{AlarmKind, Unit};

use crate::tr_later;

#[derive(Clone, Copy)]
pub(super) struct Meaning {
    pub(super) group: &'static str,
    pub(super) label: &'static str,
    pub(super) help: &'static str,
    pub(super) unit: Unit,
}

/// Key, heading, label, unit and help.
pub(crate) type Row = (&'static str, &'static str, &'static str, Unit, &'static str);

/// Settings that our own board lacks, and that any make may have. One that has no counterpart on another make is in that
/// make's table, under a key that starts with its name.
#[rustfmt::skip]
const OTHERS: &[Row] = {
    use Unit::*;
    &[
        ("soc.start_mah", "Charge state", "Start value", MilliampHours, "Used only by a board with no saved count. It is not the present charge."),
        ("soc.full_pack_mv", "Charge state", "Full at voltage", PackMillivolts, "The pack counts as full above this, once the current has fallen."),
        ("soc.full_current_ma", "Charge state", "Full at current", Milliamps, "The current under which the pack counts as full."),
        ("balance.while_charging", "Balancing", "While charging", Flag, "Off stops all balancing."),
        ("balance.in_standby", "Balancing", "In standby", Flag, "Balances without a charger too."),
        ("balance.limit_standby", "Balancing", "Limit time in standby", Flag, "Applies the time limit."),
        ("balance.limit_temperature", "Balancing", "Limit by temperature", Flag, "No balancing beyond the ambient warning levels."),
        ("charge.float_end_drop_percent", "Charging", "Float ends after losing", Permille, "The fall in charge that ends floating."),
        ("charge.wait_to_recharge", "Charging", "Wait to recharge", Flag, "A full pack takes no charge until it falls to the recharge level."),
        ("charge.full_rate", "Charging", "Ask for the full rate", Flag, "Tells the inverter the current warning less 10 A, not half of it."),
        ("charge.dedicated_charger", "Charging", "Dedicated charger", Flag, "Charges only from a charger that identifies itself."),
        ("limiter.start_ma", "Charge limiter", "Start current", Milliamps, "The charge current that brings the limiter in."),
        ("limiter.low_gear", "Charge limiter", "Low gear", Flag, "The lower of the limiter's two currents."),
        ("limiter.parallel_disabled", "Charge limiter", "Parallel limiter off", Flag, "Stops limiting the current between parallel packs."),
        ("over_current.retry_ms", "Over-current", "Retry after", Millis, "The time until the switch closes again, for every over-current."),
        ("over_current.lock_after", "Over-current", "Lock after", Count, "Transient or short-circuit trips in a row that lock the output."),
        ("over_current.stage_2", "Over-current", "Discharge stage 2", Flag, "A faster trip at a higher discharge current."),
        ("over_current.stage_3", "Over-current", "Discharge stage 3", Flag, "The fastest trip, at the highest."),
        ("precharge.enabled", "Power", "Output pre-charge", Flag, "Charges the load's capacitors before the switch closes."),
        ("sleep.wait_s", "Power", "Wait before sleep", Seconds, "How long an idle board stays awake."),
        ("power.external_switch", "Power", "External switch", Flag, "Obeys an external on/off switch."),
        ("record.standby_interval_s", "History", "Interval in standby", Seconds, "The same while no current flows."),
        ("probes.ignored", "Sensor fault", "Ignore all cell probes", Flag, "Turns off every cell temperature protection."),
        ("probes.fault_enabled", "Sensor fault", "Report a failed probe", Flag, "A missing probe raises a fault."),
        ("probes.spread_limit_c", "Sensor fault", "Probe difference limit", DeciCelsius, "The most that the probes may differ."),
        ("link.first_cell", "Link compensation", "First long link after cell", Count, "The cell whose reading includes the link."),
        ("link.first_uohm", "Link compensation", "First link's resistance", Microohms, "Current times this is taken off that cell's reading."),
        ("link.second_cell", "Link compensation", "Second long link after cell", Count, "The cell whose reading includes the link."),
        ("link.second_uohm", "Link compensation", "Second link's resistance", Microohms, "Current times this is taken off that cell's reading."),
        ("link.fault_uohm", "Link compensation", "Connection fault above", Microohms, "Stored, but not used by firmware 16."),
        ("display.enabled", "Outputs", "Display", Flag, "Drives the display."),
        ("buzzer.enabled", "Outputs", "Buzzer", Flag, "Sounds on an alarm."),
    ]
};

/// Every text that a setting can show, with those of the makes' `own`.
#[cfg(test)]
pub(crate) fn texts(own: &[Row]) -> impl Iterator<Item = &'static str> {
    let keys = Setting::all().iter().map(Setting::key).chain(OTHERS.iter().chain(own).map(|(key, ..)| *key));
    let meanings = keys.filter_map(|key| meaning(key, own));
    // The other choices are walked by their own tables, or are makers' names.
    meanings.flat_map(|Meaning { group, label, help, .. }| [group, label, help]).chain(["lfp", "nmc", "lto"])
}

/// `own` has the settings that only this make has.
pub(super) fn meaning(key: &'static str, own: &[Row]) -> Option<Meaning> {
    if let Some(setting) = Setting::by_key(key) {
        return Some(Meaning {
            group: setting.group.label(),
            label: setting.label(),
            help: setting.help(),
            unit: setting.unit,
        });
    }
    let listed = OTHERS.iter().chain(own).find(|(known, ..)| *known == key);
    listed
        .map(|&(_, group, label, unit, help)| Meaning { group, label, help, unit })
        .or_else(|| by_pattern(key))
}

/// A field of a protection that our board has without it, or lacks.
fn by_pattern(key: &'static str) -> Option<Meaning> {
    let (prefix, field) = key.split_once('.')?;
    if let Some(number) = key.strip_prefix("link.cell_").and_then(|rest| rest.strip_suffix("_uohm")) {
        let beyond_ours = [
            tr_later!("Cell 26"),
            tr_later!("Cell 27"),
            tr_later!("Cell 28"),
            tr_later!("Cell 29"),
            tr_later!("Cell 30"),
            tr_later!("Cell 31"),
            tr_later!("Cell 32"),
        ];
        let label = beyond_ours.into_iter().find(|label| label.ends_with(number))?;
        return Some(Meaning { label, ..meaning("link.cell_1_uohm", &[])? });
    }
    let kind = AlarmKind::ALL.iter().find(|kind| kind.key() == prefix)?;
    let level = kind.watches().map_or(Unit::DeciCelsius, |watched| watched.unit());
    let (label, help, unit) = match field.rsplit_once('_').map_or(field, |(name, _)| name) {
        _ if field == "warn_enabled" => (
            tr_later!("Warning enabled"),
            tr_later!("When off, the board does not warn of this."),
            Unit::Flag,
        ),
        _ if field == "lock_enabled" => {
            (tr_later!("Lock enabled"), tr_later!("Repeated trips lock the output."), Unit::Flag)
        }
        "enabled" => (
            tr_later!("Enabled"),
            tr_later!("When off, the board neither reports this nor acts on it."),
            Unit::Flag,
        ),
        "warn" => {
            (tr_later!("Warning"), tr_later!("Beyond this the board warns, and blocks nothing."), level)
        }
        "warn_release" => {
            (tr_later!("Warning release"), tr_later!("Back past this, the warning ends."), level)
        }
        "trip" => (tr_later!("Trip"), tr_later!("Beyond this the board acts."), level),
        "release" => (tr_later!("Release"), tr_later!("Back past this, it ends."), level),
        _ => return None,
    };
    Some(Meaning { group: kind.label(), label, help, unit })
}
