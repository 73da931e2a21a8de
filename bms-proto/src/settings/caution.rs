//! Settings that the board takes, but that the user must confirm first.

use super::preset::Preset;
use super::{Field, Group, PinFunction, Setting, SettingId, Settings, ids};
use crate::{AlarmKind, PackState, Paths, Reading, Unit};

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

/// Cells stand a moderate over-current for minutes, but not a wrong voltage or temperature.
fn is_urgent(kind: AlarmKind) -> bool {
    kind.opens() != Paths::NONE
        && kind.watches().is_some_and(|watched| !matches!(watched.unit(), Unit::Milliamps | Unit::Permille))
}

impl Settings {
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
