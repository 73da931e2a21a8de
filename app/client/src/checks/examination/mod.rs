//! Boils any number of snapshots down to the little that the checks need. It knows no chemistry and judges nothing.

mod alarms;
mod capacity;
mod count;
mod episodes;
mod jumps;
mod responses;
mod rests;
mod runs;
mod steps;
mod temperatures;

use std::collections::VecDeque;

use bms_proto::{PackState, Snapshot};

pub(super) use self::alarms::Alarms;
use self::capacity::Capacity;
pub(super) use self::count::Count;
pub(super) use self::episodes::{Episode, Episodes};
pub(super) use self::jumps::{Jumps, Tally};
pub(super) use self::responses::{Regression, Responses};
pub(super) use self::rests::{Rest, Rests};
pub(super) use self::runs::{Point, Run, Runs};
pub(super) use self::steps::{Step, Steps};
pub(super) use self::temperatures::{Probe, Temperatures};
pub(super) use crate::model::hazard::WIRED_MV;
use crate::model::hazard::{Readings, ZERO_MV, safe_mv};
use crate::recording::Pauses;

const MAX_CELLS: usize = PackState::MAX_CELLS;
/// A cell that has had no voltage in so many snapshots no longer keeps the others from being judged.
const PATIENCE: u64 = 20;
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
    /// A bleeding resistor moves them less, but in jumps.
    is_balancing: bool,
}

