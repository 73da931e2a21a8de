//! A protection that acts again and again, by the board's history or by what was watched.

use std::collections::BTreeMap;

use bms_proto::{AlarmKind, Event, Evidence, PackState, Recurring, SensorFault, Severity as Alarm};

use super::{Finding, Severity, Verdict, Visit, moment};
use crate::words::translate;
use crate::{Logged, explain, tr};

const LEAST_TRIPS: u64 = 3;
const LEAST_WARNINGS: u64 = 10;
/// Only so much of the history counts, back from its newest record.
const LOOK_BACK_S: u32 = 30 * 86_400;
/// With no history, so much watching passes.
const WATCHED_S: u64 = 86_400;

/// How often one alarm began.
#[derive(Clone, Debug, Default)]
pub(super) struct Occurrences {
    count: u64,
    last_ms: Option<i64>,
    /// How often each cell or probe was the cause.
    causes: BTreeMap<u8, u64>,
}

impl Occurrences {
    pub(super) fn add(
        &mut self,
        count: u64,
        unix_ms: Option<i64>,
        kind: AlarmKind,
        evidence: Option<Evidence>,
        pack: &PackState,
    ) {
        self.count += count;
        self.last_ms = unix_ms.or(self.last_ms);
        let names_a_cell =
            |it: &Evidence| kind != AlarmKind::SensorFault || it.value == SensorFault::OpenLead as i32;
        let stated = evidence.filter(names_a_cell).and_then(|evidence| evidence.number);
        if let Some(cause) = stated.or_else(|| pack.reading(kind.watches()?)?.number) {
            *self.causes.entry(cause).or_default() += 1;
        }
    }

    /// The cell or probe behind two thirds of those with a known cause.
    fn culprit(&self) -> Option<u8> {
        let known: u64 = self.causes.values().sum();
        self.causes.iter().find(|(_, count)| 3 * **count >= 2 * known).map(|(cause, _)| *cause)
    }
}

fn logged(history: &[Logged]) -> BTreeMap<(AlarmKind, Alarm), Occurrences> {
    let newest_time = history.iter().rev().find_map(|record| record.time);
    let newest_running = history.iter().rev().find_map(|record| record.running_s);
    let age = |record: &Logged| {
        let by_clock = newest_time.zip(record.time).map(|(newest, time)| newest.0.saturating_sub(time.0));
        by_clock.or(newest_running.zip(record.running_s).map(|(newest, then)| newest.saturating_sub(then)))
    };
    let mut begun: BTreeMap<_, Occurrences> = BTreeMap::new();
    let unknown = PackState::default();
    for record in history.iter().filter(|record| age(record).is_none_or(|age| age <= LOOK_BACK_S)) {
        let (kind, severity, count, evidence, pack) = match record.event {
            Event::Alarm { kind, severity, active: true, evidence } => {
                let named = record.cell.map(|cell| Evidence { number: Some(cell), ..Evidence::default() });
                (kind, severity, 1, evidence.or(named), &record.pack)
            }
            // Its pack is as it was when the count was written, not when the alarm began.
            Event::Repeated { what: Recurring::Alarm(kind, severity), mut count, .. } => {
                if record.is_total() {
                    let counted = begun.get(&(kind, severity)).map_or(0, |known| known.count);
                    count = count.saturating_sub(counted.try_into().unwrap_or(u32::MAX));
                }
                (kind, severity, count, None, &unknown)
            }
            _ => continue,
        };
        let unix_ms = record.time.map(|time| i64::from(time.0) * 1000);
        begun.entry((kind, severity)).or_default().add(count.into(), unix_ms, kind, evidence, pack);
    }
    begun
}

