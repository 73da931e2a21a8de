//! One interface to every board family.

mod write;

use std::any::Any;
use std::collections::BTreeMap;
use std::time::Duration;

use bms_proto::native::Password;
use bms_proto::{Corrections, Display, Statistics, UnixSeconds};

use crate::families::{self, Native, OURS};
use crate::family::detect::Search;
use crate::family::{self, Driver};
use crate::link::bus::Bus;
use crate::model::origin::Origin;
use crate::model::settings::Sheet;
use crate::store::{Patience, Store};
use crate::{Capabilities, Capability, Error, History, JournalEntry, Link, Place, Port, Sample, Target};

/// Even with no break in contact, the board is asked this often who it is: a switch box changes packs in no time.
const RECOGNISE_EVERY: Duration = Duration::from_secs(5);
/// A board that left the request for its serial number unanswered is asked again at once, then after this, and then
/// ever more rarely: some never answer it, and each try costs seconds.
const IDENTIFY_AFTER: Duration = Duration::from_secs(15);

/// A connected board. If its target has a data folder, every write is journalled there.
///
/// After any break in contact it reads again who answers. Reading then follows the cable to another pack of the same
/// make, and writing fails with [`Error::OtherPack`].
pub struct Board {
    pub(crate) bus: Bus,
    pub(crate) driver: Box<dyn Driver>,
    pub(crate) found: Target,
    pub(crate) last_sample: Option<Sample>,
    /// The other packs on the bus that have been reached, by address.
    pub(crate) peers: BTreeMap<u8, Box<dyn Driver>>,
    /// Whether another make's master polls the bus.
    pub(crate) has_foreign_master: bool,
    /// Counts the steps of all history downloads.
    pub(crate) history_steps: u64,
    /// When the board last said who it is.
    recognised: Duration,
    /// When an unidentified board is next asked, and how often it has been.
    identifying: (Duration, u32),
    journal_failure: Option<Error>,
}

impl Board {
    /// Opens the port and finds the board: by listening first, and then by reads that change nothing on any make.
    pub fn connect(target: &Target) -> Result<Self, Error> {
        Self::connect_over(target.open()?, target, &mut |_| {})
    }

    /// As [`Self::connect`], over a link that is already open. `report` hears what is being tried.
    pub fn connect_over(
        link: Box<dyn Link>,
        target: &Target,
        report: &mut dyn FnMut(&str),
    ) -> Result<Self, Error> {
        // Remembering only saves time, so a database that cannot be used does not stop anyone from reading a board.
        let is_demo = matches!(target.port, Port::Demo(_));
        let data = if is_demo { None } else { target.data.as_ref() };
        let mut store = data.and_then(|data| Store::open(data, Patience::Brief).ok());
        let port = target.port.to_string();
        let ours =
            Place { protocol: OURS.protocol, baud: bms_proto::native::BAUD, address: 0, listen: false };
        let remembered =
            if is_demo { Some(ours) } else { store.as_mut().and_then(|store| store.place(&port).ok()?) };

        let mut bus = Bus::new(link, target, families::framings());
        let (driver, place) = Search::new(families::all(), &mut bus, target, report).connect(remembered)?;
        // The places that did not answer are no break in contact with this one.
        bus.take_interruption();
        target.traffic.board_found();
        // An address that the user named holds for that run only.
        let unnamed = remembered
            .filter(|old| old.protocol == place.protocol)
            .map_or(place.protocol.default_address(), |old| old.address);
        let worth_keeping =
            Place { address: if target.address.is_some() { unnamed } else { place.address }, ..place };
        if !place.listen
            && remembered != Some(worth_keeping)
            && let Some(store) = &mut store
        {
            let _ = store.remember(&port, worth_keeping);
        }
        let has_foreign_master = place.listen || driver.has_master();
        let mut found = target.at(place);
        // A name could lead to another pack at the next connection.
        if let Some(module) = bus.module() {
            found.port = Port::Bluetooth(module.id.clone());
        }
        Ok(Self {
            recognised: bus.now(),
            identifying: (Duration::ZERO, 0),
            journal_failure: None,
            bus,
            driver,
            found,
            last_sample: None,
            peers: BTreeMap::new(),
            has_foreign_master,
            history_steps: 0,
        })
    }

