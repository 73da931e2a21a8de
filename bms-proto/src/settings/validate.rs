//! The rules that the app checks as the user types and the board checks before it commits.

use super::{Field, SettingId, Settings, SignalIds, ids};
use crate::AlarmKind;

/// A rule that settings can break. The numbers go over the wire and never change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rule {
    /// The value is outside the setting's range.
    Range = 1,
    /// A release lies on the dangerous side of its level.
    ReleaseSide = 2,
    /// A warning lies beyond its trip.
    WarningBeyondTrip = 3,
    /// A low limit reaches a high one.
    LimitsCross = 4,
    /// The shutdown voltage is not below the under-voltage trip.
    Shutdown = 5,
    /// The 0 % or 100 % voltage lies outside the trips.
    ChargeStateVoltage = 6,
    /// Balancing would stop at a wider spread than it starts at.
    BalanceSpread = 7,
    /// The charging voltages are out of order.
    ChargeVoltages = 8,
    /// An output would turn off on the wrong side of where it turns on.
    OnAndOff = 9,
    /// A current trips only beyond what the sensor can measure.
    SensorRange = 10,
    /// Periodic records would end before they start.
    RecordTimes = 11,
}

impl Rule {
    pub(crate) fn from_code(code: u16) -> Option<Self> {
        use Rule::*;
        [
            Range,
            ReleaseSide,
            WarningBeyondTrip,
            LimitsCross,
            Shutdown,
            ChargeStateVoltage,
            BalanceSpread,
            ChargeVoltages,
            OnAndOff,
            SensorRange,
            RecordTimes,
        ]
        .into_iter()
        .find(|rule| *rule as u16 == code)
    }

    /// The rule in words.
    pub fn text(self) -> &'static str {
        match self {
            Self::Range => "a value must lie within its range",
            Self::ReleaseSide => "a release must lie on the safe side of its level",
            Self::WarningBeyondTrip => "a warning must not lie beyond its trip",
            Self::LimitsCross => "low limits must stay below high ones",
            Self::Shutdown => "the shutdown voltage must be below the under-voltage trip",
            Self::ChargeStateVoltage => "the 0 % and 100 % voltages must lie between the trips",
            Self::BalanceSpread => "the stop spread must not exceed the trigger",
            Self::ChargeVoltages => {
                "the pre-charge, recharge, float and charge voltages must rise in that order"
            }
            Self::OnAndOff => "an output must turn off on the safe side of where it turns on",
            Self::SensorRange => "a current must trip within the sensor's range",
            Self::RecordTimes => "periodic records must start before they end",
        }
    }
}

/// A broken rule, which refuses the whole change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Violation {
    /// The rule.
    pub rule: Rule,
    /// The setting at fault.
    pub setting: SettingId,
    /// The setting it was compared with.
    pub other: Option<SettingId>,
}

/// `setting` must be below, or at most, `other`; or the reverse.
struct Order {
    rule: Rule,
    setting: Option<SettingId>,
    holds: fn(&i32, &i32) -> bool,
    other: Option<SettingId>,
}

fn orders(settings: &Settings) -> impl Iterator<Item = Order> {
    use AlarmKind::*;
    let order = |rule, setting, holds, other| Order { rule, setting, holds, other };
    let within = AlarmKind::ALL.iter().flat_map(move |&kind| {
        let safer = if kind.is_low_limit() { i32::ge } else { i32::le };
        [
            (Rule::ReleaseSide, Field::Release, Field::Trip),
            (Rule::ReleaseSide, Field::WarnRelease, Field::Warn),
            (Rule::WarningBeyondTrip, Field::Warn, Field::Trip),
        ]
        .map(|(rule, field, level)| {
            order(rule, SettingId::of(kind, field), safer, SettingId::of(kind, level))
        })
    });
    let pairs = [
        (CellLow, CellHigh),
        (PackLow, PackHigh),
        (ChargeCold, ChargeHot),
        (DischargeCold, DischargeHot),
        (AmbientCold, AmbientHot),
    ];
    let crossings = pairs.into_iter().flat_map(move |(low, high)| {
        [Field::Release, Field::WarnRelease].map(|field| {
            order(Rule::LimitsCross, SettingId::of(low, field), i32::lt, SettingId::of(high, field))
        })
    });
    let (low_trip, high_trip) = (SettingId::of(CellLow, Field::Trip), SettingId::of(CellHigh, Field::Trip));
    let signals = SignalIds::ALL.into_iter().filter_map(move |signal| {
        let safer = if settings.source(signal).like()?.is_low_limit() { i32::ge } else { i32::le };
        Some(order(Rule::OnAndOff, Some(signal.off), safer, Some(signal.on)))
    });
    let currents = [ChargeCurrent, DischargeCurrent, TransientCurrent].into_iter().map(move |kind| {
        order(Rule::SensorRange, SettingId::of(kind, Field::Trip), i32::lt, Some(ids::SENSOR_RANGE))
    });
    // The charging voltages are not tied to the trips here, or a change that older firmware took would now be
    // refused. The controller keeps them under the trips instead.
    within.chain(crossings).chain(signals).chain(currents).chain([
        order(Rule::Shutdown, Some(ids::SHUTDOWN), i32::lt, low_trip),
        order(Rule::ChargeStateVoltage, Some(ids::SOC_EMPTY), i32::ge, low_trip),
        order(Rule::ChargeStateVoltage, Some(ids::SOC_FULL), i32::le, high_trip),
        order(Rule::LimitsCross, Some(ids::SOC_EMPTY), i32::lt, Some(ids::SOC_FULL)),
        order(Rule::BalanceSpread, Some(ids::BALANCE_STOP), i32::le, Some(ids::BALANCE_TRIGGER)),
        order(Rule::ChargeVoltages, Some(ids::FLOAT_VOLTAGE), i32::le, Some(ids::CHARGE_VOLTAGE)),
        order(Rule::ChargeVoltages, Some(ids::RECHARGE_VOLTAGE), i32::lt, Some(ids::FLOAT_VOLTAGE)),
        order(Rule::ChargeVoltages, Some(ids::DEEP_VOLTAGE), i32::lt, Some(ids::RECHARGE_VOLTAGE)),
        order(Rule::OnAndOff, Some(ids::HEATER_OFF), i32::gt, Some(ids::HEATER_ON)),
        order(
            Rule::RecordTimes,
            Some(ids::PERIODIC_END),
            |end, start| *end == 0 || end > start,
            Some(ids::PERIODIC_START),
        ),
    ])
}

impl Settings {
    /// Every broken rule. Rules about an absent setting do not apply.
    pub fn violations(&self) -> impl Iterator<Item = Violation> + '_ {
        let out_of_range = SettingId::all()
            .iter()
            .filter(|id| self.get(**id).zip(id.range()).is_some_and(|(value, range)| !range.contains(&value)))
            .map(|id| Violation { rule: Rule::Range, setting: *id, other: None });
        out_of_range.chain(orders(self).filter_map(|Order { rule, setting, holds, other }| {
            let setting = setting?;
            (!holds(&self.get(setting)?, &self.get(other?)?)).then_some(Violation { rule, setting, other })
        }))
    }

    /// The first broken rule, which is the one that the board names.
    pub fn first_violation(&self) -> Option<Violation> {
        self.violations().next()
    }
}
