//! The alarm flags of many makes under one set of names, each with its meaning.

#![expect(non_upper_case_globals, reason = "a flag's constant is spelled as its name in JSON")]

use crate::{Alarm, AlarmKind, Severity, Snapshot};

#[derive(Clone, Copy)]
pub(crate) struct Flag(&'static str, AlarmKind, Severity);

/// A bit that is no alarm.
pub(crate) const __: Flag = Flag("", AlarmKind::Unknown, Severity::Notice);

macro_rules! flags {
    ($($kind:ident: $($name:ident $severity:ident),+;)*) => {
        $($(pub(crate) const $name: Flag = Flag(stringify!($name), AlarmKind::$kind, Severity::$severity);)+)*
    };
}

flags! {
    CellHigh: cell_high_alarm Warning, cell_high_protect Trip;
    CellLow: cell_low_alarm Warning, cell_low_protect Trip;
    PackHigh: pack_high_alarm Warning, pack_high_protect Trip;
    PackLow: pack_low_alarm Warning, pack_low_protect Trip;
    ChargeHot: charge_temp_high_alarm Warning, charge_temp_high_protect Trip;
    ChargeCold: charge_temp_low_alarm Warning, charge_temp_low_protect Trip;
    DischargeHot: discharge_temp_high_alarm Warning, discharge_temp_high_protect Trip;
    DischargeCold: discharge_temp_low_alarm Warning, discharge_temp_low_protect Trip;
    AmbientHot: ambient_high_alarm Warning, ambient_high_protect Trip;
    AmbientCold: ambient_low_alarm Warning, ambient_low_protect Trip;
    MosHot: mos_high_alarm Warning, mos_high_protect Trip, charge_mos_hot Warning, discharge_mos_hot Warning;
    ChargeCurrent: charge_current_alarm Warning, charge_current_protect Trip, charge_transient_protect Trip,
        charge_transient_lockout Trip;
    DischargeCurrent: discharge_current_alarm Warning, discharge_current_protect Trip;
    CellSpread: cell_spread_alarm Warning, cell_spread_protect Trip, cell_spread_fault Trip;
    ProbeSpread: temp_spread_alarm Warning, temp_spread_protect Trip;
    SocLow: soc_alarm Warning, soc_protect Trip, soc_low_alarm Warning, soc_low_protect Warning;
    SocHigh: soc_high_alarm Notice, soc_high_protect Notice;
    HealthLow: soh_low_alarm Warning, soh_low_protect Warning;
    TransientCurrent: transient_current_protect Trip, transient_lockout Trip;
    ShortCircuit: short_circuit_protect Trip, short_circuit_lockout Trip;
    ChargerHigh: charger_high_protect Trip;
    ChargeInhibit: cell_charge_inhibit Trip;
    ReversePolarity: charger_reversed Trip;
    ThermalRunaway: thermal_runaway Trip, fire_alarm Trip;
    Aerosol: aerosol_alarm Trip;
    SensorFault: sampling_fault Warning, temperature_sensor_fault Warning, cell_wire_fault Warning,
        open_wire_fault Warning, current_sensor_fault Warning, pack_voltage_fault Warning,
        charge_mos_sensor_fault Warning, discharge_mos_sensor_fault Warning;
    SwitchFault: charge_switch_fault Warning, discharge_switch_fault Warning, charge_switch_stuck Warning,
        discharge_switch_stuck Warning, charge_switch_open Warning, discharge_switch_open Warning;
    CellFault: cell_fault Warning;
    StorageFault: memory_fault Warning;
    ClockFault: clock_fault Notice;
    OutputFault: precharge_fault Warning;
    BoardFault: heater_fault Warning, button_fault Warning;
    LinkFault: outside_link_fault Notice, internal_link_fault Notice, parallel_link_fault Notice;
    HeatingRequested: heating_requested Notice;
    SoftwareLock: software_lock Notice;
    Unknown: unknown_alarm Warning, unknown_protect Trip, over_current_protect Trip;
}

/// Two bytes that Daly, EG4 and Seplos V3 lay out alike.
#[rustfmt::skip]
pub(crate) const VOLTAGES: [Flag; 8] = [
    cell_high_alarm, cell_high_protect, cell_low_alarm, cell_low_protect,
    pack_high_alarm, pack_high_protect, pack_low_alarm, pack_low_protect,
];
#[rustfmt::skip]
pub(crate) const TEMPERATURES: [Flag; 8] = [
    charge_temp_high_alarm, charge_temp_high_protect, charge_temp_low_alarm, charge_temp_low_protect,
    discharge_temp_high_alarm, discharge_temp_high_protect, discharge_temp_low_alarm, discharge_temp_low_protect,
];

/// What one or more replies of a board add up to.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Readings {
    /// Its values and alarms.
    pub snapshot: Snapshot,
    /// The names of its alarm flags that are set, which say more than the alarms' kinds.
    pub flags: heapless::Vec<&'static str, 64>,
}

impl Readings {
    pub(crate) fn raise(&mut self, Flag(name, kind, severity): Flag) {
        if !name.is_empty() && !self.flags.contains(&name) {
            let _ = self.flags.push(name);
            self.snapshot.raise(Alarm::new(kind, severity));
        }
    }

    /// `flags` begin with that of bit 0.
    pub(crate) fn raise_bits(&mut self, bits: impl Into<u32>, flags: &[Flag]) {
        let bits = bits.into();
        self.snapshot.alarms.get_or_insert_default();
        (0..32).zip(flags).filter(|(bit, _)| bits >> bit & 1 == 1).for_each(|(_, flag)| self.raise(*flag));
    }
}
