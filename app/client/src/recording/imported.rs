//! Recordings that were made from another tool's log.

use std::ops::RangeInclusive;

use bms_proto::{Chemistry, PackState, Snapshot};
use rusqlite::{Connection, OptionalExtension};
use serde::{Deserialize, Serialize};

use super::chunk::{self, Chunk};
use super::library::save;
use super::row::Field;
use super::{Library, Pauses, local_time};
use crate::model::consistency::NO_READING;
use crate::model::json::{from_text, to_text};
use crate::{Error, Protocol, tr};

const MOST_NAME_CHARACTERS: usize = 80;

/// What the user said of an imported log.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LogFacts {
    pub(crate) chemistry: Option<Chemistry>,
    /// The log's number for the recording's cell 1.
    pub(crate) first_cell: u16,
}

#[derive(Serialize, Deserialize)]
struct StoredFacts {
    chemistry: Option<String>,
    first_cell: u16,
}

impl LogFacts {
    pub(crate) fn renumbering(self) -> Option<String> {
        (self.first_cell > 1).then(|| tr!("Cell 1 here is cell {first} of the log.", first = self.first_cell))
    }
}

/// Takes samples in the order of their times.
type Sink<'a> = &'a mut dyn FnMut(i64, &Snapshot) -> Result<(), Error>;

impl Library {
    /// Stores what `produce` gives under `name`, or nothing if it fails. Returns the key, and how many samples were new.
    pub(crate) fn import(
        &self,
        name: &str,
        facts: LogFacts,
        produce: impl FnOnce(Sink) -> Result<(), Error>,
    ) -> Result<(String, u64), Error> {
        let key = self.key_for(name.trim())?;
        let earlier = self.log_facts(&key)?;
        if earlier.is_some_and(|earlier| earlier.first_cell != facts.first_cell) {
            return Err(Error::Input(tr!("\"{name}\" holds another range of cells. Choose another name.")));
        }
        let facts = LogFacts { chemistry: facts.chemistry.or(earlier.and_then(|it| it.chemistry)), ..facts };
        let added = self.store.write_unless_failed(|connection| {
            let mut writer = Writer::new(connection, &key).map_err(|error| self.store.explain(&error))?;
            produce(&mut |unix_ms, snapshot| match writer.push(unix_ms, snapshot) {
                Ok(true) => Ok(()),
                Ok(false) => Err(Error::Input(tr!(
                    "\"{name}\" holds other values for {time}, from another log or from other options. Choose another name, or delete that recording first.",
                    time = local_time(unix_ms, &jiff::tz::TimeZone::system())
                ))),
                Err(error) => Err(self.store.explain(&error)),
            })?;
            writer.finish(facts).map_err(|error| self.store.explain(&error))
        })?;
        Ok((key, added))
    }

    fn key_for(&self, name: &str) -> Result<String, Error> {
        if !(1..=MOST_NAME_CHARACTERS).contains(&name.chars().count()) || name.contains(char::is_control) {
            return Err(Error::Input(tr!("A recording's name has 1 to 80 characters, on one line.").into()));
        }
        match self.find(Some(name)) {
            Ok(board) if board.protocol == Protocol::Imported => Ok(board.key),
            Ok(_) => {
                Err(Error::Input(tr!("A recorded board is called \"{name}\" already. Choose another name.")))
            }
            Err(Error::Input(_)) => Ok(format!("{} {name}", Protocol::Imported.key())),
            Err(error) => Err(error),
        }
    }

    /// `None` unless this is an imported recording with samples.
    pub(crate) fn log_facts(&self, key: &str) -> Result<Option<LogFacts>, Error> {
        let sql = "SELECT identity FROM boards WHERE key = ?1 AND protocol = ?2
                   AND EXISTS (SELECT 1 FROM chunks WHERE board = ?1)";
        let text: Option<String> = self.store.read(|connection| {
            connection.query_row(sql, (key, Protocol::Imported.key()), |row| row.get(0)).optional()
        })?;
        Ok(from_text(text).map(|StoredFacts { chemistry, first_cell }| LogFacts {
            chemistry: chemistry.and_then(|name| name.parse().ok()),
            first_cell,
        }))
    }
}

struct Writer<'a> {
    connection: &'a Connection,
    key: &'a str,
    /// The chunks that the recording had before and that the samples have yet to pass, the earliest last.
    held: Vec<(i64, RangeInclusive<i64>)>,
    /// The id of the held chunk that was read last, and its samples.
    compared: Option<(i64, Vec<(i64, PackState)>)>,
    /// Whether a new sample is earlier than one that was held.
    is_out_of_order: bool,
    chunk: Chunk,
    pauses: Pauses,
    added: u64,
    last: (i64, Snapshot),
}

impl<'a> Writer<'a> {
    fn new(connection: &'a Connection, key: &'a str) -> rusqlite::Result<Self> {
        Ok(Self {
            connection,
            key,
            held: chunks_by_time(connection, key)?.into_iter().rev().collect(),
            compared: None,
            is_out_of_order: false,
            chunk: Chunk::default(),
            pauses: Pauses::default(),
            added: 0,
            last: Default::default(),
        })
    }

