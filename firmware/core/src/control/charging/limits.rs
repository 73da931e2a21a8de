//! The voltage and current limits. Inverters follow ten seconds late, so each is cut at once and raised slowly.

use bms_proto::settings::{Field, Settings, ids};
use bms_proto::{AlarmKind, CurrentLimit, LimitReason, Limits, Milliamps, Millis, Millivolts};

use super::taper::{self, Share};
use super::{Cells, Circumstances, Phase};

/// The time in which a limit makes up two thirds of its way back.
const RISE: Millis = Millis(90_000);
/// The time in which a current that was stopped or capped comes back in full.
const RAMP: Millis = Millis(30_000);
/// Some inverters discharge a battery down to a voltage that is cut sharply, so between stages it glides.
const GLIDE_MV_A_SECOND: f32 = 0.2;
/// How far under its present voltage a cell is asked to be, when a charger that ignores current overfills one.
const PULL_DOWN_MV: i32 = 5;
/// No cell is asked to be lower, whatever it reads.
const LEAST_MV: i32 = 1200;
const LIMITER_CURRENT: Milliamps = Milliamps(10_000);

#[derive(Default)]
pub(super) struct Regulator {
    /// A cell's voltage as the stage wants it.
    stage_mv: Option<f32>,
    pack_mv: Eased,
    charge_share: Eased,
    discharge_share: Eased,
    charge_ramp: Ramp,
    discharge_ramp: Ramp,
    /// What to say while the sensors fail.
    stopped: Option<Limits>,
}

/// The milliamps last allowed.
#[derive(Default)]
struct Ramp(Option<f32>);

impl Ramp {
    fn follow(&mut self, limit: CurrentLimit, most_ma: i32, elapsed: Millis) -> CurrentLimit {
        let wanted = limit.current.0 as f32;
        let reachable =
            self.0.map_or(wanted, |last| last + most_ma as f32 * elapsed.0 as f32 / RAMP.0 as f32);
        self.0 = Some(wanted.min(reachable));
        if reachable >= wanted {
            return limit;
        }
        // A bank leaves out a pack that is rising, which it must not do for a small step of a reduced limit.
        let is_small_step =
            limit.reason != Some(LimitReason::Setting) && wanted - reachable < most_ma as f32 / 10.0;
        let reason = if is_small_step { limit.reason } else { Some(LimitReason::Rising) };
        CurrentLimit { current: in_tenths(reachable), reason }
    }
}

/// Inverters take tenths of an amp.
fn in_tenths(milliamps: f32) -> Milliamps {
    Milliamps((milliamps + 1.0) as i32 / 100 * 100)
}

/// Follows its target down at once, and up slowly.
#[derive(Default)]
struct Eased(Option<f32>);

impl Eased {
    fn follow(&mut self, target: f32, close_enough: f32, elapsed: Millis) -> f32 {
        let pace = elapsed.0 as f32 / (elapsed.0 as f32 + RISE.0 as f32);
        let rising = self.0.filter(|now| *now < target - close_enough);
        *self.0.insert(rising.map_or(target, |now| now + (target - now) * pace))
    }

    fn limit(&mut self, most_ma: i32, Share(target, reason): Share, elapsed: Millis) -> CurrentLimit {
        let share = self.follow(target, 0.002, elapsed);
        let reason = if share < target && target >= 1.0 { LimitReason::Rising } else { reason };
        CurrentLimit { current: in_tenths(most_ma as f32 * share), reason: Some(reason) }
    }
}

fn capped(limit: CurrentLimit, most: Milliamps, reason: Option<LimitReason>) -> CurrentLimit {
    if reason.is_some() && most <= limit.current { CurrentLimit { current: most, reason } } else { limit }
}

/// Inverters overshoot their limit by a few percent.
fn under_warning(kind: AlarmKind, settings: &Settings) -> i32 {
    settings.field(kind, Field::Warn).unwrap_or(0) / 20 * 19
}