    /// Lists the boards on a bus, each with its values unless it can only be listened to. `report` hears the progress.
    pub fn scan(
        link: Box<dyn Link>,
        target: &Target,
        report: &mut dyn FnMut(&str),
    ) -> Result<Vec<(Place, Option<Sample>)>, Error> {
        let mut bus = Bus::new(link, target, families::framings());
        let mut boards = Search::new(families::all(), &mut bus, target, report).scan()?;
        let mut addresses: Vec<_> = boards.iter().map(|(place, _)| place.address).collect();
        let mut hidden = Vec::new();
        for (place, driver) in
            boards.iter_mut().filter_map(|(place, driver)| Some((*place, driver.as_mut()?)))
        {
            bus.set_baud(place.baud)?;
            let peers = driver.hidden_peers(&mut bus, &addresses)?;
            addresses.extend(peers.iter().map(|(address, _)| address));
            hidden.extend(peers.into_iter().map(|(address, driver)| (Place { address, ..place }, driver)));
        }
        boards.append(&mut hidden);
        let sampled = boards.into_iter().map(|(place, driver)| {
            bus.set_baud(place.baud)?;
            let sample = driver.and_then(|mut driver| {
                let sample = driver.sample(&mut bus).ok();
                driver.leave(&mut bus);
                sample
            });
            Ok((place, sample))
        });
        sampled.collect()
    }

    /// The target with everything that detection found filled in.
    pub fn target(&self) -> &Target {
        &self.found
    }

    /// Whether its link is so slow that what is not needed should be left unread.
    pub fn is_slow(&self) -> bool {
        self.bus.is_slow()
    }

    /// What it can do.
    pub fn capabilities(&self) -> Capabilities {
        self.driver.capabilities()
    }

    /// An error with the reason if the board cannot do this.
    pub fn require(&self, capability: Capability) -> Result<(), Error> {
        self.capabilities().why_not(capability).map_or(Ok(()), |reason| Err(Error::Unsupported(reason)))
    }

    /// Reads the live values.
    pub fn sample(&mut self) -> Result<Sample, Error> {
        self.identify_if_due()?;
        let sample = self.follow(|driver, bus| driver.sample(bus))?;
        Ok(self.last_sample.insert(sample).clone())
    }

    /// Reads every setting.
    pub fn settings(&mut self) -> Result<Sheet, Error> {
        self.require(Capability::ReadSettings)?;
        self.known_sample()?;
        self.identify_if_due()?;
        let in_mode = families::of(self.place().protocol).is_some_and(|family| family.reads_in_mode);
        let _finishing = in_mode.then(|| self.found.stop.defer());
        let sheet = self.follow(|driver, bus| {
            let sheet = driver.read_settings(bus);
            if in_mode {
                driver.leave(bus);
            }
            sheet
        })?;
        if self.last_sample.is_none() {
            self.last_sample = Some(self.read(|driver, bus| driver.sample(bus))?);
        }
        Ok(self.owned(sheet))
    }

    /// The sheet, marked as this pack's.
    fn owned(&self, mut sheet: Sheet) -> Sheet {
        sheet.origin = self.last_sample.as_ref().map(Origin::of);
        if let Some((data, sample)) = self.found.data.as_ref().zip(self.last_sample.as_ref()) {
            let journal = Store::open(data, Patience::Brief).and_then(|store| store.journal_of(sample));
            let journal = journal.unwrap_or_default();
            let held = journal.iter().filter_map(JournalEntry::odd_values);
            sheet.once_held = held.map(|held| sheet.read_odd_values(held)).collect();
        }
        sheet
    }

    /// As [`Self::read`], and reads again if another pack has taken this one's place.
    pub(crate) fn follow<T>(
        &mut self,
        read: impl Fn(&mut dyn Driver, &mut Bus) -> Result<T, Error>,
    ) -> Result<T, Error> {
        match self.read(&read) {
            Err(Error::OtherPack) => self.meet_anew().and_then(|()| self.read(&read)),
            result => result,
        }
    }

