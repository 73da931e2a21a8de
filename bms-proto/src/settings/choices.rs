//! The settings whose value is one of a list.

use super::{SettingId, Settings, ids};
use crate::coded::coded;
use crate::{AlarmKind, Watched};

coded! {
    /// What an assignable pin does.
    PinFunction {
        None "none" "Unused";
        Mains "mains" "Mains sense";
        Ignition "ignition" "Ignition";
        DedicatedCharger "dedicated_charger" "Dedicated charger";
        Cover "cover" "Cover open";
        Aerosol "aerosol" "Aerosol fired";
        ExternalSwitch "external_switch" "External switch";
        Tracker "tracker" "Tracker heartbeat";
        ChargerEnable "charger_enable" "Charger enable";
        Heater "heater" "Heater";
        Buzzer "buzzer" "Buzzer";
        Contact1 "contact_1" "Dry contact 1";
        Contact2 "contact_2" "Dry contact 2";
    }
}

impl PinFunction {
    /// Whether the board drives the pin.
    pub fn is_output(self) -> bool {
        matches!(self, Self::ChargerEnable | Self::Heater | Self::Buzzer | Self::Contact1 | Self::Contact2)
    }
}

coded! {
    /// What closes a dry contact or sounds the buzzer.
    Source {
        Off "off" "Nothing";
        SocLow "soc_low" "Low charge state";
        PackHigh "pack_high" "High pack voltage";
        PackLow "pack_low" "Low pack voltage";
        CellHigh "cell_high" "High cell";
        CellLow "cell_low" "Low cell";
        ChargeCurrent "charge_current" "Charge current";
        DischargeCurrent "discharge_current" "Discharge current";
        BatteryHot "battery_hot" "Hot cells";
        BatteryCold "battery_cold" "Cold cells";
        MosHot "mos_hot" "Hot MOSFETs";
        AnyAlarm "any_alarm" "Any warning or trip";
        Group1 "group_1" "Charge-state, temperature, under-voltage and over-current alarms";
        Group2 "group_2" "Sensor fault, short circuit, a cell far over its trip, spread and transient current";
    }
}

impl Source {
    /// The protection whose measurement and direction it shares, if it works by level.
    pub fn like(self) -> Option<AlarmKind> {
        Some(match self {
            Self::SocLow => AlarmKind::SocLow,
            Self::PackHigh => AlarmKind::PackHigh,
            Self::PackLow => AlarmKind::PackLow,
            Self::CellHigh => AlarmKind::CellHigh,
            Self::CellLow => AlarmKind::CellLow,
            Self::ChargeCurrent => AlarmKind::ChargeCurrent,
            Self::DischargeCurrent => AlarmKind::DischargeCurrent,
            Self::BatteryHot => AlarmKind::BatteryHot,
            Self::BatteryCold => AlarmKind::BatteryCold,
            Self::MosHot => AlarmKind::MosHot,
            Self::Off | Self::AnyAlarm | Self::Group1 | Self::Group2 => return None,
        })
    }

    /// A reading of `watched` in the unit of on and off values: thousandths of a volt, amp, degree or percent.
    pub fn thousandths(watched: Watched, reading: i32) -> i32 {
        reading.saturating_mul(10i32.pow(3u32.saturating_sub(watched.unit().shown_as().1)))
    }
}

/// The settings of a dry contact or the buzzer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SignalIds {
    /// Its [`Source`].
    pub source: SettingId,
    /// The value that turns it on.
    pub on: SettingId,
    /// The value that turns it off.
    pub off: SettingId,
    /// Whether it pulses.
    pub pulse: SettingId,
}

impl SignalIds {
    /// Contact 1, contact 2, the buzzer.
    pub const ALL: [Self; 3] = [
        Self::from(ids::CONTACT_1_SOURCE),
        Self::from(ids::CONTACT_2_SOURCE),
        Self::from(ids::BUZZER_SOURCE),
    ];

    const fn from(source @ SettingId(first): SettingId) -> Self {
        Self { source, on: SettingId(first + 1), off: SettingId(first + 2), pulse: SettingId(first + 3) }
    }
}

impl Settings {
    /// The number of assignable pins.
    pub const PINS: usize = 9;

    /// Each pin's function, and whether it is inverted.
    pub fn pins(&self) -> [(PinFunction, bool); Self::PINS] {
        core::array::from_fn(|index| {
            let id = ids::PIN_1_FUNCTION.0 + 2 * index as u16;
            let function = self.get(SettingId(id)).and_then(PinFunction::from_code);
            (function.unwrap_or_default(), self.is_on(SettingId(id + 1)))
        })
    }

    /// What drives a dry contact or the buzzer.
    pub fn source(&self, signal: SignalIds) -> Source {
        self.get(signal.source).and_then(Source::from_code).unwrap_or_default()
    }
}
