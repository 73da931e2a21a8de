//! A board's state and history in plain sentences.

mod activity;
mod alarm;
mod board;
mod danger;
mod inverter;
mod record;

use bms_proto::{AlarmKind, Mode, Reading, Severity, Snapshot, Switch, UnixSeconds, Watched};
use jiff::tz::TimeZone;

use crate::model::settings::Sheet;
use crate::model::time::{TIME_FORMAT, zoned};
use crate::tr;
use crate::words::{shown, translate};

pub(crate) use self::alarm::sentence as alarm_sentence;
pub use self::board::{activity_rows, corrections_rows, statistics_rows};
pub(crate) use self::inverter::alarm_kinds;
pub use self::inverter::{frame_text, told_rows};
pub(crate) use self::record::evidence_unit;
pub use self::record::{record_sentence, record_time};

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
    summary_with(snapshot, None)
}

/// The same with any limits that harm cells of the chemistry that the board is set for.
pub fn summary_with(snapshot: &Snapshot, settings: Option<&Sheet>) -> Vec<Sentence> {
    let mut sentences = Vec::new();
    let mut say = |severity, text: String| sentences.push(Sentence { severity, text });
    let danger = danger::sentence(snapshot);
    let is_in_danger = danger.is_some();
    danger.into_iter().chain(danger::open_lead(snapshot)).for_each(|text| say(Some(Severity::Trip), text));
    danger::top_cell(snapshot).into_iter().for_each(|text| say(Some(Severity::Warning), text));
    if snapshot.emergency == Some(true) {
        say(Some(Severity::Trip), tr!("Emergency mode is on: the protections are overridden.").into());
    }
    // A broken sensor explains the other trips that it causes, so it comes first.
    let mut alarms = snapshot.active_alarms().to_vec();
    alarms.sort_by_key(|alarm| {
        (alarm.kind != AlarmKind::SensorFault, !(alarm.blocks.charge && alarm.blocks.discharge))
    });
    for alarm in &mut alarms {
        // How a protection is released reads as advice to charge.
        alarm.resume.take_if(|_| is_in_danger);
        say(Some(alarm.severity), alarm::sentence(alarm, snapshot));
    }
    let (pack, switches) = (&snapshot.pack, snapshot.switches);
    let unexplained = snapshot.alarms.is_some() && alarms.iter().all(|alarm| alarm.severity < Severity::Trip);
    let on_purpose = |why: fn(&_) -> _| snapshot.activity.as_ref().and_then(why);
    for (path, switch, mos, on_purpose) in [
        (
            Switch::Charge,
            switches.map(|switches| switches.charge),
            pack.charge_mos_on,
            on_purpose(activity::open_charge_switch),
        ),
        (
            Switch::Discharge,
            switches.map(|switches| switches.discharge),
            pack.discharge_mos_on,
            on_purpose(activity::open_discharge_switch),
        ),
    ] {
        let name = translate(path.key());
        let blocked = |cause: String| match path {
            Switch::Charge => tr!("Charging blocked: {cause}."),
            _ => tr!("Discharging blocked: {cause}."),
        };
        if switch == Some(false) && snapshot.emergency != Some(true) {
            say(Some(Severity::Warning), blocked(tr!("the {name} switch is turned off")));
        } else if let (Some(false), Some(Sentence { severity, text })) = (mos, on_purpose) {
            say(severity, text);
        } else if let (Some(false), Switch::Charge, Some(reason)) = (mos, path, charge_cut_off(snapshot)) {
            say(Some(Severity::Warning), blocked(reason));
        } else if mos == Some(false) && unexplained {
            say(
                Some(Severity::Warning),
                blocked(tr!(
                    "the {name} MOSFET is open, and the board names no fault. It may have been switched off"
                )),
            );
        }
    }
    if pack.cells.iter().all(|cell| cell.0 == 0) && pack.voltage.is_some_and(|voltage| voltage.0 == 0) {
        say(Some(Severity::Warning), tr!("No cell has a voltage: check that the balance plug is in.").into());
    }
    sentences.extend(snapshot.activity.iter().flat_map(activity::remarks));
    sentences.extend(settings.iter().flat_map(|sheet| sheet.harmful_limits()));
    sentences.sort_by_key(|sentence| std::cmp::Reverse(sentence.severity));
    if sentences.first().is_none_or(|first| first.severity < Some(Severity::Warning)) {
        let (severity, verdict) = match snapshot.alarms {
            Some(_) => (None, tr!("No faults.")),
            None => (Some(Severity::Notice), tr!("Its alarms are unknown.")),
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
    let label = lower_first(translate(notice.kind.label()));
    Some(match snapshot.pack.reading(Watched::HighestCell) {
        Some(cell) => clauses(&label, &measured(Watched::HighestCell, Tense::Present, cell)),
        None => label,
    })
}

fn activity(snapshot: &Snapshot) -> String {
    match (snapshot.mode, snapshot.pack.current.map(|current| current.0)) {
        (Some(Mode::Off), _) => tr!("Switched off. ").into(),
        (_, None) => String::new(),
        (_, Some(current @ 100..)) => tr!("Charging at {amps:.1} A. ", amps = f64::from(current) / 1000.0),
        (_, Some(current @ ..=-100)) => {
            tr!("Discharging at {amps:.1} A. ", amps = -f64::from(current) / 1000.0)
        }
        _ => tr!("Resting. ").into(),
    }
}

/// `2026-03-01 14:05:00`, in the computer's time zone.
pub fn local_time(time: UnixSeconds) -> String {
    zoned(time, &TimeZone::system()).strftime(TIME_FORMAT).to_string()
}

fn clauses(first: &str, second: &str) -> String {
    tr!("{first}; {second}")
}

/// When a reading was taken, which chooses the verb.
#[derive(Clone, Copy)]
pub(crate) enum Tense {
    Present,
    /// At present, after an earlier reading was named.
    Since,
    Past,
    /// In a history record.
    Recorded,
}

/// Whether the number in its evidence is a probe's.
pub(crate) fn watches_probe(kind: AlarmKind) -> bool {
    matches!(kind.watches(), Some(Watched::HottestProbe | Watched::ColdestProbe))
}

/// `cell 7 is at 3.652 V`.
fn measured(watched: Watched, tense: Tense, reading: Reading) -> String {
    let number = reading.number.unwrap_or_default();
    let subject = match watched {
        Watched::HighestCell | Watched::LowestCell => &tr!("cell {number}"),
        Watched::HottestProbe | Watched::ColdestProbe => &tr!("probe {number}"),
        Watched::CellSpread => tr!("the spread between cells"),
        Watched::PackVoltage => tr!("the pack"),
        Watched::PortVoltage => tr!("the terminal voltage"),
        Watched::ChargeCurrent => tr!("the charge current"),
        Watched::DischargeCurrent => tr!("the discharge current"),
        Watched::Ambient => tr!("the air"),
        Watched::Mosfet => tr!("the MOSFET probe"),
        Watched::StateOfCharge => tr!("the charge state"),
        Watched::Humidity => tr!("the humidity"),
        _ => tr!("the reading"),
    };
    let value = shown(watched.unit().of(reading.value));
    match tense {
        Tense::Present => tr!("{subject} is at {value}"),
        Tense::Since => tr!("{subject} is now at {value}"),
        Tense::Past => tr!("{subject} reached {value}"),
        Tense::Recorded => tr!("{subject} at {value}"),
    }
}

/// `cell 7 is at 3.652 V, above 3.600 V`.
pub(crate) fn beyond(kind: AlarmKind, tense: Tense, reading: Reading, limit: i32) -> Option<String> {
    let watched = kind.watches()?;
    let (reading, limit) = (measured(watched, tense, reading), shown(watched.unit().of(limit)));
    Some(if kind.is_low_limit() { tr!("{reading}, below {limit}") } else { tr!("{reading}, above {limit}") })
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
