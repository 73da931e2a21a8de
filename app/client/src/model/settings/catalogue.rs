//! What each key means, whichever make has it.

use bms_proto::settings::{Field, Group, Setting, ids};
use bms_proto::{AlarmKind, Unit};

use crate::tr_later;

/// The part that a setting plays, where rules depend on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Plain,
    Protection(AlarmKind, Field),
    /// The resistance of the link at this cell.
    Link(u8),
    /// It lies between two measurements, so it neither scales with the cells nor has Fahrenheit's offset.
    Difference,
    /// It is meant to differ between the packs of a bank.
    Address,
}

/// What a key means.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Row {
    key: &'static str,
    pub(super) group: &'static str,
    pub(super) label: &'static str,
    pub(super) unit: Unit,
    pub(super) help: &'static str,
    pub(super) role: Role,
}

pub(crate) const fn row(
    key: &'static str,
    group: &'static str,
    label: &'static str,
    unit: Unit,
    help: &'static str,
) -> Row {
    Row { key, group, label, unit, help, role: Role::Plain }
}

impl Row {
    pub(crate) const fn role(self, role: Role) -> Self {
        Self { role, ..self }
    }
}

/// Settings that our own board lacks, and that any make may have. One that has no counterpart on another make is in that
/// make's table, under a key that starts with its name.
#[rustfmt::skip]
const OTHERS: &[Row] = {
    use Unit::*;
    &[
        row("soc.start_mah", "Charge state", "Start value", MilliampHours, "Used only by a board with no saved count. It is not the present charge."),
        row("soc.full_pack_mv", "Charge state", "Full at voltage", PackMillivolts, "The pack counts as full above this, once the current has fallen."),
        row("soc.full_current_ma", "Charge state", "Full at current", Milliamps, "The current under which the pack counts as full."),
        row("balance.while_charging", "Balancing", "While charging", Flag, "Off stops all balancing."),
        row("balance.in_standby", "Balancing", "In standby", Flag, "Balances without a charger too."),
        row("balance.limit_standby", "Balancing", "Limit time in standby", Flag, "Applies the time limit."),
        row("balance.limit_temperature", "Balancing", "Limit by temperature", Flag, "No balancing beyond the ambient warning levels."),
        row("charge.float_end_drop_percent", "Charging", "Float ends after losing", Permille, "The fall in charge that ends floating."),
        row("charge.wait_to_recharge", "Charging", "Wait to recharge", Flag, "A full pack takes no charge until it falls to the recharge level."),
        row("charge.full_rate", "Charging", "Ask for the full rate", Flag, "Tells the inverter the current warning less 10 A, not half of it."),
        row("charge.dedicated_charger", "Charging", "Dedicated charger", Flag, "Charges only from a charger that identifies itself."),
        row("limiter.start_ma", "Charge limiter", "Start current", Milliamps, "The charge current that brings the limiter in."),
        row("limiter.low_gear", "Charge limiter", "Low gear", Flag, "The lower of the limiter's two currents."),
        row("limiter.parallel_disabled", "Charge limiter", "Parallel limiter off", Flag, "Stops limiting the current between parallel packs."),
        row("over_current.retry_ms", "Over-current", "Retry after", Millis, "The time until the switch closes again, for every over-current."),
        row("over_current.lock_after", "Over-current", "Lock after", Count, "Transient or short-circuit trips in a row that lock the output."),
        row("over_current.stage_2", "Over-current", "Discharge stage 2", Flag, "A faster trip at a higher discharge current."),
        row("over_current.stage_3", "Over-current", "Discharge stage 3", Flag, "The fastest trip, at the highest."),
        row("precharge.enabled", "Power", "Output pre-charge", Flag, "Charges the load's capacitors before the switch closes."),
        row("sleep.wait_s", "Power", "Wait before sleep", Seconds, "How long an idle board stays awake."),
        row("power.external_switch", "Power", "External switch", Flag, "Obeys an external on/off switch."),
        row("record.standby_interval_s", "History", "Interval in standby", Seconds, "The same while no current flows."),
        row("probes.ignored", "Sensor fault", "Ignore all cell probes", Flag, "Turns off every cell temperature protection."),
        row("probes.fault_enabled", "Sensor fault", "Report a failed probe", Flag, "A missing probe raises a fault."),
        row("probes.spread_limit_c", "Sensor fault", "Probe difference limit", DeciCelsius, "The most that the probes may differ.").role(Role::Difference),
        row("probes.spread_warn_c", "Sensor fault", "Probe difference warning", DeciCelsius, "Beyond this the board warns, and blocks nothing.").role(Role::Difference),
        row("discharge.max_current_ma", "Charging", "Discharge current limit", Milliamps, "The most that the inverter is told to draw."),
        row("link.first_cell", "Link compensation", "First long link after cell", Count, "The cell whose reading includes the link."),
        row("link.first_uohm", "Link compensation", "First link's resistance", Microohms, "Current times this is taken off that cell's reading."),
        row("link.second_cell", "Link compensation", "Second long link after cell", Count, "The cell whose reading includes the link."),
        row("link.second_uohm", "Link compensation", "Second link's resistance", Microohms, "Current times this is taken off that cell's reading."),
        row("link.fault_uohm", "Link compensation", "Connection fault above", Microohms, "Stored, but not used by firmware 16."),
        row("display.enabled", "Outputs", "Display", Flag, "Drives the display."),
        row("buzzer.enabled", "Outputs", "Buzzer", Flag, "Sounds on an alarm."),
    ]
};

