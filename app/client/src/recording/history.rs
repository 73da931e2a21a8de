//! Boards' own records in the database. A record is known by its content, so fetching it again adds nothing.

use std::collections::HashMap;
use std::ops::Range;

use bms_proto::{Event, PackState, Record, Severity};
use jiff::tz::TimeZone;
use rusqlite::{Connection, OptionalExtension};

use super::boards::note_seen;
use super::chunk::{self, Damaged};
use super::row::Field;
use super::{ALL_TIME, Library};
use crate::families::{self, OURS};
use crate::family::HistoryKind;
use crate::model::json::{from_text, to_text};
use crate::{Error, History, Logged, Sample};

/// The part of our board's record format that holds the event and the format's version.
const EVENT: Range<usize> = 12..24;

/// Records whose sequence numbers belong together: one reading of a whole log, and what continued it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Series(i64);

impl Series {
    fn position(self, sequence: u32) -> i64 {
        self.0 << 32 | i64::from(sequence)
    }
}

impl Logged {
    /// Whether its time is in `range`. One without a time is only in [`ALL_TIME`].
    pub fn is_within(&self, range: &Range<i64>) -> bool {
        self.time.map_or(*range == ALL_TIME, |time| range.contains(&(i64::from(time.0) * 1000)))
    }
}

impl Library {
    /// The board's records in `range`, oldest first, with those that it no longer holds itself.
    pub fn history(&self, key: &str, range: Range<i64>) -> Result<Vec<Logged>, Error> {
        let mut records = self.records_at(key, ALL_TIME)?;
        if !key.starts_with(OURS.protocol.key()) {
            (1..).zip(&mut records).for_each(|(sequence, logged)| logged.record.sequence = sequence);
        }
        records.retain(|record| record.is_within(&range));
        Ok(records)
    }

    pub(super) fn delete_history(&self, key: &str, range: &Range<i64>) -> Result<u64, Error> {
        let sql = "DELETE FROM history WHERE board = ? AND (? OR (unix_ms >= ? AND unix_ms < ?))";
        let row = (key, *range == ALL_TIME, range.start, range.end);
        self.store.write(|connection| {
            // The next fetch must list all that the board holds, whatever is deleted here.
            connection.execute("UPDATE boards SET events_seen = 0, routine_seen = 0 WHERE key = ?", [key])?;
            connection.execute(sql, row).map(|count| count as u64)
        })
    }

    /// How far each of our board's two logs has been fetched.
    pub(super) fn log_positions(&self, key: &str) -> Result<[u32; 2], Error> {
        let sql = "SELECT events_seen, routine_seen FROM boards WHERE key = ?";
        let row = self.store.read(|connection| {
            connection.query_row(sql, [key], |row| Ok([row.get(0)?, row.get(1)?])).optional()
        });
        row.map(Option::unwrap_or_default)
    }

    /// The series in which this record of our board is kept, if it is.
    pub(super) fn series_of(&self, key: &str, record: &Logged) -> Result<Option<Series>, Error> {
        let sql = "SELECT position >> 32 FROM history WHERE board = ? AND digest = ?";
        let row = (key, digest(record, OURS.history));
        self.store.read(|connection| connection.query_row(sql, row, |row| row.get(0).map(Series)).optional())
    }

    pub(super) fn records_of(&self, key: &str, series: Series) -> Result<Vec<Logged>, Error> {
        self.records_at(key, series.position(0)..series.position(u32::MAX))
    }

    fn records_at(&self, key: &str, positions: Range<i64>) -> Result<Vec<Logged>, Error> {
        let sql = "SELECT data, note, note_json FROM history WHERE board = ? AND position >= ? AND position < ? ORDER BY position, id";
        self.store.read(|connection| {
            let mut statement = connection.prepare(sql)?;
            let rows = statement.query_map((key, positions.start, positions.end), |row| {
                let remarks = from_text(row.get(2)?).unwrap_or_default();
                Ok(Logged { note: row.get(1)?, remarks, ..decode(&row.get::<_, Vec<u8>>(0)?)? })
            })?;
            rows.collect()
        })
    }

    /// Adds what is new of a complete fetch, to the series that it `continues` or else behind all that is kept.
    pub(super) fn merge_history(
        &self,
        board: &Sample,
        fetched: &History,
        continues: Option<Series>,
    ) -> Result<(), Error> {
        let key = board.board_key();
        let kind = families::of(board.protocol).map_or(HistoryKind::Events, |family| family.history);
        self.store.write(|connection| {
            note_seen(connection, board)?;
            let sql = "SELECT coalesce(max(position) >> 32, 0) + 1 FROM history WHERE board = ?";
            let next = connection.query_row(sql, [&key], |row| row.get(0).map(Series))?;
            if kind == HistoryKind::Counters && fetched.unreadable == 0 {
                close_or_drop_counts(connection, &key, fetched)?;
            }
            merge(connection, &key, fetched, continues.unwrap_or(next), kind)?;
            let sql = "UPDATE boards SET events_seen = ?, routine_seen = ? WHERE key = ?";
            connection.execute(sql, (fetched.seen[0], fetched.seen[1], &key)).map(drop)
        })
    }
}

