//! Elcon and TC chargers: 29-bit identifiers, big-endian, a frame each way every second.

use super::report::Report;
use super::{Battery, CanFrame, Options};
use crate::bytes::Reader;
use crate::coded::coded;
use crate::{Milliamps, Millivolts};

/// The charger's bus, in bits a second.
pub const BITRATE: u32 = 250_000;

const COMMAND: u32 = 0x1806_E5F4;
const STATUS: u32 = 0x18FF_50E5;
const STOP: u16 = 0x0100;

/// The limits for the charger. It is told to stop unless `charging` is set and the battery takes current.
pub fn command(battery: &Battery, charging: bool) -> CanFrame {
    // The offset corrects the inverter's voltmeter, not the charger's.
    let words = match Report::new(battery, &Options::default()) {
        Some(report) if charging && report.charge_limit > 0 && battery.limits.charge_voltage.0 > 0 => {
            [report.charge_voltage(), report.charge_limit, 0, 0]
        }
        report => [report.map_or(0, |report| report.charge_voltage()), 0, STOP, 0],
    };
    CanFrame::big_endian(COMMAND, words)
}

coded! {
    /// A problem that the charger reports. Its number is its bit.
    Fault {
        Hardware "hardware" "hardware fault";
        Hot "hot" "over-temperature";
        Mains "mains" "bad mains input";
        NoBattery "no_battery" "no battery, or a reversed one";
        TimedOut "timed_out" "commands timed out";
    }
}

/// What the charger broadcasts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// At its output.
    pub voltage: Millivolts,
    /// Into the battery.
    pub current: Milliamps,
    /// A bit for each [`Fault`].
    pub fault_bits: u8,
}

impl Status {
    /// `None` for any other frame.
    pub fn decode(frame: &CanFrame) -> Option<Self> {
        if frame.id != STATUS || !frame.extended {
            return None;
        }
        let mut data = Reader(&frame.data);
        Some(Self {
            voltage: Millivolts(100 * i32::from(data.u16().ok()?)),
            current: Milliamps(100 * i32::from(data.u16().ok()?)),
            fault_bits: data.u8().ok()? & 0x1F,
        })
    }

    /// The problems that it reports.
    pub fn faults(self) -> impl Iterator<Item = Fault> {
        Fault::ALL.iter().copied().filter(move |fault| self.fault_bits >> *fault as u8 & 1 == 1)
    }
}
