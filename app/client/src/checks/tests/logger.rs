//! What real loggers do to a pack's readings, as seen in logs of cars, testers and home batteries.

use std::ops::Range;

use bms_proto::{Millivolts, Snapshot};
use fastrand::Rng;

use super::pack::within;

pub(super) struct Logger {
    rng: Rng,
    /// The share of rows with a marker or zeros in place of cells.
    pub(super) markers: f64,
    /// The share of rows in which a pulse of load reaches the cells, or a run of them, and not the current's sample.
    pub(super) pulses: f64,
    /// Whether short and long pauses take turns.
    pub(super) is_uneven: bool,
    is_short: bool,
}

impl Logger {
    /// Half of them have no faults.
    pub(super) fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(!seed);
        let share = f64::from(rng.bool());
        let (markers, pulses) = (share * within(&mut rng, 0.0..0.01), share * within(&mut rng, 0.0..0.08));
        Self { markers, pulses, is_uneven: share > 0.0 && rng.bool(), is_short: false, rng }
    }

    /// The time until the next row, where `interval` is meant.
    pub(super) fn pause(&mut self, interval: f64) -> f64 {
        self.is_short = !self.is_short;
        match (self.is_uneven, self.is_short) {
            (false, _) => interval,
            (true, true) => 0.18 * interval,
            (true, false) => 1.82 * interval,
        }
    }

    /// The cells that are read during a pulse, and its size in capacities an hour.
    pub(super) fn pulse(&mut self, cells: usize) -> Option<(Range<usize>, f64)> {
        let rng = &mut self.rng;
        if rng.f64() >= self.pulses {
            return None;
        }
        // It may begin before the scan and end after it.
        let (start, length) = (within(rng, -1.0..1.0), within(rng, 0.1..2.0));
        let [first, last] =
            [start, start + length].map(|share| (share.clamp(0.0, 1.0) * cells as f64) as usize);
        Some((first..last, within(rng, -1.0..0.4)))
    }

    /// The row as it is written.
    pub(super) fn write(&mut self, snapshot: &Snapshot) -> Snapshot {
        let (rng, mut row) = (&mut self.rng, snapshot.clone());
        if rng.f64() < self.markers {
            let first = if rng.bool() { 0 } else { rng.usize(..row.pack.cells.len()) };
            row.pack.cells[first..].fill(Millivolts([0, 65_535, 66_535][rng.usize(..3)]));
            row.pack.voltage = None;
        }
        row
    }
}
