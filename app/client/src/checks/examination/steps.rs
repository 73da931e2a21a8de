//! The moments at which the current stepped from one steady value to another.

use std::collections::VecDeque;

use super::{Frame, unsteadiness};

const MOST_KEPT: usize = 256;
/// The smallest step, in capacities an hour.
const SMALLEST: f64 = 0.03;
/// If more than this share of the capacity flows between the two readings, they differ by charge, not resistance.
const MOST_CHARGE: f64 = 0.005;

#[derive(Clone, Debug)]
pub(in crate::checks) struct Step {
    pub(in crate::checks) before: Frame,
    pub(in crate::checks) after: Frame,
}

impl Step {
    pub(in crate::checks) fn amps(&self) -> f64 {
        self.after.amps - self.before.amps
    }
}

#[derive(Clone, Debug, Default)]
pub(in crate::checks) struct Steps {
    pub(in crate::checks) kept: Vec<Step>,
    /// Frames since the last step ended.
    since: usize,
}

impl Steps {
    /// A board reads its cells and its current at slightly different times. So a frame counts only if the current
    /// was the same in the frames on both sides of it.
    pub(super) fn observe(&mut self, frames: &VecDeque<Frame>, capacity_ah: f64) {
        self.since = self.since.saturating_add(1);
        let Some(after) = frames.len().checked_sub(2).filter(|after| *after >= 4) else { return };
        let before = (after.saturating_sub(self.since).max(1)..=after - 3).rev().find(|&before| {
            let (old, new) = (&frames[before], &frames[after]);
            let (amps, hours) = ((new.amps - old.amps).abs(), (new.unix_ms - old.unix_ms) as f64 / 3.6e6);
            amps >= SMALLEST * capacity_ah
                && old.amps.abs().max(new.amps.abs()) * hours <= MOST_CHARGE * capacity_ah
                && [before, after].iter().all(|at| unsteadiness(frames, at - 1, at + 1) <= amps / 5.0)
        });
        let Some(before) = before else { return };
        self.since = 0;
        if self.kept.len() == MOST_KEPT {
            let larger =
                |pair: &[Step]| pair[usize::from(pair[1].amps().abs() >= pair[0].amps().abs())].clone();
            self.kept = self.kept.chunks_exact(2).map(larger).collect();
        }
        self.kept.push(Step { before: frames[before].clone(), after: frames[after].clone() });
    }
}
