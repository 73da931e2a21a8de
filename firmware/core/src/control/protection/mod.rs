//! The one state machine behind every protection.
//!
//! A protection is a [`Row`] here, its [`AlarmKind`] (what it watches, what it opens) and its settings.

mod kinds;
mod situation;

use bms_proto::settings::{Field, Settings};
use bms_proto::{Alarm, AlarmKind, Event, Evidence, Milliamps, Millis, Permille, Resume, Severity};

pub(crate) use self::kinds::{Alarms, Kinds};
pub(super) use self::situation::Situation;
use self::situation::{Verdict, level_fields};
use super::sensing::{CHARGING_FROM, DISCHARGING_FROM};
use super::timer::Hold;

/// Trips further apart than this after a release are not "in a row".
const STREAK_WINDOW: Millis = Millis(300_000);

struct Row {
    kind: AlarmKind,
    /// A current beyond this leads away from the danger, and releases at once.
    relieved_by: Option<Milliamps>,
    always_latches: bool,
}

const fn row(kind: AlarmKind) -> Row {
    Row { kind, relieved_by: None, always_latches: false }
}

const fn relieved(kind: AlarmKind, current: Milliamps) -> Row {
    Row { relieved_by: Some(current), ..row(kind) }
}

const ROWS: &[Row] = &[
    relieved(AlarmKind::CellHigh, Milliamps(-10_000)),
    relieved(AlarmKind::CellLow, Milliamps(3000)),
    relieved(AlarmKind::PackHigh, Milliamps(-10_000)),
    relieved(AlarmKind::PackLow, Milliamps(3000)),
    row(AlarmKind::ChargerHigh),
    relieved(AlarmKind::ChargeCurrent, DISCHARGING_FROM),
    relieved(AlarmKind::DischargeCurrent, CHARGING_FROM),
    relieved(AlarmKind::TransientCurrent, CHARGING_FROM),
    row(AlarmKind::ShortCircuit),
    row(AlarmKind::ChargeHot),
    row(AlarmKind::ChargeCold),
    row(AlarmKind::DischargeHot),
    row(AlarmKind::DischargeCold),
    row(AlarmKind::BatteryHot),
    row(AlarmKind::AmbientHot),
    row(AlarmKind::AmbientCold),
    row(AlarmKind::MosHot),
    row(AlarmKind::CellSpread),
    relieved(AlarmKind::SocLow, CHARGING_FROM),
    row(AlarmKind::SensorFault),
    Row { always_latches: true, ..row(AlarmKind::SwitchFault) },
    row(AlarmKind::SettingsLost),
    row(AlarmKind::Humidity),
    row(AlarmKind::CoverOpen),
    row(AlarmKind::Aerosol),
    row(AlarmKind::TrackerLost),
];

fn duration(settings: &Settings, kind: AlarmKind, field: Field) -> Millis {
    Millis(settings.field(kind, field).map_or(0, i32::unsigned_abs))
}

/// The state of charge under which a release is allowed, where that rule is on.
fn release_soc(settings: &Settings, kind: AlarmKind) -> Option<Permille> {
    settings.field(kind, Field::ReleaseSoc).filter(|share| *share < 1000).map(Permille)
}

/// A warning or a trip.
#[derive(Clone, Copy, Default)]
struct Stage {
    active: bool,
    /// Time towards the next change, whichever way that is.
    hold: Hold,
    evidence: Option<Evidence>,
}

impl Stage {
    fn set(&mut self, active: bool, verdict: Verdict, kind: AlarmKind, severity: Severity) -> Event {
        let [at_level, at_release] = verdict.evidence;
        let evidence = if active { at_level } else { at_release };
        *self = Self { active, hold: Hold::default(), evidence };
        Event::Alarm { kind, severity, active, evidence }
    }
}

#[derive(Clone, Copy, Default)]
struct Guard {
    warning: Stage,
    trip: Stage,
    /// Time since the trip began or ended.
    since_change: Millis,
    streak: u8,
    latched: bool,
    locked: bool,
    /// Whether the last tick found the trip's cause gone, and whether the user has cleared it since.
    cause_gone: bool,
    cleared: bool,
}

