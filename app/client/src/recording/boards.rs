//! Which boards have been seen, and the last that is known of each.

use std::time::{Duration, SystemTime};

use bms_proto::{Identity, Snapshot, UnixSeconds};
use rusqlite::{Connection, OptionalExtension};
use serde_json::Value;

use super::chunk::{self, Damaged};
use super::row::Field;
use super::{Library, library, tail, unix_ms};
use crate::model::json;
use crate::model::settings::Sheet;
use crate::profile::Profile;
use crate::{Board, Capability, Error, JournalEntry, Protocol, Sample, tr};

/// A board of which something is kept.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Recorded {
    /// Its [key](Sample::board_key).
    pub key: String,
    /// Its name, or else its model or family.
    pub title: String,
    /// Who it is.
    pub identity: Identity,
    /// Its protocol.
    pub protocol: Protocol,
    /// When it was last seen.
    pub seen: i64,
    /// The time of its earliest sample.
    pub first: Option<i64>,
    /// The time of its latest sample.
    pub last: Option<i64>,
    /// The number of samples.
    pub samples: u64,
    /// The number of history records.
    pub records: u64,
    /// What its samples and records take in the database.
    pub bytes: u64,
}

impl Library {
    /// Every board, the one seen last first.
    pub fn boards(&self) -> Result<Vec<Recorded>, Error> {
        let mut boards: Vec<Recorded> = self.store.read_at_once(|connection| {
            let mut keys = connection.prepare("SELECT key FROM boards ORDER BY key")?;
            let described = keys.query_map([], |row| describe(connection, row.get(0)?))?;
            described.collect()
        })?;
        boards.sort_by_key(|board| std::cmp::Reverse(board.seen));
        Ok(boards)
    }

    /// The board with this key, serial number or name; without one, the only board there is.
    pub fn find(&self, name: Option<&str>) -> Result<Recorded, Error> {
        let boards = self.boards()?;
        let is_meant = |board: &&Recorded| {
            let names = [Some(board.key.as_str()), Some(&board.title), board.identity.serial.as_deref()];
            name.is_none_or(|name| {
                names.into_iter().flatten().any(|own| own.eq_ignore_ascii_case(name.trim()))
            })
        };
        let listed: String =
            boards.iter().map(|board| format!("\n  \"{}\" ({})", board.key, board.title)).collect();
        Err(Error::Input(match (&boards.iter().filter(is_meant).collect::<Vec<_>>()[..], name) {
            ([board], _) => return Ok((*board).clone()),
            _ if boards.is_empty() => {
                tr!("Nothing has been recorded in this data folder. Run `bmsctl record`, `history` or `import` first.").into()
            }
            ([], Some(name)) => tr!("No recorded board is called \"{name}\". There are:{listed}"),
            _ => tr!("Several boards are recorded. Name one with --board:{listed}"),
        }))
    }

    /// The board as it was last seen, without the details that only its make has.
    pub fn last_sample(&self, key: &str) -> Result<Option<Sample>, Error> {
        self.store.read_at_once(|connection| last_sample(connection, key).optional())
    }

    /// Its settings as last read.
    pub fn settings(&self, key: &str) -> Result<Option<Profile>, Error> {
        self.store.read(|connection| {
            let text =
                connection.query_row("SELECT profile FROM boards WHERE key = ?", [key], |row| row.get(0));
            let text: Option<String> = text.optional()?.flatten();
            Ok(text.map(|text| Profile::from_json(&text).map_err(|_| Damaged)).transpose()?)
        })
    }

    /// When its clock was last read, and what that showed: `None` if it was not set.
    pub fn clock(&self, key: &str) -> Result<Option<(i64, Option<UnixSeconds>)>, Error> {
        let sql = "SELECT clock_read_ms, clock_s FROM boards WHERE key = ? AND clock_read_ms IS NOT NULL";
        self.store.read(|connection| {
            connection
                .query_row(sql, [key], |row| Ok((row.get(0)?, row.get::<_, Option<_>>(1)?.map(UnixSeconds))))
                .optional()
        })
    }

    /// What has been written to it from this computer, newest first.
    pub fn journal(&self, key: &str) -> Result<Vec<JournalEntry>, Error> {
        self.store.journal(key)
    }

