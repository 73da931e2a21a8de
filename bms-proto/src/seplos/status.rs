//! Status and alarms.

use heapless::Vec;

use crate::bytes::{Reader, collect_up_to};
use crate::{Alarm, AlarmKind, Balancing, DecodeError, Mode, PackState, Severity, Snapshot};

/// The eight event bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Events(pub [u8; 8]);

/// The bit (eight for each event byte), the board's name for it, and its meaning. Bits not listed are internal.
#[rustfmt::skip]
const EVENTS: &[(u8, &str, AlarmKind, Severity)] = {
    use {AlarmKind::*, Severity::*};
    &[
        (0, "voltage_sensor_fault", SensorFault, Warning),
        (1, "temperature_sensor_fault", SensorFault, Warning),
        (2, "current_sensor_fault", SensorFault, Warning),
        (3, "button_fault", BoardFault, Warning),
        (4, "cell_spread_fault", CellSpread, Warning),
        (5, "charge_switch_fault", SwitchFault, Warning),
        (6, "discharge_switch_fault", SwitchFault, Warning),
        (7, "limiter_switch_fault", SwitchFault, Warning),
        (8, "cell_high_alarm", CellHigh, Warning),
        (9, "cell_high_protect", CellHigh, Trip),
        (10, "cell_low_alarm", CellLow, Warning),
        (11, "cell_low_protect", CellLow, Trip),
        (12, "pack_high_alarm", PackHigh, Warning),
        (13, "pack_high_protect", PackHigh, Trip),
        (14, "pack_low_alarm", PackLow, Warning),
        (15, "pack_low_protect", PackLow, Trip),
        (16, "charge_temp_high_alarm", ChargeHot, Warning),
        (17, "charge_temp_high_protect", ChargeHot, Trip),
        (18, "charge_temp_low_alarm", ChargeCold, Warning),
        (19, "charge_temp_low_protect", ChargeCold, Trip),
        (20, "discharge_temp_high_alarm", DischargeHot, Warning),
        (21, "discharge_temp_high_protect", DischargeHot, Trip),
        (22, "discharge_temp_low_alarm", DischargeCold, Warning),
        (23, "discharge_temp_low_protect", DischargeCold, Trip),
        (24, "ambient_high_alarm", AmbientHot, Warning),
        (25, "ambient_high_protect", AmbientHot, Trip),
        (26, "ambient_low_alarm", AmbientCold, Warning),
        (27, "ambient_low_protect", AmbientCold, Trip),
        (28, "mos_high_protect", MosHot, Trip),
        (29, "mos_high_alarm", MosHot, Warning),
        (30, "heating_requested", HeatingRequested, Notice),
        (31, "secondary_trip", SecondaryTrip, Trip),
        (32, "charge_current_alarm", ChargeCurrent, Warning),
        (33, "charge_current_protect", ChargeCurrent, Trip),
        (34, "discharge_current_alarm", DischargeCurrent, Warning),
        (35, "discharge_current_protect", DischargeCurrent, Trip),
        (36, "transient_current_protect", TransientCurrent, Trip),
        (37, "short_circuit_protect", ShortCircuit, Trip),
        (38, "transient_lockout", TransientCurrent, Trip),
        (39, "short_circuit_lockout", ShortCircuit, Trip),
        (40, "charger_high_protect", ChargerHigh, Trip),
        (41, "recharge_waiting", RechargeWaiting, Notice),
        (42, "soc_alarm", SocLow, Warning),
        (43, "soc_protect", SocLow, Trip),
        (44, "cell_charge_inhibit", ChargeInhibit, Trip),
        (45, "reverse_polarity_protect", ReversePolarity, Trip),
        (46, "output_connection_fault", OutputFault, Warning),
        (52, "auto_activation_waiting", ActivationWaiting, Notice),
        (53, "manual_activation_waiting", ActivationWaiting, Notice),
        (56, "eeprom_fault", StorageFault, Warning),
        (57, "clock_fault", ClockFault, Warning),
        (58, "voltage_uncalibrated", Uncalibrated, Notice),
        (59, "current_uncalibrated", Uncalibrated, Notice),
        (60, "zero_uncalibrated", Uncalibrated, Notice),
        (61, "clock_not_set", ClockFault, Notice),
    ]
};

