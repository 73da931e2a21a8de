//! One history record in words.

use bms_proto::settings::Setting;
use bms_proto::{AlarmKind, Calibration, Event, Mode, Reading, Record, Recurring, Severity, Unit};

use super::alarm::without_level;
use super::board::times;
use super::{Tense, beyond, clauses, local_time, measured};
use crate::words::{Language, Preferences, retranslate, shown, translate, translate_in};
use crate::{Logged, tr};

/// The unit of an alarm's value and limit, if they are measurements.
pub(crate) fn evidence_unit(kind: AlarmKind) -> Option<Unit> {
    kind.watches()
        .map(|watched| watched.unit())
        .or((kind == AlarmKind::LeadResistance).then_some(Unit::Milliohms))
}

/// What happened, without a full stop.
pub fn record_sentence(logged: &Logged) -> String {
    let cell = logged.cell.map_or(String::new(), |cell| tr!(": cell {cell}"));
    let remarks: Vec<_> = match &logged.note {
        Some(note) if logged.remarks.is_empty() => note.split("; ").map(retranslate).collect(),
        _ => logged.remarks.iter().map(ToString::to_string).collect(),
    };
    let note = remarks.into_iter().reduce(|first, second| clauses(&first, &second));
    let note = note.map_or(String::new(), |note| tr!(" ({note})"));
    let event = match logged.event {
        Event::Repeated { what: Recurring::Alarm(kind, _), count, .. } if logged.is_total() => {
            tr!("{kind}, tripped {times}", kind = translate(kind.label()), times = times(count))
        }
        Event::Repeated { what: Recurring::Start, count, .. } if logged.is_total() => {
            tr!("The board started {times}", times = times(count))
        }
        event => event_sentence(&event),
    };
    format!("{event}{cell}{note}")
}

fn event_sentence(event: &Event) -> String {
    match *event {
        Event::Alarm { kind, severity, active, evidence } => {
            let name = translate(kind.label());
            let what = match (severity, active) {
                (Severity::Trip, true) => tr!("{name}, tripped"),
                (Severity::Trip, false) => tr!("{name}, released"),
                (_, true) => tr!("{name}, warning"),
                (_, false) => tr!("{name}, warning ended"),
            };
            let detail = evidence.and_then(|evidence| {
                let reading = Reading { value: evidence.value, number: evidence.number };
                match kind.watches() {
                    Some(_) if active => beyond(kind, Tense::Recorded, reading, evidence.limit),
                    Some(watched) => Some(measured(watched, Tense::Recorded, reading)),
                    None => without_level(kind, evidence),
                }
            });
            match detail {
                Some(detail) => tr!("{what}: {detail}"),
                None => what,
            }
        }
        Event::ModeChanged(Mode::Charging) => tr!("Charging began").into(),
        Event::ModeChanged(Mode::Discharging) => tr!("Discharging began").into(),
        Event::ModeChanged(_) => tr!("Current stopped").into(),
        Event::SettingChanged { id, old, new } => match id.setting() {
            Some(setting) => tr!(
                "Setting {key} changed from {old} to {new}",
                key = setting_name(setting),
                old = shown(setting.unit.of(old)),
                new = shown(setting.unit.of(new))
            ),
            None => tr!("Setting number {id} changed from {old} to {new}", id = id.0),
        },
        Event::SwitchSet(switch, on) => {
            let name = translate(switch.key());
            if on { tr!("The {name} switch was turned on") } else { tr!("The {name} switch was turned off") }
        }
        Event::Started => tr!("The board started").into(),
        Event::LoginFailed => tr!("A wrong password was sent").into(),
        Event::ClockSet(Some(before)) => {
            tr!("The clock was set; it had shown {before}", before = local_time(before))
        }
        Event::ClockSet(None) => tr!("The clock was set for the first time").into(),
        Event::Emergency(true) => tr!("Emergency mode began").into(),
        Event::Emergency(false) => tr!("Emergency mode ended").into(),
        Event::PasswordChanged => tr!("A password was changed").into(),
        Event::FactoryReset => tr!("The factory settings were restored").into(),
        Event::Slept => tr!("The board went to sleep").into(),
        Event::Woke => tr!("The board woke").into(),
        Event::ChargeStateSet => tr!("The charge state was set by hand").into(),
        Event::Upgraded { from, to } => tr!("The firmware changed from {from} to {to}"),
        Event::RolledBack(failed) => {
            tr!("Firmware {failed} did not pass its health check and was rolled back")
        }
        Event::Repeated { what, count, active } => {
            let what = match what {
                Recurring::Alarm(kind, Severity::Trip) => {
                    tr!("{kind}, tripped again", kind = translate(kind.label()))
                }
                Recurring::Alarm(kind, _) => tr!("{kind}, warned again", kind = translate(kind.label())),
                Recurring::ModeChange => tr!("The current started or stopped again").into(),
                Recurring::Start => tr!("The board started again").into(),
                Recurring::Sleep => tr!("The board went to sleep again").into(),
                Recurring::LoginFailure => tr!("A wrong password was sent again").into(),
                _ => tr!("Something came back").into(),
            };
            let times = times(count);
            if active {
                tr!("{what} {times} since its last record, and still lasts")
            } else {
                tr!("{what} {times} since its last record")
            }
        }
        Event::Calibrated(Calibration::Voltage(voltage)) => {
            tr!("The voltage was calibrated to {voltage}", voltage = Unit::PackMillivolts.of(voltage.0))
        }
        Event::Calibrated(Calibration::Current(current)) => {
            tr!("The current was calibrated to {current}", current = Unit::Milliamps.of(current.0))
        }
        Event::Calibrated(Calibration::CurrentZero) => tr!("The current's zero was calibrated").into(),
        Event::Calibrated(_) => tr!("The calibration was reset").into(),
        Event::FullCapacitySet(full) => {
            tr!("The learned capacity was set to {full}", full = Unit::MilliampHours.of(full.0))
        }
        Event::Periodic => tr!("The pack was recorded").into(),
        Event::Reported(code) => tr!("The maker's event {code:02X}"),
        _ => tr!("An event that this program does not know").into(),
    }
}

/// A key is made of English words, so it explains itself only in English.
fn setting_name(setting: &Setting) -> String {
    if Preferences::current().language == Language::English {
        return setting.key().into();
    }
    let (group, label) =
        (translate_in("heading", setting.group.label()), translate_in("setting", setting.label()));
    tr!("{what}: {detail}", what = group, detail = label)
}

/// The record's local time, or its running time if the board's clock had not been set.
pub fn record_time(record: &Record) -> String {
    match (record.time, record.running_s) {
        (Some(time), _) => local_time(time),
        (None, Some(seconds)) => {
            tr!(
                "running {hours}:{minutes:02}:{seconds:02}",
                hours = seconds / 3600,
                minutes = seconds / 60 % 60,
                seconds = seconds % 60
            )
        }
        (None, None) => tr!("time unknown").into(),
    }
}
