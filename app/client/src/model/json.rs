//! Values as JSON, for commands, profiles and the database alike. The keys are a contract.

use bms_proto::{self as proto, Activity, DeciCelsius, PackState, Permille, Severity, Unit};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Number, Value};

use super::explain;
use super::settings::Sheet;
use crate::words::in_english;

/// Declares JSON objects as `serde` structs. A line gives a key, its type and its value, which may use the arguments
/// of the struct's `of`. Doc comments go into the schema.
#[doc(hidden)]
#[macro_export]
macro_rules! objects {
    ($($(#[$about:meta])* $visibility:vis struct $name:ident($($argument:ident: $kind:ty),*) {
        $($(#[$attribute:meta])* $key:ident: $type:ty = $value:expr,)*
    })*) => {$(
        #[derive(serde::Serialize, schemars::JsonSchema)]
        $(#[$about])*
        #[allow(missing_docs, reason = "the manual describes the keys")]
        $visibility struct $name {
            $($(#[$attribute])* $key: $type,)*
        }

        impl $name {
            #[doc(hidden)]
            $visibility fn of($($argument: $kind),*) -> Self {
                Self { $($key: $value,)* }
            }
        }
    )*};
}

pub(crate) type Object = serde_json::Map<String, Value>;

/// Only a map whose keys are not text could fail, and we have none.
pub(crate) fn to_value(object: impl Serialize) -> Value {
    serde_json::to_value(object).unwrap_or_default()
}

/// For a column of the database.
pub(crate) fn to_text(object: impl Serialize) -> String {
    to_value(object).to_string()
}

/// `None` for an empty or damaged column.
pub(crate) fn from_text<T: DeserializeOwned>(text: Option<String>) -> Option<T> {
    serde_json::from_str(&text?).ok()
}

/// A value in the unit that ends its key.
pub(crate) fn value(unit: Unit, raw: i32) -> Value {
    match unit {
        Unit::Flag => (raw != 0).into(),
        Unit::Choice(_) | Unit::UnixMinutes => unit.of(raw).to_string().into(),
        _ => number(unit, raw).into(),
    }
}

/// The same for a measurement. A whole one has no decimal point.
pub(crate) fn number(unit: Unit, raw: i32) -> Number {
    match 10i32.pow(unit.keyed_as().1) {
        scale if raw % scale == 0 => (raw / scale).into(),
        scale => Number::from_f64(f64::from(raw) / f64::from(scale)).unwrap_or(0.into()),
    }
}

pub(crate) fn celsius(temperature: Option<DeciCelsius>) -> Option<f64> {
    temperature.map(|temperature| f64::from(temperature.0) / 10.0)
}

pub(crate) fn percent(share: Permille) -> f64 {
    f64::from(share.0) / 10.0
}

/// A list that the board lacks is null, not empty.
fn list<T>(items: impl Iterator<Item = T>) -> Option<Vec<T>> {
    Some(items.collect::<Vec<_>>()).filter(|items| !items.is_empty())
}

fn alarm_keys(snapshot: &proto::Snapshot, severities: &[Severity]) -> Option<Vec<&'static str>> {
    let alarms = snapshot.alarms.as_ref()?.iter().filter(|alarm| severities.contains(&alarm.severity));
    Some(alarms.map(|alarm| alarm.kind.key()).collect())
}

objects! {
    pub(crate) struct Identity(identity: &proto::Identity) {
        model: Option<String> = identity.model.as_deref().map(Into::into),
        hardware: Option<String> = identity.hardware.as_deref().map(Into::into),
        firmware: Option<String> = identity.firmware.as_deref().map(Into::into),
        serial: Option<String> = identity.serial.as_deref().map(Into::into),
        name: Option<String> = identity.name.as_deref().map(Into::into),
        user_text: Option<String> = identity.user_text.as_deref().map(Into::into),
    }

    pub(crate) struct Pack(pack: &PackState) {
        pack_mv: Option<i32> = pack.voltage.map(|voltage| voltage.0),
        /// Positive while charging.
        current_ma: Option<i32> = pack.current.map(|current| current.0),
        soc_percent: Option<f64> = pack.soc.map(percent),
        charge_mos_on: Option<bool> = pack.charge_mos_on,
        discharge_mos_on: Option<bool> = pack.discharge_mos_on,
        mos_temperature_c: Option<f64> = celsius(pack.mos_temperature),
        ambient_temperature_c: Option<f64> = celsius(pack.ambient_temperature),
        temperatures_c: Option<Vec<Option<f64>>> = list(pack.probes.iter().copied().map(celsius)),
        cell_mv: Option<Vec<i32>> = list(pack.cells.iter().map(|cell| cell.0)),
    }

    pub(crate) struct Snapshot(snapshot: &proto::Snapshot) {
        #[serde(flatten)] pack: Pack = Pack::of(&snapshot.pack),
        wire_mohm: Option<Vec<Option<i32>>> = list(snapshot.leads.iter().map(|lead| lead.map(|lead| lead.0))),
        port_mv: Option<i32> = snapshot.pack.port_voltage.map(|voltage| voltage.0),
        remaining_mah: Option<i32> = snapshot.remaining.map(|charge| charge.0),
        full_mah: Option<i32> = snapshot.full.map(|charge| charge.0),
        rated_mah: Option<i32> = snapshot.rated.map(|charge| charge.0),
        soh_percent: Option<f64> = snapshot.health.map(percent),
        soc_uncertainty_percent: Option<f64> = snapshot.soc_uncertainty.map(percent),
        soc_confidence: Option<&'static str> = snapshot.soc_uncertainty.map(confidence),
        humidity_percent: Option<f64> = snapshot.pack.humidity.map(percent),
        cycles: Option<u32> = snapshot.cycles,
        state: Option<&'static str> = snapshot.mode.map(|mode| mode.key()),
        balancing: Option<bool> = snapshot.balancing.map(|balancing| balancing.active),
        balancing_cells: Option<Vec<u8>> =
            snapshot.balancing.filter(|it| it.active == (it.cells != 0)).map(|it| it.cell_numbers().collect()),
        balance_current_ma: Option<i32> = snapshot.balancing.and_then(|it| it.current).map(|current| current.0),
        charge_enabled: Option<bool> = snapshot.switches.map(|switches| switches.charge),
        discharge_enabled: Option<bool> = snapshot.switches.map(|switches| switches.discharge),
        balance_enabled: Option<bool> = snapshot.switches.map(|switches| switches.balance),
        emergency: Option<bool> = snapshot.emergency,
        alarms: Option<Vec<&'static str>> = alarm_keys(snapshot, &[Severity::Warning, Severity::Trip]),
        trips: Option<Vec<&'static str>> = alarm_keys(snapshot, &[Severity::Trip]),
        notices: Option<Vec<&'static str>> = alarm_keys(snapshot, &[Severity::Notice]),
        summary: Option<String> = in_english(|| explain::summary(snapshot)).into_iter().next().map(|it| it.text),
        charge_stage: Option<&'static str> = snapshot.activity.and_then(|it| it.stage).map(|stage| stage.key()),
        charger_present: Option<bool> = snapshot.activity.map(|activity| activity.charger_present),
        limits: Option<Limits> = snapshot.activity.and_then(|activity| activity.limits).map(Limits::of),
        outputs: Option<Outputs> = snapshot.activity.map(Outputs::of),
    }

    pub(crate) struct Limits(limits: proto::Limits) {
        charge_mv: i32 = limits.charge_voltage.0,
        charge_ma: i32 = limits.charge.current.0,
        charge_reason: Option<&'static str> = limits.charge.reason.map(|reason| reason.key()),
        discharge_mv: i32 = limits.discharge_voltage.0,
        discharge_ma: i32 = limits.discharge.current.0,
        discharge_reason: Option<&'static str> = limits.discharge.reason.map(|reason| reason.key()),
    }

    struct Outputs(activity: Activity) {
        charger_enable: bool = activity.charger_enabled,
        limiter: bool = activity.limiter,
        precharge: bool = activity.precharging,
        activation: bool = activity.activating,
        heater: bool = activity.heater,
        contact_1: bool = activity.contacts[0],
        contact_2: bool = activity.contacts[1],
        buzzer: bool = activity.buzzer,
    }
}

/// Of a charge state that is this uncertain.
pub fn confidence(uncertainty: Permille) -> &'static str {
    if uncertainty > proto::Snapshot::CONFIDENT_WITHIN { "low" } else { "high" }
}

/// One flat object of key and value.
pub fn settings(sheet: &Sheet) -> Value {
    sheet.entries().iter().map(|entry| (entry.key, value(entry.unit, entry.value))).collect()
}
