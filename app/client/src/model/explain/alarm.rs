//! One active alarm in words.

use bms_proto::{Alarm, AlarmKind, Evidence, Paths, Reading, Resume, SensorFault, Severity, Snapshot, Unit};

use super::inverter::addresses_text;
use super::{Tense, beyond, clauses, lower_first, measured, watches_probe};
use crate::tr;
use crate::words::{shown, translate};

pub(crate) fn sentence(alarm: &Alarm, snapshot: &Snapshot) -> String {
    let conducts = (snapshot.pack.charge_mos_on, snapshot.pack.discharge_mos_on) == (Some(true), Some(true));
    let cause = cause(alarm, snapshot);
    let opening = match (alarm.severity, blocked(alarm, snapshot)) {
        (Severity::Notice, _) if alarm.kind == AlarmKind::DefaultPassword => {
            return tr!("The board still has its factory password. Change it under Control.").into();
        }
        (Severity::Notice, _) => return tr!("{notice}.", notice = translate(alarm.kind.label())),
        // One probe has limits for charging and for discharging, so its reading does not say which is meant.
        (Severity::Warning, _) if alarm.evidence.is_some() && watches_probe(alarm.kind) => {
            tr!("Warning: {cause}.", cause = clauses(&lower_first(translate(alarm.kind.label())), &cause))
        }
        (Severity::Warning, _) => tr!("Warning: {cause}."),
        _ if snapshot.emergency == Some(true) && conducts => tr!("Overridden: {cause}."),
        (_, Paths::DISCHARGE)
            if conducts && snapshot.activity.is_some_and(|activity| activity.activating) =>
        {
            tr!("Overridden: {cause}.")
        }
        (_, Paths::BOTH) => tr!("Charging and discharging blocked: {cause}."),
        (_, Paths::CHARGE) => tr!("Charging blocked: {cause}."),
        (_, Paths::DISCHARGE) => tr!("Discharging blocked: {cause}."),
        _ => tr!("Fault: {cause}."),
    };
    let ending = if alarm.severity == Severity::Trip { resumes(alarm, snapshot) } else { None };
    match ending {
        Some(ending) => tr!("{opening} {ending}."),
        None => opening,
    }
}

/// Where a board does not say which way a fault blocks, its open MOSFETs do.
fn blocked(alarm: &Alarm, snapshot: &Snapshot) -> Paths {
    if alarm.evidence.is_some() || alarm.blocks.charge != alarm.blocks.discharge {
        return alarm.blocks;
    }
    Paths {
        charge: snapshot.pack.charge_mos_on == Some(false),
        discharge: snapshot.pack.discharge_mos_on == Some(false),
    }
}

fn cause(alarm: &Alarm, snapshot: &Snapshot) -> String {
    let kind = alarm.kind;
    let label = lower_first(translate(kind.label()));
    let Some((watched, now)) = kind.watches().map(|watched| (watched, snapshot.pack.reading(watched))) else {
        return alarm.evidence.and_then(|evidence| without_level(kind, evidence)).unwrap_or_else(
            || match kind {
                AlarmKind::SettingsLost => tr!("{label}; review the settings and apply them again"),
                AlarmKind::SwitchFault if alarm.severity == Severity::Trip => {
                    tr!("current flowed through an open switch").into()
                }
                _ => label,
            },
        );
    };
    let text = match (alarm.evidence, now) {
        (Some(evidence), Some(now)) if kind.is_beyond(now.value, evidence.limit) => {
            beyond(kind, Tense::Present, now, evidence.limit)
        }
        (Some(Evidence { number, value, limit }), _) => {
            // A current is gone once its switch opens, so its present value says nothing.
            let now = if watched.unit() == Unit::Milliamps { None } else { now };
            beyond(kind, Tense::Past, Reading { value, number }, limit).map(|then| match now {
                Some(now) => clauses(&then, &measured(watched, Tense::Since, now)),
                None => then,
            })
        }
        (None, now) => now.map(|now| clauses(&label, &measured(watched, Tense::Present, now))),
    };
    text.unwrap_or(label)
}

/// The evidence of an alarm that watches no level.
pub(super) fn without_level(kind: AlarmKind, Evidence { number, value, limit }: Evidence) -> Option<String> {
    let number = number.unwrap_or_default();
    if kind == AlarmKind::PackLost {
        let (lost, addresses) = (value as u16, addresses_text(value as u16));
        return Some(if lost.count_ones() == 1 {
            tr!("pack {addresses} does not answer the master, so the bank's limits are lower")
        } else {
            tr!("packs {addresses} do not answer the master, so the bank's limits are lower")
        });
    }
    if kind == AlarmKind::LeadResistance {
        let (value, limit) = (Unit::Milliohms.of(value), Unit::Milliohms.of(limit));
        return Some(tr!(
            "the balance lead of cell {number} has {value}, above {limit}, which blocks balancing"
        ));
    }
    Some(match SensorFault::from_code(value).filter(|_| kind == AlarmKind::SensorFault)? {
        SensorFault::OpenLead => tr!("the balance lead of cell {number} is open"),
        SensorFault::CellCount => tr!("{number} cells are wired but {limit} are set"),
        SensorFault::ProbeLost => tr!("probe {number} has gone missing"),
        SensorFault::MosProbeLost => tr!("the MOSFET probe gives no reading").into(),
        SensorFault::AmbientProbeLost => tr!("the ambient probe has gone missing").into(),
        SensorFault::CurrentImplausible => {
            tr!("the current reading contradicts the other measurements, so a sensor is wrong").into()
        }
        SensorFault::MonitorHot => tr!("a cell monitor is too hot").into(),
        _ => tr!("the board cannot measure its cells or its current").into(),
    })
}

fn resumes(alarm: &Alarm, snapshot: &Snapshot) -> Option<String> {
    let at = |level| {
        let level = shown(alarm.kind.watches()?.unit().of(level));
        Some(if alarm.kind.is_low_limit() {
            tr!("Resumes above {level}")
        } else {
            tr!("Resumes below {level}")
        })
    };
    match alarm.resume? {
        Resume::AtLevelAndCharge(level, share) if snapshot.pack.soc >= Some(share) => Some(tr!(
            "{resumes}. The charge state must also fall under {share}",
            resumes = at(level)?,
            share = Unit::Permille.of(share.0)
        )),
        Resume::AtLevel(level) | Resume::AtLevelAndCharge(level, _) => at(level),
        Resume::AfterRetry(delay) => {
            Some(tr!("Tries again {delay} after the trip", delay = Unit::Millis.of(delay.0 as i32)))
        }
        Resume::WhenCleared => {
            Some(tr!("Latched until it is cleared or the board is told to restart").into())
        }
        Resume::WithCharger => Some(tr!("Locked until a charger is connected").into()),
        Resume::WhenCharging => Some(tr!("Resumes with charging").into()),
        _ => None,
    }
}
