//! A pack or a whole bank, as one battery.

use crate::native::{MAX_CELLS, PROBES};
use crate::{
    Chemistry, DeciCelsius, Limits, MilliampHours, Milliamps, Millivolts, Mode, Paths, Permille, Text,
    WattHours,
};

/// A measurement, and where in the bank it was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Located<T> {
    /// The measurement.
    pub value: T,
    /// The pack's address, from 0.
    pub pack: u8,
    /// Its cell or probe, from 1.
    pub number: u8,
}

/// All that any dialect tells an inverter. There is none until the measurements are valid.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Battery {
    /// The voltage.
    pub voltage: Millivolts,
    /// The current of all packs, positive when charging.
    pub current: Milliamps,
    /// What that current amounts to.
    pub mode: Mode,
    /// The state of charge to report, which stays under 100 % until the charge has ended.
    pub soc: Permille,
    /// The learned capacity over the rated one.
    pub health: Permille,
    /// The charge left.
    pub remaining: MilliampHours,
    /// The learned capacity.
    pub full: MilliampHours,
    /// The capacity on the labels.
    pub rated: MilliampHours,
    /// The most cycles of any pack.
    pub cycles: u32,
    /// Lifetime energy in.
    pub energy_in: WattHours,
    /// Lifetime energy out.
    pub energy_out: WattHours,
    /// What the inverter must keep to.
    pub limits: Limits,
    /// The directions in which at least one pack conducts.
    pub closed: Paths,
    /// The inverter should charge soon, from the grid if need be.
    pub wants_charge: bool,
    /// The inverter should charge now.
    pub needs_charge: bool,
    /// No charge has been complete for a month.
    pub wants_full_charge: bool,
    /// The highest cell.
    pub highest_cell: Located<Millivolts>,
    /// The lowest cell.
    pub lowest_cell: Located<Millivolts>,
    /// The hottest cell probe; the MOSFET probe, as number 0, if no pack has one.
    pub hottest: Located<DeciCelsius>,
    /// The same for the coldest.
    pub coldest: Located<DeciCelsius>,
    /// The mean of the cell probes.
    pub temperature: DeciCelsius,
    /// The hottest switches.
    pub mos_temperature: DeciCelsius,
    /// The warnings of any pack: a bit for each [`AlarmKind`](crate::AlarmKind), by its number.
    pub warnings: u32,
    /// The same for the trips.
    pub trips: u32,
    /// Bit n is set if the pack at address n answers.
    pub online: u16,
    /// Those that should, and do not.
    pub lost: u16,
    /// Those that answer and do not let charge in.
    pub blocking_charge: u16,
    /// Those that answer and do not let it out.
    pub blocking_discharge: u16,
    /// The cells of the pack that speaks for the bank. So are all the fields below.
    pub cells: heapless::Vec<Millivolts, MAX_CELLS>,
    /// Its cell probes, by socket.
    pub probes: [Option<DeciCelsius>; PROBES],
    /// Its air temperature.
    pub ambient_temperature: Option<DeciCelsius>,
    /// Bit n is set while its cell n + 1 is being balanced.
    pub balancing: u32,
    /// Whether its heater is on.
    pub heater: bool,
    /// Whether its charge limiter is on.
    pub limiter: bool,
    /// Its chemistry.
    pub chemistry: Option<Chemistry>,
    /// Its serial number.
    pub serial: Text,
    /// Its firmware.
    pub version: crate::native::Version,
}
