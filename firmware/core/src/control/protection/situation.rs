//! How the pack stands to each protection at one tick.

use bms_proto::settings::{Field, PinFunction, Settings, ids};
use bms_proto::{AlarmKind, Evidence, Milliamps, Paths, Reading, Severity};

use crate::control::pins::Pins;
use crate::control::sensing::{BEYOND_DOUBT, Direction, Sensing};

/// Up to this may pass an open switch while the limiter or the pre-charge resistor conducts beside it.
const BYPASS_CURRENT: Milliamps = Milliamps(20_000);

/// Everything that a protection may look at.
pub(crate) struct Situation<'a> {
    pub(crate) sensing: &'a Sensing,
    pub(crate) pins: &'a Pins,
    /// By the comparator, or by terminals that the pre-charge could not raise.
    pub(crate) short_circuit: bool,
    pub(crate) closed: Paths,
    /// The directions in which the limiter or the pre-charge resistor conducts.
    pub(crate) bypass: Paths,
    pub(crate) settings_lost: bool,
}

/// How a measurement stands to a level and its release.
#[derive(Clone, Copy, Default)]
pub(super) struct Verdict {
    pub(super) dangerous: bool,
    pub(super) safe: bool,
    pub(super) is_unknown: bool,
    /// Not dangerous at this tick, but on average: a trough of the ripple.
    pub(super) is_dip: bool,
    /// The measurement with the level, and with the release.
    pub(super) evidence: [Option<Evidence>; 2],
}

impl Verdict {
    fn of_flag(raised: bool, evidence: Option<Evidence>) -> Self {
        Self { dangerous: raised, safe: !raised, evidence: [evidence, None], ..Self::default() }
    }

    fn of_level(
        kind: AlarmKind,
        Reading { value, number }: Reading,
        level: i32,
        release: Option<i32>,
    ) -> Self {
        let dangerous = kind.is_beyond(value, level);
        let evidence = |limit| Some(Evidence { number, value, limit });
        Self {
            dangerous,
            safe: release.map_or(!dangerous, |release| kind.is_beyond(release, value)),
            evidence: [evidence(level), evidence(release.unwrap_or(level))],
            ..Self::default()
        }
    }
}

impl Situation<'_> {
    /// What a protection watches, as it is now.
    pub(super) fn reading(&self, kind: AlarmKind) -> Option<Reading> {
        self.sensing.pack.reading(kind.watches()?)
    }

    /// `reading` is [`Self::reading`], which serves for both the warning and the trip.
    pub(super) fn judge(
        &self,
        kind: AlarmKind,
        reading: Option<Reading>,
        severity: Severity,
        settings: &Settings,
    ) -> Verdict {
        if kind.watches().is_none() && severity == Severity::Trip {
            return self.judge_flag(kind, settings);
        }
        let (level, release) = level_fields(severity);
        let Some(level) = settings.field(kind, level) else { return Verdict::of_flag(false, None) };
        let Some(reading) = reading else {
            // A probe that was never there is no danger, but a failed one is no reason to release.
            let is_sound = self.sensing.is_sound();
            return Verdict { safe: is_sound, is_unknown: !is_sound, ..Verdict::default() };
        };
        let release = settings.field(kind, release);
        if kind != AlarmKind::TransientCurrent {
            return Verdict::of_level(kind, reading, level, release);
        }
        // Its delay is shorter than the mean, so it watches each tick.
        let latest = Direction::Out.share_of(self.sensing.latest_current.unwrap_or_default());
        let verdict = Verdict::of_level(kind, Reading { value: latest.0.max(0), ..reading }, level, release);
        Verdict { is_dip: kind.is_beyond(reading.value, level), ..verdict }
    }

    fn judge_flag(&self, kind: AlarmKind, settings: &Settings) -> Verdict {
        match kind {
            AlarmKind::ShortCircuit => Verdict::of_flag(self.short_circuit, None),
            AlarmKind::SensorFault => Verdict::of_flag(!self.sensing.is_sound(), self.sensing.fault),
            AlarmKind::SwitchFault => Verdict::of_flag(self.has_failed_switch(), None),
            AlarmKind::CoverOpen => Verdict::of_flag(self.pins.is_asserted(PinFunction::Cover), None),
            AlarmKind::Aerosol => Verdict::of_flag(self.pins.is_asserted(PinFunction::Aerosol), None),
            AlarmKind::TrackerLost => {
                Verdict::of_flag(self.pins.tracker_silent >= settings.duration(ids::TRACKER_TIME), None)
            }
            _ => Verdict::of_flag(self.settings_lost, None),
        }
    }

    /// Whether current passes a switch that is open.
    fn has_failed_switch(&self) -> bool {
        let Some(direction) = self.sensing.flow.reading else { return false };
        let current = direction.share_of(self.sensing.pack.current.unwrap_or_default());
        let most = if direction.is_in(self.bypass) { BYPASS_CURRENT } else { BEYOND_DOUBT };
        !direction.is_in(self.closed) && current > most && self.sensing.flow.is_trusted()
    }
}

pub(super) fn level_fields(severity: Severity) -> (Field, Field) {
    if severity == Severity::Trip { (Field::Trip, Field::Release) } else { (Field::Warn, Field::WarnRelease) }
}
