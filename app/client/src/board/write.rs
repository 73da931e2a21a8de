//! Changing a board: only the pack that the user saw, and with a way back.

use bms_proto::native::Password;
use serde_json::Value;

use super::Board;
use crate::family::ensure_same;
use crate::model::json;
use crate::model::origin::Origin;
use crate::model::settings::{Entry, Plan, Sheet};
use crate::profile::Profile;
use crate::store::{NewEntry, Patience, Store};
use crate::{Action, Capability, Error, JournalEntry, Sample, WriteState, log, message, tr};

impl Board {
    /// [`Self::apply`]. `prepare` runs once the pack is known to be the right one.
    pub(crate) fn write_plan(
        &mut self,
        plan: &Plan,
        password: Option<&Password>,
        prepare: impl FnOnce(&mut Self) -> Result<(), Error>,
    ) -> Result<Sheet, Error> {
        self.require(Capability::WriteSettings)?;
        if let Some(problem) = plan.errors.first() {
            return Err(Error::Input(problem.text.clone()));
        }
        self.require_pack(plan.base.origin.clone())?;
        prepare(self)?;
        let values = plan.changes.iter().map(|change| journal_value(&change.entry, change.new));
        let title = match (plan.undoes, plan.changes.len()) {
            (None, 1) => message!("Settings: 1 change"),
            (None, count) => message!("Settings: {count} changes"),
            (Some(_), 1) => message!("Undo: 1 change"),
            (Some(_), count) => message!("Undo: {count} changes"),
        };
        let entry = NewEntry { title, is_settings: true, values: values.collect(), undoes: plan.undoes };
        let sheet = self.journalled(&entry, Some(&plan.base), |board| {
            board.driver.write_settings(&mut board.bus, plan, password)
        })?;
        Ok(self.owned(sheet))
    }

    /// For an undo that finds nothing left to write: marks its entry as taken back, so that the next one is reached.
    pub fn note_undone(&mut self, plan: &Plan) -> Result<(), Error> {
        if plan.undoes.is_none() || !plan.changes.is_empty() || plan.is_pack_in_doubt {
            return Ok(());
        }
        let title = message!("Undo: the board held the old values already");
        self.journalled(
            &NewEntry { title, is_settings: true, values: Vec::new(), undoes: plan.undoes },
            None,
            |_| Ok(()),
        )
    }

    /// Carries out an order, if the pack is still that of the last sample. The caller has shown its [`Action::risk`].
    pub fn control(&mut self, action: &Action, password: Option<&Password>) -> Result<(), Error> {
        self.control_undoing(action, password, None)
    }

    /// Takes back a control. The caller has shown the risk of its [`JournalEntry::undo_action`].
    pub fn undo_control(&mut self, entry: &JournalEntry, password: Option<&Password>) -> Result<(), Error> {
        let action = entry.undo_action().ok_or(Error::Unsupported(tr!("This cannot be undone.")))?;
        entry.require_pack(&Origin::of(&self.known_sample()?))?;
        self.control_undoing(&action, password, Some(entry.id))
    }

    /// Why the last order was carried out but is not in the journal, once. Turning something off never waits for that.
    pub fn take_journal_failure(&mut self) -> Option<Error> {
        self.journal_failure.take()
    }

    /// What has been written to this board from this computer, newest first.
    pub fn journal(&mut self) -> Result<Vec<JournalEntry>, Error> {
        let sample = self.known_sample()?;
        if !sample.is_identified {
            return Err(Error::Unidentified);
        }
        let read = |data| Store::open(data, Patience::Usual)?.journal_of(&sample);
        self.found.data.as_ref().map_or(Ok(Vec::new()), read)
    }

    /// Reads afresh who answers, and refuses unless it is the pack that was `shown`, or else that of the last sample.
    pub(crate) fn require_pack(&mut self, shown: Option<Origin>) -> Result<(), Error> {
        let known = Origin::of(&self.known_sample()?);
        if !known.is_identified {
            self.meet_anew()?;
            return shown.unwrap_or(known).require(&Origin::of(&self.sample()?));
        }
        self.bus.interrupt();
        ensure_same(&mut *self.driver, &mut self.bus)?;
        let now = match known.marks() {
            Some(_) => Origin::of(&self.read(|driver, bus| driver.sample(bus))?),
            None => known.clone(),
        };
        shown.unwrap_or(known).require(&now)
    }

