//! One active alarm in words.

use bms_proto::{Alarm, AlarmKind, Evidence, Paths, Reading, Resume, SensorFault, Severity, Snapshot, Unit};

use super::{beyond, lower_first, measured};

pub(super) fn sentence(alarm: &Alarm, snapshot: &Snapshot) -> String {
    let conducts = (snapshot.pack.charge_mos_on, snapshot.pack.discharge_mos_on) == (Some(true), Some(true));
    let opening = match (alarm.severity, blocked(alarm, snapshot)) {
        (Severity::Notice, _) if alarm.kind == AlarmKind::DefaultPassword => {
            return "The board still has its factory password. Change it.".into();
        }
        (Severity::Notice, _) => return format!("{}.", alarm.kind.label()),
        (Severity::Warning, _) => "Warning",
        _ if snapshot.emergency == Some(true) && conducts => "Overridden",
        (_, Paths::DISCHARGE)
            if conducts && snapshot.activity.is_some_and(|activity| activity.activating) =>
        {
            "Overridden"
        }
        (_, Paths::BOTH) => "Charging and discharging blocked",
        (_, Paths::CHARGE) => "Charging blocked",
        (_, Paths::DISCHARGE) => "Discharging blocked",
        _ => "Fault",
    };
    let ending = if alarm.severity == Severity::Trip { resumes(alarm, snapshot) } else { None };
    format!(
        "{opening}: {}.{}",
        cause(alarm, snapshot),
        ending.map_or(String::new(), |ending| format!(" {ending}."))
    )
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
    let label = lower_first(kind.label());
    let Some((watched, now)) = kind.watches().map(|watched| (watched, snapshot.pack.reading(watched))) else {
        return alarm.evidence.and_then(|evidence| without_level(kind, evidence)).unwrap_or_else(
            || match kind {
                AlarmKind::SettingsLost => format!("{label}; review the settings and apply them again"),
                AlarmKind::SwitchFault if alarm.severity == Severity::Trip => {
                    "current flowed through an open switch".into()
                }
                _ => label,
            },
        );
    };
    let text = match (alarm.evidence, now) {
        (Some(evidence), Some(now)) if kind.is_beyond(now.value, evidence.limit) => {
            beyond(kind, "is at", now, evidence.limit)
        }
        (Some(Evidence { number, value, limit }), _) => {
            // A current is gone once its switch opens, so its present value says nothing.
            let now = now.filter(|_| watched.unit() != Unit::Milliamps);
            let since = now.map_or(String::new(), |now| format!("; {}", measured(watched, "is now at", now)));
            beyond(kind, "reached", Reading { value, number }, limit).map(|then| then + &since)
        }
        (None, now) => now.map(|now| format!("{label}; {}", measured(watched, "is at", now))),
    };
    text.unwrap_or(label)
}

/// The evidence of an alarm that watches no level.
pub(super) fn without_level(kind: AlarmKind, Evidence { number, value, limit }: Evidence) -> Option<String> {
    let number = number.unwrap_or_default();
    if kind == AlarmKind::PackLost {
        let (lost, addresses) = (value as u16, super::addresses_text(value as u16));
        let subject = if lost.count_ones() == 1 {
            format!("pack {addresses} does")
        } else {
            format!("packs {addresses} do")
        };
        return Some(format!("{subject} not answer the master, so the bank's limits are lower"));
    }
    if kind == AlarmKind::LeadResistance {
        let (value, limit) = (Unit::Milliohms.of(value), Unit::Milliohms.of(limit));
        return Some(format!(
            "the balance lead of cell {number} has {value}, above {limit}, which blocks balancing"
        ));
    }
    Some(match SensorFault::from_code(value).filter(|_| kind == AlarmKind::SensorFault)? {
        SensorFault::OpenLead => format!("the balance lead of cell {number} is open"),
        SensorFault::CellCount => format!("{number} cells are wired but {limit} are set"),
        SensorFault::ProbeLost => format!("probe {number} has gone missing"),
        SensorFault::MosProbeLost => "the MOSFET probe gives no reading".into(),
        SensorFault::AmbientProbeLost => "the ambient probe has gone missing".into(),
        _ => "the board cannot measure its cells or its current".into(),
    })
}

fn resumes(alarm: &Alarm, snapshot: &Snapshot) -> Option<String> {
    let at = |level| {
        let side = if alarm.kind.is_low_limit() { "above" } else { "below" };
        Some(format!("Resumes {side} {}", alarm.kind.watches()?.unit().of(level)))
    };
    match alarm.resume? {
        Resume::AtLevelAndCharge(level, share) if snapshot.pack.soc >= Some(share) => Some(format!(
            "{}. The charge state must also fall under {}",
            at(level)?,
            Unit::Permille.of(share.0)
        )),
        Resume::AtLevel(level) | Resume::AtLevelAndCharge(level, _) => at(level),
        Resume::AfterRetry(delay) => {
            Some(format!("Tries again {} after the trip", Unit::Millis.of(delay.0 as i32)))
        }
        Resume::WhenCleared => Some("Latched until it is cleared or the board restarts".into()),
        Resume::WithCharger => Some("Locked until a charger is connected".into()),
        Resume::WhenCharging => Some("Resumes with charging".into()),
        _ => None,
    }
}
