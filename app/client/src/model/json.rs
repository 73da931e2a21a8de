//! Values as JSON, for commands, profiles and the database alike. The keys are a contract.

use bms_proto::{Activity, DeciCelsius, Identity, Limits, PackState, Severity, Snapshot, Unit};
use serde_json::{Map, Value, json};

use super::explain;
use super::settings::Sheet;
use crate::words::in_english;

pub(crate) type Object = Map<String, Value>;

pub(crate) fn extend(object: &mut Object, more: Value) {
    if let Value::Object(more) = more {
        object.extend(more);
    }
}

/// A value in the unit that ends its key.
pub(crate) fn value(unit: Unit, raw: i32) -> Value {
    match unit {
        Unit::Flag => (raw != 0).into(),
        Unit::Choice(_) | Unit::UnixMinutes => unit.of(raw).to_string().into(),
        _ => match 10i32.pow(unit.keyed_as().1) {
            scale if raw % scale == 0 => (raw / scale).into(),
            scale => (f64::from(raw) / f64::from(scale)).into(),
        },
    }
}

pub(crate) fn celsius(temperature: Option<DeciCelsius>) -> Option<f64> {
    temperature.map(|temperature| f64::from(temperature.0) / 10.0)
}

/// A list that the board lacks is null, not empty.
pub(crate) fn list<T: Into<Value>>(items: impl Iterator<Item = T>) -> Value {
    Some(items.map(Into::into).collect::<Vec<Value>>()).filter(|items| !items.is_empty()).into()
}

pub(crate) fn identity(identity: &Identity) -> Value {
    json!({
        "model": identity.model.as_deref(),
        "hardware": identity.hardware.as_deref(),
        "firmware": identity.firmware.as_deref(),
        "serial": identity.serial.as_deref(),
        "name": identity.name.as_deref(),
        "user_text": identity.user_text.as_deref(),
    })
}

pub(crate) fn pack(pack: &PackState) -> Value {
    json!({
        "pack_mv": pack.voltage.map(|voltage| voltage.0),
        "current_ma": pack.current.map(|current| current.0),
        "soc_percent": pack.soc.map(|soc| f64::from(soc.0) / 10.0),
        "charge_mos_on": pack.charge_mos_on,
        "discharge_mos_on": pack.discharge_mos_on,
        "mos_temperature_c": celsius(pack.mos_temperature),
        "ambient_temperature_c": celsius(pack.ambient_temperature),
        "temperatures_c": list(pack.probes.iter().copied().map(celsius)),
        "cell_mv": list(pack.cells.iter().map(|cell| cell.0)),
    })
}

pub(crate) fn snapshot(snapshot: &Snapshot) -> Value {
    let keys = |severities: &[Severity]| {
        let alarms = snapshot.alarms.as_ref()?.iter().filter(|alarm| severities.contains(&alarm.severity));
        Some(alarms.map(|alarm| alarm.kind.key()).collect::<Vec<_>>())
    };
    let balancing = snapshot.balancing;
    let mut object = Object::new();
    extend(&mut object, pack(&snapshot.pack));
    extend(
        &mut object,
        json!({
            "wire_mohm": list(snapshot.leads.iter().map(|lead| lead.map(|lead| lead.0))),
            "port_mv": snapshot.pack.port_voltage.map(|voltage| voltage.0),
            "remaining_mah": snapshot.remaining.map(|charge| charge.0),
            "full_mah": snapshot.full.map(|charge| charge.0),
            "rated_mah": snapshot.rated.map(|charge| charge.0),
            "soh_percent": snapshot.health.map(|health| f64::from(health.0) / 10.0),
            "soc_uncertainty_percent": snapshot.soc_uncertainty.map(|points| f64::from(points.0) / 10.0),
            "soc_confidence": snapshot.soc_uncertainty.map(|points| if points > Snapshot::CONFIDENT_WITHIN { "low" } else { "high" }),
            "humidity_percent": snapshot.pack.humidity.map(|humidity| f64::from(humidity.0) / 10.0),
            "cycles": snapshot.cycles,
            "state": snapshot.mode.map(|mode| mode.key()),
            "balancing": balancing.map(|balancing| balancing.active),
            "balancing_cells": balancing.filter(|balancing| balancing.active == (balancing.cells != 0))
                .map(|balancing| balancing.cell_numbers().collect::<Vec<_>>()),
            "balance_current_ma": balancing.and_then(|balancing| balancing.current).map(|current| current.0),
            "charge_enabled": snapshot.switches.map(|switches| switches.charge),
            "discharge_enabled": snapshot.switches.map(|switches| switches.discharge),
            "balance_enabled": snapshot.switches.map(|switches| switches.balance),
            "emergency": snapshot.emergency,
            "alarms": keys(&[Severity::Warning, Severity::Trip]),
            "trips": keys(&[Severity::Trip]),
            "notices": keys(&[Severity::Notice]),
            "summary": in_english(|| explain::summary(snapshot)).first().map(|sentence| sentence.text.as_str()),
        }),
    );
    extend(&mut object, activity(snapshot.activity));
    object.into()
}

pub(crate) fn limits(limits: Limits) -> Value {
    json!({
        "charge_mv": limits.charge_voltage.0,
        "charge_ma": limits.charge.current.0,
        "charge_reason": limits.charge.reason.map(|reason| reason.key()),
        "discharge_mv": limits.discharge_voltage.0,
        "discharge_ma": limits.discharge.current.0,
        "discharge_reason": limits.discharge.reason.map(|reason| reason.key()),
    })
}

fn activity(activity: Option<Activity>) -> Value {
    let outputs = activity.map(|activity| {
        json!({
            "charger_enable": activity.charger_enabled, "limiter": activity.limiter, "precharge": activity.precharging,
            "activation": activity.activating, "heater": activity.heater, "contact_1": activity.contacts[0],
            "contact_2": activity.contacts[1], "buzzer": activity.buzzer,
        })
    });
    json!({
        "charge_stage": activity.and_then(|activity| activity.stage).map(|stage| stage.key()),
        "charger_present": activity.map(|activity| activity.charger_present),
        "limits": activity.and_then(|activity| activity.limits).map(limits),
        "outputs": outputs,
    })
}

/// One flat object of key and value.
pub fn settings(sheet: &Sheet) -> Value {
    sheet.entries().iter().map(|entry| (entry.key, value(entry.unit, entry.value))).collect()
}
