//! The samples that do not fill a chunk yet, each in a row of its own.
//!
//! Adding one to a chunk would rewrite the chunk, its summary and its board's row: 35 kB a second, which wears out an
//! SD card. A row here writes one page.

use bms_proto::Snapshot;
use rusqlite::Connection;

use super::chunk::{self, Chunk};
use super::library::save;

pub(super) fn len(connection: &Connection, key: &str) -> rusqlite::Result<usize> {
    connection.prepare_cached("SELECT count(*) FROM tail WHERE board = ?")?.query_row([key], |row| row.get(0))
}

pub(super) fn push(
    connection: &Connection,
    key: &str,
    time: i64,
    snapshot: &Snapshot,
    gap_ms: i64,
) -> rusqlite::Result<()> {
    let mut alone = Chunk::default();
    alone.push(time, snapshot, gap_ms);
    let sql = "INSERT INTO tail (board, gap_ms, data) VALUES (?, ?, ?)";
    connection.prepare_cached(sql)?.execute((key, gap_ms, alone.sealed())).map(drop)
}

/// The board's tail as chunks, in the order of recording. A damaged row costs only its own sample.
pub(super) fn read(connection: &Connection, key: &str) -> rusqlite::Result<Vec<Chunk>> {
    let mut statement =
        connection.prepare_cached("SELECT gap_ms, data FROM tail WHERE board = ? ORDER BY id")?;
    let mut chunks = Vec::new();
    for row in statement.query_map([key], |row| <(i64, Vec<u8>)>::try_from(row))? {
        let (gap_ms, data) = row?;
        let _ = chunk::decode(&data, |time, snapshot| chunk::append(&mut chunks, time, snapshot, gap_ms));
    }
    Ok(chunks)
}

/// Stores `chunks`, which begin with what [`read`] gave, in place of the board's tail.
pub(super) fn replace(connection: &Connection, key: &str, chunks: &[Chunk]) -> rusqlite::Result<()> {
    connection.prepare_cached("DELETE FROM tail WHERE board = ?")?.execute([key])?;
    chunks.iter().try_for_each(|chunk| save(connection, key, None, chunk))
}
