//! What a column can hold.

use bms_proto::PackState;

use crate::tr;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Time,
    Date,
    /// Which pack a row is of.
    Board,
    Current,
    /// Some logs have a column for each direction.
    ChargeCurrent,
    DischargeCurrent,
    Voltage,
    Soc,
    Capacity,
    Mosfet,
    Ambient,
    ChargeSwitch,
    DischargeSwitch,
    Balancing,
    BalanceCurrent,
    Probe,
    Cell,
    Lead,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Unit {
    /// Volts, amps, amp-hours, ohms, seconds, percent or Celsius.
    Base,
    Milli,
    Fahrenheit,
    Minutes,
    Hours,
    Days,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Role {
    pub(super) kind: Kind,
    /// Of a probe, a cell or a lead, from 1. Otherwise 0.
    pub(super) number: u16,
}

const FIRST_CELL: usize = Kind::Probe as usize + PackState::MAX_PROBES;
const FIRST_LEAD: usize = FIRST_CELL + PackState::MAX_CELLS;
/// A row ends in this slot if its [direction](super::direction) is out of the pack.
pub(super) const DISCHARGING: usize = FIRST_LEAD + PackState::MAX_CELLS;
/// The places in a row of values.
pub(super) const SLOTS: usize = DISCHARGING + 1;

impl Kind {
    pub(super) fn is_numbered(self) -> bool {
        self >= Self::Probe
    }

    /// The place of its value, or of its first.
    pub(super) const fn slot(self) -> usize {
        match self {
            Self::Cell => FIRST_CELL,
            Self::Lead => FIRST_LEAD,
            _ => self as usize,
        }
    }
}

impl Role {
    pub(super) fn of(kind: Kind) -> Self {
        Self { kind, number: 0 }
    }

    /// For a log of which cell `first_cell` becomes cell 1.
    pub(super) fn slot(self, first_cell: u16) -> usize {
        let first = if self.kind >= Kind::Cell { first_cell } else { 1 };
        self.kind.slot() + usize::from(self.number.saturating_sub(first))
    }

    /// A header that is read as this role, in this unit.
    pub(super) fn key(self, unit: Option<Unit>) -> String {
        let number = self.number;
        let (name, symbol) = match self.kind {
            Kind::Time => ("time".into(), "s"),
            Kind::Date => ("date".into(), ""),
            Kind::Board => ("board".into(), ""),
            Kind::Current => ("current".into(), "a"),
            Kind::ChargeCurrent => ("charge_current".into(), "a"),
            Kind::DischargeCurrent => ("discharge_current".into(), "a"),
            Kind::Voltage => ("pack_voltage".into(), "v"),
            Kind::Soc => ("soc".into(), "percent"),
            Kind::Capacity => ("full".into(), "ah"),
            Kind::Mosfet => ("mos_temperature".into(), "c"),
            Kind::Ambient => ("ambient_temperature".into(), "c"),
            Kind::ChargeSwitch => ("charge_mos_on".into(), ""),
            Kind::DischargeSwitch => ("discharge_mos_on".into(), ""),
            Kind::Balancing => ("balancing".into(), ""),
            Kind::BalanceCurrent => ("balance_current".into(), "a"),
            Kind::Probe => (format!("temperature_{number}"), "c"),
            Kind::Cell => (format!("cell_{number}"), "v"),
            Kind::Lead => (format!("wire_{number}"), "ohm"),
        };
        match unit.filter(|_| !symbol.is_empty()) {
            None => name,
            Some(Unit::Base) => format!("{name}_{symbol}"),
            Some(Unit::Milli) => format!("{name}_m{symbol}"),
            Some(Unit::Fahrenheit) => name + "_f",
            Some(Unit::Minutes) => name + "_min",
            Some(Unit::Hours) => name + "_h",
            Some(Unit::Days) => name + "_d",
        }
    }

    pub(super) fn label(self, unit: Option<Unit>) -> String {
        let number = self.number;
        let (name, symbol) = match self.kind {
            Kind::Time => (tr!("Time").into(), "s"),
            Kind::Date => (tr!("Date").into(), ""),
            Kind::Board => (tr!("Board").into(), ""),
            Kind::Current => (tr!("Current").into(), "A"),
            Kind::ChargeCurrent => (tr!("Charge current").into(), "A"),
            Kind::DischargeCurrent => (tr!("Discharge current").into(), "A"),
            Kind::Voltage => (tr!("Pack voltage").into(), "V"),
            Kind::Soc => (tr!("Charge state").into(), "%"),
            Kind::Capacity => (tr!("Capacity when full").into(), "Ah"),
            Kind::Mosfet => (tr!("MOSFET temperature").into(), "°C"),
            Kind::Ambient => (tr!("Ambient temperature").into(), "°C"),
            Kind::ChargeSwitch => (tr!("Charge MOSFET").into(), ""),
            Kind::DischargeSwitch => (tr!("Discharge MOSFET").into(), ""),
            Kind::Balancing => (tr!("Balancing").into(), ""),
            Kind::BalanceCurrent => (tr!("Balance current").into(), "A"),
            Kind::Probe => (tr!("Probe {number}"), "°C"),
            Kind::Cell => (tr!("Cell {number}"), "V"),
            Kind::Lead => (tr!("Lead {number}"), "Ω"),
        };
        match unit.filter(|_| !symbol.is_empty()) {
            None => name,
            Some(Unit::Base) => format!("{name} ({symbol})"),
            Some(Unit::Milli) => format!("{name} (m{symbol})"),
            Some(Unit::Fahrenheit) => name + " (°F)",
            Some(Unit::Minutes) => name + " (min)",
            Some(Unit::Hours) => name + " (h)",
            Some(Unit::Days) => name + " (d)",
        }
    }
}
