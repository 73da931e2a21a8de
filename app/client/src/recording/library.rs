//! Reading and deleting recorded samples.
//!
//! No lock is held while a caller's code runs, so a slow export never holds up a recorder.

use std::ops::Range;

use bms_proto::Snapshot;
use jiff::tz::TimeZone;
use rusqlite::{Connection, OptionalExtension};

use super::chunk::{self, Chunk, Damaged, Summary};
use super::row::Field;
use super::trend::Extremes;
use super::{Trend, local_time, tail};
use crate::store::{Patience, Store};
use crate::{DataDir, Error, tr};

/// Chunks listed, or deleted, under one lock.
const BATCH: u32 = 128;

/// All that has been kept of boards, each known by its [key](crate::Sample::board_key).
pub struct Library {
    pub(super) store: Store,
}

/// What [`Library::delete`] removed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Deleted {
    /// The number of samples.
    pub samples: u64,
    /// The number of history records.
    pub records: u64,
}

/// A chunk in the database. Ids rise in the order of recording, and are never used again.
struct Listed {
    id: i64,
    summary: Summary,
    /// Its samples, if they are still in the tail. It then has no id.
    tail: Option<Vec<u8>>,
}

impl Library {
    /// Opens the database of this folder, and creates it or brings it up to date if need be.
    pub fn open(data: &DataDir) -> Result<Self, Error> {
        Store::open(data, Patience::Usual)
            .or_else(|error| Store::open_untouched(data).ok_or(error))
            .map(|store| Self { store })
    }

    /// The size of the database in bytes.
    pub fn size(&self) -> Result<u64, Error> {
        let sql = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size";
        self.store.read(|connection| connection.query_row(sql, [], |row| row.get(0)))
    }

    /// Visits the samples in `range` in the order they were taken, in constant memory. Times rise, except where the
    /// computer's clock was set back.
    pub fn for_each(
        &self,
        key: &str,
        range: Range<i64>,
        mut visit: impl FnMut(i64, &Snapshot),
    ) -> Result<(), Error> {
        self.try_for_each(key, range, |time, snapshot| {
            visit(time, snapshot);
            Ok(())
        })
    }

    /// As [`Self::for_each`], up to the first error.
    pub fn try_for_each<E: From<Error>>(
        &self,
        key: &str,
        range: Range<i64>,
        mut visit: impl FnMut(i64, &Snapshot) -> Result<(), E>,
    ) -> Result<(), E> {
        self.batches(key, &range, |batch| {
            batch.iter().try_for_each(|chunk| {
                let mut result = Ok(());
                self.with_samples(chunk, |sealed| {
                    chunk::decode(sealed, |time, snapshot| {
                        if result.is_ok() && range.contains(&time) {
                            result = visit(time, snapshot);
                        }
                    })
                })?;
                result
            })
        })
    }

    /// The extremes of every channel in `buckets` equal parts of `range`. An open end, as in
    /// [`ALL_TIME`](super::ALL_TIME), is that of the recording.
    pub fn trend(&self, key: &str, range: Range<i64>, buckets: usize) -> Result<Trend, Error> {
        let is_open = range.start == i64::MIN || range.end == i64::MAX;
        let mut trend = Trend::new(range, if is_open { self.times(key)? } else { None }, buckets);
        self.batches(key, &trend.range(), |batch| {
            for chunk in batch {
                if !trend.add_whole(&chunk.summary) {
                    self.with_samples(chunk, |sealed| trend.add_samples(sealed, chunk.summary.gap_ms))?;
                }
            }
            Ok::<_, Error>(())
        })?;
        Ok(trend)
    }

    /// The times of a board's earliest and latest sample.
    pub fn times(&self, key: &str) -> Result<Option<(i64, i64)>, Error> {
        self.store.read_at_once(|connection| totals(connection, key)).map(|totals| totals.times)
    }

