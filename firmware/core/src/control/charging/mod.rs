//! The charging stages, and from them what a charger or inverter is told.

mod limits;
mod taper;

use bms_proto::settings::{Field, Settings, ids};
use bms_proto::{AlarmKind, ChargeStage, LimitReason, Limits, Millis, Mode, Permille, Watched};

use self::limits::Regulator;
use super::protection::Kinds;
use super::sensing::Sensing;
use super::timer::Hold;

/// The charge voltage stays this far under the trips, whatever is set.
const UNDER_TRIP_MV: i32 = 30;
/// A plain charger is switched off this far over the voltage, and on again as far under it.
const PLAIN_BAND_MV: i32 = 10;
/// A plain charger's relay rests at least this long.
const PLAIN_REST: Millis = Millis(10_000);
/// Within this of the charge voltage, the voltage counts as held.
const HELD_WITHIN_MV: i32 = 30;
/// A deeply discharged cell must rise this far past the level, as the reduced current lifts it too.
const RECOVERED_BY_MV: i32 = 50;
/// A balancer that is still at work prolongs the hold, up to this.
const LONGEST_HOLD: Millis = Millis(8 * 3_600_000);
/// A charge that ended short of the recharge level starts again only after losing this much.
const LEAST_LOSS: Permille = Permille(30);
const TOO_COLD: Kinds = Kinds::of(&[AlarmKind::ChargeCold, AlarmKind::DischargeCold, AlarmKind::AmbientCold]);

/// What the stages and limits depend on.
pub(super) struct Circumstances<'a> {
    pub(super) sensing: &'a Sensing,
    pub(super) settings: &'a Settings,
    /// Why charging and discharging are not allowed, if they are not.
    pub(super) forbidden: [Option<LimitReason>; 2],
    /// The trips that block charging.
    pub(super) charge_trips: Kinds,
    pub(super) balancing: bool,
    pub(super) limited: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Phase {
    #[default]
    Bulk,
    Hold,
    Float,
    Finished,
}

/// The cells, in millivolts.
#[derive(Clone, Copy)]
struct Cells {
    count: i32,
    pack: i32,
    lowest: i32,
    highest: i32,
    /// A cell's share of the lowest over-voltage trip.
    trip: i32,
    /// The voltages to charge to and to float at.
    target: i32,
    float: i32,
}

impl Cells {
    fn of(sensing: &Sensing, settings: &Settings) -> Option<Self> {
        let cell = |watched| sensing.pack.reading(watched).map(|cell| cell.value);
        let count = sensing.pack.cells.len() as i32;
        let trip = [AlarmKind::PackHigh, AlarmKind::ChargerHigh]
            .into_iter()
            .filter(|kind| settings.is_enabled(*kind))
            .filter_map(|kind| settings.field(kind, Field::Trip)?.checked_div(count))
            .fold(settings.field(AlarmKind::CellHigh, Field::Trip)?, i32::min);
        let target = settings.get(ids::CHARGE_VOLTAGE)?.min(trip.saturating_sub(UNDER_TRIP_MV));
        Some(Self {
            count,
            pack: sensing.pack.voltage?.0,
            lowest: cell(Watched::LowestCell)?,
            highest: cell(Watched::HighestCell)?,
            trip,
            target,
            float: settings.get(ids::FLOAT_VOLTAGE)?.min(target),
        })
    }
}

/// What the stages have decided.
#[derive(Clone, Copy, Default)]
pub(super) struct Advice {
    pub(super) stage: ChargeStage,
    pub(super) limits: Option<Limits>,
    pub(super) charger_enabled: bool,
    /// A full charge has just ended.
    pub(super) is_full: bool,
}

#[derive(Default)]
pub(super) struct Charging {
    phase: Phase,
    in_phase: Millis,
    finished_at: Option<Permille>,
    /// The time spent pre-charging, while a cell is deeply discharged.
    deep: Option<Millis>,
    plain_charger_rests: Option<Hold>,
    regulator: Regulator,
}

