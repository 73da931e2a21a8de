//! The setting behind each of Seplos's parameters and function switches.

use bms_proto::AlarmKind::{self, *};
use bms_proto::settings::Field::{self, *};
use bms_proto::settings::{SettingId, ids};

use self::Source::*;
use self::Step::*;

/// Where a value comes from. Only the first four can be changed.
#[derive(Clone, Copy)]
pub(super) enum Source {
    Id(SettingId),
    Of(AlarmKind, Field),
    /// Whether the protection works.
    Works(AlarmKind),
    TransientLock,
    BalanceSwitch,
    ExternalSwitch,
    /// Our board has no such setting.
    Fixed(u16),
}

/// What one count on the wire is in the setting's unit.
#[derive(Clone, Copy)]
pub(super) enum Step {
    One,
    Ten,
    Sixty,
    Thousand,
    Kelvin,
    /// Signed tens.
    Inward,
    /// Signed tens, negative where our setting is a magnitude.
    Outward,
}

const ON: Source = Fixed(1);
const OFF: Source = Fixed(0);

/// P0 to P59.
#[rustfmt::skip]
pub(super) static WORDS: [(Source, Step); 60] = [
    (Of(CellHigh, Warn), One), (Of(CellHigh, WarnRelease), One), (Of(CellLow, Warn), One), (Of(CellLow, WarnRelease), One),
    (Of(CellHigh, Trip), One), (Of(CellHigh, Release), One), (Of(CellLow, Trip), One), (Of(CellLow, Release), One),
    // P8. Clients check that P9 is no higher than the under-voltage trip.
    (Id(ids::BALANCE_START), One), (Fixed(1000), One),
    (Of(PackHigh, Warn), Ten), (Of(PackHigh, WarnRelease), Ten), (Of(PackLow, Warn), Ten), (Of(PackLow, WarnRelease), Ten),
    (Of(PackHigh, Trip), Ten), (Of(PackHigh, Release), Ten), (Of(PackLow, Trip), Ten), (Of(PackLow, Release), Ten),
    (Of(ChargerHigh, Trip), Ten), (Of(ChargerHigh, Release), Ten),
    // P20
    (Of(ChargeHot, Warn), Kelvin), (Of(ChargeHot, WarnRelease), Kelvin), (Of(ChargeCold, Warn), Kelvin), (Of(ChargeCold, WarnRelease), Kelvin),
    (Of(ChargeHot, Trip), Kelvin), (Of(ChargeHot, Release), Kelvin), (Of(ChargeCold, Trip), Kelvin), (Of(ChargeCold, Release), Kelvin),
    (Of(DischargeHot, Warn), Kelvin), (Of(DischargeHot, WarnRelease), Kelvin), (Of(DischargeCold, Warn), Kelvin), (Of(DischargeCold, WarnRelease), Kelvin),
    (Of(DischargeHot, Trip), Kelvin), (Of(DischargeHot, Release), Kelvin), (Of(DischargeCold, Trip), Kelvin), (Of(DischargeCold, Release), Kelvin),
    // P36
    (Id(ids::HEATER_ON), Kelvin), (Id(ids::HEATER_OFF), Kelvin),
    (Of(AmbientHot, Warn), Kelvin), (Of(AmbientHot, WarnRelease), Kelvin), (Of(AmbientCold, Warn), Kelvin), (Of(AmbientCold, WarnRelease), Kelvin),
    (Of(AmbientHot, Trip), Kelvin), (Of(AmbientHot, Release), Kelvin), (Of(AmbientCold, Trip), Kelvin), (Of(AmbientCold, Release), Kelvin),
    (Of(MosHot, Warn), Kelvin), (Of(MosHot, WarnRelease), Kelvin), (Of(MosHot, Trip), Kelvin), (Of(MosHot, Release), Kelvin),
    // P50
    (Of(ChargeCurrent, Warn), Inward), (Of(ChargeCurrent, WarnRelease), Inward),
    (Of(DischargeCurrent, Warn), Outward), (Of(DischargeCurrent, WarnRelease), Outward),
    (Of(ChargeCurrent, Trip), Inward), (Of(DischargeCurrent, Trip), Outward), (Of(TransientCurrent, Trip), Outward),
    (Id(ids::PRECHARGE_TIME), One), (Id(ids::CAPACITY), Ten), (OFF, One),
];

/// P60 to P86.
#[rustfmt::skip]
pub(super) static BYTES: [(Source, Step); 27] = [
    (Of(CellSpread, Warn), Ten), (Of(CellSpread, WarnRelease), Ten),
    (Id(ids::BALANCE_TRIGGER), One), (Id(ids::BALANCE_STOP), One), (Id(ids::BALANCE_STANDBY), One), (Id(ids::CELL_COUNT), One),
    // P66
    (Of(ChargeCurrent, TripDelay), Thousand), (Of(DischargeCurrent, TripDelay), Thousand), (Of(TransientCurrent, TripDelay), One),
    (Of(DischargeCurrent, Retry), Thousand), (Of(ShortCircuit, LockAfter), One), (Id(ids::LIMITER_RETEST), One),
    // P72
    (Id(ids::ACTIVATION_TIME), One), (Id(ids::ACTIVATION_INTERVAL), One), (Id(ids::ACTIVATION_COUNT), One),
    (Id(ids::PERIODIC_INTERVAL), Sixty), (OFF, One), (Id(ids::IDLE_TIME), One),
    // P78
    (Of(SocLow, Warn), Ten), (Of(SocLow, Trip), Ten), (Id(ids::RECHARGE_SOC), Ten), (Id(ids::CYCLE_SHARE), Ten),
    (OFF, One), (OFF, One), (OFF, One), (OFF, One), (OFF, One),
];

/// By group, from bit 0. A warning and its trip have one switch here.
#[rustfmt::skip]
pub(super) static SWITCHES: [[Source; 8]; 8] = [
    [ON, ON, ON, OFF, Works(CellSpread), Works(SwitchFault), Works(SwitchFault), OFF],
    [Works(CellHigh), Works(CellHigh), Works(CellLow), Works(CellLow), Works(PackHigh), Works(PackHigh), Works(PackLow), Works(PackLow)],
    [Works(ChargeHot), Works(ChargeHot), Works(ChargeCold), Works(ChargeCold),
     Works(DischargeHot), Works(DischargeHot), Works(DischargeCold), Works(DischargeCold)],
    [Works(AmbientHot), Works(AmbientHot), Works(AmbientCold), Works(AmbientCold), ON, ON, Id(ids::HEATER), ON],
    [Works(ChargeCurrent), Works(ChargeCurrent), Works(DischargeCurrent), Works(DischargeCurrent),
     Works(TransientCurrent), ON, TransientLock, ON],
    [Works(ChargerHigh), ON, Works(SocLow), Works(SocLow), OFF, OFF, OFF, ON],
    [BalanceSwitch, ON, ON, ON,
     Id(ids::ACTIVATION_AUTOMATIC), Id(ids::ACTIVATION_MANUAL), Id(ids::LIMITER_ALWAYS), Id(ids::LIMITER_AFTER_WARNING)],
    [ExternalSwitch, Id(ids::IDLE_SLEEP), Id(ids::PERIODIC), ON, OFF, Id(ids::AUTO_ADDRESS), OFF, OFF],
];
