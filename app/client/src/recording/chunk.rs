//! Rows packed as differences from the row before, and runs of samples stored that way.
//!
//! A row is its length and then tokens, all LEB128. An odd token skips `token / 2 + 1` unchanged places; an even one
//! is twice the zigzag of the next place's change.

use std::ops::Range;

use bms_proto::Snapshot;

use super::row::{Field, Rest};
use super::trend::Extremes;

/// A chart decodes at most one chunk for each bucket.
pub(super) const MOST_SAMPLES: u32 = 256;
/// Twice the longest snapshot.
const LONGEST_ROW: usize = 1500;

/// Bytes that this program did not write.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Damaged;

fn put_number(bytes: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}

fn take_number(bytes: &mut &[u8]) -> Result<u64, Damaged> {
    let (mut number, mut shift) = (0, 0);
    while let ([byte, rest @ ..], 0..64) = (*bytes, shift) {
        *bytes = rest;
        number |= u64::from(byte & 0x7F) << shift;
        shift += 7;
        if byte & 0x80 == 0 {
            return Ok(number);
        }
    }
    Err(Damaged)
}

fn put_row(bytes: &mut Vec<u8>, row: &[i64], before: &[i64]) {
    put_number(bytes, row.len() as u64);
    let change = |place: usize| row[place] - before.get(place).unwrap_or(&0);
    let mut place = 0;
    while place < row.len() {
        let unchanged = (place..row.len()).take_while(|place| change(*place) == 0).count();
        let zigzag = (change(place) << 1 ^ change(place) >> 63) as u64;
        put_number(bytes, if unchanged > 0 { 2 * unchanged as u64 - 1 } else { 2 * zigzag });
        place += unchanged.max(1);
    }
}

/// Turns `row` from the one before into the next.
fn take_row(bytes: &mut &[u8], row: &mut Vec<i64>) -> Result<(), Damaged> {
    let length = take_number(bytes)?;
    if length > LONGEST_ROW as u64 {
        return Err(Damaged);
    }
    row.resize(length as usize, 0);
    let mut place = 0u64;
    while place < length {
        let token = take_number(bytes)?;
        if token & 1 == 0 {
            let value = &mut row[place as usize];
            *value = value.wrapping_add((token >> 2) as i64 ^ -((token >> 1 & 1) as i64));
            place += 1;
        } else {
            place += token / 2 + 1;
        }
    }
    Ok(())
}

/// With a checksum, because SQLite notices damage to its structure but not to a value.
fn seal(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(crc32fast::hash(&bytes).to_be_bytes());
    bytes
}

fn unseal(sealed: &[u8]) -> Result<&[u8], Damaged> {
    let (bytes, checksum) = sealed.split_last_chunk().ok_or(Damaged)?;
    (crc32fast::hash(bytes) == u32::from_be_bytes(*checksum)).then_some(bytes).ok_or(Damaged)
}

/// One row on its own.
pub(super) fn pack(put: impl FnOnce(&mut Vec<i64>)) -> Vec<u8> {
    let (mut row, mut bytes) = (Vec::new(), Vec::new());
    put(&mut row);
    put_row(&mut bytes, &row, &[]);
    seal(bytes)
}

pub(super) fn unpack<T>(sealed: &[u8], take: impl FnOnce(&mut Rest) -> T) -> Result<T, Damaged> {
    let mut row = Vec::new();
    take_row(&mut unseal(sealed)?, &mut row).map(|()| take(&mut row.iter()))
}

/// What is known of a run of samples without decoding it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Summary {
    pub(super) samples: u32,
    pub(super) first_ms: i64,
    pub(super) last_ms: i64,
    /// Samples further apart than this have a gap between them.
    pub(super) gap_ms: i64,
    pub(super) extremes: Extremes,
}

impl Summary {
    pub(super) fn is_within(&self, range: &Range<i64>) -> bool {
        range.contains(&self.first_ms) && range.contains(&self.last_ms)
    }
}

/// Samples in the order of their times.
#[derive(Clone, Debug, Default)]
pub(super) struct Chunk {
    pub(super) summary: Summary,
    bytes: Vec<u8>,
    last_row: Vec<i64>,
}

impl Chunk {
    /// Whether a sample of this time may follow. After a clock was set back it may not.
    pub(super) fn accepts(&self, time: i64) -> bool {
        self.summary.samples == 0 || (self.summary.samples < MOST_SAMPLES && time >= self.summary.last_ms)
    }

    pub(super) fn push(&mut self, time: i64, snapshot: &Snapshot, gap_ms: i64) {
        let mut row = Vec::with_capacity(self.last_row.len());
        row.push(time);
        snapshot.put(&mut row);
        put_row(&mut self.bytes, &row, &self.last_row);
        self.last_row = row;
        let summary = &mut self.summary;
        if summary.samples == 0 {
            summary.first_ms = time;
        }
        summary.samples += 1;
        summary.last_ms = time;
        summary.gap_ms = summary.gap_ms.max(gap_ms);
        summary.extremes.add(&snapshot.pack);
    }

    pub(super) fn sealed(&self) -> Vec<u8> {
        seal(self.bytes.clone())
    }
}

/// Adds a sample to the last of `chunks`, or to a new one.
pub(super) fn append(chunks: &mut Vec<Chunk>, time: i64, snapshot: &Snapshot, gap_ms: i64) {
    if chunks.last().is_none_or(|chunk| !chunk.accepts(time)) {
        chunks.push(Chunk::default());
    }
    if let Some(chunk) = chunks.last_mut() {
        chunk.push(time, snapshot, gap_ms);
    }
}

/// Visits each sample of a sealed chunk as a `Snapshot`, or faster as only the `PackState` that it begins with.
pub(super) fn decode<T: Field>(sealed: &[u8], mut visit: impl FnMut(i64, &T)) -> Result<(), Damaged> {
    let (mut bytes, mut row) = (unseal(sealed)?, Vec::new());
    while !bytes.is_empty() {
        take_row(&mut bytes, &mut row)?;
        let mut rest = row.iter();
        visit(i64::take(&mut rest), &T::take(&mut rest));
    }
    Ok(())
}
