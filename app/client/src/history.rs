//! A board's records, as far as they have been fetched.

use std::collections::BTreeMap;
use std::ops::Range;

use bms_proto::Record;
use bms_proto::native::LogExtent;

/// The records of one board. [`Board::fetch_history`](crate::Board::fetch_history) adds those it lacks.
#[derive(Clone, Debug, Default)]
pub struct History {
    records: BTreeMap<u32, Record>,
    unreadable: usize,
    /// For each of the board's logs, the position up to which records are fetched or queued.
    pub(crate) seen: [u32; 2],
    pub(crate) queued: Vec<(LogExtent, Range<u32>)>,
}

impl History {
    /// The records, oldest first.
    pub fn records(&self) -> impl DoubleEndedIterator<Item = &Record> + ExactSizeIterator + Clone {
        self.records.values()
    }

    /// How many records are known to be still on the board only.
    pub fn missing(&self) -> usize {
        self.queued.iter().map(|(_, positions)| positions.len()).sum()
    }

    /// How many records the board holds damaged, as a power cut leaves the one being written.
    pub fn unreadable(&self) -> usize {
        self.unreadable
    }

    pub(crate) fn add(&mut self, record: Option<Record>) {
        match record {
            Some(record) => drop(self.records.insert(record.sequence, record)),
            None => self.unreadable += 1,
        }
    }
}
