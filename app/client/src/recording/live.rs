//! The latest samples, in memory.

use std::collections::VecDeque;
use std::ops::Range;

use bms_proto::Snapshot;

use super::Trend;
use super::chunk::{self, Chunk};

/// 65,536 samples: four and a half hours at four a second, in about 4 MB.
const MOST_CHUNKS: usize = 256;
const GAP_MS: i64 = 5000;

/// A ring of the latest samples, which forgets the oldest.
#[derive(Clone, Debug, Default)]
pub struct Live(VecDeque<Chunk>);

impl Live {
    /// Adds a sample.
    pub fn push(&mut self, time: i64, snapshot: &Snapshot) {
        if !self.0.back().is_some_and(|chunk| chunk.accepts(time)) {
            self.0.drain(..self.0.len().saturating_sub(MOST_CHUNKS - 1));
            self.0.push_back(Chunk::default());
        }
        if let Some(chunk) = self.0.back_mut() {
            chunk.push(time, snapshot, GAP_MS);
        }
    }

    /// The times of the earliest and latest sample.
    pub fn times(&self) -> Option<(i64, i64)> {
        let summaries = || self.0.iter().map(|chunk| &chunk.summary);
        summaries().map(|chunk| chunk.first_ms).min().zip(summaries().map(|chunk| chunk.last_ms).max())
    }

    /// As [`Library::trend`](super::Library::trend).
    pub fn trend(&self, range: Range<i64>, buckets: usize) -> Trend {
        let mut trend = Trend::new(range, self.times(), buckets);
        for chunk in &self.0 {
            if !trend.add_whole(&chunk.summary) {
                // These bytes never left memory, so they decode.
                let _ = trend.add_samples(&chunk.sealed(), GAP_MS);
            }
        }
        trend
    }

    /// Visits every sample, in the order taken.
    pub fn for_each(&self, mut visit: impl FnMut(i64, &Snapshot)) {
        for chunk in &self.0 {
            let _ = chunk::decode(&chunk.sealed(), &mut visit);
        }
    }
}
