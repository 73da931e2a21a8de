//! A board's state and history in plain sentences.

mod activity;
mod alarm;
mod board;
mod inverter;
mod record;

use bms_proto::{AlarmKind, Mode, Reading, Severity, Snapshot, UnixSeconds, Watched};
use jiff::tz::TimeZone;

pub use self::board::{activity_rows, corrections_rows, limit_text, statistics_rows};
pub(crate) use self::inverter::alarm_kinds;
pub use self::inverter::{addresses_text, frame_text, told_rows};
pub(crate) use self::record::evidence_unit;
pub use self::record::{event_key, record_sentence, record_time};

/// One thing to tell the user.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sentence {
    /// How serious it is; `None` when all is well.
    pub severity: Option<Severity>,
    /// The words.
    pub text: String,
}

/// What the pack is doing and why, the most important first. Never empty.
pub fn summary(snapshot: &Snapshot) -> Vec<Sentence> {
    let mut sentences = Vec::new();
    let mut say = |severity, text: String| sentences.push(Sentence { severity, text });
    if snapshot.emergency == Some(true) {
        say(Some(Severity::Trip), "Emergency mode is on: the protections are overridden.".into());
    }
    // A broken sensor explains the other trips that it causes, so it comes first.
    let mut alarms = snapshot.active_alarms().to_vec();
    alarms.sort_by_key(|alarm| {
        (alarm.kind != AlarmKind::SensorFault, !(alarm.blocks.charge && alarm.blocks.discharge))
    });
    for alarm in &alarms {
        say(Some(alarm.severity), alarm::sentence(alarm, snapshot));
    }
    let (pack, switches) = (&snapshot.pack, snapshot.switches);
    let unexplained = snapshot.alarms.is_some() && alarms.iter().all(|alarm| alarm.severity < Severity::Trip);
    let on_purpose = |why: fn(&_) -> _| snapshot.activity.as_ref().and_then(why);
    for (activity, name, switch, mos, on_purpose) in [
        (
            "Charging",
            "charge",
            switches.map(|switches| switches.charge),
            pack.charge_mos_on,
            on_purpose(activity::open_charge_switch),
        ),
        (
            "Discharging",
            "discharge",
            switches.map(|switches| switches.discharge),
            pack.discharge_mos_on,
            on_purpose(activity::open_discharge_switch),
        ),
    ] {
        if switch == Some(false) && snapshot.emergency != Some(true) {
            say(Some(Severity::Warning), format!("{activity} blocked: the {name} switch is turned off."));
        } else if let (Some(false), Some(Sentence { severity, text })) = (mos, on_purpose) {
            say(severity, text);
        } else if let (Some(false), "charge", Some(reason)) = (mos, name, charge_cut_off(snapshot)) {
            say(Some(Severity::Warning), format!("{activity} blocked: {reason}."));
        } else if mos == Some(false) && unexplained {
            say(
                Some(Severity::Warning),
                format!(
                    "{activity} blocked: the {name} MOSFET is open, and the board names no fault. It may have been switched off."
                ),
            );
        }
    }
    if pack.cells.iter().all(|cell| cell.0 == 0) && pack.voltage.is_some_and(|voltage| voltage.0 == 0) {
        say(Some(Severity::Warning), "No cell has a voltage: check that the balance plug is in.".into());
    }
    sentences.extend(snapshot.activity.iter().flat_map(activity::remarks));
    sentences.sort_by_key(|sentence| std::cmp::Reverse(sentence.severity));
    if sentences.first().is_none_or(|first| first.severity < Some(Severity::Warning)) {
        let (severity, verdict) = match snapshot.alarms {
            Some(_) => (None, "No faults."),
            None => (Some(Severity::Notice), "Its alarms are unknown."),
        };
        sentences.insert(0, Sentence { severity, text: format!("{}{verdict}", activity(snapshot)) });
    }
    sentences
}

/// Some boards report a charge cut-off only as a notice, because a full pack has it too.
fn charge_cut_off(snapshot: &Snapshot) -> Option<String> {
    let notice = [AlarmKind::FullOrCellHigh, AlarmKind::RechargeWaiting, AlarmKind::FullyCharged]
        .into_iter()
        .find_map(|kind| snapshot.alarm(kind))?;
    let highest = snapshot
        .pack
        .reading(Watched::HighestCell)
        .map(|cell| format!("; {}", measured(Watched::HighestCell, "is at", cell)));
    Some(lower_first(notice.kind.label()) + &highest.unwrap_or_default())
}

fn activity(snapshot: &Snapshot) -> String {
    match (snapshot.mode, snapshot.pack.current.map(|current| current.0)) {
        (Some(Mode::Off), _) => "Switched off. ".into(),
        (_, None) => String::new(),
        (_, Some(current @ 100..)) => format!("Charging at {:.1} A. ", f64::from(current) / 1000.0),
        (_, Some(current @ ..=-100)) => format!("Discharging at {:.1} A. ", -f64::from(current) / 1000.0),
        _ => "Resting. ".into(),
    }
}

/// `2026-03-01 14:05:00`, in the computer's time zone.
pub fn local_time(time: UnixSeconds) -> String {
    zoned(time, &TimeZone::system()).strftime(TIME_FORMAT).to_string()
}

pub(crate) const TIME_FORMAT: &str = "%Y-%m-%d %H:%M:%S";

pub(crate) fn zoned(time: UnixSeconds, zone: &TimeZone) -> jiff::ZonedDateTime {
    jiff::Timestamp::from_second(time.0.into()).unwrap_or_default().to_zoned_datetime(zone.clone())
}

/// `cell 7 is at 3.652 V`.
fn measured(watched: Watched, verb: &str, reading: Reading) -> String {
    let number = reading.number.unwrap_or_default();
    let subject = match watched {
        Watched::HighestCell | Watched::LowestCell => &format!("cell {number}"),
        Watched::HottestProbe | Watched::ColdestProbe => &format!("probe {number}"),
        Watched::CellSpread => "the spread between cells",
        Watched::PackVoltage => "the pack",
        Watched::PortVoltage => "the charger",
        Watched::ChargeCurrent => "the charge current",
        Watched::DischargeCurrent => "the discharge current",
        Watched::Ambient => "the air",
        Watched::Mosfet => "the MOSFET probe",
        Watched::StateOfCharge => "the charge state",
        Watched::Humidity => "the humidity",
        _ => "the reading",
    };
    format!("{subject} {verb} {}", watched.unit().of(reading.value))
}

/// `cell 7 is at 3.652 V, above 3.600 V`.
pub(crate) fn beyond(kind: AlarmKind, verb: &str, reading: Reading, limit: i32) -> Option<String> {
    let (watched, side) = (kind.watches()?, if kind.is_low_limit() { "below" } else { "above" });
    Some(format!("{}, {side} {}", measured(watched, verb, reading), watched.unit().of(limit)))
}

/// For use inside a sentence. An abbreviation keeps its capitals.
pub(crate) fn lower_first(text: &str) -> String {
    let mut characters = text.chars();
    match (characters.next(), characters.clone().next()) {
        (Some(first), Some(second)) if !second.is_uppercase() => {
            first.to_lowercase().chain(characters).collect()
        }
        _ => text.into(),
    }
}
