//! Changing settings without losing what the change erases.

use bms_proto::native::Password;

use crate::family::HistoryKind;
use crate::model::settings::{Plan, Sheet};
use crate::recording::HistorySync;
use crate::{Board, Error, families};

impl Board {
    /// Writes exactly the plan's changes, if this is still the pack that it was made for and that still holds the
    /// settings that it was made from. Returns the settings as read back.
    ///
    /// Where a change erases the board's history, that is first kept in the data folder.
    pub fn apply(&mut self, plan: &Plan, password: Option<&Password>) -> Result<Sheet, Error> {
        let written = self.write_plan(plan, password, Self::keep_counters);
        // Reading them at zero closes the kept counts, which later trips would otherwise seem to continue.
        if matches!(written, Ok(_) | Err(Error::Restored(_))) {
            let _ = self.keep_counters();
        }
        written
    }

    fn keep_counters(&mut self) -> Result<(), Error> {
        let history = families::of(self.place().protocol).map(|family| family.history);
        if history != Some(HistoryKind::Counters) || self.target().data.is_none() {
            return Ok(());
        }
        let mut sync = HistorySync::default();
        while !sync.step(self)? {}
        sync.take_problem().map_or(Ok(()), |cause| Err(Error::NoJournal(cause.into())))
    }
}
