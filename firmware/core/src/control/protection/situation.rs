//! How the pack stands to each protection at one tick.

use bms_proto::settings::{Field, PinFunction, Settings, ids};
use bms_proto::{AlarmKind, Evidence, Milliamps, Paths, Reading, Severity};

use crate::control::pins::Pins;
use crate::control::sensing::Sensing;

/// More than this through an open switch means that it has failed closed.
const LEAKAGE: Milliamps = Milliamps(2000);
/// The same while the limiter or the pre-charge resistor conducts beside it.
const BYPASS_CURRENT: Milliamps = Milliamps(20_000);

/// Everything that a protection may look at.
pub(crate) struct Situation<'a> {
    pub(crate) sensing: &'a Sensing,
    pub(crate) pins: &'a Pins,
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
    /// The measurement with the level, and with the release.
    pub(super) evidence: [Option<Evidence>; 2],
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
    pub(super) fn judge(&self, kind: AlarmKind, severity: Severity, settings: &Settings) -> Verdict {
        let (level, release) = level_fields(severity);
        match (kind.watches(), settings.field(kind, level)) {
            (None, _) if severity == Severity::Trip => self.judge_flag(kind, settings),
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

    fn judge_flag(&self, kind: AlarmKind, settings: &Settings) -> Verdict {
        let current = self.sensing.pack.current.unwrap_or_default();
        match kind {
            AlarmKind::ShortCircuit => Verdict::of_flag(self.short_circuit, None),
            AlarmKind::SensorFault => Verdict::of_flag(!self.sensing.is_sound(), self.sensing.fault),
            AlarmKind::SwitchFault => {
                let its = |paths: Paths| if current.0 > 0 { paths.charge } else { paths.discharge };
                let most = if its(self.bypass) { BYPASS_CURRENT } else { LEAKAGE };
                Verdict::of_flag(!its(self.closed) && current.0.saturating_abs() > most.0, None)
            }
            AlarmKind::CoverOpen => Verdict::of_flag(self.pins.is_asserted(PinFunction::Cover), None),
            AlarmKind::Aerosol => Verdict::of_flag(self.pins.is_asserted(PinFunction::Aerosol), None),
            AlarmKind::TrackerLost => {
                Verdict::of_flag(self.pins.tracker_silent >= settings.duration(ids::TRACKER_TIME), None)
            }
            _ => Verdict::of_flag(self.settings_lost, None),
        }
    }
}

pub(super) fn level_fields(severity: Severity) -> (Field, Field) {
    if severity == Severity::Trip { (Field::Trip, Field::Release) } else { (Field::Warn, Field::WarnRelease) }
}
