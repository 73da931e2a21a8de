//! The one state machine behind every protection.
//!
//! A protection is a [`Row`] here, its [`AlarmKind`] (what it watches, what it opens) and its settings.

mod kinds;
mod situation;

use bms_proto::settings::{Field, Settings};
use bms_proto::{Alarm, AlarmKind, Event, Evidence, Milliamps, Millis, Permille, Reading, Resume, Severity};

pub(crate) use self::kinds::{Alarms, Kinds};
pub(super) use self::situation::Situation;
use self::situation::{Verdict, level_fields};
use super::sensing::{BEYOND_DOUBT, Direction};
use super::timer::Hold;

/// Trips further apart than this after a release are not "in a row".
const STREAK_WINDOW: Millis = Millis(300_000);
/// The mean current takes 100 ms to fall after a switch has opened, which is no fault of the switch.
const LEAST_SWITCH_FAULT_DELAY: Millis = Millis(200);

struct Row {
    kind: AlarmKind,
    /// A current beyond this leads away from the danger, and releases at once.
    relieved_by: Option<(Direction, Milliamps)>,
    always_latches: bool,
}

const fn row(kind: AlarmKind) -> Row {
    Row { kind, relieved_by: None, always_latches: false }
}

const fn relieved(kind: AlarmKind, direction: Direction, current: Milliamps) -> Row {
    Row { relieved_by: Some((direction, current)), ..row(kind) }
}

const ROWS: &[Row] = &[
    relieved(AlarmKind::CellHigh, Direction::Out, Milliamps(10_000)),
    relieved(AlarmKind::CellLow, Direction::In, Milliamps(3000)),
    relieved(AlarmKind::PackHigh, Direction::Out, Milliamps(10_000)),
    relieved(AlarmKind::PackLow, Direction::In, Milliamps(3000)),
    row(AlarmKind::ChargerHigh),
    relieved(AlarmKind::ChargeCurrent, Direction::Out, BEYOND_DOUBT),
    relieved(AlarmKind::DischargeCurrent, Direction::In, BEYOND_DOUBT),
    relieved(AlarmKind::TransientCurrent, Direction::In, BEYOND_DOUBT),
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
    relieved(AlarmKind::SocLow, Direction::In, BEYOND_DOUBT),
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
    /// Nearly every stage is so at nearly every tick, which then spares it the search for its other settings.
    fn stays_quiet(&self, verdict: &Verdict) -> bool {
        !self.active && !self.hold.is_counting() && !verdict.dangerous
    }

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
    /// It would be tripped but for a relieving current. Its direction stays blocked, so that a wrong reading of
    /// that current lets nothing through, and it trips as soon as the current ends.
    suspended: bool,
    /// Whether the last tick found the trip's cause gone, and whether the user has cleared it since.
    cause_gone: bool,
    cleared: bool,
}

/// One protection at one tick.
struct Step<'a> {
    row: &'a Row,
    reading: Option<Reading>,
    elapsed: Millis,
    situation: &'a Situation<'a>,
    settings: &'a Settings,
}

impl Step<'_> {
    fn duration(&self, field: Field) -> Millis {
        duration(self.settings, self.row.kind, field)
    }

    fn trip_delay(&self) -> Millis {
        let least =
            if self.row.kind == AlarmKind::SwitchFault { LEAST_SWITCH_FAULT_DELAY } else { Millis(0) };
        self.duration(Field::TripDelay).max(least)
    }

    /// Relief that `has_begun` goes on for as long as any current flows its way.
    fn is_relieved(&self, has_begun: bool) -> bool {
        let sensing = self.situation.sensing;
        let mean = sensing.pack.current.unwrap_or_default();
        self.row.relieved_by.is_some_and(|(direction, least)| {
            sensing.flows(direction) && (has_begun || direction.share_of(mean) > least)
        })
    }
}

impl Guard {
    fn step_warning(&mut self, step: &Step<'_>) -> Option<Event> {
        let kind = step.row.kind;
        let verdict = step.situation.judge(kind, step.reading, Severity::Warning, step.settings);
        let stage = &mut self.warning;
        if stage.stays_quiet(&verdict) {
            return None;
        }
        let enabled = step.settings.is_enabled(kind);
        let changes = if stage.active {
            !enabled || stage.hold.lasted(verdict.safe, step.elapsed, step.duration(Field::ReleaseDelay))
        } else {
            stage.hold.lasted(enabled && verdict.dangerous, step.elapsed, step.duration(Field::TripDelay))
        };
        changes.then(|| stage.set(!stage.active, verdict, kind, Severity::Warning))
    }

    fn step_trip(&mut self, step: &Step<'_>) -> Option<Event> {
        let kind = step.row.kind;
        let mut verdict = step.situation.judge(kind, step.reading, Severity::Trip, step.settings);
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
        if self.trip.stays_quiet(&verdict) {
            self.suspended = false;
            return false;
        }
        let dangerous = verdict.dangerous && settings.is_enabled(kind);
        let goes_on = dangerous || (verdict.is_dip && self.trip.hold.is_counting());
        let count = if kind == AlarmKind::SensorFault { Hold::added_up } else { Hold::lasted };
        let has_lasted = count(&mut self.trip.hold, goes_on, step.elapsed, step.trip_delay());
        let is_due = dangerous && (has_lasted || self.suspended);
        self.suspended = is_due && step.is_relieved(self.suspended);
        if !is_due || self.suspended {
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
        if self.locked && sensing.flow.has_charger {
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
        self.suspended = step.is_relieved(false);
        recovered || self.suspended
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
        let mut alarms = Alarms::default();
        for (row, guard) in ROWS.iter().zip(&mut self.guards) {
            let step = Step { row, reading: situation.reading(row.kind), elapsed, situation, settings };
            if let Some(event) = guard.step_warning(&step) {
                note(event);
            }
            if let Some(event) = guard.step_trip(&step) {
                note(event);
            }
            alarms.warned.add_if(guard.warning.active, row.kind);
            alarms.tripped.add_if(guard.trip.active, row.kind);
            alarms.counting.add_if(!guard.trip.active && guard.trip.hold.is_counting(), row.kind);
            alarms.suspended.add_if(guard.suspended, row.kind);
        }
        self.alarms = alarms;
    }

    pub(super) fn alarms(&self) -> Alarms {
        self.alarms
    }

    pub(super) fn latched(&self) -> Kinds {
        self.those(|guard| guard.latched)
    }

    pub(super) fn locked(&self) -> Kinds {
        self.those(|guard| guard.locked)
    }

    /// Trips again what was latched or locked before a reset.
    pub(super) fn restore(&mut self, latched: Kinds, locked: Kinds) {
        for (row, guard) in ROWS.iter().zip(&mut self.guards) {
            guard.latched = latched.contains(row.kind);
            guard.locked = locked.contains(row.kind);
            guard.trip.active = guard.latched || guard.locked;
            // How long ago is not known, and a charger is to end a lock at once.
            guard.since_change = Millis(u32::MAX);
        }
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
