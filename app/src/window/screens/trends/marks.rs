//! The board's events along the time axis.

use std::ops::Range;

use bms_client::Logged;
use bms_proto::{AlarmKind, Event, PackState, Record, Severity, Snapshot};
use eframe::egui::Color32;

use crate::window::screens::history;
use crate::window::theme::Palette;

pub(super) struct Mark {
    pub(super) time: i64,
    pub(super) record: Logged,
}

impl Mark {
    /// That of a fault that began. Anything else is a notice.
    pub(super) fn severity(&self) -> Severity {
        history::alarm(&self.record.event).filter(|(_, active)| *active).map_or(Severity::Notice, |it| it.0)
    }

    pub(super) fn signal(&self, palette: Palette) -> (Color32, &'static str) {
        palette.signal(Some(self.severity()))
    }
}

pub(super) fn of_history(records: &[Logged], range: &Range<i64>) -> Vec<Mark> {
    // The current's own chart shows when the pack began to charge or discharge.
    let is_marked = |record: &&Logged| {
        record.is_within(range) && !matches!(record.event, Event::Periodic | Event::ModeChanged(_))
    };
    let mark =
        |record: &Logged| Some(Mark { time: i64::from(record.time?.0) * 1000, record: record.clone() });
    records.iter().filter(is_marked).filter_map(mark).collect()
}

pub(super) fn lack_faults(marks: &[Mark]) -> bool {
    marks.iter().all(|mark| mark.severity() == Severity::Notice)
}

/// The faults that begin among samples, for a board with no history, no clock, or a log that was erased.
#[derive(Default)]
pub(super) struct Onsets {
    active: Option<Vec<(AlarmKind, Severity)>>,
    pub(super) marks: Vec<Mark>,
}

impl Onsets {
    pub(super) fn observe(&mut self, time: i64, snapshot: &Snapshot) {
        let faults = || snapshot.active_alarms().iter().filter(|alarm| alarm.severity > Severity::Notice);
        let now = faults().map(|alarm| (alarm.kind, alarm.severity)).collect();
        let Some(before) = self.active.replace(now) else { return };
        for alarm in faults().filter(|alarm| !before.contains(&(alarm.kind, alarm.severity))) {
            let event = Event::Alarm {
                kind: alarm.kind,
                severity: alarm.severity,
                active: true,
                evidence: alarm.evidence,
            };
            self.marks.push(Mark { time, record: Record::new(0, event, PackState::default()).into() });
        }
    }
}