    fn control_undoing(
        &mut self,
        action: &Action,
        password: Option<&Password>,
        undoes: Option<i64>,
    ) -> Result<(), Error> {
        action.check()?;
        self.require(action.needs())?;
        let shown = Origin::of(&self.known_sample()?);
        if !shown.is_identified && !action.turns_off() {
            self.require_pack(None)?;
        }
        let replaces_settings = matches!(action, Action::FactoryReset | Action::MakerDefaults(_));
        let before = replaces_settings.then(|| self.settings()).transpose()?;
        self.bus.interrupt();
        let now = self.read(|driver, bus| driver.sample(bus))?;
        shown.require(&Origin::of(&now))?;
        action.check_against(&now.snapshot)?;
        let entry = NewEntry {
            title: action.message(),
            is_settings: replaces_settings,
            values: action.effect(&now).into_iter().collect(),
            undoes,
        };
        let order = |board: &mut Self| {
            ensure_same(&mut *board.driver, &mut board.bus)?;
            let result = board.driver.control(&mut board.bus, action, password);
            // After these the board is silent.
            if matches!(action, Action::Restart | Action::Sleep) { result } else { board.attributed(result) }
        };
        if !action.turns_off() {
            return self.journalled(&entry, before.as_ref(), order);
        }
        let _finishing = self.found.stop.defer();
        let result = order(self);
        self.journal_failure = self.journal_afterwards(&now, &entry, WriteState::after(&result)).err();
        result
    }

    /// If another pack answers after a write, nothing that was heard during it need have come from ours.
    fn attributed<T>(&mut self, result: Result<T, Error>) -> Result<T, Error> {
        if result.as_ref().is_err_and(|error| !matches!(error, Error::Refused(_) | Error::ReadBack(_))) {
            return result;
        }
        match ensure_same(&mut *self.driver, &mut self.bus) {
            Ok(()) => result,
            Err(cause) => Err(Error::Unconfirmed(cause.into())),
        }
    }

    fn journal_afterwards(&self, pack: &Sample, entry: &NewEntry, state: WriteState) -> Result<(), Error> {
        let Some(data) = &self.found.data else { return Ok(()) };
        let (mut store, origin) = (Store::open(data, Patience::Brief)?, Origin::of(pack));
        let id = store.begin(&origin, entry, None)?;
        store.finish(id, state, &[], origin.marks())?;
        if origin.is_identified { Ok(()) } else { Err(Error::Unidentified) }
    }

    /// If the backup or the journal cannot be written, neither is the board.
    pub(crate) fn journalled<T>(
        &mut self,
        entry: &NewEntry,
        before: Option<&Sheet>,
        write: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let _finishing = self.found.stop.defer();
        let Some(data) = self.found.data.clone() else { return write(self) };
        let sample = self.known_sample()?;
        let origin = Origin::of(&sample);
        let begin = || {
            before.map(|sheet| Profile::back_up(sheet, &sample, &data)).transpose()?;
            let mut store = Store::open(&data, Patience::Usual)?;
            store.begin(&origin, entry, before).map(|id| (store, id))
        };
        let (mut store, id) = begin().map_err(|cause| Error::NoJournal(cause.into()))?;
        let result = write(self);
        if let Err(error) = &result {
            log::note(&format!("{}, {}: {error}", origin.key, entry.title.english()));
        }
        // An order that replaces every setting says which only afterwards.
        let mut revealed = Vec::new();
        if entry.values.is_empty()
            && let Some(before) = before
            && let Ok(after) = self.read(|driver, bus| driver.read_settings(bus))
        {
            let changed = |old: &Entry| {
                Some(journal_value(old, after.entry(old.key).filter(|new| new.value != old.value)?.value))
            };
            revealed.extend(before.entries().iter().filter_map(changed));
        }
        // The write may have changed the capacity by which a pack without a serial number is known.
        let mut wear = None;
        if !origin.has_serial
            && WriteState::after(&result) != WriteState::Unknown
            && let Ok(sample) = self.read(|driver, bus| driver.sample(bus))
        {
            wear = Origin::of(self.last_sample.insert(sample)).marks();
        }
        // If this fails, the entry stays "unknown", and can still be undone.
        let _ = store.finish(id, WriteState::after(&result), &revealed, wear);
        result
    }
}

fn journal_value(old: &Entry, new: i32) -> (&'static str, Value, Value) {
    (old.key, json::value(old.unit, old.value), json::value(old.unit, new))
}

impl Profile {
    /// Reads the board, and plans this profile for it with `KEY=VALUE` assignments that overrule it. Also returns
    /// the settings that do not carry over, each with the reason.
    pub fn plan_for(
        &self,
        board: &mut Board,
        overrules: &[String],
    ) -> Result<(Plan, Vec<(String, String)>), Error> {
        let sheet = board.settings()?;
        self.plan_on(&sheet, || Ok(board.sample()?.snapshot), overrules)
    }
}