/// A counter has one record for each time between two erasures. The open ones, whose occurrence is 0, give way to the
/// fetched counts, unless one of those is lower. Then the board has erased them, and they stay.
fn close_or_drop_counts(connection: &Connection, key: &str, fetched: &History) -> rusqlite::Result<()> {
    let goes_on = |kept: &Logged| {
        fetched.records().any(|now| match (kept.event, now.event) {
            (Event::Repeated { what, count, .. }, Event::Repeated { what: same, count: since, .. }) => {
                what == same && count <= since
            }
            _ => false,
        })
    };
    let mut open = connection.prepare("SELECT data FROM history WHERE board = ? AND occurrence = 0")?;
    let open = open
        .query_map([key], |row| Ok(decode(&row.get::<_, Vec<u8>>(0)?)?))?
        .collect::<Result<Vec<_>, _>>()?;
    let sql = match open.iter().all(goes_on) {
        true => "DELETE FROM history WHERE board = ? AND occurrence = 0",
        false => "UPDATE history SET occurrence = id WHERE board = ? AND occurrence = 0",
    };
    connection.execute(sql, [key]).map(drop)
}

/// Records that are kept already move to `series` too, which leaves before it only those that the board has lost.
fn merge(
    connection: &Connection,
    key: &str,
    fetched: &History,
    series: Series,
    kind: HistoryKind,
) -> rusqlite::Result<()> {
    let mut place = connection.prepare(
        "UPDATE history SET position = ?1 WHERE board = ?2 AND digest = ?3 AND (occurrence = ?4 OR ?5)",
    )?;
    // For each content, how often it has come and whether it was kept before.
    let mut met: HashMap<i64, (u32, bool)> = HashMap::new();
    for record in fetched.records() {
        let (digest, position) = (digest(record, kind), series.position(record.sequence));
        let (occurrence, was_kept) = met.entry(digest).or_default();
        // The events of one state are inferred from its neighbours, so they are kept or added together.
        let is_grouped = kind == HistoryKind::States;
        if !is_grouped || *occurrence == 0 {
            *was_kept = place.execute((position, key, digest, *occurrence, is_grouped))? > 0;
        }
        if !*was_kept {
            insert(connection, key, record, (digest, *occurrence), position)?;
        }
        *occurrence += 1;
    }
    Ok(())
}

fn insert(
    connection: &Connection,
    key: &str,
    record: &Logged,
    (digest, occurrence): (i64, u32),
    position: i64,
) -> rusqlite::Result<()> {
    let time = record.time.map(|time| i64::from(time.0) * 1000);
    let mut statement =
        connection.prepare_cached("INSERT INTO history VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)")?;
    let remarks = (!record.remarks.is_empty()).then(|| to_text(&record.remarks));
    statement
        .execute((key, digest, occurrence, position, time, &record.note, encode(record), remarks))
        .map(drop)
}

/// FNV-1a of what the board itself stored, and so of nothing that differs from one fetch to the next.
fn digest(record: &Logged, kind: HistoryKind) -> i64 {
    let mut content = record.clone();
    if kind != HistoryKind::Numbered {
        content.record.sequence = 0;
        // Such a board keeps local time, which must stay the same record when this computer changes its zone.
        if let Some(time) = &mut content.record.time {
            time.0 = time.0.wrapping_add_signed(
                crate::model::time::zoned(*time, &TimeZone::system()).offset().seconds(),
            );
        }
    }
    if kind == HistoryKind::States {
        content.record.event = Event::Periodic;
    }
    let step = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3);
    encode(&content).into_iter().fold(0xCBF2_9CE4_8422_2325, step) as i64
}

fn encode(record: &Logged) -> Vec<u8> {
    chunk::pack(|row| {
        Record::new(0, record.event, PackState::default()).encode()[EVENT]
            .iter()
            .for_each(|byte| byte.put(row));
        // Only other makes log notices, so that format has no room for them.
        matches!(record.event, Event::Alarm { severity: Severity::Notice, .. }).put(row);
        record.sequence.put(row);
        record.time.put(row);
        record.running_s.put(row);
        record.cell.put(row);
        record.pack.put(row);
    })
}

fn decode(sealed: &[u8]) -> Result<Logged, Damaged> {
    chunk::unpack(sealed, |row| {
        let mut bytes = [0; Record::LENGTH];
        bytes[EVENT].fill_with(|| u8::take(row));
        let mut record = Record::decode(&bytes).map_err(|_| Damaged)?;
        if let (true, Event::Alarm { severity, .. }) = (bool::take(row), &mut record.event) {
            *severity = Severity::Notice;
        }
        record.sequence = Field::take(row);
        record.time = Field::take(row);
        record.running_s = Field::take(row);
        let cell = Field::take(row);
        record.pack = Field::take(row);
        Ok(Logged::new(record, cell, []))
    })?
}
