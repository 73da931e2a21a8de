//! The packs that share a bus, of any make: read in turn, added up and compared.

mod apply;
mod compare;
mod round;

use bms_proto::{MilliampHours, Milliamps, Millivolts, Permille, Snapshot};

pub use self::apply::{Planned, Plans};
pub use self::compare::{Difference, Outlier, differences};
pub use self::round::Round;
use crate::family::Driver;
use crate::family::detect::Search;
use crate::link::bus::Bus;
use crate::{Board, Capability, Error, Place, Sample, families, tr};

/// One pack of a bank.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Pack {
    /// Its address.
    pub address: u8,
    /// Its latest values, which stay when it is lost. They lack lead resistances, which take long to read.
    pub sample: Option<Sample>,
    /// Why its last read failed. Its sample is then no longer live.
    pub problem: Option<String>,
}

impl Pack {
    /// Its values, if they are live.
    pub fn live(&self) -> Option<&Snapshot> {
        if self.problem.is_none() { self.sample.as_ref().map(|sample| &sample.snapshot) } else { None }
    }
}

/// The packs on one bus, by rising address.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Bank {
    /// Those that answer, and those that should.
    pub packs: Vec<Pack>,
    sweeps: usize,
}

/// The packs that answer, as one battery. A value that one of them lacks is absent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Totals {
    /// How many answer.
    pub online: usize,
    /// How many do not.
    pub lost: usize,
    /// The mean voltage of those whose switches are closed, or else of all.
    pub voltage: Option<Millivolts>,
    /// The sum of the currents.
    pub current: Option<Milliamps>,
    /// The charge states, weighed by capacity where that is known.
    pub soc: Option<Permille>,
    /// The charge left.
    pub remaining: Option<MilliampHours>,
    /// The capacity.
    pub full: Option<MilliampHours>,
}

impl Bank {
    /// Of all its packs, rising.
    pub fn addresses(&self) -> Vec<u8> {
        self.packs.iter().map(|pack| pack.address).collect()
    }

    /// What the packs that answer have left out, each with its address.
    pub fn warnings(&self) -> Vec<String> {
        let live = self.packs.iter().filter(|pack| pack.problem.is_none());
        let warnings = live.flat_map(|pack| {
            pack.sample.iter().flat_map(|sample| &sample.warnings).map(|text| (pack.address, text))
        });
        warnings.map(|(address, text)| tr!("Pack {address}: {text}")).collect()
    }

    /// Adds up the packs that answer.
    pub fn totals(&self) -> Totals {
        let live: Vec<_> = self.packs.iter().filter_map(Pack::live).collect();
        let sum = |packs: &[&Snapshot], value: &dyn Fn(&Snapshot) -> Option<i64>| {
            if packs.is_empty() { None } else { packs.iter().map(|pack| value(pack)).sum::<Option<i64>>() }
        };
        let total = |value: fn(&Snapshot) -> Option<i32>| {
            i32::try_from(sum(&live, &|pack| value(pack).map(i64::from))?).ok()
        };
        let mean = |packs: &[&Snapshot],
                    value: fn(&Snapshot) -> Option<i32>,
                    weight: fn(&Snapshot) -> Option<i32>| {
            let weights = sum(packs, &|pack| weight(pack).map(i64::from))?;
            let weighed = sum(packs, &|pack| Some(i64::from(value(pack)?) * i64::from(weight(pack)?)))?;
            i32::try_from((weighed + weights / 2).checked_div(weights)?).ok()
        };
        let is_joined =
            |pack: &&Snapshot| ![pack.pack.charge_mos_on, pack.pack.discharge_mos_on].contains(&Some(false));
        let joined: Vec<_> = live.iter().copied().filter(is_joined).collect();
        let voltage = |pack: &Snapshot| pack.pack.voltage.map(|voltage| voltage.0);
        let soc = |pack: &Snapshot| pack.pack.soc.map(|soc| soc.0);
        let full = |pack: &Snapshot| pack.full.map(|full| full.0);
        Totals {
            online: live.len(),
            lost: self.packs.len() - live.len(),
            voltage: mean(&joined, voltage, |_| Some(1))
                .or(mean(&live, voltage, |_| Some(1)))
                .map(Millivolts),
            current: total(|pack| pack.pack.current.map(|current| current.0)).map(Milliamps),
            soc: mean(&live, soc, full).or(mean(&live, soc, |_| Some(1))).map(Permille),
            remaining: total(|pack| pack.remaining.map(|charge| charge.0)).map(MilliampHours),
            full: total(full).map(MilliampHours),
        }
    }
}

/// Gets the board's own driver between two packs, for what cannot wait until all are read.
pub(crate) type Between<'a> = &'a mut dyn FnMut(&mut dyn Driver, &mut Bus);

impl Board {
    /// Finds the other packs of this board's make on its bus, and reads each once. `report` hears the progress.
    pub fn find_bank(&mut self, report: &mut dyn FnMut(&str)) -> Result<Bank, Error> {
        self.find_bank_with(report, &mut |_, _| {})
    }