/// One protection at one tick.
struct Step<'a> {
    row: &'a Row,
    elapsed: Millis,
    situation: &'a Situation<'a>,
    settings: &'a Settings,
}

impl Step<'_> {
    fn duration(&self, field: Field) -> Millis {
        duration(self.settings, self.row.kind, field)
    }

    fn is_relieved(&self) -> bool {
        let current = self.situation.sensing.pack.current;
        self.row
            .relieved_by
            .zip(current)
            .is_some_and(|(by, current)| if by.0 > 0 { current > by } else { current < by })
    }
}

impl Guard {
    fn step_warning(&mut self, step: &Step<'_>) -> Option<Event> {
        let kind = step.row.kind;
        let enabled = step.settings.is_enabled(kind);
        let verdict = step.situation.judge(kind, Severity::Warning, step.settings);
        let stage = &mut self.warning;
        let changes = if stage.active {
            !enabled || stage.hold.lasted(verdict.safe, step.elapsed, step.duration(Field::ReleaseDelay))
        } else {
            stage.hold.lasted(enabled && verdict.dangerous, step.elapsed, step.duration(Field::TripDelay))
        };
        changes.then(|| stage.set(!stage.active, verdict, kind, Severity::Warning))
    }

    fn step_trip(&mut self, step: &Step<'_>) -> Option<Event> {
        let kind = step.row.kind;
        let mut verdict = step.situation.judge(kind, Severity::Trip, step.settings);
        if !self.trip.active && verdict.is_unknown && self.trip.hold.is_counting() {
            // A sensor that drops out must not restart the delay: its last word was danger.
            (verdict.dangerous, verdict.evidence) = (true, [self.trip.evidence, None]);
        } else if !self.trip.active {
            [self.trip.evidence, _] = verdict.evidence;
        }
        self.since_change = self.since_change.saturating_add(step.elapsed);
        self.cause_gone = verdict.safe;
        let changes = if self.trip.active { self.releases(step, verdict) } else { self.trips(step, verdict) };
        self.cleared = false;
        if !changes {
            // A sensor fault can change its cause while it lasts.
            if self.trip.active && verdict.dangerous && kind.watches().is_none() {
                [self.trip.evidence, _] = verdict.evidence;
            }
            return None;
        }
        self.since_change = Millis(0);
        Some(self.trip.set(!self.trip.active, verdict, kind, Severity::Trip))
    }

    fn trips(&mut self, step: &Step<'_>, verdict: Verdict) -> bool {
        let (kind, settings) = (step.row.kind, step.settings);
        if self.since_change > STREAK_WINDOW {
            self.streak = 0;
        }
        let dangerous = verdict.dangerous && settings.is_enabled(kind) && !step.is_relieved();
        let count = if kind == AlarmKind::SensorFault { Hold::added_up } else { Hold::lasted };
        if !count(&mut self.trip.hold, dangerous, step.elapsed, step.duration(Field::TripDelay)) {
            return false;
        }
        self.streak = self.streak.saturating_add(1);
        self.latched = step.row.always_latches || settings.field(kind, Field::Latch) == Some(1);
        self.locked = settings
            .field(kind, Field::LockAfter)
            .is_some_and(|most| most > 0 && i32::from(self.streak) >= most);
        true
    }

    fn releases(&mut self, step: &Step<'_>, verdict: Verdict) -> bool {
        let (kind, settings, sensing) = (step.row.kind, step.settings, step.situation.sensing);
        if self.locked && sensing.charger_measured() {
            (self.locked, self.streak) = (false, 0);
        }
        if !settings.is_enabled(kind) {
            (self.latched, self.locked) = (false, false);
            return true;
        }
        if self.cleared && verdict.safe {
            self.latched = false;
            return !self.locked;
        }
        if self.latched || self.locked {
            return false;
        }
        let retry = step.duration(Field::Retry);
        let recovered = if retry > Millis(0) {
            self.since_change >= retry && !verdict.dangerous
        } else {
            let has_room =
                release_soc(settings, kind).zip(sensing.pack.soc).is_none_or(|(most, soc)| soc < most);
            self.trip.hold.lasted(verdict.safe && has_room, step.elapsed, step.duration(Field::ReleaseDelay))
        };
        recovered || step.is_relieved()
    }

