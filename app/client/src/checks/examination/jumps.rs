//! Readings that jump while the current is steady. A cell cannot do that; a contact can.
//!
//! The current's samples miss short loads, so the other cells must also have been still.

use std::collections::VecDeque;

use super::{Frame, MAX_CELLS, unsteadiness};

const JUMP_MV: i32 = 25;
const STILL_MV: i32 = 12;
/// In capacities an hour: the most that a steady current varies, and the least that drops a voltage in a joint.
const STEADY: f64 = 0.02;
const LOADED: f64 = 0.05;

#[derive(Clone, Copy, Debug, Default)]
pub(in crate::checks) struct Tally {
    pub(in crate::checks) count: u64,
    pub(in crate::checks) largest_mv: i32,
    pub(in crate::checks) last_ms: i64,
    /// Those away from the median. A reading that was only stale jumps back to it.
    outward: u64,
}

/// Each tally is by cell.
#[derive(Clone, Debug, Default)]
pub(in crate::checks) struct Jumps {
    /// The frames in which a jump would have been seen.
    pub(in crate::checks) steady_frames: u64,
    /// The frames in which several cells jumped: a pulse of current that its samples missed.
    pulses: u64,
    opposed: [Tally; MAX_CELLS],
    alone_at_rest: [Tally; MAX_CELLS],
    alone_under_load: [Tally; MAX_CELLS],
}

impl Jumps {
    pub(super) fn observe(&mut self, frames: &VecDeque<Frame>, capacity_ah: f64) {
        let Some(first) = frames.len().checked_sub(4) else { return };
        let four = [&frames[first], &frames[first + 1], &frames[first + 2], &frames[first + 3]];
        if unsteadiness(frames, first, first + 3) > STEADY * capacity_ah
            || four.iter().any(|it| it.is_balancing)
        {
            return;
        }
        let count = four[1].count;
        let change = |from: usize, cell: usize| {
            let (old, new) = (four[from], four[from + 1]);
            new.millivolts[cell] - old.millivolts[cell] - (new.median_mv - old.median_mv)
        };
        let median_change = |from: usize| four[from + 1].median_mv - four[from].median_mv;
        let drift_mv =
            median_change(0).min(median_change(2)).max(0) + median_change(0).max(median_change(2)).min(0);
        let load_mv = (median_change(1) - drift_mv).abs();
        let Some(largest) = (0..count).map(|cell| change(1, cell).abs()).max() else { return };
        if largest < JUMP_MV {
            self.steady_frames += u64::from(load_mv < STILL_MV);
            self.pulses += u64::from(load_mv >= STILL_MV);
            return;
        }
        let mut moved = (0..count).filter(|cell| change(1, *cell).abs() >= STILL_MV);
        let Some(cell) = moved.next() else { return };
        let size = change(1, cell);
        if size.abs() < JUMP_MV * 2 / 3 {
            self.pulses += 1;
            return;
        }
        let is_opposed = cell + 1 < count && (size + change(1, cell + 1)).abs() <= size.abs() / 3;
        if moved.count() > usize::from(is_opposed) || load_mv > 5 + largest / 50 {
            self.pulses += 1;
            return;
        }
        self.steady_frames += 1;
        // At the ends of its curve a cell runs away, but then it is far out, or moves the same way before or after.
        let offset_mv = |at: usize| four[at].millivolts[cell] - four[at].median_mv;
        let is_far_out = offset_mv(1) * size.signum() >= JUMP_MV && !is_opposed;
        if is_far_out || [0, 2].iter().any(|from| change(*from, cell) * size.signum() >= JUMP_MV / 3) {
            return;
        }
        let tally = match four[1].amps.abs() >= LOADED * capacity_ah {
            _ if is_opposed => &mut self.opposed[cell],
            true => &mut self.alone_under_load[cell],
            false => &mut self.alone_at_rest[cell],
        };
        *tally = Tally {
            count: tally.count + 1,
            outward: tally.outward + u64::from(offset_mv(2).abs() > offset_mv(1).abs()),
            largest_mv: tally.largest_mv.max(largest),
            last_ms: four[2].unix_ms,
        };
    }

    /// By index, the cells that often jump against the cell above, so that the lead between them moves.
    pub(in crate::checks) fn often_opposed(&self, cells: usize) -> Vec<(usize, Tally)> {
        self.frequent(&self.opposed[..cells], 0)
    }

    /// By index, the cells that often jump alone. Some pulses reach only the cell that is read first or last.
    pub(in crate::checks) fn often_alone(&self, cells: usize, is_loaded: bool) -> Vec<(usize, Tally)> {
        let tallies = if is_loaded { &self.alone_under_load } else { &self.alone_at_rest };
        self.frequent(&tallies[..cells], self.pulses / 3)
    }

    /// Those that jump too often for interference, which strikes rarely and any cell.
    fn frequent(&self, tallies: &[Tally], excused: u64) -> Vec<(usize, Tally)> {
        let mut counts: Vec<u64> = tallies.iter().map(|tally| tally.count).collect();
        counts.sort_unstable();
        let usual = counts.get(counts.len().saturating_sub(1) / 2).copied().unwrap_or(0);
        let least = (4 + 4 * usual + excused).max(self.steady_frames / 50_000);
        tallies
            .iter()
            .copied()
            .enumerate()
            .filter(|(_, tally)| tally.count >= least && 5 * tally.outward >= tally.count)
            .collect()
    }
}
