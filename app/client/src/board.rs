//! One interface to every board family.

use std::collections::BTreeMap;

use bms_proto::native::Password;
use bms_proto::{Corrections, Display, Statistics, UnixSeconds};
use serde_json::Value;

use crate::bus::Bus;
use crate::driver::detect::Search;
use crate::driver::{self, Driver};
use crate::settings::{Entry, Plan, Profile, Sheet};
use crate::store::{NewEntry, Store};
use crate::words::in_english;
use crate::{
    Action, Capabilities, Capability, Error, History, JournalEntry, Link, Place, Port, Sample, Target,
    WriteState, json, tr, tr_later,
};

/// A connected board. If its target has a data folder, every write is journalled there first.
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
}

impl Board {
    /// Opens the port and finds the board: by listening first, and then by reads that change nothing on any make.
    pub fn connect(target: &Target) -> Result<Self, Error> {
        Self::connect_over(target.port.open()?, target, &mut |_| {})
    }

    /// As [`Self::connect`], over a link that is already open. `report` hears what is being tried.
    pub fn connect_over(
        link: Box<dyn Link>,
        target: &Target,
        report: &mut dyn FnMut(&str),
    ) -> Result<Self, Error> {
        // Remembering only saves time, so a database that cannot be used does not stop anyone from reading a board.
        let is_demo = matches!(target.port, Port::Demo(_));
        let mut store = target.data.as_ref().filter(|_| !is_demo).and_then(|data| Store::open(data).ok());
        let port = target.port.to_string();
        let ours = Place {
            protocol: crate::Protocol::Native,
            baud: bms_proto::native::BAUD,
            address: 0,
            listen: false,
        };
        let remembered =
            if is_demo { Some(ours) } else { store.as_mut().and_then(|store| store.place(&port).ok()?) };

        let mut bus = Bus::new(link, target.traffic.clone());
        let (driver, place) =
            Search { bus: &mut bus, target, report, heard_garbage: false }.connect(remembered)?;
        target.traffic.board_found();
        // An address that the user named holds for that run only.
        let unnamed = remembered
            .filter(|old| old.protocol == place.protocol)
            .map_or(place.protocol.default_address(), |old| old.address);
        let worth_keeping =
            Place { address: if target.address.is_some() { unnamed } else { place.address }, ..place };
        if let Some(store) = store.as_mut().filter(|_| !place.listen && remembered != Some(worth_keeping)) {
            let _ = store.remember(&port, worth_keeping);
        }
        let has_foreign_master = place.listen || driver.has_master();
        Ok(Self {
            bus,
            driver,
            found: target.at(place),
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
        let mut bus = Bus::new(link, target.traffic.clone());
        let boards = Search { bus: &mut bus, target, report, heard_garbage: false }.scan()?;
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
        self.driver.sample(&mut self.bus).inspect(|sample| self.last_sample = Some(sample.clone()))
    }

    /// Reads every setting.
    pub fn settings(&mut self) -> Result<Sheet, Error> {
        self.require(Capability::ReadSettings)?;
        self.driver.read_settings(&mut self.bus)
    }

    /// Writes exactly the plan's changes, if the board still holds the settings that it was made from, and returns
    /// the settings as read back.
    pub fn apply(&mut self, plan: &Plan, password: Option<&Password>) -> Result<Sheet, Error> {
        self.require(Capability::WriteSettings)?;
        if let Some(problem) = plan.errors.first() {
            return Err(Error::Input(problem.text.clone()));
        }
        let values = plan.changes.iter().map(|change| journal_value(&change.entry, change.new));
        let changes = in_english(|| plan.count_text());
        let title = if plan.undoes.is_some() {
            tr_later!("Undo: {changes}")
        } else {
            tr_later!("Settings: {changes}")
        };
        let entry = NewEntry { title, is_settings: true, values: values.collect(), undoes: plan.undoes };
        self.journalled(&entry, Some(&plan.base), |board| {
            board.driver.write_settings(&mut board.bus, plan, password)
        })
    }

    /// For an undo that finds nothing left to write: marks its entry as taken back, so that the next one is reached.
    pub fn note_undone(&mut self, plan: &Plan) -> Result<(), Error> {
        if plan.undoes.is_none() || !plan.changes.is_empty() {
            return Ok(());
        }
        let title = tr_later!("Undo: the board held the old values already").into();
        self.journalled(
            &NewEntry { title, is_settings: true, values: Vec::new(), undoes: plan.undoes },
            None,
            |_| Ok(()),
        )
    }

    /// Fetches about a second's worth of the records that `history` lacks. True once it has them all.
    pub fn fetch_history(&mut self, history: &mut History) -> Result<bool, Error> {
        self.require(Capability::History)?;
        history.is_complete = false;
        // A Seplos board has one read position, which another download may have moved.
        if history.last_step != self.history_steps {
            history.seplos_pass = Default::default();
        }
        self.history_steps += 1;
        history.last_step = self.history_steps;
        self.driver.fetch_history(&mut self.bus, history).map(|()| history.is_complete)
    }

    /// Reads the clock; `None` if it was never set.
    pub fn clock(&mut self) -> Result<Option<UnixSeconds>, Error> {
        self.require(Capability::Clock)?;
        self.driver.read_clock(&mut self.bus)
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
        self.driver.as_native()?.view_password()
    }

    /// Carries out an order. The caller has shown its [`Action::risk`].
    pub fn control(&mut self, action: &Action, password: Option<&Password>) -> Result<(), Error> {
        self.control_undoing(action, password, None)
    }

    /// Takes back a control. The caller has shown the risk of its [`JournalEntry::undo_action`].
    pub fn undo_control(&mut self, entry: &JournalEntry, password: Option<&Password>) -> Result<(), Error> {
        let action = entry.undo_action().ok_or(Error::Unsupported(tr!("This cannot be undone.")))?;
        self.control_undoing(&action, password, Some(entry.id))
    }

    /// What has been written to this board from this computer, newest first.
    pub fn journal(&mut self) -> Result<Vec<JournalEntry>, Error> {
        let key = self.known_sample()?.board_key();
        self.found.data.as_ref().map_or(Ok(Vec::new()), |data| Store::open(data)?.journal(&key))
    }

    fn control_undoing(
        &mut self,
        action: &Action,
        password: Option<&Password>,
        undoes: Option<i64>,
    ) -> Result<(), Error> {
        action.check()?;
        self.require(action.needs())?;
        let now = self.sample()?;
        action.check_against(&now.snapshot)?;
        let replaces_settings = matches!(action, Action::FactoryReset | Action::MakerDefaults(_));
        let before = replaces_settings.then(|| self.settings()).transpose()?;
        let entry = NewEntry {
            title: in_english(|| action.title()),
            is_settings: replaces_settings,
            values: action.effect(&now).into_iter().collect(),
            undoes,
        };
        self.journalled(&entry, before.as_ref(), |board| {
            board.driver.control(&mut board.bus, action, password)
        })
    }

    /// If the backup or the journal cannot be written, neither is the board.
    pub(crate) fn journalled<T>(
        &mut self,
        entry: &NewEntry,
        before: Option<&Sheet>,
        write: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let Some(data) = self.found.data.clone() else { return write(self) };
        let sample = self.known_sample()?;
        let begin = || {
            before.map(|sheet| Profile::back_up(sheet, &sample, &data)).transpose()?;
            let mut store = Store::open(&data)?;
            store.begin(&sample.board_key(), entry).map(|id| (store, id))
        };
        let (mut store, id) = begin().map_err(|cause| Error::NoJournal(cause.into()))?;
        let result = write(self);
        // An order that replaces every setting says which only afterwards.
        let after = before.filter(|_| entry.values.is_empty()).and_then(|_| self.settings().ok());
        let revealed = before.zip(after.as_ref()).into_iter().flat_map(|(before, after)| {
            before.entries().iter().filter_map(|old| {
                let new = after.entry(old.key).filter(|new| new.value != old.value)?;
                Some(journal_value(old, new.value))
            })
        });
        // If this fails, the entry stays "unknown", and can still be undone.
        let _ = store.finish(id, WriteState::after(&result), &revealed.collect::<Vec<_>>());
        result
    }

    pub(crate) fn known_sample(&mut self) -> Result<Sample, Error> {
        self.last_sample.clone().map_or_else(|| self.sample(), Ok)
    }

    /// Our own board's driver, for something that only it can do.
    pub(crate) fn native(&mut self, needed: Capability) -> Result<(&mut driver::Native, &mut Bus), Error> {
        self.require(needed)?;
        Ok((self.driver.as_native().ok_or(Error::Unsupported(driver::NOT_OFFERED))?, &mut self.bus))
    }
}

impl Drop for Board {
    fn drop(&mut self) {
        self.peers.values_mut().chain([&mut self.driver]).for_each(|driver| driver.leave(&mut self.bus));
    }
}

fn journal_value(old: &Entry, new: i32) -> (&'static str, Value, Value) {
    (old.key, json::value(old.unit, old.value), json::value(old.unit, new))
}