impl Charging {
    pub(super) fn update(&mut self, elapsed: Millis, now: &Circumstances<'_>) -> Advice {
        let Circumstances { sensing, settings, .. } = *now;
        let cells = Cells::of(sensing, settings);
        let sound = cells.filter(|_| sensing.is_sound());
        let is_full = sound.is_some_and(|cells| self.advance(elapsed, cells, now));
        let gave_up = self.deep >= Some(settings.duration(ids::DEEP_TIME));
        let is_too_cold = !now.charge_trips.is_empty() && now.charge_trips.without(TOO_COLD).is_empty();
        let is_held = sound.is_some_and(|cells| cells.highest >= cells.target - HELD_WITHIN_MV);
        // The stage is only shown, so it may follow the mode through a charge too small to be sure of.
        let seems_plugged = sensing.charger_present() || sensing.mode == Mode::Charging;
        let stage = match self.phase {
            _ if gave_up || !(now.charge_trips.is_empty() || is_too_cold) => ChargeStage::Error,
            Phase::Finished => ChargeStage::Finished,
            Phase::Float if !is_too_cold => ChargeStage::Float,
            Phase::Hold if is_held && !is_too_cold => ChargeStage::Balance,
            _ if is_too_cold && sensing.charger_present() => ChargeStage::PreHeat,
            _ if is_too_cold || !seems_plugged => ChargeStage::Idle,
            _ if self.deep.is_some() => ChargeStage::PreCharge,
            _ => ChargeStage::Charge,
        };
        // A cold pack needs its charger to run the heater, behind the open switch.
        let may_run =
            now.forbidden[0].is_none() || (is_too_cold && now.forbidden[0] == Some(LimitReason::Protection));
        let wants_charge = sound.is_some_and(|cells| self.plain_charger_runs(elapsed, cells));
        let stop = match self.phase {
            _ if gave_up => Some(LimitReason::NoRecovery),
            Phase::Finished => Some(LimitReason::Full),
            _ => None,
        };
        Advice {
            stage,
            limits: self.regulator.update(elapsed, cells, self.phase, stop, self.deep.is_some(), now),
            charger_enabled: may_run && wants_charge && stop.is_none(),
            is_full,
        }
    }

    /// True when a charge ends with the pack full.
    fn advance(&mut self, elapsed: Millis, cells: Cells, now: &Circumstances<'_>) -> bool {
        let Circumstances { sensing, settings, .. } = *now;
        let level = |id| settings.get(id).unwrap_or(0);
        let current = sensing.pack.current.unwrap_or_default().0;
        let deep_below = level(ids::DEEP_VOLTAGE) + if self.deep.is_some() { RECOVERED_BY_MV } else { 0 };
        let is_charging = sensing.mode == Mode::Charging && sensing.charger_present();
        let charged_for = if is_charging { elapsed } else { Millis(0) };
        self.deep =
            (cells.lowest < deep_below).then(|| self.deep.unwrap_or_default().saturating_add(charged_for));

        if self.phase != Phase::Hold || cells.highest >= cells.target - HELD_WITHIN_MV {
            self.in_phase = self.in_phase.saturating_add(elapsed);
        }
        let soc = sensing.pack.soc;
        self.finished_at =
            self.finished_at.max(soc).filter(|_| matches!(self.phase, Phase::Float | Phase::Finished));
        let has_lost = soc
            .zip(self.finished_at)
            .is_some_and(|(soc, full)| soc.0 < level(ids::RECHARGE_SOC).min(full.0 - LEAST_LOSS.0));
        let has_sagged = cells.highest < level(ids::RECHARGE_VOLTAGE).min(cells.target - 2 * HELD_WITHIN_MV);
        let is_held_out = self.in_phase >= settings.duration(ids::CHARGE_HOLD)
            && (!now.balancing || self.in_phase >= LONGEST_HOLD);
        let next = match self.phase {
            Phase::Bulk if cells.highest >= cells.target - PLAIN_BAND_MV / 2 => Phase::Hold,
            _ if has_sagged || has_lost => Phase::Bulk,
            Phase::Hold if is_held_out && settings.is_on(ids::FLOAT) => Phase::Float,
            Phase::Hold if is_held_out => Phase::Finished,
            Phase::Float
                if self.in_phase >= settings.duration(ids::FLOAT_TIME) || !settings.is_on(ids::FLOAT) =>
            {
                Phase::Finished
            }
            same => same,
        };
        let before = core::mem::replace(&mut self.phase, next);
        if before != next {
            self.in_phase = Millis(0);
        }
        // Not if the user stops short of full on purpose, or the current has not yet fallen to C/20.
        (before == Phase::Hold && matches!(next, Phase::Float | Phase::Finished))
            && cells.target >= level(ids::SOC_FULL) - HELD_WITHIN_MV
            && current < level(ids::CAPACITY) / 20
    }

    fn plain_charger_runs(&mut self, elapsed: Millis, cells: Cells) -> bool {
        let voltage = if self.phase == Phase::Float { cells.float } else { cells.target };
        if cells.highest >= voltage + PLAIN_BAND_MV {
            self.plain_charger_rests.get_or_insert_default();
        }
        let has_rested =
            self.plain_charger_rests.as_mut().is_some_and(|rest| rest.lasted(true, elapsed, PLAIN_REST));
        if has_rested && cells.highest <= voltage - PLAIN_BAND_MV {
            self.plain_charger_rests = None;
        }
        self.plain_charger_rests.is_none()
    }

    /// Gives a cell that did not recover another try.
    pub(super) fn clear(&mut self) {
        self.deep = self.deep.map(|_| Millis(0));
    }
}
