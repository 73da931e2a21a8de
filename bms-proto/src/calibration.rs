//! Correcting a board's measurements from a meter.

use crate::{Milliamps, Millivolts, PartsPerMillion};

/// What a meter shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Calibration {
    /// The pack's voltage.
    Voltage(Millivolts),
    /// No current at all.
    CurrentZero,
    /// The current, positive when charging.
    Current(Milliamps),
    /// No meter: drops every correction. Only our board can.
    Reset,
}

impl Calibration {
    /// As in a command and a history record.
    pub(crate) fn to_parts(self) -> (u16, i32) {
        match self {
            Self::Voltage(voltage) => (0, voltage.0),
            Self::CurrentZero => (1, 0),
            Self::Current(current) => (2, current.0),
            Self::Reset => (3, 0),
        }
    }

    pub(crate) fn from_parts(kind: u16, value: i32) -> Option<Self> {
        [Self::Voltage(Millivolts(value)), Self::CurrentZero, Self::Current(Milliamps(value)), Self::Reset]
            .into_iter()
            .find(|calibration| calibration.to_parts() == (kind, value))
    }
}

/// What calibration has found. All zero on a new board.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Corrections {
    /// Added to each cell's reading.
    pub voltage_gain: PartsPerMillion,
    /// What the sensor reads with no current, which is taken off.
    pub current_zero: Milliamps,
    /// Added to a charging current.
    pub charge_gain: PartsPerMillion,
    /// Added to a discharging current.
    pub discharge_gain: PartsPerMillion,
}