    /// Deletes the samples in `range`, and the history records too if `with_history`, and shrinks the file. Deleting
    /// both for all time forgets the board.
    pub fn delete(&self, key: &str, range: Range<i64>, with_history: bool) -> Result<Deleted, Error> {
        let mut deleted = Deleted::default();
        self.store.write(|connection| tail::replace(connection, key, &tail::read(connection, key)?))?;
        self.batches(key, &range, |batch| {
            // What a recorder has added since is kept.
            let stored = batch.iter().filter(|chunk| chunk.tail.is_none());
            let (whole, cut): (Vec<_>, Vec<_>) = stored.partition(|chunk| chunk.summary.is_within(&range));
            deleted.samples += self.store.write(|connection| {
                let sql = "DELETE FROM chunks WHERE id = ? RETURNING samples";
                let remove = |chunk: &&Listed| {
                    connection.query_row(sql, [chunk.id], |row| row.get::<_, u64>(0)).optional()
                };
                whole.iter().map(|chunk| remove(chunk).map(Option::unwrap_or_default)).sum::<Result<u64, _>>()
            })?;
            for chunk in cut {
                let removed = self.store.write(|connection| cut_out(connection, key, chunk, &range))?;
                deleted.samples += removed.map_err(|Damaged| self.damaged(&chunk.summary))?;
            }
            Ok::<_, Error>(())
        })?;
        if with_history {
            deleted.records = self.delete_history(key, &range)?;
        }
        if with_history && range == super::ALL_TIME {
            let sql =
                "DELETE FROM boards WHERE key = ?1 AND NOT EXISTS (SELECT 1 FROM tail WHERE board = ?1)";
            self.store.write(|connection| connection.execute(sql, [key]))?;
        }
        self.store.shrink()?;
        Ok(deleted)
    }

    /// Visits the chunks that reach into `range`, in the order of recording.
    fn batches<E: From<Error>>(
        &self,
        key: &str,
        range: &Range<i64>,
        mut visit: impl FnMut(&[Listed]) -> Result<(), E>,
    ) -> Result<(), E> {
        let sql =
            "SELECT id, samples, first_ms, last_ms, gap_ms, extremes FROM chunks INDEXED BY chunks_by_board
                   WHERE board = ? AND id > ? AND last_ms >= ? AND first_ms < ? ORDER BY id LIMIT ?";
        let mut after = 0;
        loop {
            let (batch, is_last) = self.store.read_at_once(|connection| {
                let mut statement = connection.prepare_cached(sql)?;
                let rows = statement.query_map((key, after, range.start, range.end, BATCH), |row| {
                    let (id, samples, first_ms, last_ms, gap_ms, extremes): (_, _, _, _, _, Vec<u8>) =
                        row.try_into()?;
                    let extremes = chunk::unpack(&extremes, Extremes::take)?;
                    Ok(Listed {
                        id,
                        summary: Summary { samples, first_ms, last_ms, gap_ms, extremes },
                        tail: None,
                    })
                })?;
                let mut batch = rows.collect::<Result<Vec<_>, _>>()?;
                let is_last = batch.len() < BATCH as usize;
                if is_last {
                    let mut tail = tail::read(connection, key)?;
                    tail.retain(|chunk| {
                        chunk.summary.last_ms >= range.start && chunk.summary.first_ms < range.end
                    });
                    batch.extend(tail.into_iter().map(|chunk| Listed {
                        id: 0,
                        tail: Some(chunk.sealed()),
                        summary: chunk.summary,
                    }));
                }
                Ok((batch, is_last))
            })?;
            visit(&batch)?;
            match batch.last() {
                Some(last) if !is_last => after = last.id,
                _ => return Ok(()),
            }
        }
    }

    /// Passes over a chunk that has been deleted since it was listed.
    fn with_samples(
        &self,
        chunk: &Listed,
        read: impl FnOnce(&[u8]) -> Result<(), Damaged>,
    ) -> Result<(), Error> {
        let sealed = match &chunk.tail {
            Some(sealed) => Some(sealed.clone()),
            None => self.store.read(|connection| samples_of(connection, chunk.id))?,
        };
        sealed.map_or(Ok(()), |sealed| read(&sealed)).map_err(|Damaged| self.damaged(&chunk.summary))
    }