    pub(crate) fn find_bank_with(
        &mut self,
        report: &mut dyn FnMut(&str),
        between: Between<'_>,
    ) -> Result<Bank, Error> {
        self.bus.expects_silence = true;
        let found = self.list_packs(report, between);
        self.bus.expects_silence = false;
        let mut bank = found?;
        self.sweep_with(&mut bank, between).map(|()| bank)
    }

    fn list_packs(&mut self, report: &mut dyn FnMut(&str), between: Between<'_>) -> Result<Bank, Error> {
        let own = self.place();
        // Our master knows which packs should be there, even if they are not.
        let told =
            if own.protocol == families::OURS.protocol { self.with_pack(0, Self::told).ok() } else { None };
        let expected = told.and_then(|told| told.battery).map_or(0, |battery| battery.online | battery.lost);
        let listed = Search::new(families::all(), &mut self.bus, &self.found, report).peers(
            own,
            self.has_foreign_master,
            &mut |bus| between(&mut *self.driver, bus),
        )?;
        let mut found: Vec<_> = listed.into_iter().map(|(place, driver)| (place.address, driver)).collect();
        let addresses: Vec<_> = found.iter().map(|(address, _)| *address).chain([own.address]).collect();
        found.extend(self.driver.hidden_peers(&mut self.bus, &addresses)?);
        let mut addresses = vec![own.address];
        for (address, driver) in found {
            addresses.push(address);
            self.peers.extend(driver.map(|driver| (address, driver)));
        }
        let is_there = |address: &u8| {
            addresses.contains(address)
                || self.peers.contains_key(address)
                || expected.unbounded_shr((*address).into()) & 1 == 1
        };
        let packs =
            (0..=u8::MAX).filter(is_there).map(|address| Pack { address, sample: None, problem: None });
        Ok(Bank { packs: packs.collect(), sweeps: 0 })
    }

    /// Reads each pack once. Of those that are lost it tries one, as waiting for them is slow. It fails only if the
    /// port does.
    pub fn sweep(&mut self, bank: &mut Bank) -> Result<(), Error> {
        self.sweep_with(bank, &mut |_, _| {})
    }

    pub(crate) fn sweep_with(&mut self, bank: &mut Bank, between: Between<'_>) -> Result<(), Error> {
        let lost: Vec<_> =
            bank.packs.iter().filter(|pack| pack.problem.is_some()).map(|pack| pack.address).collect();
        let retried = lost.get(bank.sweeps % lost.len().max(1)).copied();
        bank.sweeps += 1;
        let was_paused = self.bus.is_paused();
        for pack in
            bank.packs.iter_mut().filter(|pack| pack.problem.is_none() || Some(pack.address) == retried)
        {
            self.bus.expects_silence = pack.problem.is_some();
            // Asking who each pack is takes nearly as long as the sweep, so it is done only where one may be new.
            let may_be_new = was_paused || pack.problem.is_some();
            let sampled = self.with_pack(pack.address, |board| {
                if may_be_new {
                    board.follow(|driver, bus| driver.quick_sample(bus))
                } else {
                    board.driver.quick_sample(&mut board.bus)
                }
            });
            self.bus.expects_silence = false;
            between(&mut *self.driver, &mut self.bus);
            // Every answer names its sender, so one that is still pending cannot pass for the next pack's.
            self.bus.take_late_answer_wait();
            match sampled {
                Ok(sample) => (pack.sample, pack.problem) = (Some(sample), None),
                Err(error @ Error::Unplugged(_)) => return Err(error),
                Err(error) if error.is_unanswered() => {
                    pack.problem = Some(tr!("Lost: it does not answer.").into())
                }
                Err(error) => pack.problem = Some(error.to_string()),
            }
        }
        Ok(())
    }

    /// Runs `work` on the pack at another address of the same bus, with everything that a board can do.
    pub fn with_pack<T>(
        &mut self,
        address: u8,
        work: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let own = self.place();
        if address == own.address {
            self.bus.interrupt();
            return work(self);
        }
        let driver = match self.peers.remove(&address) {
            Some(driver) => driver,
            None => {
                Search::new(families::all(), &mut self.bus, &self.found, &mut |_| {})
                    .peer(Place { address, ..own }, self.has_foreign_master)?
                    .ok_or(Error::StoppedAnswering)?
                    .0
            }
        };
        let kept = (std::mem::replace(&mut self.driver, driver), self.last_sample.take());
        self.found.address = Some(address);
        // Each of the two has been left alone while the other had the line.
        self.bus.interrupt();
        let result = work(self);
        self.bus.interrupt();
        self.found.address = Some(own.address);
        self.peers.insert(address, std::mem::replace(&mut self.driver, kept.0));
        self.last_sample = kept.1;
        result
    }

    /// Reads what it tells its inverter.
    pub fn told(&mut self) -> Result<bms_proto::native::Told, Error> {
        self.native(Capability::Inverter).and_then(|(board, bus)| board.read_told(bus))
    }

    /// Reads the CAN frames that say so.
    pub fn can_frames(&mut self) -> Result<Vec<bms_proto::inverter::CanFrame>, Error> {
        self.native(Capability::Inverter).and_then(|(board, bus)| board.read_can_frames(bus))
    }
}
