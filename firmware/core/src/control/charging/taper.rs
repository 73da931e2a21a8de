//! How much of the full current the pack can take or give, near its limits.

use bms_proto::settings::{Field, Settings, ids};
use bms_proto::{AlarmKind, Chemistry, LimitReason, PackState, Watched};

use super::Cells;

/// The charge current starts to fall this far under the charge voltage, and ends this far over it.
const CHARGE_FROM_MV: i32 = 60;
const CHARGE_UNTIL_MV: i32 = 40;
/// Both currents end at least this far inside a cell's trip.
const CHARGE_MARGIN_MV: i32 = 20;
const DISCHARGE_MARGIN_MV: i32 = 50;
/// The discharge current starts to fall this far above the under-voltage warning.
const DISCHARGE_FROM_MV: i32 = 100;
/// In tenths of a degree or percent: how far inside the trip the current ends, and where it starts to fall if
/// no warning level says.
const MARGIN: i32 = 5;
const SPAN: i32 = 40;
/// LFP and NMC cells stand no more than C/20 below freezing, whatever the trip allows.
const FROZEN_RATE: i32 = 20;

/// A share of the full current, from 0 to 1, and why it is no more.
#[derive(Clone, Copy)]
pub(super) struct Share(pub(super) f32, pub(super) LimitReason);

impl Share {
    pub(super) const FULL: Self = Self(1.0, LimitReason::Setting);

    fn least(self, other: Self) -> Self {
        if other.0 < self.0 { other } else { self }
    }
}

/// 1 up to `from`, falling to 0 at `until`, in either direction.
fn slope(value: i32, from: i32, until: i32) -> f32 {
    let share = until.saturating_sub(value) as f32 / until.saturating_sub(from) as f32;
    if share >= 1.0 {
        1.0
    } else if share > 0.0 {
        share
    } else {
        0.0
    }
}

/// Flat near its end, where a charger's lag would otherwise make the cell swing.
fn curve(value: i32, from: i32, until: i32) -> f32 {
    slope(value, from, until) * slope(value, from, until)
}

/// The highest cell's voltage at which no more charge is asked for.
pub(super) fn charge_end(cells: Cells) -> i32 {
    (cells.target + CHARGE_UNTIL_MV).min(cells.trip - CHARGE_MARGIN_MV)
}

pub(super) fn charge(cells: Cells, most_ma: i32, pack: &PackState, settings: &Settings) -> Share {
    let by_cell = curve(cells.highest, cells.target - CHARGE_FROM_MV, charge_end(cells));
    let is_frozen = settings.chemistry() != Some(Chemistry::Lto)
        && pack.reading(Watched::ColdestProbe).is_some_and(|probe| probe.value < 0);
    let frozen_ma =
        settings.get(ids::CAPACITY).filter(|_| is_frozen).map_or(most_ma, |capacity| capacity / FROZEN_RATE);
    Share::FULL
        .least(Share(by_cell, LimitReason::HighCell))
        .least(Share(slope(frozen_ma, most_ma, 0), LimitReason::Cold))
        .least(by_levels([AlarmKind::ChargeHot, AlarmKind::ChargeCold], pack, settings))
}

pub(super) fn discharge(cells: Cells, pack: &PackState, settings: &Settings) -> Share {
    let by_voltage = |kind, value, count: i32| {
        let level = |field| settings.field(kind, field).filter(|_| settings.is_enabled(kind));
        let share = level(Field::Warn).zip(level(Field::Trip)).map_or(1.0, |(warning, trip)| {
            curve(value, warning + count * DISCHARGE_FROM_MV, trip + count * DISCHARGE_MARGIN_MV)
        });
        Share(share, LimitReason::LowCell)
    };
    Share::FULL
        .least(by_voltage(AlarmKind::CellLow, cells.lowest, 1))
        .least(by_voltage(AlarmKind::PackLow, cells.pack, cells.count))
        .least(by_levels([AlarmKind::DischargeHot, AlarmKind::DischargeCold], pack, settings))
        .least(by_level(AlarmKind::SocLow, None, LimitReason::LowCharge, pack, settings))
}

/// The temperatures of one direction, and those that block both.
fn by_levels(own: [AlarmKind; 2], pack: &PackState, settings: &Settings) -> Share {
    let shared = [AlarmKind::BatteryHot, AlarmKind::MosHot, AlarmKind::AmbientHot, AlarmKind::AmbientCold];
    own.into_iter().chain(shared).fold(Share::FULL, |share, kind| {
        let reason = if kind.is_low_limit() { LimitReason::Cold } else { LimitReason::Hot };
        share.least(by_level(kind, settings.field(kind, Field::Warn), reason, pack, settings))
    })
}

fn by_level(
    kind: AlarmKind,
    warning: Option<i32>,
    reason: LimitReason,
    pack: &PackState,
    settings: &Settings,
) -> Share {
    let reading =
        kind.watches().and_then(|watched| pack.reading(watched)).filter(|_| settings.is_enabled(kind));
    let share = reading.zip(settings.field(kind, Field::Trip)).map_or(1.0, |(reading, trip)| {
        let inwards = if kind.is_low_limit() { 1 } else { -1 };
        let until = trip + inwards * MARGIN;
        let from = warning.filter(|warning| kind.is_beyond(until, *warning)).unwrap_or(trip + inwards * SPAN);
        slope(reading.value, from, until)
    });
    Share(share, reason)
}
