//! Which of our alarms an inverter hears of, and the sets from which each dialect builds its bit maps.

use super::Battery;
use crate::{AlarmKind, LimitReason};

/// Alarms as in [`Battery::trips`]: a bit for each kind.
pub(super) type Kinds = u32;

const fn only(kind: AlarmKind) -> Kinds {
    1 << kind as u32
}

pub(super) const UNUSED: Kinds = 0;
pub(super) const CELL_HIGH: Kinds = only(AlarmKind::CellHigh);
pub(super) const CELL_LOW: Kinds = only(AlarmKind::CellLow);
pub(super) const PACK_HIGH: Kinds = only(AlarmKind::PackHigh);
pub(super) const PACK_LOW: Kinds = only(AlarmKind::PackLow);
pub(super) const CHARGER_HIGH: Kinds = only(AlarmKind::ChargerHigh);
pub(super) const PACK_OR_CHARGER_HIGH: Kinds = PACK_HIGH | CHARGER_HIGH;
pub(super) const VOLTAGE_HIGH: Kinds = CELL_HIGH | PACK_OR_CHARGER_HIGH;
pub(super) const VOLTAGE_LOW: Kinds = CELL_LOW | PACK_LOW;
pub(super) const CHARGE_CURRENT: Kinds = only(AlarmKind::ChargeCurrent);
pub(super) const DISCHARGE_CURRENT: Kinds =
    only(AlarmKind::DischargeCurrent) | only(AlarmKind::TransientCurrent);
pub(super) const SHORT_CIRCUIT: Kinds = only(AlarmKind::ShortCircuit);
pub(super) const DISCHARGE_OR_SHORT: Kinds = DISCHARGE_CURRENT | SHORT_CIRCUIT;
pub(super) const CHARGE_HOT: Kinds = only(AlarmKind::ChargeHot) | only(AlarmKind::BatteryHot);
pub(super) const DISCHARGE_HOT: Kinds = only(AlarmKind::DischargeHot) | only(AlarmKind::BatteryHot);
pub(super) const CHARGE_COLD: Kinds = only(AlarmKind::ChargeCold);
pub(super) const DISCHARGE_COLD: Kinds = only(AlarmKind::DischargeCold);
pub(super) const CELLS_HOT: Kinds = CHARGE_HOT | DISCHARGE_HOT;
pub(super) const CELLS_COLD: Kinds = CHARGE_COLD | DISCHARGE_COLD;
pub(super) const AMBIENT_HOT: Kinds = only(AlarmKind::AmbientHot);
pub(super) const AMBIENT_COLD: Kinds = only(AlarmKind::AmbientCold);
pub(super) const MOS_HOT: Kinds = only(AlarmKind::MosHot);
pub(super) const BOARD_HOT: Kinds = AMBIENT_HOT | MOS_HOT;
pub(super) const HOT: Kinds = CELLS_HOT | BOARD_HOT;
pub(super) const COLD: Kinds = CELLS_COLD | AMBIENT_COLD;
pub(super) const SPREAD: Kinds = only(AlarmKind::CellSpread);
pub(super) const SOC_LOW: Kinds = only(AlarmKind::SocLow);
pub(super) const SENSOR: Kinds = only(AlarmKind::SensorFault);
pub(super) const SWITCH: Kinds = only(AlarmKind::SwitchFault);
pub(super) const LEAD: Kinds = only(AlarmKind::LeadResistance);
pub(super) const LINK: Kinds = only(AlarmKind::PackLost);
/// The board cannot trust its measurements or its settings.
pub(super) const INTERNAL: Kinds = SENSOR | only(AlarmKind::SettingsLost);
/// What the input pins report.
pub(super) const INTERLOCK: Kinds =
    only(AlarmKind::CoverOpen) | only(AlarmKind::Aerosol) | only(AlarmKind::TrackerLost);
pub(super) const SYSTEM: Kinds = INTERNAL | SWITCH | INTERLOCK;
pub(super) const UPKEEP: Kinds = LEAD | only(AlarmKind::StorageFault) | only(AlarmKind::Humidity);

/// Opening the pack's switches does not end these dangers, so the inverter must stop whatever the other packs do.
const STOPS_THE_BANK: Kinds = SWITCH | only(AlarmKind::Aerosol);
const WHEN_FULL: Kinds = CELL_HIGH | PACK_HIGH;

/// The trips that block charging, and those that block discharging.
const BLOCKS: (Kinds, Kinds) = {
    let (mut charge, mut discharge, mut kinds) = (0, 0, AlarmKind::ALL);
    while let [kind, rest @ ..] = kinds {
        if (*kind as u32) < Kinds::BITS {
            charge |= if kind.opens().charge { only(*kind) } else { 0 };
            discharge |= if kind.opens().discharge { only(*kind) } else { 0 };
        }
        kinds = rest;
    }
    (charge, discharge)
};

/// The alarms of the bank as one battery.
#[derive(Clone, Copy)]
pub(super) struct Alarms {
    pub(super) warnings: Kinds,
    pub(super) trips: Kinds,
}

impl Alarms {
    /// Some inverters stop altogether on any trip. So one is only a warning while another pack carries the current
    /// that it blocks, and so is a full pack's over-voltage, which nothing but discharging ends.
    pub(super) fn of(battery: &Battery) -> Self {
        let carried = |blocking: u16, kinds| if battery.online & !blocking != 0 { kinds } else { 0 };
        let carried =
            carried(battery.blocking_charge, BLOCKS.0) | carried(battery.blocking_discharge, BLOCKS.1);
        let is_full = battery.soc.0 >= 1000 || battery.limits.charge.reason == Some(LimitReason::Full);
        let ordinary = if is_full { WHEN_FULL } else { 0 };
        let trips = battery.trips & ((BLOCKS.0 | BLOCKS.1) & !carried & !ordinary | STOPS_THE_BANK);
        let lost = if battery.lost != 0 { LINK } else { 0 };
        Self { warnings: battery.warnings & !ordinary | battery.trips & !trips | lost, trips }
    }

    pub(super) fn all(self) -> Kinds {
        self.warnings | self.trips
    }
}

/// Bit n is set if any kind of `map[n]` is active.
#[inline(never)]
pub(super) fn bits(active: Kinds, map: &[Kinds]) -> u16 {
    map.iter().rev().fold(0, |word, kinds| word << 1 | u16::from(active & kinds != 0))
}
