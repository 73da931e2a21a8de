//! The CAN dialects: sets of frames that the battery sends unasked.

mod frame;
pub(super) mod growatt;
mod jk;
mod pylon;
mod sma;

pub use frame::CanFrame;

use super::report::Report;
use super::{Battery, CanDialect, Options};
use crate::{LimitReason, Millis};

/// What an inverter says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Heard {
    /// It is there. This is for display only: some pause for seconds, and sending never waits for it.
    KeepAlive,
    /// It asks the battery to shut down.
    ShutDown,
}

const PYLON: &[u16] = &[0x351, 0x355, 0x356, 0x359, 0x35C, 0x35E];
const PYLON_WITH_EXTRAS: &[u16] =
    &[0x351, 0x355, 0x356, 0x359, 0x35A, 0x35C, 0x35E, 0x372, 0x373, 0x374, 0x375, 0x376, 0x377, 0x379];
const SEPLOS: &[u16] = &[0x351, 0x355, 0x356, 0x359, 0x35C, 0x35E, 0x370, 0x371];
const SMA: &[u16] = &[0x351, 0x355, 0x356, 0x35A, 0x35E, 0x35F];
const VICTRON: &[u16] = &[
    0x351, 0x355, 0x356, 0x35A, 0x35E, 0x35F, 0x360, 0x370, 0x371, 0x372, 0x373, 0x374, 0x375, 0x376, 0x377,
    0x378, 0x379, 0x380, 0x381,
];

impl CanDialect {
    /// The bus's speed, in bits a second.
    pub fn bitrate(self) -> u32 {
        if self == Self::Jk { 250_000 } else { 500_000 }
    }

    /// The time for one whole set.
    pub fn pace(self) -> Millis {
        Millis(if self == Self::Jk { 100 } else { 1000 })
    }

    /// The frame at `index` of the set, or `None` past its end.
    ///
    /// JK's set grows with the cells and while there is an alarm. A battery with no voltage at all has no frames.
    pub fn frame(self, index: usize, battery: &Battery, options: &Options) -> Option<CanFrame> {
        let mut report = Report::new(battery, options)?;
        self.adapt_limits(&mut report, options);
        let ids = match self {
            Self::Off => return None,
            Self::Growatt => return growatt::frame(index, &report),
            Self::Jk => return jk::frame(index, &report),
            Self::Pylon | Self::Deye | Self::Luxpower | Self::Tbb => PYLON,
            Self::GoodWe | Self::Solis | Self::Studer => PYLON_WITH_EXTRAS,
            Self::Seplos => SEPLOS,
            Self::Sma | Self::Sofar => SMA,
            Self::Victron => VICTRON,
        };
        let id = *ids.get(index)?;
        pylon::frame(self, id, &report).or_else(|| sma::frame(self, id, &report))
    }

    /// What a frame from the inverter means, if anything.
    pub fn hear(self, frame: &CanFrame) -> Option<Heard> {
        match (self, frame.id, frame.data.as_slice()) {
            _ if frame.extended => None,
            (Self::Growatt, 0x301, _) => Some(Heard::KeepAlive),
            (Self::Off | Self::Jk | Self::Growatt, ..) => None,
            (Self::Luxpower, 0x300, [first, ..]) if first & 1 == 1 => Some(Heard::ShutDown),
            (_, 0x305, _) | (Self::Victron, 0x307, _) | (Self::Sma, 0x306, _) => Some(Heard::KeepAlive),
            _ => None,
        }
    }

    fn adapt_limits(self, report: &mut Report<'_>, options: &Options) {
        // A full pack's voltage limit comes down gently, and cutting it here would make these discharge the pack.
        let must_stop =
            report.charge_limit == 0 && report.battery.limits.charge.reason != Some(LimitReason::Full);
        match self {
            // Victron's solar chargers ignore a current limit of zero, and Deye wants both.
            Self::Victron | Self::Deye if must_stop => report.hold_voltage(options),
            // It takes zero for no limit.
            Self::Sofar => {
                report.charge_limit = report.charge_limit.max(1);
                report.discharge_limit = report.discharge_limit.max(1);
            }
            _ => {}
        }
    }
}
