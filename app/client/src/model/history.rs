//! A board's records, as far as they have been fetched.

use std::collections::BTreeMap;
use std::ops::{Deref, Range};

use bms_proto::native::LogExtent;
use bms_proto::{Event, Record};

use crate::words::Message;

/// A record with what another maker's board adds to it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Logged {
    /// The record. Where a board does not number them, the sequence counts from its oldest.
    pub record: Record,
    /// The cell concerned, where the board names it without a measurement.
    pub cell: Option<u8>,
    /// What else it says, or how far it can be trusted.
    pub note: Option<String>,
    /// The parts of that note, for any language. Records from before database version 4 have none.
    pub(crate) remarks: Vec<Message>,
}

impl Logged {
    pub(crate) fn new(record: Record, cell: Option<u8>, remarks: impl IntoIterator<Item = Message>) -> Self {
        let remarks: Vec<_> = remarks.into_iter().collect();
        let note = remarks.iter().map(Message::english).reduce(|first, second| format!("{first}; {second}"));
        Self { record, cell, note, remarks }
    }

    /// Whether it is the reading of a counter, which includes what earlier readings had.
    pub fn is_total(&self) -> bool {
        matches!(self.event, Event::Repeated { .. }) && self.time.is_none() && self.running_s.is_none()
    }
}

impl From<Record> for Logged {
    fn from(record: Record) -> Self {
        Self::new(record, None, [])
    }
}

impl Deref for Logged {
    type Target = Record;

    fn deref(&self) -> &Record {
        &self.record
    }
}

/// The records of one board. [`Board::fetch_history`](crate::Board::fetch_history) adds those it lacks.
#[derive(Clone, Debug, Default)]
pub struct History {
    records: BTreeMap<u32, Logged>,
    pub(crate) unreadable: usize,
    pub(crate) is_complete: bool,
    /// Our board: for each log, the position up to which records are fetched or queued.
    pub(crate) seen: [u32; 2],
    pub(crate) queued: Vec<(LogExtent, Range<u32>)>,
    /// Our board: fewer records in a step than usual, to leave time for samples.
    pub(crate) most_per_step: Option<u32>,
    /// The board's count of steps after this download's last.
    pub(crate) last_step: u64,
    /// Whether no other download has made a step since. A board may have one read position for all.
    pub(crate) is_uninterrupted: bool,
    /// For a board that is asked by number: the next record's, counted from the newest.
    pub(crate) next_number: u16,
}

impl History {
    /// The records, oldest first.
    pub fn records(&self) -> impl DoubleEndedIterator<Item = &Logged> + ExactSizeIterator + Clone {
        self.records.values()
    }

    /// Whether the last fetch left nothing on the board only.
    pub fn is_complete(&self) -> bool {
        self.is_complete
    }

    /// How many records are known to be on the board only. Other makers' boards do not say.
    pub fn missing(&self) -> usize {
        self.queued.iter().map(|(_, positions)| positions.len()).sum()
    }

    /// How many records were damaged on the board or lost on the line.
    pub fn unreadable(&self) -> usize {
        self.unreadable
    }

    pub(crate) fn has(&self, sequence: u32) -> bool {
        self.records.contains_key(&sequence)
    }

    pub(crate) fn add(&mut self, record: Option<Record>) {
        match record {
            Some(record) => drop(self.records.insert(record.sequence, record.into())),
            None => self.unreadable += 1,
        }
    }

    /// For a board that does not number its records; they come oldest first.
    pub(crate) fn replace(&mut self, records: impl IntoIterator<Item = Logged>) {
        let numbered = (1..).zip(records).map(|(sequence, mut logged)| {
            logged.record.sequence = sequence;
            (sequence, logged)
        });
        self.records = numbered.collect();
    }
}
