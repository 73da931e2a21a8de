//! The SQLite database in the user's data folder. It is opened for each use, so several programs can share it.

mod journal;

use std::path::PathBuf;
use std::time::Duration;

use rusqlite::{Connection, OptionalExtension, TransactionBehavior};

pub(crate) use self::journal::NewEntry;
pub use self::journal::{JournalEntry, WriteState};
use crate::{DataDir, Error, Place};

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
"];

pub(crate) struct Store {
    connection: Connection,
    path: PathBuf,
}

impl Store {
    pub(crate) fn open(data: &DataDir) -> Result<Self, Error> {
        let path = data.file("cellwright.sqlite")?;
        let mut store =
            Self { connection: Connection::open(&path).map_err(|error| failure(&path, &error))?, path };
        let version = store.run(|connection| {
            connection.busy_timeout(Duration::from_secs(5))?;
            let read_version = |connection: &Connection| {
                connection.pragma_query_value(None, "user_version", |row| row.get::<_, u32>(0))
            };
            if read_version(connection)? as usize >= MIGRATIONS.len() {
                return read_version(connection);
            }
            let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
            for (step, version) in MIGRATIONS.iter().zip(1u32..).skip(read_version(&transaction)? as usize) {
                transaction.execute_batch(step)?;
                transaction.pragma_update(None, "user_version", version)?;
            }
            transaction.commit().map(|()| 0)
        })?;
        if version as usize > MIGRATIONS.len() {
            return Err(Error::Unreadable {
                path: store.path,
                cause: "it was written by a newer Cellwright".into(),
            });
        }
        Ok(store)
    }

    fn run<T>(&mut self, work: impl FnOnce(&mut Connection) -> rusqlite::Result<T>) -> Result<T, Error> {
        work(&mut self.connection).map_err(|error| failure(&self.path, &error))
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

fn failure(path: &std::path::Path, error: &rusqlite::Error) -> Error {
    use rusqlite::ErrorCode::*;
    let cause = match error.sqlite_error_code() {
        Some(NotADatabase | DatabaseCorrupt) => {
            "the database is damaged; move it aside to start a new one".into()
        }
        Some(DiskFull) => "the disk is full".into(),
        _ => error.to_string(),
    };
    Error::Unreadable { path: path.into(), cause }
}
