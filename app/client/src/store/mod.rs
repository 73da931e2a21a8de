//! The SQLite database in the user's data folder. It is opened for each use, so several programs can share it.

mod journal;

use std::cell::Cell;
use std::path::PathBuf;
use std::time::Duration;

use rusqlite::{Connection, ErrorCode, OpenFlags, OptionalExtension, Transaction, TransactionBehavior};

pub(crate) use self::journal::NewEntry;
pub use self::journal::{JournalEntry, WriteState};
use crate::{DataDir, Error, Place, files, tr};

/// Each step brings a database from one version to the next. Released steps never change.
const MIGRATIONS: &[&str] = &["
    CREATE TABLE places (
        port TEXT PRIMARY KEY, protocol TEXT NOT NULL, baud INTEGER NOT NULL, address INTEGER NOT NULL
    );
    CREATE TABLE journal (
        id INTEGER PRIMARY KEY, unix_s INTEGER NOT NULL, board TEXT NOT NULL, kind TEXT NOT NULL,
        title TEXT NOT NULL, state TEXT NOT NULL, undoes INTEGER REFERENCES journal
    );
    CREATE INDEX journal_by_board ON journal (board, id);
    CREATE TABLE journal_values (
        entry INTEGER NOT NULL REFERENCES journal, key TEXT NOT NULL, old_json TEXT NOT NULL, new_json TEXT NOT NULL,
        UNIQUE (entry, key)
    );
", "
    CREATE TABLE boards (
        key TEXT PRIMARY KEY, protocol TEXT NOT NULL, address INTEGER, identity TEXT NOT NULL,
        seen_ms INTEGER NOT NULL, snapshot BLOB NOT NULL, clock_s INTEGER, clock_read_ms INTEGER,
        events_seen INTEGER NOT NULL DEFAULT 0, routine_seen INTEGER NOT NULL DEFAULT 0, profile TEXT
    );
    CREATE TABLE chunks (
        id INTEGER PRIMARY KEY AUTOINCREMENT, board TEXT NOT NULL, samples INTEGER NOT NULL,
        first_ms INTEGER NOT NULL, last_ms INTEGER NOT NULL, gap_ms INTEGER NOT NULL, bytes INTEGER NOT NULL,
        extremes BLOB NOT NULL
    );
    CREATE INDEX chunks_by_board ON chunks (board);
    CREATE TABLE chunk_data (chunk INTEGER PRIMARY KEY, data BLOB NOT NULL);
    CREATE TRIGGER chunk_deleted AFTER DELETE ON chunks BEGIN DELETE FROM chunk_data WHERE chunk = old.id; END;
    CREATE TABLE history (
        id INTEGER PRIMARY KEY, board TEXT NOT NULL, digest INTEGER NOT NULL, occurrence INTEGER NOT NULL,
        position INTEGER NOT NULL, unix_ms INTEGER, note TEXT, data BLOB NOT NULL, UNIQUE (board, digest, occurrence)
    );
", "
    CREATE TABLE tail (
        id INTEGER PRIMARY KEY, board TEXT NOT NULL, gap_ms INTEGER NOT NULL, data BLOB NOT NULL
    );
    CREATE INDEX chunk_totals ON chunks (board, first_ms, last_ms, samples, bytes);
    ALTER TABLE journal ADD COLUMN held_json TEXT;
    ALTER TABLE journal ADD COLUMN wear_before_json TEXT;
    ALTER TABLE journal ADD COLUMN wear_after_json TEXT;
", "
    ALTER TABLE journal ADD COLUMN title_json TEXT;
    ALTER TABLE history ADD COLUMN note_json TEXT;
"];
/// Each sample writes one page at the least.
const PAGE_BYTES: u32 = 1024;
/// A larger database keeps the size of its pages, as changing that copies all of it.
const MOST_BYTES_TO_REPAGE: u64 = 100_000_000;

/// How long to wait for a database that another program has locked.
#[derive(Clone, Copy)]
pub(crate) enum Patience {
    Usual,
    /// For whoever has a board to attend to, and can do without.
    Brief,
}

pub(crate) struct Store {
    connection: Connection,
    path: PathBuf,
    was_busy: Cell<bool>,
}

impl Store {
    pub(crate) fn open(data: &DataDir, patience: Patience) -> Result<Self, Error> {
        let path = data.file(files::DATABASE)?;
        let connection = Connection::open(&path).map_err(|error| failure(&path, &error))?;
        let mut store = Self { connection, path, was_busy: Cell::new(false) };
        store.set_patience(patience)?;
        let version = store.run(|connection| {
            let read_version = |connection: &Connection| {
                connection.pragma_query_value(None, "user_version", |row| row.get::<_, u32>(0))
            };
            if read_version(connection)? as usize >= MIGRATIONS.len() {
                return read_version(connection);
            }
            // Now is the cheapest time, while the file is small. If it fails, deleting tries again.
            let _ = repage(connection);
            let _ = shrink(connection);
            let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
            for (step, version) in MIGRATIONS.iter().zip(1u32..).skip(read_version(&transaction)? as usize) {
                transaction.execute_batch(step)?;
                transaction.pragma_update(None, "user_version", version)?;
            }
            transaction.commit().map(|()| 0)
        })?;
        if version as usize > MIGRATIONS.len() {
            return Err(store.unusable(tr!("it was written by a newer Cellwright").into()));
        }
        // With a write-ahead log, no reader holds up a writer. If the change is refused now, the next opening tries.
        store.set_patience(Patience::Brief)?;
        let _ =
            store.connection.execute_batch("PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 4000000");
        store.set_patience(patience).map(|()| store)
    }

    /// For reading from a full or read-only disk, on which the write-ahead log cannot be set up. With no such log,
    /// nobody is writing.
    pub(crate) fn open_untouched(data: &DataDir) -> Option<Self> {
        let path = data.file(files::DATABASE).ok()?;
        let log = std::fs::metadata(path.with_extension("sqlite-wal"));
        if log.is_ok_and(|log| log.len() > 0) {
            return None;
        }
        let escaped: String = path.to_str()?.bytes().map(|byte| format!("%{byte:02X}")).collect();
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
        let connection = Connection::open_with_flags(format!("file:{escaped}?immutable=1"), flags).ok()?;
        let version: usize = connection.pragma_query_value(None, "user_version", |row| row.get(0)).ok()?;
        (version == MIGRATIONS.len()).then(|| Self { connection, path, was_busy: Cell::new(false) })
    }

    pub(crate) fn set_patience(&self, patience: Patience) -> Result<(), Error> {
        let wait = Duration::from_millis(if matches!(patience, Patience::Usual) { 5000 } else { 200 });
        self.read(|connection| connection.busy_timeout(wait))
    }

    /// From now on a commit outlasts this program, but reaches the disk only when the system next writes.
    pub(crate) fn spare_the_disk(&self) -> Result<(), Error> {
        self.read(|connection| connection.pragma_update(None, "synchronous", "NORMAL"))
    }

    fn run<T>(&mut self, work: impl FnOnce(&mut Connection) -> rusqlite::Result<T>) -> Result<T, Error> {
        work(&mut self.connection).map_err(|error| failure(&self.path, &error))
    }

    pub(crate) fn read<T>(&self, work: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T, Error> {
        work(&self.connection).map_err(|error| self.explain(&error))
    }

    pub(crate) fn explain(&self, error: &rusqlite::Error) -> Error {
        self.was_busy.set(error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy));
        failure(&self.path, error)
    }

    /// All of `work` sees the database as it was at one moment.
    pub(crate) fn read_at_once<T>(
        &self,
        work: impl FnOnce(&Connection) -> rusqlite::Result<T>,
    ) -> Result<T, Error> {
        self.read(|connection| work(&*connection.unchecked_transaction()?))
    }

    /// All of `work` reaches the disk, or none of it.
    pub(crate) fn write<T>(&self, work: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T, Error> {
        self.write_unless_failed(|connection| work(connection).map_err(|error| self.explain(&error)))
    }

    /// As [`Self::write`], for work that can also fail outside the database.
    pub(crate) fn write_unless_failed<T>(
        &self,
        work: impl FnOnce(&Connection) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let transaction = Transaction::new_unchecked(&self.connection, TransactionBehavior::Immediate)
            .map_err(|error| self.explain(&error))?;
        let result = work(&transaction)?;
        transaction.commit().map(|()| result).map_err(|error| self.explain(&error))
    }

    /// Whether the last failure was only that another program held the database.
    pub(crate) fn was_busy(&self) -> bool {
        self.was_busy.get()
    }

    pub(crate) fn unusable(&self, cause: String) -> Error {
        Error::Unreadable { path: self.path.clone(), cause }
    }

    /// Looks for damage in all but the samples, which are too many to read and have checksums of their own.
    pub(crate) fn check(&self) -> Result<(), Error> {
        for table in ["boards", "chunks", "history", "journal", "journal_values", "places", "tail"] {
            let sql = format!("PRAGMA quick_check({table})");
            if self.read(|connection| connection.query_row(&sql, [], |row| row.get::<_, String>(0)))? != "ok"
            {
                return Err(self.unusable(damaged()));
            }
        }
        Ok(())
    }

    /// Returns the space of deleted rows to the system.
    pub(crate) fn shrink(&self) -> Result<(), Error> {
        self.read(|connection| {
            shrink(connection).and_then(|()| connection.execute_batch("PRAGMA wal_checkpoint(PASSIVE)"))
        })
    }

    /// What last answered on `port`.
    pub(crate) fn place(&mut self, port: &str) -> Result<Option<Place>, Error> {
        let sql = "SELECT protocol, baud, address FROM places WHERE port = ?";
        let row = self.run(|connection| {
            connection
                .query_row(sql, [port], |row| Ok((row.get::<_, String>(0)?, row.get(1)?, row.get(2)?)))
                .optional()
        })?;
        Ok(row.and_then(|(protocol, baud, address)| {
            Some(Place { protocol: protocol.parse().ok()?, baud, address, listen: false })
        }))
    }

    pub(crate) fn remember(&mut self, port: &str, place: Place) -> Result<(), Error> {
        let row = (port, place.protocol.key(), place.baud, place.address);
        self.run(|connection| connection.execute("INSERT OR REPLACE INTO places VALUES (?, ?, ?, ?)", row))
            .map(drop)
    }
}

fn repage(connection: &Connection) -> rusqlite::Result<()> {
    let sql = "SELECT page_size, page_count * page_size FROM pragma_page_count, pragma_page_size";
    match connection.query_row(sql, [], |row| <(u32, u64)>::try_from(row))? {
        (PAGE_BYTES, _) | (_, MOST_BYTES_TO_REPAGE..) => Ok(()),
        _ => connection
            .execute_batch(&format!("PRAGMA page_size = {PAGE_BYTES}; PRAGMA auto_vacuum = FULL; VACUUM")),
    }
}

/// From then on, SQLite does so itself at each commit.
fn shrink(connection: &Connection) -> rusqlite::Result<()> {
    match connection.pragma_query_value(None, "auto_vacuum", |row| row.get(0))? {
        0 => connection.execute_batch("PRAGMA auto_vacuum = FULL; VACUUM"),
        _ => Ok(()),
    }
}

fn damaged() -> String {
    tr!("the database is damaged; move it aside to start a new one").into()
}

fn failure(path: &std::path::Path, error: &rusqlite::Error) -> Error {
    use ErrorCode::*;
    let cause = match error.sqlite_error_code() {
        Some(NotADatabase | DatabaseCorrupt) => damaged(),
        Some(DiskFull) => tr!("the disk is full").into(),
        Some(ReadOnly) => tr!("the disk is full or read-only").into(),
        Some(DatabaseBusy) => tr!("another program is keeping the database locked").into(),
        Some(SystemIoFailure) => tr!("the disk cannot be read or written; it may be full or failing").into(),
        _ => error.to_string(),
    };
    Error::Unreadable { path: path.into(), cause }
}
