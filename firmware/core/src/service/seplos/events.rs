//! Our alarms as the bits of Seplos's eight event bytes.

use bms_proto::{Alarm, AlarmKind, Resume, SensorFault, Severity};

const VOLTAGE_SENSOR: u8 = 0;
const TEMPERATURE_SENSOR: u8 = 1;
const CURRENT_SENSOR: u8 = 2;
pub(super) const HEATING: u8 = 30;
/// Stands for the trips that Seplos has no name for, so that a pack never stops with nothing to show.
const SECONDARY_TRIP: u8 = 31;
const MEMORY: u8 = 56;
pub(super) const CLOCK_NOT_SET: u8 = 61;
/// From an over-current trip's bit to that of its lock-out.
const TO_LOCKOUT: u8 = 2;

/// The bit of the warning and of the trip, eight to an event byte. A kind with two rows sets both.
#[rustfmt::skip]
const BITS: &[(AlarmKind, u8, u8)] = {
    use AlarmKind::*;
    &[
        (ProbesMasked, TEMPERATURE_SENSOR, TEMPERATURE_SENSOR), (CellSpread, 4, 4), (SwitchFault, 5, 5), (SwitchFault, 6, 6),
        (CellHigh, 8, 9), (CellLow, 10, 11), (PackHigh, 12, 13), (PackLow, 14, 15),
        (ChargeHot, 16, 17), (ChargeCold, 18, 19), (DischargeHot, 20, 21), (DischargeCold, 22, 23),
        (BatteryHot, 16, 17), (BatteryHot, 20, 21),
        (AmbientHot, 24, 25), (AmbientCold, 26, 27), (MosHot, 29, 28),
        (ChargeCurrent, 32, 33), (DischargeCurrent, 34, 35), (TransientCurrent, 36, 36), (ShortCircuit, 37, 37),
        (ChargerHigh, 40, 40), (SocLow, 42, 43),
        (StorageFault, MEMORY, MEMORY), (SettingsLost, MEMORY, MEMORY), (SettingsLost, SECONDARY_TRIP, SECONDARY_TRIP),
        (CoverOpen, SECONDARY_TRIP, SECONDARY_TRIP), (Aerosol, SECONDARY_TRIP, SECONDARY_TRIP),
        (TrackerLost, SECONDARY_TRIP, SECONDARY_TRIP),
    ]
};

#[derive(Clone, Copy, Default)]
pub(super) struct Events(pub(super) [u8; 8]);

impl Events {
    pub(super) fn set(&mut self, bit: u8) {
        if let Some(byte) = self.0.get_mut(usize::from(bit / 8)) {
            *byte |= 1 << (bit % 8);
        }
    }

    pub(super) fn raise(&mut self, alarm: &Alarm) {
        for &(kind, warning, trip) in BITS.iter().filter(|(kind, ..)| *kind == alarm.kind) {
            self.set(if alarm.severity == Severity::Trip { trip } else { warning });
            if matches!(kind, AlarmKind::TransientCurrent | AlarmKind::ShortCircuit)
                && matches!(alarm.resume, Some(Resume::WithCharger | Resume::WhenCleared))
            {
                self.set(trip + TO_LOCKOUT);
            }
        }
        if alarm.kind == AlarmKind::SensorFault {
            match alarm.evidence.and_then(|evidence| SensorFault::from_code(evidence.value)) {
                Some(SensorFault::OpenLead | SensorFault::CellCount | SensorFault::MonitorHot) => {
                    self.set(VOLTAGE_SENSOR)
                }
                Some(SensorFault::CurrentImplausible) => self.set(CURRENT_SENSOR),
                Some(SensorFault::ProbeLost | SensorFault::MosProbeLost | SensorFault::AmbientProbeLost) => {
                    self.set(TEMPERATURE_SENSOR)
                }
                _ => [VOLTAGE_SENSOR, CURRENT_SENSOR].into_iter().for_each(|bit| self.set(bit)),
            }
        }
    }
}
