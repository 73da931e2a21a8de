//! Fetching a board's history into the library, a step at a time.

use std::sync::Arc;

use super::history::Series;
use super::{ALL_TIME, Library};
use crate::families::OURS;
use crate::{Board, Capability, Error, History, Logged, Port, Sample};

/// A board's history with all that was kept of it before. It is used like a [`History`].
#[derive(Clone, Debug, Default)]
pub struct HistorySync {
    fetched: History,
    /// The board, once a step has been made.
    key: Option<String>,
    /// The kept records that `fetched` goes on from.
    continues: Option<(Series, Arc<[Logged]>)>,
    listed: Vec<Logged>,
    problem: Option<Arc<Error>>,
}

impl HistorySync {
    /// Fetches about a second's worth of records, and keeps them in the board's data folder once it has them all,
    /// which it then says. A database that cannot be used does not stop it, but is a [`Self::problem`].
    pub fn step(&mut self, board: &mut Board) -> Result<bool, Error> {
        let library = board.target().data.as_ref().map(Library::open).transpose();
        let library = library.unwrap_or_else(|error| {
            self.problem = Some(error.into());
            None
        });
        self.step_into(board, library.as_ref(), None)
    }

    /// The records, oldest first. After our board's log was erased, their sequence numbers begin again.
    pub fn records(&self) -> std::slice::Iter<'_, Logged> {
        self.listed.iter()
    }

    /// Of those, the ones of the log that the board has now. Boards without a serial number may share their kept
    /// records, but never these.
    pub fn current(&self) -> impl Iterator<Item = &Logged> + Clone {
        let kept = self.continues.as_ref().map_or(&[][..], |(_, kept)| kept);
        // Another program may have kept the same new records meanwhile.
        kept.iter().filter(|record| !self.fetched.has(record.sequence)).chain(self.fetched.records())
    }

    /// Whether the last step left nothing on the board only.
    pub fn is_complete(&self) -> bool {
        self.fetched.is_complete()
    }

    /// How many records are known to be on the board only.
    pub fn missing(&self) -> usize {
        self.fetched.missing()
    }

    /// How many of the records fetched were damaged on the board or lost on the line.
    pub fn unreadable(&self) -> usize {
        self.fetched.unreadable()
    }

    /// Why the records could not be kept.
    pub fn problem(&self) -> Option<&Arc<Error>> {
        self.problem.as_ref()
    }

    /// `most_records` shortens the step, where the board allows that.
    pub(super) fn step_into(
        &mut self,
        board: &mut Board,
        library: Option<&Library>,
        most_records: Option<u32>,
    ) -> Result<bool, Error> {
        board.require(Capability::History)?;
        let sample = board.known_sample()?;
        let key = sample.board_key();
        let is_same_board = self.key.as_ref() == Some(&key);
        // Each round asks afresh whether the board's log is still the one that is kept.
        if !is_same_board || (self.is_complete() && library.is_some()) {
            let fresh =
                library.map_or(Ok(Self::default()), |library| Self::resume(board, &sample, library))?;
            let listed = if is_same_board { std::mem::take(&mut self.listed) } else { Vec::new() };
            *self = Self { key: Some(key.clone()), listed, problem: self.problem.take(), ..fresh };
        }
        self.fetched.most_per_step = most_records;
        let is_complete = board.fetch_history(&mut self.fetched)?;
        if is_complete || self.current().count() > self.listed.len() {
            self.listed = self.current().cloned().collect();
        }
        if let (true, Some(library)) = (is_complete, library) {
            // Each demo is a new board under the old serial number.
            let has_past = !matches!(board.target().port, Port::Demo(_));
            let series = self.continues.as_ref().map(|(series, _)| *series);
            let kept = library.merge_history(&sample, &self.fetched, series).and_then(|()| {
                has_past.then(|| library.history(&key, ALL_TIME).map(|all| self.listed = all)).transpose()
            });
            self.problem = kept.err().map(Arc::new);
        }
        Ok(is_complete)
    }

    pub(crate) fn take_problem(&mut self) -> Option<Error> {
        self.problem.take().and_then(Arc::into_inner)
    }

    /// Our board is read on from where it was left, if the records there are still the ones that are kept. After an
    /// erasure its logs may well have grown past those positions again.
    fn resume(board: &mut Board, sample: &Sample, library: &Library) -> Result<Self, Error> {
        let (key, mut sync) = (sample.board_key(), Self::default());
        let seen = library.log_positions(&key).unwrap_or_default();
        if sample.protocol != OURS.protocol || seen == [0; 2] {
            return Ok(sync);
        }
        let (driver, bus) = board.native(Capability::History)?;
        let anchors = driver.records_before(bus, seen)?;
        let found = anchors.records().map(|record| library.series_of(&key, record).ok().flatten());
        if let Some(series) = found.reduce(|first, second| first.filter(|_| first == second)).flatten()
            && let Ok(kept) = library.records_of(&key, series)
        {
            sync.fetched.seen = seen;
            sync.continues = Some((series, kept.into()));
        }
        Ok(sync)
    }
}

impl Library {
    /// Fetches and keeps the records that are new, and returns all of this board's, oldest first.
    pub fn sync_history(&self, board: &mut Board) -> Result<Vec<Logged>, Error> {
        let mut sync = HistorySync::default();
        while !sync.step_into(board, Some(self), None)? {}
        sync.take_problem().map_or(Ok(sync.listed), Err)
    }
}