    /// Keeps `sample` as the last that is known of its board, with the settings if they have been read.
    pub fn keep(&self, sample: &Sample, settings: Option<&Sheet>) -> Result<(), Error> {
        let profile = settings.map(|sheet| Profile::of(sheet, sample).to_json().to_string());
        self.store.write(|connection| {
            note_seen(connection, sample)?;
            let sql = "UPDATE boards SET profile = coalesce(?, profile) WHERE key = ?";
            connection.execute(sql, (profile, sample.board_key())).map(drop)
        })
    }

    /// Reads and keeps the board's settings and clock, as far as it has them.
    pub fn sync_settings(&self, board: &mut Board) -> Result<(), Error> {
        let sheet = board.require(Capability::ReadSettings).ok().map(|()| board.settings()).transpose()?;
        let sample = board.known_sample()?;
        self.keep(&sample, sheet.as_ref())?;
        if board.require(Capability::Clock).is_ok() {
            let row = (board.clock()?.map(|time| time.0), unix_ms(SystemTime::now()), sample.board_key());
            let sql = "UPDATE boards SET clock_s = ?, clock_read_ms = ? WHERE key = ?";
            self.store.write(|connection| connection.execute(sql, row))?;
        }
        Ok(())
    }
}

pub(super) fn note_seen(connection: &Connection, sample: &Sample) -> rusqlite::Result<()> {
    let sql = "INSERT INTO boards (key, protocol, address, identity, seen_ms, snapshot) VALUES (?1, ?2, ?3, ?4, ?5, ?6)
               ON CONFLICT (key) DO UPDATE SET address = ?3, identity = ?4, seen_ms = ?5, snapshot = ?6";
    let (identity, snapshot) =
        (json::to_text(json::Identity::of(&sample.identity)), chunk::pack(|row| sample.snapshot.put(row)));
    let row =
        (sample.board_key(), sample.protocol.key(), sample.address, identity, unix_ms(sample.time), snapshot);
    connection.prepare_cached(sql)?.execute(row).map(drop)
}

fn last_sample(connection: &Connection, key: &str) -> rusqlite::Result<Sample> {
    let sql = "SELECT protocol, address, identity, seen_ms, snapshot FROM boards WHERE key = ?";
    let (protocol, address, texts, seen_ms, snapshot): (String, _, String, i64, Vec<u8>) =
        connection.query_row(sql, [key], |row| row.try_into())?;
    let texts: Value = serde_json::from_str(&texts).map_err(|_| Damaged)?;
    let mut identity = Identity::default();
    [
        identity.model,
        identity.hardware,
        identity.firmware,
        identity.serial,
        identity.name,
        identity.user_text,
    ] = ["model", "hardware", "firmware", "serial", "name", "user_text"]
        .map(|key| texts[key].as_str()?.try_into().ok());
    let (mut seen_ms, mut snapshot) = (seen_ms, chunk::unpack(&snapshot, Snapshot::take)?);
    // The board's row is not rewritten for each sample.
    if let Some(latest) = tail::read(connection, key)?.pop().filter(|chunk| chunk.summary.last_ms > seen_ms) {
        chunk::decode(&latest.sealed(), |time, later: &Snapshot| {
            (seen_ms, snapshot) = (time, later.clone())
        })?;
    }
    let otherwise = if protocol == Protocol::Imported.key() { Protocol::Imported } else { Protocol::Unknown };
    let mut sample = Sample::new(protocol.parse().unwrap_or(otherwise), address, identity, snapshot);
    sample.stored_key = Some(key.to_owned()).filter(|key| *key != sample.board_key());
    sample.time = SystemTime::UNIX_EPOCH + Duration::from_millis(seen_ms.clamp(0, 1 << 47) as u64);
    Ok(sample)
}

fn describe(connection: &Connection, key: String) -> rusqlite::Result<Recorded> {
    let sql = "SELECT count(*), coalesce(sum(length(data)), 0) FROM history WHERE board = ?";
    let (records, record_bytes): (_, u64) = connection.query_row(sql, [&key], |row| row.try_into())?;
    let stored = library::totals(connection, &key)?;
    let sample = last_sample(connection, &key)?;
    let (title, seen, bytes) = (sample.title(), unix_ms(sample.time), stored.bytes + record_bytes);
    Ok(Recorded {
        key,
        title,
        identity: sample.identity,
        protocol: sample.protocol,
        seen,
        first: stored.times.map(|(first, _)| first),
        last: stored.times.map(|(_, last)| last),
        samples: stored.samples,
        records,
        bytes,
    })
}
