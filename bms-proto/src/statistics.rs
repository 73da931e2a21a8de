//! What a board counts for life.

use crate::coded::coded;
use crate::{AlarmKind, DeciAmpHours, DeciCelsius, Milliamps, Millivolts, WattHours};

coded! {
    /// Why the firmware last started.
    ResetCause {
        Unknown "unknown" "Unknown";
        PowerOn "power_on" "Power on";
        Software "software" "Command, upgrade or firmware fault";
        Watchdog "watchdog" "Watchdog";
        Pin "pin" "Reset pin";
    }
}

/// The two ends of what was seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Extremes<T> {
    /// The lowest.
    pub lowest: T,
    /// The highest.
    pub highest: T,
}

/// Totals and extremes since the board was new. A factory reset keeps them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// Charge into the pack.
    pub charge_in: DeciAmpHours,
    /// Charge out of it.
    pub charge_out: DeciAmpHours,
    /// Energy into the pack.
    pub energy_in: WattHours,
    /// Energy out of it.
    pub energy_out: WattHours,
    /// Running time in seconds.
    pub running_s: u32,
    /// How often the firmware has started.
    pub starts: u32,
    /// Why it last did.
    pub last_reset: ResetCause,
    /// Of any one cell.
    pub cell: Option<Extremes<Millivolts>>,
    /// Of the pack.
    pub pack: Option<Extremes<Millivolts>>,
    /// The lowest is the largest discharge.
    pub current: Option<Extremes<Milliamps>>,
    /// Of the cell probes.
    pub temperature: Option<Extremes<DeciCelsius>>,
    /// Of the switches.
    pub mos_temperature: Option<Extremes<DeciCelsius>>,
    /// By the number of their [`AlarmKind`]: trips, or warnings of a protection that only warns.
    pub counts: [u32; 32],
}

impl Statistics {
    /// The protections that have acted, and how often.
    pub fn protections(&self) -> impl Iterator<Item = (AlarmKind, u32)> {
        (0..).map(AlarmKind::from_code).zip(self.counts).filter(|(_, count)| *count > 0)
    }
}
