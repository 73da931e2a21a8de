//! The rules that the app checks as the user types and the board checks before it commits.

use super::preset::Preset;
use super::{Field, Group, PinFunction, Setting, SettingId, Settings, SignalIds, ids};
use crate::native::MAX_CELLS;
use crate::{AlarmKind, PackState, Paths, Reading, Unit};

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

/// Something allowed but risky, which the user must confirm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Caution {
    /// This trip level is beyond what the chemistry stands.
    UnsafeVoltage {
        /// The trip level's setting.
        setting: SettingId,
        /// The farthest safe level.
        safe: i32,
    },
    /// LFP or NMC cells could be charged below 0 °C.
    ChargingBelowFreezing,
    /// The balance current is over a tenth of the capacity.
    BalanceCurrent,
    /// This protection is off.
    Disabled(AlarmKind),
    /// This voltage or temperature protection waits over a minute to trip.
    SlowTrip(AlarmKind),
    /// The cell probes in this mask are ignored.
    MaskedProbes(u8),
    /// This many cells are wired, which is not the configured count.
    CellCount(u8),
    /// This protection would trip on the pack as it is now.
    WouldTrip(AlarmKind, Reading),
    /// The charge voltage is not under the over-voltage trip, so the board will ask for less.
    ChargeVoltageHigh,
    /// The charge voltage is far under the 100 % voltage, so a charge would end early.
    ChargeVoltageLow,
    /// Every current is scaled for a sensor of this range rather than the board's own.
    SensorRange(i32),
    /// Link compensation can hide up to this many millivolts of a cell's voltage.
    LinkCompensation(i32),
    /// A pin with this function holds the pack off for as long as nothing is wired to it.
    PinGates(PinFunction),
    /// The tracker's protection is on, but no pin listens for its heartbeat.
    NoTrackerPin,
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

/// Cells stand a moderate over-current for minutes, but not a wrong voltage or temperature.
fn is_urgent(kind: AlarmKind) -> bool {
    kind.opens() != Paths::NONE
        && kind.watches().is_some_and(|watched| !matches!(watched.unit(), Unit::Milliamps | Unit::Permille))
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

    /// Reports every risk in these settings, on their own and for the pack now connected.
    pub fn cautions(
        &self,
        pack: Option<&PackState>,
        wired_cells: Option<u8>,
        mut report: impl FnMut(Caution),
    ) {
        self.chemistry_cautions(&mut report);
        self.wiring_cautions(&mut report);
        if let (Some(current), Some(capacity)) = (self.get(ids::BALANCE_CURRENT), self.get(ids::CAPACITY))
            && current > capacity / 10
        {
            report(Caution::BalanceCurrent);
        }
        if let Some(wired) = wired_cells
            && self.get(ids::CELL_COUNT).is_some_and(|count| count != i32::from(wired))
        {
            report(Caution::CellCount(wired));
        }
        for setting in Setting::all() {
            let (Group::Protection(kind), Some(value)) = (setting.group, self.get(setting.id)) else {
                continue;
            };
            let reading = pack.zip(kind.watches()).and_then(|(pack, watched)| pack.reading(watched));
            match (setting.field, reading) {
                (Some(Field::Enabled), _) if value == 0 && setting.default != 0 => {
                    report(Caution::Disabled(kind))
                }
                (Some(Field::TripDelay), _) if value > 60_000 && is_urgent(kind) => {
                    report(Caution::SlowTrip(kind))
                }
                _ if setting.id == ids::MASKED_PROBES && value != 0 => {
                    report(Caution::MaskedProbes(value as u8))
                }
                (Some(Field::Trip), Some(reading))
                    if self.is_enabled(kind) && kind.is_beyond(reading.value, value) =>
                {
                    report(Caution::WouldTrip(kind, reading));
                }
                _ => {}
            }
        }
    }

    /// Each cell's link resistance in microohms, from the first.
    pub fn links(&self) -> impl Iterator<Item = i32> {
        (ids::LINK_1.0..).take(MAX_CELLS).map(|id| self.get(SettingId(id)).unwrap_or(0))
    }

    fn wiring_cautions(&self, report: &mut impl FnMut(Caution)) {
        const HARMLESS_MV: i32 = 50;
        let range = self.get(ids::SENSOR_RANGE);
        if let Some(range) =
            range.filter(|_| range != ids::SENSOR_RANGE.setting().map(|setting| setting.default))
        {
            report(Caution::SensorRange(range));
        }
        let amps = self.field(AlarmKind::ChargeCurrent, Field::Trip).unwrap_or(0) / 1000;
        let hidden = self.links().max().unwrap_or(0).saturating_mul(amps) / 1000;
        if hidden > HARMLESS_MV {
            report(Caution::LinkCompensation(hidden));
        }
        let is_mapped = |wanted| self.pins().iter().any(|(function, _)| *function == wanted);
        for gate in [PinFunction::Ignition, PinFunction::DedicatedCharger, PinFunction::ExternalSwitch] {
            if is_mapped(gate) {
                report(Caution::PinGates(gate));
            }
        }
        if self.field(AlarmKind::TrackerLost, Field::Enabled) == Some(1) && !is_mapped(PinFunction::Tracker) {
            report(Caution::NoTrackerPin);
        }
    }

    fn chemistry_cautions(&self, report: &mut impl FnMut(Caution)) {
        const NEARLY_FULL_MV: i32 = 100;
        let Some(chemistry) = self.chemistry() else { return };
        if let Some(voltage) = self.get(ids::CHARGE_VOLTAGE) {
            if self.field(AlarmKind::CellHigh, Field::Trip).is_some_and(|trip| voltage >= trip) {
                report(Caution::ChargeVoltageHigh);
            } else if self
                .get(ids::SOC_FULL)
                .is_some_and(|full| voltage < full.saturating_sub(NEARLY_FULL_MV))
            {
                report(Caution::ChargeVoltageLow);
            }
        }
        let safe = &Preset::of(chemistry).safe_cell;
        for (kind, safe) in [(AlarmKind::CellHigh, *safe.end()), (AlarmKind::CellLow, *safe.start())] {
            if let Some(setting) = SettingId::of(kind, Field::Trip)
                && self.get(setting).is_some_and(|trip| kind.is_beyond(trip, safe))
            {
                report(Caution::UnsafeVoltage { setting, safe });
            }
        }
        let freezes = self.field(AlarmKind::ChargeCold, Field::Trip).is_some_and(|trip| trip < 0);
        if freezes && chemistry != crate::Chemistry::Lto {
            report(Caution::ChargingBelowFreezing);
        }
    }
}
