//! What all dialects make of a [`Battery`] in the same way.

use super::alarms::Alarms;
use super::scale::{byte, flags, nearest, pair, signed, unsigned};
use super::{Battery, Located, Options};
use crate::{DeciCelsius, Millivolts};

/// Where a dialect leaves the name free.
pub(super) const NAME: &[u8] = b"Cellwright";

/// A battery with its limits and alarms as they go out.
pub(super) struct Report<'a> {
    pub(super) battery: &'a Battery,
    pub(super) alarms: Alarms,
    /// With the offset, and never zero.
    pub(super) charge_mv: i32,
    /// Tenths of an amp, at most `i16::MAX`.
    pub(super) charge_limit: u16,
    pub(super) discharge_limit: u16,
}

impl<'a> Report<'a> {
    /// `None` if no voltage is known: told to charge to 0 V, some inverters empty the battery.
    pub(super) fn new(battery: &'a Battery, options: &Options) -> Option<Self> {
        let limits = &battery.limits;
        let wanted = [limits.charge_voltage.0, battery.voltage.0].into_iter().find(|voltage| *voltage > 0)?;
        Some(Self {
            battery,
            alarms: Alarms::of(battery),
            charge_mv: with_offset(wanted, options),
            charge_limit: signed(limits.charge.current.0.max(0) / 100),
            discharge_limit: signed(limits.discharge.current.0.max(0) / 100),
        })
    }

    /// Lowers the charge voltage limit to where no charge flows.
    pub(super) fn hold_voltage(&mut self, options: &Options) {
        if self.battery.voltage.0 > 0 {
            self.charge_mv = self.charge_mv.min(with_offset(self.battery.voltage.0, options));
        }
    }

    /// Tenths of a volt, rounded down.
    #[inline(never)]
    pub(super) fn charge_voltage(&self) -> u16 {
        unsigned(self.charge_mv / 100)
    }

    /// Tenths of a volt, rounded up.
    #[inline(never)]
    pub(super) fn discharge_voltage(&self) -> u16 {
        unsigned(self.battery.limits.discharge_voltage.0.saturating_add(99) / 100)
    }

    /// Whole percent. Rounding never makes it 100, at which some inverters stop charging.
    #[inline(never)]
    pub(super) fn soc(&self) -> u8 {
        let soc = self.battery.soc.0;
        byte(nearest(soc, 10)).min(if soc < 1000 { 99 } else { 100 })
    }

    #[inline(never)]
    pub(super) fn health(&self) -> u8 {
        byte(nearest(self.battery.health.0, 10)).min(100)
    }

    pub(super) fn cycles(&self) -> u16 {
        self.battery.cycles.try_into().unwrap_or(u16::MAX)
    }

    #[inline(never)]
    pub(super) fn packs(&self) -> u8 {
        self.battery.online.count_ones() as u8
    }

    pub(super) fn cell_count(&self) -> u8 {
        self.battery.cells.len() as u8
    }

    /// Millivolts of the cell at `index`, from 0; zero if there is none.
    #[inline(never)]
    pub(super) fn cell(&self, index: usize) -> u16 {
        self.battery.cells.get(index).map_or(0, |cell: &Millivolts| unsigned(cell.0))
    }

    /// How many cell probes are fitted.
    #[inline(never)]
    pub(super) fn probe_count(&self) -> u8 {
        self.battery.probes.iter().filter(|probe| probe.is_some()).count() as u8
    }

    /// The one at `index` among them.
    #[inline(never)]
    pub(super) fn probe(&self, index: usize) -> Option<DeciCelsius> {
        self.battery.probes.iter().filter_map(|probe| *probe).nth(index)
    }

    /// Pylon's byte of permissions and requests. It never asks for a charge that it forbids.
    pub(super) fn requests(&self) -> u8 {
        let Battery { wants_full_charge, wants_charge, needs_charge, .. } = *self.battery;
        let may_charge = self.charge_limit > 0;
        // Inverters act on the milder request, so the urgent one includes it.
        let asked = flags([wants_full_charge, wants_charge || needs_charge, needs_charge]) << 3;
        (flags([self.discharge_limit > 0, may_charge]) << 6 | if may_charge { asked } else { 0 }) as u8
    }
}

fn with_offset(voltage: i32, options: &Options) -> i32 {
    voltage.saturating_add(options.voltage_offset.0).max(100)
}

impl<T> Located<T> {
    /// The pack above the cell or probe.
    pub(super) fn place(&self) -> u16 {
        pair(self.pack, self.number)
    }
}
