//! The protocols of Daly boards: `A5` frames, and two Modbus dialects. They share their units and alarm bits.

pub mod a5;
pub mod modbus;

use crate::flags::*;
use crate::{DeciCelsius, Milliamps, Mode, Snapshot};

/// What a current of zero is sent as.
pub const ZERO_CURRENT: u16 = 30_000;

#[rustfmt::skip]
const ALARMS: [[Flag; 8]; 7] = [
    VOLTAGES,
    TEMPERATURES,
    [charge_current_alarm, charge_current_protect, discharge_current_alarm, discharge_current_protect,
     soc_high_alarm, soc_high_protect, soc_low_alarm, soc_low_protect],
    [cell_spread_alarm, cell_spread_protect, temp_spread_alarm, temp_spread_protect, __, __, __, __],
    [charge_mos_hot, discharge_mos_hot, charge_mos_sensor_fault, discharge_mos_sensor_fault,
     charge_switch_stuck, discharge_switch_stuck, charge_switch_open, discharge_switch_open],
    [sampling_fault, cell_wire_fault, temperature_sensor_fault, memory_fault,
     clock_fault, precharge_fault, outside_link_fault, internal_link_fault],
    [current_sensor_fault, pack_voltage_fault, short_circuit_protect, cell_charge_inhibit,
     software_lock, __, thermal_runaway, heater_fault],
];

fn raise_alarms(bytes: impl Iterator<Item = u8>, readings: &mut Readings) {
    bytes.zip(&ALARMS).for_each(|(byte, flags)| readings.raise_bits(byte, flags));
}

fn temperature(raw: u16) -> Option<DeciCelsius> {
    (1..255).contains(&raw).then(|| DeciCelsius((i32::from(raw) - 40) * 10))
}

/// As if more than [`ZERO_CURRENT`] charged. [`Polarity`] corrects that.
fn current(raw: u16) -> Milliamps {
    Milliamps((i32::from(raw) - i32::from(ZERO_CURRENT)) * 100)
}

fn mode(state: u16) -> Option<Mode> {
    [Mode::Standby, Mode::Charging, Mode::Discharging].get(usize::from(state)).copied()
}

/// Which way round a board sends its current. Boards differ, and only their state field tells.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Polarity {
    is_reversed: Option<bool>,
}

impl Polarity {
    /// Gives the current the direction of the state. While that is idle, it goes by the last state that was not.
    pub fn correct(&mut self, snapshot: &mut Snapshot) {
        let Some(current) = snapshot.pack.current.as_mut().filter(|current| current.0 != 0) else { return };
        match snapshot.mode {
            Some(Mode::Charging) => self.is_reversed = Some(current.0 < 0),
            Some(Mode::Discharging) => self.is_reversed = Some(current.0 > 0),
            _ => {}
        }
        if self.is_reversed == Some(true) {
            current.0 = current.0.saturating_neg();
        }
    }

    /// Whether a state has shown it yet.
    pub fn is_known(self) -> bool {
        self.is_reversed.is_some()
    }
}
