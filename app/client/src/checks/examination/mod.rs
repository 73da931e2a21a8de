//! Boils any number of snapshots down to the little that the checks need. It knows no chemistry and judges nothing.

mod alarms;
mod count;
mod jumps;
mod rests;
mod steps;
mod temperatures;

use std::collections::VecDeque;

use bms_proto::{PackState, Snapshot};

pub(super) use self::alarms::Alarms;
pub(super) use self::count::Count;
pub(super) use self::jumps::{Jumps, Tally};
pub(super) use self::rests::{Rest, Rests};
pub(super) use self::steps::{Step, Steps};
pub(super) use self::temperatures::{Probe, Temperatures};

const MAX_CELLS: usize = PackState::MAX_CELLS;
/// An input under this has no cell on it.
pub(super) const WIRED_MV: i32 = 500;
/// A pause is a gap if it is longer than the second of these, or than the first and four times the pause before.
const GAP_MS: [i64; 2] = [10_000, 300_000];
/// For a board that states no capacity. So small that only a small current counts as a rest.
const FALLBACK_AH: f64 = 10.0;
const RECENT_FRAMES: usize = 10;

/// The cells and the current of one snapshot.
#[derive(Clone, Debug)]
pub(super) struct Frame {
    pub(super) unix_ms: i64,
    pub(super) amps: f64,
    pub(super) median_mv: i32,
    millivolts: [i32; MAX_CELLS],
    count: usize,
    /// An active balancer's current drops enough in sound leads to move the readings.
    is_disturbed: bool,
}

impl Frame {
    fn of(unix_ms: i64, snapshot: &Snapshot) -> Option<Self> {
        let cells = &snapshot.pack.cells[..];
        let count = cells.iter().rposition(|cell| cell.0 > WIRED_MV)? + 1;
        let mut millivolts = [0; MAX_CELLS];
        for index in 0..count {
            millivolts[index] = cells[index].0.clamp(0, 10_000);
        }
        let mut sorted = millivolts;
        sorted[..count].sort_unstable();
        let balancer = snapshot.balancing.filter(|balancing| balancing.active).and_then(|it| it.current);
        Some(Self {
            unix_ms,
            amps: f64::from(snapshot.pack.current?.0) / 1000.0,
            median_mv: (sorted[(count - 1) / 2] + sorted[count / 2]) / 2,
            millivolts,
            count,
            is_disturbed: balancer.is_some_and(|current| current.0.unsigned_abs() > 300),
        })
    }

    pub(super) fn cells(&self) -> &[i32] {
        &self.millivolts[..self.count]
    }
}

/// What a stream of snapshots has shown, in a fixed amount of memory.
#[derive(Clone, Debug, Default)]
pub struct Examination {
    samples: u64,
    span: Option<(i64, i64)>,
    observed_ms: i64,
    last_pause_ms: Option<i64>,
    capacity_ah: Option<f64>,
    /// The latest frames with no gap between them, oldest first.
    pub(super) recent: VecDeque<Frame>,
    pub(super) latest: Option<Snapshot>,
    pub(super) count: Count,
    pub(super) steps: Steps,
    pub(super) rests: Rests,
    pub(super) jumps: Jumps,
    pub(super) temperatures: Temperatures,
    pub(super) alarms: Alarms,
}

impl Examination {
    /// Takes in the next snapshot. Nothing is inferred across a gap in the times, or across a step back.
    pub fn observe(&mut self, unix_ms: i64, snapshot: &Snapshot) {
        let pause_ms = self.pause_until(unix_ms);
        let stated = [snapshot.rated, snapshot.full].into_iter().flatten().find(|capacity| capacity.0 > 0);
        self.capacity_ah = stated.map(|capacity| f64::from(capacity.0) / 1000.0).or(self.capacity_ah);
        let capacity_ah = self.capacity_ah.unwrap_or(FALLBACK_AH);
        self.temperatures.observe(&snapshot.pack, pause_ms);
        self.alarms.observe(unix_ms, snapshot);
        self.latest = Some(snapshot.clone());

        let frame = Frame::of(unix_ms, snapshot);
        let follows = frame.as_ref().zip(self.recent.back()).is_some_and(|(new, old)| new.count == old.count);
        if pause_ms.is_none() || !follows {
            self.recent.clear();
            self.rests.interrupt();
        }
        let Some(frame) = frame else { return };
        self.count.observe(self.recent.back(), &frame, snapshot, capacity_ah);
        if self.recent.len() == RECENT_FRAMES {
            self.recent.pop_front();
        }
        self.recent.push_back(frame);
        self.steps.observe(&self.recent, capacity_ah);
        self.rests.observe(&self.recent, &self.count, capacity_ah);
        self.jumps.observe(&self.recent, capacity_ah);
    }

    /// The time since the last snapshot, unless it is a gap.
    fn pause_until(&mut self, unix_ms: i64) -> Option<i64> {
        self.samples += 1;
        let (first, last) = self.span.unwrap_or((unix_ms, unix_ms));
        self.span = Some((first.min(unix_ms), unix_ms));
        let pause = Some(unix_ms.saturating_sub(last)).filter(|pause| *pause >= 0 && self.samples > 1)?;
        let usual = self.last_pause_ms.replace(pause).unwrap_or(GAP_MS[1]);
        let pause = (pause <= usual.saturating_mul(4).clamp(GAP_MS[0], GAP_MS[1])).then_some(pause)?;
        self.observed_ms += pause;
        Some(pause)
    }

    /// How many snapshots it has taken in.
    pub fn samples(&self) -> u64 {
        self.samples
    }

    /// The times of the first and the last, in Unix milliseconds.
    pub fn span(&self) -> Option<(i64, i64)> {
        self.span
    }

    /// How long the pack was watched, without the gaps.
    pub fn observed(&self) -> std::time::Duration {
        std::time::Duration::from_millis(self.observed_ms.unsigned_abs())
    }

    /// The last snapshot that it took in.
    pub(crate) fn last_snapshot(&self) -> Option<&Snapshot> {
        self.latest.as_ref()
    }

    pub(super) fn capacity_ah(&self) -> f64 {
        self.capacity_ah.unwrap_or(FALLBACK_AH)
    }

    /// How many cells the latest readable snapshot had.
    pub(super) fn cell_count(&self) -> usize {
        self.count.last.as_ref().map_or(0, |frame| frame.count)
    }

    /// A cell's resistance where none was measured, in milliohms: on the high side for its size and temperature.
    pub(super) fn likely_milliohms(&self) -> f64 {
        let probes = self.latest.iter().flat_map(|snapshot| snapshot.pack.probes.iter().flatten());
        let celsius = probes.min().map_or(25.0, |coldest| f64::from(coldest.0) / 10.0);
        100.0 / self.capacity_ah() * ((25.0 - celsius.clamp(-20.0, 25.0)) / 30.0).exp()
    }
}

/// The most that the current differs between the frames from `start` to `end`, both included.
fn unsteadiness(frames: &VecDeque<Frame>, start: usize, end: usize) -> f64 {
    let (mut lowest, mut highest) = (f64::MAX, f64::MIN);
    for frame in frames.range(start..=end) {
        (lowest, highest) = (lowest.min(frame.amps), highest.max(frame.amps));
    }
    highest - lowest
}
