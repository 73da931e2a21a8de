//! Settings that do not protect the cells. The levels are those that a change of settings is checked against.

use bms_proto::settings::{Caution, Field, SettingId, ids};
use bms_proto::{AlarmKind, Chemistry, Unit};

use super::chemistry::{Cells, Source};
use super::{Finding, Severity, Verdict, Visit, cell_volts, moment};
use crate::model::hazard::HOTTEST;
use crate::model::settings::{Sheet, as_settings};
use crate::words::{shown, translate};
use crate::{WriteState, tr};

/// Without these, nothing stops what harms a cell.
const ESSENTIAL: [AlarmKind; 8] = {
    use AlarmKind::*;
    [CellHigh, CellLow, ChargeCurrent, DischargeCurrent, ShortCircuit, ChargeHot, ChargeCold, DischargeHot]
};

pub(super) fn check(visit: &Visit, cells: Option<Cells>) -> Verdict {
    let Some(sheet) = visit.settings.as_ref().filter(|sheet| sheet.entry("cell_high.trip_mv").is_some())
    else {
        return Verdict::needs(tr!("The board's limits could not be read."));
    };
    let Some(Cells { chemistry, source }) = cells else {
        return Verdict::needs(tr!("Read the chemistry from the cells' label, and name it."));
    };
    let name = translate(chemistry.label());
    let mut findings: Vec<_> = risks(sheet, chemistry)
        .into_iter()
        .map(|(id, severity, title, mut evidence)| {
            if let Some(time) = id.and_then(SettingId::setting).and_then(|it| last_written(visit, it.key())) {
                evidence = tr!("{evidence} This computer set it on {time}.");
            }
            let next_step = tr!("Check that the cells' label says {name}. Then apply the {name} preset, or correct this setting from the cells' data sheet.");
            Finding::new(severity, title, evidence, next_step)
        })
        .collect();
    let verdict = match source {
        Source::Doubted(looks) => {
            let evidence = tr!(
                "The board is set for {name}, but the cells read {voltage}, which is usual for {other}.",
                voltage =
                    cell_volts(visit.examination.count.last.as_ref().map_or(0, |it| it.median_mv).into()),
                other = translate(looks.label()),
            );
            let next_step = tr!(
                "Read the cells' label before charging, and name the chemistry. Limits for another one can start a fire."
            );
            // Empty cells read like those of the chemistry below.
            let soc = visit.examination.latest.as_ref().and_then(|snapshot| snapshot.pack.soc);
            let is_lower = looks == Chemistry::Lto || (looks, chemistry) == (Chemistry::Lfp, Chemistry::Nmc);
            if !is_lower || soc.is_some_and(|soc| soc.0 >= 400) {
                let title = tr!("The limits may be for another chemistry");
                // First, since the other findings take the board's word for the chemistry.
                findings.insert(0, Finding::new(Severity::Critical, title, &evidence, next_step));
            }
            Verdict::needs(format!("{evidence} {next_step}"))
        }
        Source::Label => Verdict::Passed(tr!("The limits suit {name} cells.")),
        Source::Proven | Source::Voltages => {
            Verdict::Passed(tr!("The limits suit {name} cells, which these are by their voltages."))
        }
        Source::Settings => {
            Verdict::Passed(tr!("The limits suit {name} cells, and nothing points to another chemistry."))
        }
    };
    verdict.unless(findings)
}

/// Each with its setting, severity, title and evidence.
fn risks(sheet: &Sheet, chemistry: Chemistry) -> Vec<(Option<SettingId>, Severity, String, String)> {
    let mut settings = as_settings(&sheet.values());
    settings.set(ids::CHEMISTRY, chemistry as i32);
    let value =
        |id: Option<SettingId>| id.and_then(|id| Some(shown(id.setting()?.unit.of(settings.get(id)?))));
    let beyond = |id: Option<SettingId>, safe| {
        let (protection, name) = (translate(id?.setting()?.group.label()), translate(chemistry.label()));
        let evidence =
            tr!("It trips at {level}, beyond the {safe} that {name} cells stand.", level = value(id)?);
        Some((id, Severity::Critical, tr!("Unsafe limit: {protection}"), evidence))
    };
    let mut risks = Vec::new();
    settings.cautions(None, None, |caution| {
        risks.extend(match caution {
            Caution::UnsafeVoltage { setting, safe } => beyond(Some(setting), cell_volts(safe.into())),
            Caution::ChargingBelowFreezing => {
                let (id, name) = (SettingId::of(AlarmKind::ChargeCold, Field::Trip), translate(chemistry.label()));
                let evidence = value(id).map(|level| {
                    tr!("It stops only at {level}. Charging frozen {name} cells plates lithium, unless they are made for it.")
                });
                evidence.map(|it| (id, Severity::Warning, tr!("Charging is allowed below freezing").into(), it))
            }
            Caution::Disabled(kind) if ESSENTIAL.contains(&kind) => Some((
                SettingId::of(kind, Field::Enabled),
                Severity::Critical,
                tr!("Protection switched off: {protection}", protection = translate(kind.label())),
                tr!("The board does not act on this, however far it goes.").into(),
            )),
            Caution::SlowTrip(kind) => {
                let id = SettingId::of(kind, Field::TripDelay);
                let title = tr!("Slow protection: {protection}", protection = translate(kind.label()));
                value(id)
                    .map(|delay| (id, Severity::Warning, title, tr!("It waits {delay} before it trips.")))
            }
            _ => None,
        });
    });
    for kind in [AlarmKind::ChargeHot, AlarmKind::DischargeHot] {
        if settings.field(kind, Field::Trip).is_some_and(|trip| trip > HOTTEST) {
            risks.extend(beyond(SettingId::of(kind, Field::Trip), shown(Unit::DeciCelsius.of(HOTTEST))));
        }
    }
    risks
}

/// When this computer wrote the value that the setting still has.
fn last_written(visit: &Visit, key: &str) -> Option<String> {
    let entry = visit.settings.as_ref()?.entry(key)?;
    let mut writes = visit.journal.iter().filter(|write| write.state != WriteState::Failed);
    let (time, new) =
        writes.find_map(|write| Some((write.time, &write.values.iter().find(|it| it.0 == key)?.2)))?;
    (*new == crate::model::json::value(entry.unit, entry.value)).then(|| moment(i64::from(time.0) * 1000))
}