pub(super) fn check(visit: &Visit) -> Verdict {
    let mut begun = logged(visit.history.as_deref().unwrap_or_default());
    // The board has probably logged what was watched too.
    for (alarm, watched) in &visit.examination.alarms.begun {
        let known = begun.entry(*alarm).or_default();
        if watched.count > known.count {
            *known = watched.clone();
        }
    }
    begun.retain(|(_, severity), occurrences| match severity {
        Alarm::Trip => occurrences.count >= LEAST_TRIPS,
        Alarm::Warning => occurrences.count >= LEAST_WARNINGS,
        Alarm::Notice => false,
    });
    let findings = begun
        .iter()
        .filter(|((kind, severity), _)| {
            *severity == Alarm::Trip || !begun.contains_key(&(*kind, Alarm::Trip))
        })
        .map(|(&(kind, severity), occurrences)| finding(kind, severity, occurrences))
        .chain(
            [AlarmKind::CellHigh, AlarmKind::CellLow]
                .into_iter()
                .filter(|kind| !begun.contains_key(&(*kind, Alarm::Trip)))
                .filter_map(|kind| standing(visit, kind)),
        );
    match &visit.history {
        Some(history) if visit.is_history_partial => Verdict::needs(tr!(
            "Only {count} records of the history were read. Fetch the whole history first.",
            count = history.len()
        )),
        Some(history) => Verdict::Passed(tr!(
            "No fault keeps returning in the last 30 days of the history (records: {count}).",
            count = history.len()
        )),
        None if visit.examination.observed().as_secs() >= WATCHED_S => {
            Verdict::Passed(tr!("No fault kept returning while the pack was recorded.").into())
        }
        None => Verdict::needs(tr!("Needs the board's history, or a day of recording.")),
    }
    .unless(findings.collect())
}

/// A cell that still holds the pack off is worth a finding the first time.
fn standing(visit: &Visit, kind: AlarmKind) -> Option<Finding> {
    let snapshot = visit.examination.latest.as_ref()?;
    let alarm = snapshot.alarm(kind).filter(|alarm| alarm.severity == Alarm::Trip)?;
    let cell = alarm.evidence.and_then(|it| it.number).or(snapshot.pack.reading(kind.watches()?)?.number)?;
    let title = tr!("Still tripped by cell {cell}: {protection}", protection = translate(kind.label()));
    let evidence = explain::alarm_sentence(alarm, snapshot);
    Some(Finding::new(Severity::Warning, title, evidence, advice(kind)).at_cell(cell))
}

fn finding(kind: AlarmKind, alarm: Alarm, occurrences: &Occurrences) -> Finding {
    let count = occurrences.count;
    let (severity, mut evidence) = match alarm {
        Alarm::Trip => (Severity::Warning, tr!("It tripped {count} times.")),
        _ => (Severity::Notice, tr!("It warned {count} times.")),
    };
    if let Some(time) = occurrences.last_ms.map(moment) {
        evidence = tr!("{evidence} The last was on {time}.");
    }
    let (cell, probe) = if explain::watches_probe(kind) {
        (None, occurrences.culprit())
    } else {
        (occurrences.culprit(), None)
    };
    if let Some(cell) = cell {
        evidence = tr!("{evidence} The cause was mostly cell {cell}.");
    } else if let Some(probe) = probe {
        evidence = tr!("{evidence} The cause was mostly probe {probe}.");
    }
    let title = tr!("Keeps returning: {protection}", protection = translate(kind.label()));
    Finding { cell, probe, ..Finding::new(severity, title, evidence, advice(kind)) }
}

fn advice(kind: AlarmKind) -> &'static str {
    use AlarmKind::*;
    match kind {
        CellHigh | PackHigh | ChargerHigh => {
            tr!(
                "Lower the charger's voltage so that it stops before the board does. If it is always one cell, balance the pack and test that cell."
            )
        }
        CellLow | PackLow | SocLow => {
            tr!(
                "Raise the load's cut-off so that it stops before the board does. If it is always one cell, test that cell and its joints."
            )
        }
        ChargeCurrent | DischargeCurrent | TransientCurrent | ShortCircuit => {
            tr!(
                "Compare the charger, the load and its inrush with the board's current limits, and inspect the cables."
            )
        }
        ChargeHot | DischargeHot | BatteryHot | AmbientHot | MosHot | BoxHot => {
            tr!("Look for a hot joint, improve the cooling, or lower the current.")
        }
        ChargeCold | DischargeCold | AmbientCold | BatteryCold => {
            tr!("Insulate or heat the pack. Do not lower the limit.")
        }
        _ => tr!("Open these records in the history, and see what the pack was doing each time."),
    }
}
