//! The tests that a device runs on itself.

use core::ops::RangeInclusive;

use embedded_hal::delay::DelayNs;
use embedded_hal::spi::SpiDevice;

use crate::bus::{Bus, Registers};
use crate::command::Command;
use crate::error::{Error, Fault, require};

const PATTERN: u16 = 0x9555;
const MUXFAIL: u16 = 1 << 9;
const THSD: u16 = 1 << 8;
/// 110 °C, in 75ths of a kelvin. The monitor shuts itself down near 150 °C.
const HOTTEST_DIE: u16 = (110 + 273) * 75;
// In counts of 100 µV. The maker's library allows an overlap of 2 mV; noise on a working pack must not stop it.
const OVERLAP_WITHIN: u16 = 50;
const ANALOG_SUPPLY: RangeInclusive<u16> = 45_000..=55_000;
const DIGITAL_SUPPLY: RangeInclusive<u16> = 27_000..=36_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum SelfTest {
    CellFilters,
    AuxiliaryFilter,
    Overlap,
    Multiplexer,
    Supplies,
}

impl SelfTest {
    pub(crate) fn conversion(self) -> (Command, Registers) {
        match self {
            Self::CellFilters => (Command::CVST, Registers::Cells),
            Self::AuxiliaryFilter => (Command::AXST, Registers::Auxiliary),
            Self::Overlap => (Command::ADOL, Registers::Cells),
            // Clearing sets MUXFAIL, so only a test that ran can pass.
            Self::Multiplexer => (Command::DIAGN, Registers::Status),
            Self::Supplies => (Command::ADSTAT, Registers::Status),
        }
    }

    pub(crate) fn judge(self, bus: &mut Bus<impl SpiDevice, impl DelayNs>) -> Result<(), Error> {
        match self {
            Self::CellFilters => require(bus.read_cells()?, Fault::Pattern, |words| words == [PATTERN; _]),
            Self::AuxiliaryFilter => {
                require(bus.read_auxiliary()?, Fault::Pattern, |words| words == [PATTERN; _])
            }
            Self::Overlap => {
                require(bus.read_results(&[Command::RDCVC])?, Fault::Overlap, |[first, second]| {
                    first.abs_diff(second) <= OVERLAP_WITHIN
                })
            }
            Self::Multiplexer => {
                require(bus.read(Command::RDSTATB)?, Fault::Multiplexer, |[.., status]| status & MUXFAIL == 0)
            }
            Self::Supplies => {
                let status = bus.read_results(&[Command::RDSTATA, Command::RDSTATB])?;
                require(status, Fault::Supply, |[_, _, analog, digital]| {
                    ANALOG_SUPPLY.contains(&analog) && DIGITAL_SUPPLY.contains(&digital)
                })
            }
        }
    }
}

/// Whether any device has had a thermal shutdown. Reading the flag clears it, and clearing the status sets it.
pub(crate) fn has_shut_down(bus: &mut Bus<impl SpiDevice, impl DelayNs>) -> Result<bool, Error> {
    Ok(bus.read(Command::RDSTATB)?.iter().any(|[.., status]| status & THSD != 0))
}

/// From the conversion of [`SelfTest::Supplies`].
pub(crate) fn has_hot_die(bus: &mut Bus<impl SpiDevice, impl DelayNs>) -> Result<bool, Error> {
    Ok(bus.read_results(&[Command::RDSTATA])?.iter().any(|[_, die]| *die > HOTTEST_DIE))
}
