//! Readings that jump while the current is steady. A cell cannot do that; a contact can.

use std::collections::VecDeque;

use super::{Frame, MAX_CELLS, unsteadiness};

const JUMP_MV: i32 = 25;
/// In capacities an hour: the most that a steady current varies, and the least that drops a voltage in a joint.
const STEADY: f64 = 0.02;
const LOADED: f64 = 0.05;

#[derive(Clone, Copy, Debug, Default)]
pub(in crate::checks) struct Tally {
    pub(in crate::checks) count: u64,
    pub(in crate::checks) largest_mv: i32,
    pub(in crate::checks) last_ms: i64,
}

/// Each tally is by cell.
#[derive(Clone, Debug, Default)]
pub(in crate::checks) struct Jumps {
    /// The frames in which a jump would have been seen.
    pub(in crate::checks) steady_frames: u64,
    /// The cell above jumped as far the other way, so the lead between them moved.
    pub(in crate::checks) opposed: [Tally; MAX_CELLS],
    pub(in crate::checks) alone_at_rest: [Tally; MAX_CELLS],
    pub(in crate::checks) alone_under_load: [Tally; MAX_CELLS],
}

impl Jumps {
    pub(super) fn observe(&mut self, frames: &VecDeque<Frame>, capacity_ah: f64) {
        let Some(first) = frames.len().checked_sub(4) else { return };
        let four = [&frames[first], &frames[first + 1], &frames[first + 2], &frames[first + 3]];
        if unsteadiness(frames, first, first + 3) > STEADY * capacity_ah
            || four.iter().any(|it| it.is_disturbed)
        {
            return;
        }
        self.steady_frames += 1;
        let change = |from: usize, cell: usize| {
            let (old, new) = (four[from], four[from + 1]);
            new.millivolts[cell] - old.millivolts[cell] - (new.median_mv - old.median_mv)
        };
        // At the ends of its curve a cell runs away, but then it moves the same way before or after.
        let is_jump = |cell: usize| {
            let size = change(1, cell);
            size.abs() >= JUMP_MV
                && [0, 2].iter().all(|from| change(*from, cell) * size.signum() < JUMP_MV / 3)
        };
        let (count, mut cell) = (four[1].count, 0);
        while cell < count {
            if is_jump(cell) {
                let size = change(1, cell);
                let is_opposed = cell + 1 < count && (size + change(1, cell + 1)).abs() <= size.abs() / 3;
                let mirrors_below = cell > 0 && (size + change(1, cell - 1)).abs() <= size.abs() / 3;
                let tally = match four[1].amps.abs() >= LOADED * capacity_ah {
                    _ if is_opposed => &mut self.opposed[cell],
                    _ if mirrors_below => &mut self.opposed[cell - 1],
                    true => &mut self.alone_under_load[cell],
                    false => &mut self.alone_at_rest[cell],
                };
                let largest_mv = tally.largest_mv.max(size.abs());
                *tally = Tally { count: tally.count + 1, largest_mv, last_ms: four[2].unix_ms };
                cell += usize::from(is_opposed);
            }
            cell += 1;
        }
    }

    /// The cells, by index, that jump too often for interference, which strikes rarely and any cell.
    pub(in crate::checks) fn frequent(
        &self,
        tallies: &[Tally; MAX_CELLS],
        cells: usize,
    ) -> Vec<(usize, Tally)> {
        let mut counts: Vec<u64> = tallies[..cells].iter().map(|tally| tally.count).collect();
        counts.sort_unstable();
        let usual = counts.get(cells.saturating_sub(1) / 2).copied().unwrap_or(0);
        let least = (4 + 4 * usual).max(self.steady_frames / 50_000);
        tallies[..cells].iter().copied().enumerate().filter(|(_, tally)| tally.count >= least).collect()
    }
}