    fn damaged(&self, chunk: &Summary) -> Error {
        let [from, to] = [chunk.first_ms, chunk.last_ms].map(|time| local_time(time, &TimeZone::system()));
        self.store.unusable(tr!(
            "the samples from {from} to {to} are damaged; choose a time range without them, or delete them"
        ))
    }
}

impl From<Damaged> for rusqlite::Error {
    fn from(Damaged: Damaged) -> Self {
        Self::SqliteFailure(rusqlite::ffi::Error::new(rusqlite::ffi::SQLITE_CORRUPT), None)
    }
}

/// What is stored of one board's samples.
pub(super) struct Totals {
    /// The earliest and the latest.
    pub(super) times: Option<(i64, i64)>,
    pub(super) samples: u64,
    pub(super) bytes: u64,
}

pub(super) fn totals(connection: &Connection, key: &str) -> rusqlite::Result<Totals> {
    let sql = "SELECT min(first_ms), max(last_ms), coalesce(sum(samples), 0), coalesce(sum(bytes), 0)
               FROM chunks WHERE board = ?";
    let (first, last, samples, bytes): (Option<i64>, _, _, _) =
        connection.query_row(sql, [key], |row| row.try_into())?;
    let mut totals = Totals { times: first.zip(last), samples, bytes };
    for chunk in tail::read(connection, key)? {
        let Summary { first_ms, last_ms, samples, .. } = chunk.summary;
        let (first, last) = totals.times.unwrap_or((first_ms, last_ms));
        totals.times = Some((first.min(first_ms), last.max(last_ms)));
        totals.samples += u64::from(samples);
        totals.bytes += chunk.sealed().len() as u64;
    }
    Ok(totals)
}

pub(super) fn samples_of(connection: &Connection, id: i64) -> rusqlite::Result<Option<Vec<u8>>> {
    connection
        .prepare_cached("SELECT data FROM chunk_data WHERE chunk = ?")?
        .query_row([id], |row| row.get(0))
        .optional()
}

/// Stores a chunk under `id`, or else under a new one.
pub(super) fn save(
    connection: &Connection,
    key: &str,
    id: Option<i64>,
    chunk: &Chunk,
) -> rusqlite::Result<()> {
    let Summary { samples, first_ms, last_ms, gap_ms, extremes } = &chunk.summary;
    let (extremes, data) = (chunk::pack(|row| extremes.put(row)), chunk.sealed());
    let row = (id, key, samples, first_ms, last_ms, gap_ms, extremes.len() + data.len(), extremes);
    let sql = "INSERT INTO chunks VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8) ON CONFLICT (id) DO UPDATE
               SET samples = ?3, first_ms = ?4, last_ms = ?5, gap_ms = ?6, bytes = ?7, extremes = ?8 RETURNING id";
    let id: i64 = connection.prepare_cached(sql)?.query_row(row, |row| row.get(0))?;
    connection
        .prepare_cached("INSERT OR REPLACE INTO chunk_data VALUES (?, ?)")?
        .execute((id, data))
        .map(drop)
}

/// Removes a chunk's samples in `range`, and counts them.
fn cut_out(
    connection: &Connection,
    key: &str,
    old: &Listed,
    range: &Range<i64>,
) -> rusqlite::Result<Result<u64, Damaged>> {
    let Some(sealed) = samples_of(connection, old.id)? else { return Ok(Ok(0)) };
    let (mut kept, mut removed) = (Chunk::default(), 0);
    let decoded = chunk::decode(&sealed, |time, snapshot| match range.contains(&time) {
        true => removed += 1,
        false => kept.push(time, snapshot, old.summary.gap_ms),
    });
    if decoded.is_ok() && kept.summary.samples == 0 {
        connection.execute("DELETE FROM chunks WHERE id = ?", [old.id])?;
    } else if decoded.is_ok() {
        save(connection, key, Some(old.id), &kept)?;
    }
    Ok(decoded.map(|()| removed))
}
