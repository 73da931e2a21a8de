//! One history record in words.

use bms_proto::{AlarmKind, Calibration, Event, Mode, Reading, Record, Recurring, Severity, Unit};

use super::alarm::without_level;
use super::board::times;
use super::{beyond, local_time, measured};
use crate::Logged;

/// The name of an event in CSV and JSON. An alarm's is its protection's key.
pub fn event_key(event: &Event) -> &'static str {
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

/// The unit of an alarm's value and limit, if they are measurements.
pub(crate) fn evidence_unit(kind: AlarmKind) -> Option<Unit> {
    kind.watches()
        .map(|watched| watched.unit())
        .or((kind == AlarmKind::LeadResistance).then_some(Unit::Milliohms))
}

/// What happened, without a full stop.
pub fn record_sentence(logged: &Logged) -> String {
    let cell = logged.cell.map_or(String::new(), |cell| format!(": cell {cell}"));
    let note = logged.note.as_ref().map_or(String::new(), |note| format!(" ({note})"));
    format!("{}{cell}{note}", event_sentence(&logged.event))
}

fn event_sentence(event: &Event) -> String {
    match *event {
        Event::Alarm { kind, severity, active, evidence } => {
            let what = match (severity, active) {
                (Severity::Trip, true) => "tripped",
                (Severity::Trip, false) => "released",
                (_, true) => "warning",
                (_, false) => "warning ended",
            };
            let detail = evidence.and_then(|evidence| {
                let reading = Reading { value: evidence.value, number: evidence.number };
                match kind.watches() {
                    Some(_) if active => beyond(kind, "at", reading, evidence.limit),
                    Some(watched) => Some(measured(watched, "at", reading)),
                    None => without_level(kind, evidence),
                }
            });
            format!(
                "{}, {what}{}",
                kind.label(),
                detail.map_or(String::new(), |detail| format!(": {detail}"))
            )
        }
        Event::ModeChanged(Mode::Charging) => "Charging began".into(),
        Event::ModeChanged(Mode::Discharging) => "Discharging began".into(),
        Event::ModeChanged(_) => "Current stopped".into(),
        Event::SettingChanged { id, old, new } => match id.setting() {
            Some(setting) => format!(
                "Setting {} changed from {} to {}",
                setting.key(),
                setting.unit.of(old),
                setting.unit.of(new)
            ),
            None => format!("Setting number {} changed from {old} to {new}", id.0),
        },
        Event::SwitchSet(switch, on) => {
            format!("The {} switch was turned {}", switch.key(), Unit::Flag.of(on.into()))
        }
        Event::Started => "The board started".into(),
        Event::LoginFailed => "A wrong password was sent".into(),
        Event::ClockSet(Some(before)) => format!("The clock was set; it had shown {}", local_time(before)),
        Event::ClockSet(None) => "The clock was set for the first time".into(),
        Event::Emergency(on) => format!("Emergency mode {}", if on { "began" } else { "ended" }),
        Event::PasswordChanged => "A password was changed".into(),
        Event::FactoryReset => "The factory settings were restored".into(),
        Event::Slept => "The board went to sleep".into(),
        Event::Woke => "The board woke".into(),
        Event::ChargeStateSet => "The charge state was set by hand".into(),
        Event::Upgraded { from, to } => format!("The firmware changed from {from} to {to}"),
        Event::RolledBack(failed) => {
            format!("Firmware {failed} did not pass its health check and was rolled back")
        }
        Event::Repeated { what, count, active } => {
            let what = match what {
                Recurring::Alarm(kind, Severity::Trip) => format!("{}, tripped again", kind.label()),
                Recurring::Alarm(kind, _) => format!("{}, warned again", kind.label()),
                Recurring::ModeChange => "The current started or stopped again".into(),
                Recurring::Start => "The board started again".into(),
                Recurring::Sleep => "The board went to sleep again".into(),
                Recurring::LoginFailure => "A wrong password was sent again".into(),
                _ => "Something came back".into(),
            };
            format!(
                "{what} {} since its last record{}",
                times(count),
                if active { ", and still lasts" } else { "" }
            )
        }
        Event::Calibrated(Calibration::Voltage(voltage)) => {
            format!("The voltage was calibrated to {}", Unit::PackMillivolts.of(voltage.0))
        }
        Event::Calibrated(Calibration::Current(current)) => {
            format!("The current was calibrated to {}", Unit::Milliamps.of(current.0))
        }
        Event::Calibrated(Calibration::CurrentZero) => "The current's zero was calibrated".into(),
        Event::Calibrated(_) => "The calibration was reset".into(),
        Event::FullCapacitySet(full) => {
            format!("The learned capacity was set to {}", Unit::MilliampHours.of(full.0))
        }
        Event::Periodic => "The pack was recorded".into(),
        Event::Reported(code) => format!("The maker's event {code:02X}"),
        _ => "An event that this program does not know".into(),
    }
}

/// The record's local time, or its running time if the board's clock had not been set.
pub fn record_time(record: &Record) -> String {
    match (record.time, record.running_s) {
        (Some(time), _) => local_time(time),
        (None, Some(seconds)) => {
            format!("running {}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
        }
        (None, None) => "time unknown".into(),
    }
}
