//! The dialects that can be chosen, and their options.

use crate::Millivolts;
use crate::coded::coded;
use crate::settings::{Settings, ids};

coded! {
    /// What is sent on the inverter's CAN bus.
    CanDialect {
        Off "off" "Off";
        Pylon "pylon" "Pylon";
        Deye "deye" "Deye";
        GoodWe "goodwe" "GoodWe";
        Luxpower "luxpower" "Luxpower";
        Growatt "growatt" "Growatt";
        Victron "victron" "Victron";
        Sma "sma" "SMA";
        Sofar "sofar" "Sofar";
        Solis "solis" "Solis";
        Studer "studer" "Studer";
        Seplos "seplos" "Seplos";
        Jk "jk" "JK";
        Tbb "tbb" "TBB";
    }
}

coded! {
    /// What is answered on a serial port, at 9600 baud.
    SerialDialect {
        Off "off" "Off";
        Pylon "pylon" "Pylon";
        Growatt "growatt" "Growatt";
        Pace "pace" "PACE";
        Srne "srne" "SRNE";
        Voltronic "voltronic" "Voltronic";
    }
}

/// Where inverters of one dialect differ.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// Added to the charge voltage limit, for an inverter whose voltmeter is off.
    pub voltage_offset: Millivolts,
    /// Pylon's system command sends the discharge limit negative.
    pub negative_discharge_limit: bool,
    /// Pylon replies come from the first address, whichever was asked.
    pub replies_as_first: bool,
    /// Voltronic replies give their length in bytes rather than registers.
    pub counts_bytes: bool,
}

impl Options {
    /// As the settings have them.
    pub fn of(settings: &Settings) -> Self {
        Self {
            voltage_offset: Millivolts(settings.get(ids::INVERTER_OFFSET).unwrap_or(0)),
            negative_discharge_limit: settings.is_on(ids::NEGATIVE_DISCHARGE_LIMIT),
            replies_as_first: settings.is_on(ids::REPLY_AS_FIRST),
            counts_bytes: settings.is_on(ids::COUNT_BYTES),
        }
    }
}