impl Frame {
    /// `None` unless each of the first `count` cells has a reading that can be true. Those in `unread` have never had
    /// one, and the median stands in for them.
    fn of(unix_ms: i64, snapshot: &Snapshot, readings: &Readings, count: usize, unread: u32) -> Option<Self> {
        let (mut millivolts, median_mv) = ([0; MAX_CELLS], readings.median_mv);
        let safe = safe_mv(None, median_mv);
        for (index, cell) in readings.cells.iter().enumerate().take(count) {
            let is_sound = |cell: &i32| safe.contains(cell) || readings.opposite_of(index).is_some();
            millivolts[index] = cell.filter(is_sound).or((unread >> index & 1 == 1).then_some(median_mv))?;
        }
        let balancer = snapshot.balancing.filter(|balancing| balancing.active).and_then(|it| it.current);
        Some(Self {
            unix_ms,
            amps: snapshot.pack.current.map_or(0.0, |current| f64::from(current.0) / 1000.0),
            median_mv,
            millivolts,
            count,
            is_balancing: snapshot.balancing.is_some_and(|balancing| balancing.active),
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
    /// Between snapshots, and between frames.
    pauses: [Pauses; 2],
    /// How many cells the snapshots list, and a bit for each that has had a voltage.
    inputs: (usize, u32),
    /// A bit for each cell that has had no reading lately, and for how many snapshots that has been so.
    silent: (u32, u64),
    /// Whether any snapshot has given the current.
    has_current: bool,
    /// The latest frames with no gap between them, oldest first.
    pub(super) recent: VecDeque<Frame>,
    pub(super) latest: Option<Snapshot>,
    /// When that was taken.
    latest_ms: i64,
    pub(super) capacity: Capacity,
    pub(super) count: Count,
    pub(super) steps: Steps,
    pub(super) responses: Responses,
    pub(super) rests: Rests,
    pub(super) runs: Runs,
    pub(super) jumps: Jumps,
    pub(super) episodes: Episodes,
    pub(super) temperatures: Temperatures,
    pub(super) alarms: Alarms,
}

impl Examination {
    /// Takes in the next snapshot. Nothing is inferred across a gap in the times, or across a step back.
    pub fn observe(&mut self, unix_ms: i64, snapshot: &Snapshot) {
        self.samples += 1;
        self.span = Some((self.span.map_or(unix_ms, |(first, _)| first.min(unix_ms)), unix_ms));
        let pause_ms = self.pauses[0].until(unix_ms);
        self.observed_ms += pause_ms.unwrap_or(0);
        self.capacity.note_stated(snapshot);
        self.alarms.observe(unix_ms, snapshot);
        self.episodes.observe_probes(unix_ms, &snapshot.pack);

        let readings = Readings::of(&snapshot.pack);
        // A logger's empty row says nothing of the pack, but a board that reads no cell still has alarms.
        if readings.is_some() || snapshot.alarms.is_some() || self.latest.is_none() {
            self.temperatures.observe(&snapshot.pack, pause_ms);
            self.latest.get_or_insert_default().clone_from(snapshot);
            self.latest_ms = unix_ms;
        }
        let Some(readings) = readings else { return };
        let wired = self.note_inputs(&readings);
        self.episodes.observe_cells(unix_ms, &readings, wired);
        let unread = if self.episodes.snapshots > PATIENCE { !self.inputs.1 } else { 0 };
        let lacks_current = self.has_current && snapshot.pack.current.is_none();
        if let Some(frame) = Frame::of(unix_ms, snapshot, &readings, wired, unread).filter(|_| !lacks_current)
        {
            self.observe_frame(frame, snapshot);
        }
    }

    /// Returns the number of the highest cell that has ever had a voltage.
    fn note_inputs(&mut self, readings: &Readings) -> usize {
        let cells = readings.cells.iter().enumerate();
        let wired = cells.fold(0, |bits, (index, cell)| {
            bits | u32::from(cell.is_some_and(|it| it.abs() > ZERO_MV)) << index
        });
        let silent = readings.cells.iter().rev().fold(0, |bits, cell| bits << 1 | u32::from(cell.is_none()))
            & self.inputs.1;
        self.silent = match silent & self.silent.0 {
            0 => (silent, 1),
            still => (still, self.silent.1 + 1),
        };
        let known = if readings.cells.len() == self.inputs.0 { self.inputs.1 } else { 0 };
        if wired & !known != 0 && self.count.last.is_some() {
            // What was gathered is of other cells, or has the median in the place of this one.
            (self.rests, self.runs, self.responses) = Default::default();
            self.recent.clear();
        }
        self.inputs = (readings.cells.len(), known | wired);
        (u32::BITS - self.inputs.1.leading_zeros()) as usize
    }

    fn observe_frame(&mut self, frame: Frame, snapshot: &Snapshot) {
        let is_first_current = !self.has_current && snapshot.pack.current.is_some();
        self.has_current |= is_first_current;
        if self.pauses[1].until(frame.unix_ms).is_none() || is_first_current {
            self.recent.clear();
        }
        if self.recent.is_empty() {
            self.rests.interrupt();
            self.runs.interrupt();
        }
        let capacity_ah = self.capacity_ah();
        self.count.observe(self.recent.back(), &frame, snapshot, capacity_ah);
        self.capacity.observe(frame.unix_ms, self.count.totals.net, snapshot, self.recent.is_empty());
        if self.recent.len() == RECENT_FRAMES {
            self.recent.pop_front();
        }
        self.recent.push_back(frame);
        self.responses.observe(&self.recent);
        // Without the current, a steady load looks like a rest.
        if self.has_current {
            self.steps.observe(&self.recent, capacity_ah);
            self.rests.observe(&self.recent, &self.count, capacity_ah);
            self.runs.observe(&self.recent, capacity_ah);
            self.jumps.observe(&self.recent, capacity_ah);
        }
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

    /// The last snapshot that held anything, and its time.
    pub(crate) fn last_snapshot(&self) -> Option<(i64, &Snapshot)> {
        self.latest.as_ref().map(|snapshot| (self.latest_ms, snapshot))
    }

    /// The indices of the cells that have never had a voltage, although one above them has.
    pub(super) fn never_read(&self) -> impl Iterator<Item = usize> {
        (0..MAX_CELLS).filter(|index| self.inputs.1 >> index > 1 && self.inputs.1 >> index & 1 == 0)
    }

    /// The indices of the cells that had readings, and have given none for a while up to the end.
    pub(super) fn fallen_silent(&self) -> impl Iterator<Item = usize> {
        (0..MAX_CELLS).filter(|index| self.silent.1 > PATIENCE && self.silent.0 >> index & 1 == 1)
    }

    pub(super) fn capacity_ah(&self) -> f64 {
        self.capacity.amp_hours()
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

/// Whether a cell was read under the same load as the median cell. Cells are read in turn, so it was if a near neighbour
/// on each side moved as the median did.
pub(super) fn is_witnessed(moves: &[i32], median_move: i32, cell: usize) -> bool {
    let agrees = |other: &i32| 5 * (other - median_move).abs() <= 2 * median_move.abs() + 10;
    let (below, above) = (&moves[cell.saturating_sub(2)..cell], &moves[cell + 1..moves.len().min(cell + 3)]);
    // Next to an end, the only neighbour on that side may be the faulty cell.
    [below, above].iter().all(|side| side.len() < 2 || side.iter().any(agrees))
        && below.iter().chain(above).any(agrees)
}

/// The most that the current differs between the frames from `start` to `end`, both included.
fn unsteadiness(frames: &VecDeque<Frame>, start: usize, end: usize) -> f64 {
    let (mut lowest, mut highest) = (f64::MAX, f64::MIN);
    for frame in frames.range(start..=end) {
        lowest = lowest.min(frame.amps);
        highest = highest.max(frame.amps);
    }
    highest - lowest
}
