//! The modelled pack as it is, to judge the firmware by.

use bms_proto::{DeciCelsius, Extremes, Milliamps, Millivolts, Paths};

/// The last tick's means, with no sensor in between.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Truth {
    /// The current into the cells.
    pub current: Milliamps,
    /// Whether it passes the body diode of an open switch.
    pub in_diode: bool,
    /// The cells' voltages.
    pub cells: Extremes<Millivolts>,
    /// Their sum.
    pub voltage: Millivolts,
    /// The cells' mean temperature.
    pub temperature: DeciCelsius,
    /// The switches' temperature.
    pub mos_temperature: DeciCelsius,
    /// The switches that the board has closed for the next tick.
    pub closed: Paths,
}
