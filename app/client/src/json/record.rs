//! A history record, as JSON and as the columns of its export.

use bms_proto::{AlarmKind, Calibration, Event, Recurring, SensorFault, Severity, Unit};
use jiff::tz::TimeZone;
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;

use crate::model::json::{Pack, value};
use crate::model::time::{TIME_FORMAT, zoned};
use crate::words::in_english;
use crate::{Logged, explain, objects};

objects! {
    pub struct Record(record: &Logged, zone: &TimeZone) {
        /// Local.
        time: Option<String> = record.time.map(|time| zoned(time, zone).strftime(TIME_FORMAT).to_string()),
        event: &'static str = event_key(&record.event),
        #[serde(flatten)] details: Details = Details::of(record),
        description: String = in_english(|| explain::record_sentence(record)),
        sequence: u32 = record.sequence,
        running_s: Option<u32> = record.running_s,
        utc_offset_min: Option<i32> = record.time.map(|time| zoned(time, zone).offset().seconds() / 60),
        #[serde(flatten)] pack: Pack = Pack::of(&record.pack),
    }
}

/// Each kind of event has some of these.
#[derive(Default, Serialize, JsonSchema)]
struct Details {
    cell: Option<u8>,
    value: Value,
    limit: Value,
    unit: Option<&'static str>,
    state: Option<&'static str>,
    probe: Option<u8>,
    setting: Option<String>,
    previous: Value,
}

impl Details {
    fn of(record: &Logged) -> Self {
        let details = Self::of_event(record.event);
        Self { cell: record.cell.or(details.cell), ..details }
    }

    fn valued(value: impl Into<Value>, unit: Option<&'static str>) -> Self {
        Self { value: value.into(), unit, ..Self::default() }
    }

    fn of_event(event: Event) -> Self {
        let symbol = |unit: Unit| Some(unit.keyed_as().0).filter(|symbol| !symbol.is_empty());
        match event {
            Event::Alarm { kind, severity, active, evidence } => {
                let state = Some(match (severity, active) {
                    (Severity::Trip, true) => "trip",
                    (Severity::Trip, false) => "trip_end",
                    (_, true) => "warning",
                    (_, false) => "warning_end",
                });
                let unit = explain::evidence_unit(kind);
                let mut details = Self { state, unit: unit.and_then(symbol), ..Self::default() };
                let Some(evidence) = evidence else { return details };
                details.value = unit.map(|unit| value(unit, evidence.value)).into();
                details.limit = unit.map(|unit| value(unit, evidence.limit)).into();
                match (kind, SensorFault::from_code(evidence.value)) {
                    (AlarmKind::SensorFault, Some(SensorFault::CellCount)) => {}
                    (AlarmKind::SensorFault, Some(SensorFault::ProbeLost)) => details.probe = evidence.number,
                    _ if unit == Some(Unit::DeciCelsius) => details.probe = evidence.number,
                    _ => details.cell = evidence.number,
                }
                details
            }
            Event::SettingChanged { id, old, new } => {
                let key = id.setting().map_or(id.0.to_string(), |setting| setting.key().into());
                let unit = id.setting().map_or(Unit::Count, |setting| setting.unit);
                let details = Self::valued(value(unit, new), symbol(unit));
                Self { setting: Some(key), previous: value(unit, old), ..details }
            }
            Event::ModeChanged(mode) => Self { state: Some(mode.key()), ..Self::default() },
            Event::SwitchSet(switch, on) => {
                Self { setting: Some(format!("{}_enabled", switch.key())), ..Self::valued(on, None) }
            }
            Event::Emergency(on) => Self::valued(on, None),
            Event::Upgraded { from, to } => {
                Self { previous: from.to_string().into(), ..Self::valued(to.to_string(), None) }
            }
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
                Self { setting: Some(what.into()), state, ..Self::valued(count, None) }
            }
            Event::Calibrated(Calibration::Voltage(voltage)) => Self::valued(voltage.0, Some("mV")),
            Event::Calibrated(Calibration::Current(current)) => Self::valued(current.0, Some("mA")),
            Event::Calibrated(Calibration::CurrentZero) => Self::valued(0, Some("mA")),
            Event::FullCapacitySet(full) => Self::valued(full.0, Some("mAh")),
            Event::Reported(code) => Self::valued(code, None),
            Event::RolledBack(failed) => Self::valued(failed.to_string(), None),
            _ => Self::default(),
        }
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