impl Regulator {
    /// `stop` is the stages' reason to want no charge.
    pub(super) fn update(
        &mut self,
        elapsed: Millis,
        cells: Option<Cells>,
        phase: Phase,
        stop: Option<LimitReason>,
        is_deep: bool,
        now: &Circumstances<'_>,
    ) -> Option<Limits> {
        let Circumstances { sensing, settings, forbidden: [no_charge, no_discharge], .. } = *now;
        let Some(cells) = cells.filter(|_| sensing.is_sound()) else {
            // A dropout too short to trip costs no ramp.
            if self.stopped.is_some() && no_charge.and(no_discharge).is_some() {
                (self.charge_ramp, self.discharge_ramp) = (Ramp(Some(0.0)), Ramp(Some(0.0)));
            }
            // Once an inverter has limits they must go on, and a voltage of zero would make it empty the pack.
            return self.stopped;
        };
        let most = under_warning(AlarmKind::ChargeCurrent, settings).min(settings.get(ids::CHARGE_CURRENT)?);
        let charge =
            self.charge_share.limit(most, taper::charge(cells, most, &sensing.pack, settings), elapsed);
        let charge = capped(charge, LIMITER_CURRENT, now.limited.then_some(LimitReason::Limiter));
        let charge = capped(
            charge,
            Milliamps(settings.get(ids::DEEP_CURRENT)?),
            is_deep.then_some(LimitReason::DeepDischarge),
        );
        let charge = capped(charge, Milliamps(0), no_charge.or(stop));
        let charge_voltage = self.charge_voltage(elapsed, cells, phase, charge.current);
        let charge = self.charge_ramp.follow(charge, most, elapsed);

        let most = under_warning(AlarmKind::DischargeCurrent, settings);
        let discharge =
            self.discharge_share.limit(most, taper::discharge(cells, &sensing.pack, settings), elapsed);
        let discharge =
            self.discharge_ramp.follow(capped(discharge, Milliamps(0), no_discharge), most, elapsed);
        let pack_floor = settings
            .field(AlarmKind::PackLow, Field::Warn)
            .filter(|_| settings.is_enabled(AlarmKind::PackLow));
        let floor =
            (cells.count * settings.field(AlarmKind::CellLow, Field::Warn)?).max(pack_floor.unwrap_or(0));
        let limits = Limits { charge_voltage, charge, discharge_voltage: Millivolts(floor), discharge };
        let none = CurrentLimit { current: Milliamps(0), reason: Some(LimitReason::Protection) };
        let present = charge_voltage.min(Millivolts(cells.pack.max(cells.count * LEAST_MV)));
        self.stopped = Some(Limits { charge_voltage: present, charge: none, discharge: none, ..limits });
        Some(limits)
    }

    fn charge_voltage(
        &mut self,
        elapsed: Millis,
        cells: Cells,
        phase: Phase,
        current: Milliamps,
    ) -> Millivolts {
        let wanted = match phase {
            Phase::Bulk | Phase::Hold => cells.target,
            Phase::Float => cells.float,
            Phase::Finished => {
                cells.pack.checked_div(cells.count).unwrap_or(0).max(cells.float).min(cells.target)
            }
        };
        let lowest = self.stage_mv.unwrap_or(0.0).min(cells.target as f32)
            - GLIDE_MV_A_SECOND * elapsed.0 as f32 / 1000.0;
        let stage_mv = *self.stage_mv.insert(lowest.max(wanted as f32));

        // Some chargers ignore a current limit, even of zero, so the voltage must hold them back too.
        let headroom = (taper::charge_end(cells) - cells.highest).max(-PULL_DOWN_MV);
        let headroom = if current.0 == 0 && phase != Phase::Finished { headroom.min(0) } else { headroom };
        let target = (stage_mv * cells.count as f32).min((cells.pack + cells.count * headroom) as f32);
        // Left behind by a pack that recovers from a load, it would have the inverter discharge down to it.
        self.pack_mv.0 = self.pack_mv.0.map(|last| last.max(cells.pack as f32));
        Millivolts((self.pack_mv.follow(target, 10.0, elapsed) as i32 / 10 * 10).max(cells.count * LEAST_MV))
    }
}