    /// Runs `read`, and makes sure that what it got came from the pack that the driver was made for.
    pub(crate) fn read<T>(
        &mut self,
        read: impl FnOnce(&mut dyn Driver, &mut Bus) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let value = read(&mut *self.driver, &mut self.bus)?;
        if self.bus.take_interruption() || self.bus.now() - self.recognised > RECOGNISE_EVERY {
            family::recognise(&mut *self.driver, &mut self.bus)?;
            self.recognised = self.bus.now();
        }
        Ok(value)
    }

    fn identify_if_due(&mut self) -> Result<(), Error> {
        let (due, tries) = self.identifying;
        if self.last_sample.as_ref().is_none_or(|sample| sample.is_identified) || self.bus.now() < due {
            return Ok(());
        }
        self.identifying = (self.bus.now() + IDENTIFY_AFTER * (1 << tries.min(8)), tries + 1);
        self.meet_anew()
    }

    /// Starts over with whichever pack is at this address now. Nothing that was known of the last one is kept.
    fn meet_anew(&mut self) -> Result<(), Error> {
        let place = self.place();
        let found = Search::new(families::all(), &mut self.bus, &self.found, &mut |_| {})
            .again(place, self.has_foreign_master);
        self.recognised = self.bus.now();
        self.bus.interrupt();
        self.driver = found?.ok_or(Error::StoppedAnswering)?.0;
        self.last_sample = None;
        Ok(())
    }

    pub(crate) fn place(&self) -> Place {
        let target = &self.found;
        Place {
            protocol: target.protocol.unwrap_or(OURS.protocol),
            baud: self.bus.baud(),
            address: target.address.unwrap_or(0),
            listen: target.listen,
        }
    }

    /// Fetches about a second's worth of the records that `history` lacks. True once it has them all.
    pub fn fetch_history(&mut self, history: &mut History) -> Result<bool, Error> {
        self.require(Capability::History)?;
        history.is_complete = false;
        history.is_uninterrupted = history.last_step == self.history_steps;
        self.history_steps += 1;
        history.last_step = self.history_steps;
        let fetched = self.read(|driver, bus| driver.fetch_history(bus, history));
        if matches!(fetched, Err(Error::OtherPack)) {
            *history = History::default();
        }
        fetched.map(|()| history.is_complete)
    }

    /// Reads the clock; `None` if it was never set.
    pub fn clock(&mut self) -> Result<Option<UnixSeconds>, Error> {
        self.require(Capability::Clock)?;
        self.read(|driver, bus| driver.read_clock(bus))
    }

    /// Reads its lifetime statistics.
    pub fn statistics(&mut self) -> Result<Statistics, Error> {
        self.native(Capability::Statistics).and_then(|(board, bus)| board.read_statistics(bus))
    }

    /// Reads what calibration has found.
    pub fn corrections(&mut self) -> Result<Corrections, Error> {
        self.native(Capability::Corrections).and_then(|(board, bus)| board.read_corrections(bus))
    }

    /// Reads what its display shows.
    pub fn display(&mut self) -> Result<Display, Error> {
        self.native(Capability::Display).and_then(|(board, bus)| board.read_display(bus))
    }

    /// The password that opens it for reading, as far as this connection knows one.
    pub(crate) fn view_password(&mut self) -> Option<Password> {
        as_native(&mut *self.driver).map_or(self.found.password, |board| board.view_password())
    }

    /// The last sample, for who the board is; a new one if there is none yet.
    pub fn known_sample(&mut self) -> Result<Sample, Error> {
        self.last_sample.clone().map_or_else(|| self.sample(), Ok)
    }

    /// Our own board's driver, for something that only it can do.
    pub(crate) fn native(&mut self, needed: Capability) -> Result<(&mut Native, &mut Bus), Error> {
        self.require(needed)?;
        Ok((as_native(&mut *self.driver).ok_or(Error::Unsupported(family::NOT_OFFERED))?, &mut self.bus))
    }
}

fn as_native(driver: &mut dyn Driver) -> Option<&mut Native> {
    (driver as &mut dyn Any).downcast_mut()
}

impl Drop for Board {
    fn drop(&mut self) {
        let _finishing = self.found.stop.defer();
        self.peers.values_mut().chain([&mut self.driver]).for_each(|driver| driver.leave(&mut self.bus));
    }
}
