//! Puts rows in the order of their times, in constant memory: sorted runs go to a scratch file, and are merged.
//!
//! Logs come newest first, sensor after sensor, or in several files.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use crate::Error;

const RUN_BYTES: usize = if cfg!(test) { 1 << 12 } else { 1 << 23 };
/// For the read buffers of all runs together.
const MERGE_BYTES: usize = 1 << 22;
/// The time, the table and the number of values. Each value is then its slot and a float.
const HEAD_BYTES: usize = 11;
const VALUE_BYTES: usize = 5;

/// What one row of a table says. A value that is not a number says that its slot has no reading.
#[derive(Clone, Default)]
pub(super) struct Row {
    pub(super) unix_ms: i64,
    pub(super) table: u16,
    pub(super) values: Vec<(u8, f32)>,
}

pub(super) struct Spool {
    file: File,
    runs: Vec<Range<u64>>,
    unsorted: Vec<u8>,
    /// The time of each row in `unsorted`, and its place there.
    index: Vec<(i64, Range<usize>)>,
}

fn failed(cause: io::Error) -> Error {
    Error::File { path: std::env::temp_dir(), cause }
}

impl Spool {
    pub(super) fn new() -> Result<Self, Error> {
        let file = tempfile::tempfile().map_err(failed)?;
        Ok(Self { file, runs: Vec::new(), unsorted: Vec::new(), index: Vec::new() })
    }

    pub(super) fn push(&mut self, row: &Row) -> Result<(), Error> {
        let start = self.unsorted.len();
        self.unsorted.extend(row.unix_ms.to_le_bytes());
        self.unsorted.extend(row.table.to_le_bytes());
        self.unsorted.push(row.values.len() as u8);
        for (slot, value) in &row.values {
            self.unsorted.push(*slot);
            self.unsorted.extend(value.to_le_bytes());
        }
        self.index.push((row.unix_ms, start..self.unsorted.len()));
        if self.unsorted.len() >= RUN_BYTES { self.end_run() } else { Ok(()) }
    }

    /// Must follow the last row.
    pub(super) fn end_run(&mut self) -> Result<(), Error> {
        self.index.sort_by_key(|(unix_ms, _)| *unix_ms);
        let mut file = BufWriter::with_capacity(1 << 16, &self.file);
        self.index
            .drain(..)
            .try_for_each(|(_, place)| file.write_all(&self.unsorted[place]))
            .map_err(failed)?;
        file.flush().map_err(failed)?;
        let start = self.runs.last().map_or(0, |run| run.end);
        self.runs.push(start..start + self.unsorted.len() as u64);
        self.unsorted.clear();
        Ok(())
    }

    /// Rows of one time keep the order in which they were pushed.
    pub(super) fn for_each(&self, mut visit: impl FnMut(&Row) -> Result<(), Error>) -> Result<(), Error> {
        let capacity = (MERGE_BYTES / self.runs.len().max(1)).clamp(1 << 10, 1 << 16);
        let open = |left: &Range<u64>| {
            BufReader::with_capacity(capacity, Run { file: &self.file, left: left.clone() })
        };
        let mut runs: Vec<_> = self.runs.iter().map(|run| (open(run), Row::default())).collect();
        let mut earliest = BinaryHeap::new();
        for (index, (run, row)) in runs.iter_mut().enumerate() {
            if read_row(run, row).map_err(failed)? {
                earliest.push(Reverse((row.unix_ms, index)));
            }
        }
        while let Some(Reverse((_, index))) = earliest.pop() {
            let (run, row) = &mut runs[index];
            visit(row)?;
            if read_row(run, row).map_err(failed)? {
                earliest.push(Reverse((row.unix_ms, index)));
            }
        }
        Ok(())
    }
}

struct Run<'a> {
    file: &'a File,
    left: Range<u64>,
}

impl Read for Run<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.seek(SeekFrom::Start(self.left.start))?;
        let read = self.file.take(self.left.end - self.left.start).read(buffer)?;
        self.left.start += read as u64;
        Ok(read)
    }
}

/// False at the end of the run.
fn read_row(run: &mut BufReader<Run>, row: &mut Row) -> io::Result<bool> {
    let mut head = [0; HEAD_BYTES];
    match run.read_exact(&mut head) {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => return Ok(false),
        read => read?,
    }
    let [time @ .., table_low, table_high, count] = head;
    row.unix_ms = i64::from_le_bytes(time);
    row.table = u16::from_le_bytes([table_low, table_high]);
    let mut bytes = [0; VALUE_BYTES * 256];
    let bytes = &mut bytes[..VALUE_BYTES * usize::from(count)];
    run.read_exact(bytes)?;
    row.values.clear();
    let values = bytes.as_chunks::<VALUE_BYTES>().0.iter();
    row.values.extend(values.map(|&[slot, value @ ..]| (slot, f32::from_le_bytes(value))));
    Ok(true)
}
