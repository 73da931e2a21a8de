//! The one state machine behind every protection.
//!
//! A protection is a [`Row`] here, its [`AlarmKind`] (what it watches, what it opens) and its settings.

use bms_proto::settings::{Field, Settings};
use bms_proto::{
    Alarm, AlarmKind, Event, Evidence, Milliamps, Millis, Paths, Permille, Reading, Resume, Severity,
};

use super::sensing::{CHARGING_FROM, DISCHARGING_FROM, Sensing};
use super::timer::Hold;

/// More than this through an open switch means that it has failed closed.
const LEAKAGE: Milliamps = Milliamps(2000);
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
];

/// Everything that a protection may look at.
pub(super) struct Situation<'a> {
    pub(super) sensing: &'a Sensing,
    pub(super) short_circuit: bool,
    pub(super) closed: Paths,
    pub(super) settings_lost: bool,
}

/// How a measurement stands to a level and its release.
#[derive(Clone, Copy, Default)]
struct Verdict {
    dangerous: bool,
    safe: bool,
    is_unknown: bool,
    /// The measurement with the level, and with the release.
    evidence: [Option<Evidence>; 2],
}

impl Verdict {
    fn of_flag(raised: bool, evidence: Option<Evidence>) -> Self {
        Self { dangerous: raised, safe: !raised, is_unknown: false, evidence: [evidence, None] }
    }

    fn of_level(
        kind: AlarmKind,
        Reading { value, number }: Reading,
        level: i32,
        release: Option<i32>,
    ) -> Self {
        let dangerous = kind.is_beyond(value, level);
        Self {
            dangerous,
            is_unknown: false,
            safe: release.map_or(!dangerous, |release| kind.is_beyond(release, value)),
            evidence: [level, release.unwrap_or(level)].map(|limit| Some(Evidence { number, value, limit })),
        }
    }
}

impl Situation<'_> {
    fn judge(&self, kind: AlarmKind, severity: Severity, settings: &Settings) -> Verdict {
        let (level, release) = level_fields(severity);
        match (kind.watches(), settings.field(kind, level)) {
            (None, _) if severity == Severity::Trip => self.judge_flag(kind),
            (Some(watched), Some(level)) => match self.sensing.pack.reading(watched) {
                Some(reading) => Verdict::of_level(kind, reading, level, settings.field(kind, release)),
                // A probe that was never there is no danger, but a failed one is no reason to release.
                None => Verdict {
                    safe: self.sensing.is_sound(),
                    is_unknown: !self.sensing.is_sound(),
                    ..Verdict::default()
                },
            },
            _ => Verdict::of_flag(false, None),
        }
    }

    fn judge_flag(&self, kind: AlarmKind) -> Verdict {
        let current = self.sensing.pack.current.unwrap_or_default();
        match kind {
            AlarmKind::ShortCircuit => Verdict::of_flag(self.short_circuit, None),
            AlarmKind::SensorFault => Verdict::of_flag(!self.sensing.is_sound(), self.sensing.fault),
            AlarmKind::SwitchFault => {
                let closed = if current.0 > 0 { self.closed.charge } else { self.closed.discharge };
                Verdict::of_flag(!closed && current.0.saturating_abs() > LEAKAGE.0, None)
            }
            _ => Verdict::of_flag(self.settings_lost, None),
        }
    }
}

fn level_fields(severity: Severity) -> (Field, Field) {
    if severity == Severity::Trip { (Field::Trip, Field::Release) } else { (Field::Warn, Field::WarnRelease) }
}

fn duration(settings: &Settings, kind: AlarmKind, field: Field) -> Millis {
    Millis(settings.field(kind, field).map_or(0, i32::unsigned_abs))
}

/// The state of charge under which a release is allowed, where that rule is on.
fn release_soc(settings: &Settings, kind: AlarmKind) -> Option<Permille> {
    settings.field(kind, Field::ReleaseSoc).filter(|share| *share < 1000).map(Permille)
}

fn opens(settings: &Settings, kind: AlarmKind) -> Paths {
    kind.opens() | Paths { charge: false, discharge: settings.field(kind, Field::OpensDischarge) == Some(1) }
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
        if self.locked && sensing.charger_present() {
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
            alarm.blocks = opens(settings, kind);
        }
        Some(alarm)
    }
}

#[derive(Default)]
pub(super) struct Protections {
    guards: [Guard; ROWS.len()],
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
    }

    pub(super) fn blocked(&self, settings: &Settings) -> Paths {
        self.opened_by(settings, |trip| trip.active)
    }

    /// The directions for which a trip's delay is running.
    pub(super) fn about_to_block(&self, settings: &Settings) -> Paths {
        self.opened_by(settings, |trip| trip.hold.is_counting())
    }

    fn opened_by(&self, settings: &Settings, counts: impl Fn(&Stage) -> bool) -> Paths {
        let rows = ROWS.iter().zip(&self.guards).filter(|(_, guard)| counts(&guard.trip));
        rows.fold(Paths::NONE, |paths, (row, _)| paths | opens(settings, row.kind))
    }

    pub(super) fn is_tripped(&self, kind: AlarmKind) -> bool {
        self.find(kind).is_some_and(|(_, guard)| guard.trip.active)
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