/// Every text that a setting can show, with those of the makes' `own`.
#[cfg(test)]
pub(crate) fn texts(own: &[Row]) -> impl Iterator<Item = &'static str> {
    let keys = Setting::all().iter().map(Setting::key).chain(OTHERS.iter().chain(own).map(|row| row.key));
    let meanings = keys.filter_map(|key| meaning(key, own));
    // The other choices are walked by their own tables, or are makers' names.
    meanings.flat_map(|Row { group, label, help, .. }| [group, label, help]).chain(["lfp", "nmc", "lto"])
}

/// `own` has the settings that only this make has.
pub(super) fn meaning(key: &'static str, own: &[Row]) -> Option<Row> {
    let listed = || OTHERS.iter().chain(own).find(|row| row.key == key).copied();
    Setting::by_key(key)
        .map(our_row)
        .or_else(listed)
        .or_else(|| link_row(key))
        .or_else(|| protection_row(key))
}

fn our_row(setting: &Setting) -> Row {
    let role = match (setting.group, setting.field) {
        (Group::Protection(kind), Some(field)) => Role::Protection(kind, field),
        (Group::Links, _) => Role::Link((setting.id.0 - ids::LINK_1.0 + 1) as u8),
        _ if setting.id == ids::INVERTER_OFFSET => Role::Difference,
        _ => Role::Plain,
    };
    row(setting.key(), setting.group.label(), setting.label(), setting.unit, setting.help()).role(role)
}

/// A link beyond the cells that our board has.
fn link_row(key: &'static str) -> Option<Row> {
    #[rustfmt::skip]
    const LABELS: [&str; 7] = [
        tr_later!("Cell 26"), tr_later!("Cell 27"), tr_later!("Cell 28"), tr_later!("Cell 29"), tr_later!("Cell 30"),
        tr_later!("Cell 31"), tr_later!("Cell 32"),
    ];
    let (cell, label) = (26..).zip(LABELS).find(|(cell, _)| key == format!("link.cell_{cell}_uohm"))?;
    Some(Row { key, label, role: Role::Link(cell), ..our_row(ids::LINK_1.setting()?) })
}

/// The fields that any protection may have on another make: the key's ending, the role, the label and the help. A
/// level's key ends in its unit.
#[rustfmt::skip]
const FIELDS: [(&str, Option<Field>, &str, &str); 7] = [
    ("warn_enabled", None, tr_later!("Warning enabled"), tr_later!("When off, the board does not warn of this.")),
    ("lock_enabled", None, tr_later!("Lock enabled"), tr_later!("Repeated trips lock the output.")),
    ("enabled", Some(Field::Enabled), tr_later!("Enabled"), tr_later!("When off, the board neither reports this nor acts on it.")),
    ("warn", Some(Field::Warn), tr_later!("Warning"), tr_later!("Beyond this the board warns, and blocks nothing.")),
    ("warn_release", Some(Field::WarnRelease), tr_later!("Warning release"), tr_later!("Back past this, the warning ends.")),
    ("trip", Some(Field::Trip), tr_later!("Trip"), tr_later!("Beyond this the board acts.")),
    ("release", Some(Field::Release), tr_later!("Release"), tr_later!("Back past this, it ends.")),
];

/// A field of a protection that our board has without it, or lacks.
fn protection_row(key: &'static str) -> Option<Row> {
    let (protection, ending) = key.split_once('.')?;
    let kind = *AlarmKind::ALL.iter().find(|kind| kind.key() == protection)?;
    let named = |name: &str| FIELDS.into_iter().find(|(known, ..)| *known == name);
    let ((_, field, label, help), unit) = match named(ending) {
        Some(switch) => (switch, Unit::Flag),
        None => {
            (named(ending.rsplit_once('_')?.0)?, kind.watches().map_or(Unit::DeciCelsius, |it| it.unit()))
        }
    };
    let role = field.map_or(Role::Plain, |field| Role::Protection(kind, field));
    Some(row(key, kind.label(), label, unit, help).role(role))
}