impl Events {
    /// The protocol's own name for each set bit.
    pub fn names(self) -> impl Iterator<Item = &'static str> {
        self.set().map(|(_, name, ..)| *name)
    }

    /// Adds these alarms.
    pub fn raise_in(self, snapshot: &mut Snapshot) {
        snapshot.alarms.get_or_insert_default();
        for (_, _, kind, severity) in self.set() {
            snapshot.raise(Alarm::new(*kind, *severity));
        }
    }

    fn set(self) -> impl Iterator<Item = &'static (u8, &'static str, AlarmKind, Severity)> {
        let bits = u64::from_le_bytes(self.0);
        EVENTS.iter().filter(move |(bit, ..)| bits >> bit & 1 == 1)
    }
}

/// The reply to [`command::STATUS`](super::command::STATUS). A level is 0 normal, 1 low, 2 high, 0xF0 other.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// The level of each cell.
    pub cell_levels: Vec<u8, { PackState::MAX_CELLS }>,
    /// The level of each cell probe, then ambient and MOSFET.
    pub temperature_levels: Vec<u8, { PackState::MAX_PROBES + 2 }>,
    /// The level of the current.
    pub current_level: u8,
    /// The level of the pack voltage.
    pub pack_level: u8,
    /// The flag bytes as sent.
    pub flags: Vec<u8, 48>,
    /// For the reader to set if the sender is our own board, whose flags for cells beyond 16 follow event 8.
    pub is_ours: bool,
}

impl Status {
    /// Reads a reply's payload, taking every count from it.
    pub fn decode(info: &[u8]) -> Result<Self, DecodeError> {
        let mut info = Reader(info);
        info.take(2)?;
        let status = Self {
            cell_levels: collect_up_to(info.counted(1)?.iter().copied()),
            temperature_levels: collect_up_to(info.counted(1)?.iter().copied()),
            current_level: info.u8()?,
            pack_level: info.u8()?,
            flags: collect_up_to(info.counted(1)?.iter().copied()),
            is_ours: false,
        };
        let whole = info.0.is_empty() && status.flags.len() >= 7;
        if whole { Ok(status) } else { Err(DecodeError::Malformed("the counts do not add up to the length")) }
    }

    /// Whether the flag bytes after the eighth are where captures show them. With more than 16 cells nobody has
    /// published their places, so they are left undecoded.
    fn has_known_layout(&self) -> bool {
        self.is_ours || self.cell_levels.len() <= 16
    }

    /// The alarm bits.
    pub fn events(&self) -> Events {
        Events([0, 1, 2, 3, 4, 5, 12, 13].map(|offset| self.flag(offset).unwrap_or(0)))
    }

    /// Adds alarms, switches, balancing and mode to the live values.
    pub fn apply_to(&self, snapshot: &mut Snapshot) {
        self.events().raise_in(snapshot);
        apply_outputs(self.flag(6).unwrap_or(0), snapshot);
        let half = |offset| Some(u32::from(u16::from_le_bytes([self.flag(offset)?, self.flag(offset + 1)?])));
        let mask = |low, high| Some(half(low)? | half(high).filter(|_| self.is_ours).unwrap_or(0) << 16);
        snapshot.balancing = mask(7, 14).map(|cells| Balancing::of_cells(cells, None));
        snapshot.mode = self.flag(9).and_then(mode);
        if mask(10, 16).is_some_and(|open_wires| open_wires != 0) {
            snapshot.raise(Alarm::new(AlarmKind::SensorFault, Severity::Warning));
        }
    }

    fn flag(&self, offset: usize) -> Option<u8> {
        self.flags.get(offset).copied().filter(|_| offset <= 8 || self.has_known_layout())
    }
}

pub(super) fn apply_outputs(outputs: u8, snapshot: &mut Snapshot) {
    snapshot.pack.discharge_mos_on = Some(outputs & 1 != 0);
    snapshot.pack.charge_mos_on = Some(outputs & 2 != 0);
}

pub(super) fn mode(state: u8) -> Option<Mode> {
    [(0x20, Mode::Off), (0x01, Mode::Discharging), (0x02, Mode::Charging), (0x10, Mode::Standby)]
        .into_iter()
        .find_map(|(bit, mode)| (state & bit != 0).then_some(mode))
}