    /// False if the recording has other values for this time.
    fn push(&mut self, unix_ms: i64, snapshot: &Snapshot) -> rusqlite::Result<bool> {
        let mut is_new_run = self.pauses.until(unix_ms).is_none();
        while self.held.pop_if(|(_, times)| *times.end() < unix_ms).is_some() {
            is_new_run = true;
        }
        let covering = self.held.iter().rev().take_while(|(_, times)| times.contains(&unix_ms));
        // Samples of one time can lie in two chunks.
        let covering: Vec<i64> = covering.map(|(id, _)| *id).collect();
        for &id in &covering {
            if self.agrees(id, unix_ms, snapshot)? {
                return Ok(true);
            }
        }
        if !covering.is_empty() {
            return Ok(false);
        }
        // A chunk spans no gap, so that a later import can fill that.
        if is_new_run || !self.chunk.accepts(unix_ms) {
            self.save_chunk()?;
        }
        let gap_ms = if is_new_run { 0 } else { self.pauses.gap_ms() };
        self.chunk.push(unix_ms, snapshot, gap_ms);
        self.is_out_of_order |= !self.held.is_empty();
        self.added += 1;
        self.last.0 = unix_ms;
        self.last.1.clone_from(snapshot);
        Ok(true)
    }

    /// Compares with the held samples of this time, or else with the one before: an export of changes begins with the
    /// state as it was.
    fn agrees(&mut self, id: i64, unix_ms: i64, snapshot: &Snapshot) -> rusqlite::Result<bool> {
        let held = match &mut self.compared {
            Some((compared, held)) if *compared == id => held,
            other => {
                let mut held = Vec::new();
                let sealed = super::library::samples_of(self.connection, id)?.unwrap_or_default();
                chunk::decode(&sealed, |time, sample: &Snapshot| held.push((time, sample.pack.clone())))?;
                &mut other.insert((id, held)).1
            }
        };
        let until = &held[..held.partition_point(|(time, _)| *time <= unix_ms)];
        let latest_ms = until.last().map(|(time, _)| *time);
        let mut latest = until.iter().rev().take_while(|(time, _)| Some(*time) == latest_ms);
        Ok(latest.any(|(_, pack)| is_covered(&snapshot.pack, pack)))
    }

    fn save_chunk(&mut self) -> rusqlite::Result<()> {
        let chunk = std::mem::take(&mut self.chunk);
        if chunk.summary.samples > 0 { save(self.connection, self.key, None, &chunk) } else { Ok(()) }
    }

    fn finish(mut self, facts: LogFacts) -> rusqlite::Result<u64> {
        self.save_chunk()?;
        if self.is_out_of_order {
            self.renumber()?;
        }
        let chemistry = facts.chemistry.map(|chemistry| chemistry.label().to_lowercase());
        let identity = to_text(StoredFacts { chemistry, first_cell: facts.first_cell });
        let sql =
            "INSERT INTO boards (key, protocol, identity, seen_ms, snapshot) VALUES (?1, ?2, ?3, ?4, ?5)
                   ON CONFLICT (key) DO UPDATE
                   SET identity = ?3, seen_ms = max(seen_ms, ?4), snapshot = iif(?4 > seen_ms, ?5, snapshot)";
        let snapshot = chunk::pack(|row| self.last.1.put(row));
        self.connection
            .execute(sql, (self.key, Protocol::Imported.key(), identity, self.last.0, snapshot))?;
        Ok(self.added)
    }

    /// Chunks are read in the order of their ids, so each gets a new one in the order of the times.
    fn renumber(&self) -> rusqlite::Result<()> {
        let copy =
            "INSERT INTO chunks SELECT NULL, board, samples, first_ms, last_ms, gap_ms, bytes, extremes
                    FROM chunks WHERE id = ? RETURNING id";
        for (old, _) in chunks_by_time(self.connection, self.key)? {
            let new: i64 = self.connection.prepare_cached(copy)?.query_row([old], |row| row.get(0))?;
            self.connection
                .prepare_cached("UPDATE chunk_data SET chunk = ? WHERE chunk = ?")?
                .execute([new, old])?;
            self.connection.prepare_cached("DELETE FROM chunks WHERE id = ?")?.execute([old])?;
        }
        Ok(())
    }
}

/// Whether `new` says nothing other than `held`. A log of changes knows only some values at its start, so two that
/// overlap may differ in what they lack.
fn is_covered(new: &PackState, held: &PackState) -> bool {
    fn within<T: PartialEq>(new: Option<T>, held: Option<T>, may_lack: bool) -> bool {
        new.is_none() || new == held || (held.is_none() && may_lack)
    }
    let cell =
        |pack: &PackState, index: usize| pack.cells.get(index).copied().filter(|cell| *cell != NO_READING);
    let probe = |pack: &PackState, index: usize| pack.probes.get(index).copied().flatten();
    new.cells.len() <= held.cells.len()
        && (0..new.cells.len()).all(|index| within(cell(new, index), cell(held, index), true))
        && (0..new.probes.len())
            .all(|index| within(probe(new, index), probe(held, index), index < held.probes.len()))
        && within(new.current, held.current, held.cells.contains(&NO_READING))
        && within(new.voltage, held.voltage, true)
        && within(new.soc, held.soc, true)
}

fn chunks_by_time(connection: &Connection, key: &str) -> rusqlite::Result<Vec<(i64, RangeInclusive<i64>)>> {
    let sql = "SELECT id, first_ms, last_ms FROM chunks WHERE board = ? ORDER BY first_ms, id";
    connection.prepare(sql)?.query_map([key], |row| Ok((row.get(0)?, row.get(1)?..=row.get(2)?)))?.collect()
}