    fn alarm(&self, row: &Row, settings: &Settings) -> Option<Alarm> {
        let kind = row.kind;
        let (stage, severity) = [(&self.trip, Severity::Trip), (&self.warning, Severity::Warning)]
            .into_iter()
            .find(|(stage, _)| stage.active)?;
        let release = settings.field(kind, level_fields(severity).1);
        let retry = duration(settings, kind, Field::Retry);
        let mut alarm = Alarm::new(kind, severity);
        alarm.evidence = stage.evidence;
        alarm.resume = match (release, release_soc(settings, kind)) {
            _ if severity == Severity::Warning => release.map(Resume::AtLevel),
            _ if self.latched => Some(Resume::WhenCleared),
            _ if self.locked => Some(Resume::WithCharger),
            _ if retry > Millis(0) => Some(Resume::AfterRetry(retry)),
            (Some(level), Some(share)) => Some(Resume::AtLevelAndCharge(level, share)),
            (Some(level), None) => Some(Resume::AtLevel(level)),
            (None, _) => row.relieved_by.map(|_| Resume::WhenCharging),
        };
        if severity == Severity::Trip {
            alarm.blocks = Kinds::of(&[kind]).opens(settings);
        }
        Some(alarm)
    }
}

pub(super) struct Protections {
    guards: [Guard; ROWS.len()],
    alarms: Alarms,
}

impl Default for Protections {
    /// Derived, this would spell out every guard in the firmware's flash.
    fn default() -> Self {
        Self { guards: [Guard::default(); _], alarms: Alarms::default() }
    }
}

impl Protections {
    pub(super) fn step(
        &mut self,
        elapsed: Millis,
        situation: &Situation<'_>,
        settings: &Settings,
        note: &mut impl FnMut(Event),
    ) {
        for (row, guard) in ROWS.iter().zip(&mut self.guards) {
            let step = Step { row, elapsed, situation, settings };
            [guard.step_warning(&step), guard.step_trip(&step)].into_iter().flatten().for_each(&mut *note);
        }
        self.alarms = Alarms {
            warned: self.those(|guard| guard.warning.active),
            tripped: self.those(|guard| guard.trip.active),
        };
    }

    pub(super) fn alarms(&self) -> Alarms {
        self.alarms
    }

    /// Those whose trip delay is running.
    pub(super) fn counting(&self) -> Kinds {
        self.those(|guard| !guard.trip.active && guard.trip.hold.is_counting())
    }

    pub(super) fn latched(&self) -> Kinds {
        self.those(|guard| guard.latched)
    }

    fn those(&self, counts: impl Fn(&Guard) -> bool) -> Kinds {
        ROWS.iter().zip(&self.guards).filter(|(_, guard)| counts(guard)).map(|(row, _)| row.kind).collect()
    }

    pub(super) fn alarm(&self, kind: AlarmKind, settings: &Settings) -> Option<Alarm> {
        self.find(kind).and_then(|(row, guard)| guard.alarm(row, settings))
    }

    fn find(&self, kind: AlarmKind) -> Option<(&Row, &Guard)> {
        ROWS.iter().zip(&self.guards).find(|(row, _)| row.kind == kind)
    }

    /// Ends every latch at the next tick. If the cause of one is still there, ends none and says so.
    ///
    /// A lock is not a latch: behind open switches a short always looks gone, so only a charger ends one.
    pub(super) fn clear(&mut self) -> bool {
        let clearable = self.guards.iter().all(|guard| !guard.latched || guard.cause_gone);
        for guard in &mut self.guards {
            guard.cleared = clearable && guard.latched;
        }
        clearable
    }
}
