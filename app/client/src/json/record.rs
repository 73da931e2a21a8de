//! A history record, as JSON and as the columns of its export.

use bms_proto::{AlarmKind, Calibration, Event, Recurring, SensorFault, Severity, Unit};
use jiff::tz::TimeZone;
use serde_json::{Value, json};

use crate::model::json::{Object, extend, pack, value};
use crate::words::in_english;
use crate::{Logged, explain};

/// One history record, with its time in `zone`. A CSV row has the same keys.
pub fn record(record: &Logged, zone: &TimeZone) -> Value {
    let time = record.time.map(|time| crate::model::time::zoned(time, zone));
    let mut object = Object::new();
    extend(
        &mut object,
        json!({
            "time": time.as_ref().map(|time| time.strftime(crate::model::time::TIME_FORMAT).to_string()),
            "event": event_key(&record.event),
            "cell": null, "value": null, "limit": null, "unit": null, "state": null, "probe": null,
            "setting": null, "previous": null,
            "description": in_english(|| explain::record_sentence(record)),
            "sequence": record.sequence,
            "running_s": record.running_s,
            "utc_offset_min": time.map(|time| time.offset().seconds() / 60),
        }),
    );
    extend(&mut object, event_details(&record.event));
    extend(&mut object, record.cell.map_or(Value::Null, |cell| json!({ "cell": cell })));
    extend(&mut object, pack(&record.pack));
    object.into()
}

fn event_details(event: &Event) -> Value {
    let symbol = |unit: Unit| Some(unit.keyed_as().0).filter(|symbol| !symbol.is_empty());
    match *event {
        Event::Alarm { kind, severity, active, evidence } => {
            let state = match (severity, active) {
                (Severity::Trip, true) => "trip",
                (Severity::Trip, false) => "trip_end",
                (_, true) => "warning",
                (_, false) => "warning_end",
            };
            let unit = explain::evidence_unit(kind);
            let measured = unit.zip(evidence);
            let cause = evidence
                .filter(|_| kind == AlarmKind::SensorFault)
                .and_then(|evidence| SensorFault::from_code(evidence.value));
            let number = evidence
                .and_then(|evidence| evidence.number)
                .filter(|_| cause != Some(SensorFault::CellCount));
            let is_probe = unit == Some(Unit::DeciCelsius) || cause == Some(SensorFault::ProbeLost);
            json!({
                "state": state,
                if is_probe { "probe" } else { "cell" }: number,
                "value": measured.map(|(unit, evidence)| value(unit, evidence.value)),
                "limit": measured.map(|(unit, evidence)| value(unit, evidence.limit)),
                "unit": unit.and_then(symbol),
            })
        }
        Event::SettingChanged { id, old, new } => {
            let (key, unit) = id
                .setting()
                .map_or((id.0.to_string(), Unit::Count), |setting| (setting.key().into(), setting.unit));
            json!({ "setting": key, "previous": value(unit, old), "value": value(unit, new), "unit": symbol(unit) })
        }
        Event::ModeChanged(mode) => json!({ "state": mode.key() }),
        Event::SwitchSet(switch, on) => {
            json!({ "setting": format!("{}_enabled", switch.key()), "value": on })
        }
        Event::Emergency(on) => json!({ "value": on }),
        Event::Upgraded { from, to } => json!({ "previous": from.to_string(), "value": to.to_string() }),
        Event::Repeated { what, count, .. } => {
            let (what, state) = match what {
                Recurring::Alarm(kind, Severity::Trip) => (kind.key(), Some("trip")),
                Recurring::Alarm(kind, _) => (kind.key(), Some("warning")),
                Recurring::ModeChange => ("mode_changed", None),
                Recurring::Start => ("started", None),
                Recurring::Sleep => ("slept", None),
                Recurring::LoginFailure => ("login_failed", None),
                _ => ("unknown", None),
            };
            json!({ "setting": what, "state": state, "value": count })
        }
        Event::Calibrated(Calibration::Voltage(voltage)) => json!({ "value": voltage.0, "unit": "mV" }),
        Event::Calibrated(Calibration::Current(current)) => json!({ "value": current.0, "unit": "mA" }),
        Event::Calibrated(Calibration::CurrentZero) => json!({ "value": 0, "unit": "mA" }),
        Event::FullCapacitySet(full) => json!({ "value": full.0, "unit": "mAh" }),
        Event::Reported(code) => json!({ "value": code }),
        Event::RolledBack(failed) => json!({ "value": failed.to_string() }),
        _ => Value::Null,
    }
}

/// The name of an event in CSV and JSON. An alarm's is its protection's key.
fn event_key(event: &Event) -> &'static str {
    match event {
        Event::Alarm { kind, .. } => kind.key(),
        Event::ModeChanged(_) => "mode_changed",
        Event::SettingChanged { .. } => "setting_changed",
        Event::SwitchSet(..) => "switch_set",
        Event::Started => "started",
        Event::LoginFailed => "login_failed",
        Event::ClockSet(_) => "clock_set",
        Event::Emergency(_) => "emergency",
        Event::PasswordChanged => "password_changed",
        Event::FactoryReset => "factory_reset",
        Event::Slept => "slept",
        Event::Woke => "woke",
        Event::ChargeStateSet => "charge_state_set",
        Event::Upgraded { .. } => "upgraded",
        Event::RolledBack(_) => "rolled_back",
        Event::Periodic => "periodic",
        Event::Reported(_) => "reported",
        Event::Repeated { .. } => "repeated",
        Event::Calibrated(_) => "calibrated",
        Event::FullCapacitySet(_) => "capacity_set",
        _ => "unknown",
    }
}
