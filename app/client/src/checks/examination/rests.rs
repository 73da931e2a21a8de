//! The cells' voltages at times of little current, when they tell the charge state.

use std::collections::VecDeque;

use super::count::Totals;
use super::{Count, Frame};

const MOST_KEPT: usize = 256;
/// The most current, in capacities an hour.
const QUIET: f64 = 0.2;
/// A cell that moves more between two frames has felt a load that the current's samples missed.
const STILL_MV: i32 = 20;
const AVERAGED_MS: i64 = 120_000;
/// How slowly a cell forgets a load.
const RELAXATION_MS: f64 = 300_000.0;
/// Rests this close in time and voltage are one.
const SAME: (i64, f64) = (3_600_000, 10.0);

/// The mean of up to two minutes.
#[derive(Clone, Debug)]
pub(in crate::checks) struct Rest {
    pub(in crate::checks) unix_ms: i64,
    pub(in crate::checks) cells_mv: Vec<f64>,
    /// The largest current that still shows in the voltages, in capacities an hour.
    pub(in crate::checks) load: f64,
    pub(in crate::checks) totals: Totals,
}

impl Rest {
    fn mean_mv(&self) -> f64 {
        self.cells_mv.iter().sum::<f64>() / self.cells_mv.len() as f64
    }
}

#[derive(Clone, Debug, Default)]
pub(in crate::checks) struct Rests {
    kept: Vec<Rest>,
    /// When and at what voltage the last kept rest began.
    anchor: (i64, f64),
    /// The one being averaged, with its start and its number of frames.
    open: Option<(Rest, i64, f64)>,
    /// As [`Rest::load`]; unknown after a gap.
    load: Option<f64>,
}

impl Rests {
    /// Oldest first.
    pub(in crate::checks) fn all(&self) -> impl Iterator<Item = &Rest> {
        self.kept.iter().chain(self.open.as_ref().map(|(rest, ..)| rest))
    }

    pub(super) fn interrupt(&mut self) {
        self.close();
        self.load = None;
    }

    /// Takes the last frame but one, since its cells may have been read at the current of either neighbour.
    pub(super) fn observe(&mut self, frames: &VecDeque<Frame>, count: &Count, capacity_ah: f64) {
        let Some(first) = frames.len().checked_sub(3) else { return };
        let (before, frame, after) = (&frames[first], &frames[first + 1], &frames[first + 2]);
        let now = before.amps.abs().max(frame.amps.abs()).max(after.amps.abs()) / capacity_ah;
        let fading = (-((frame.unix_ms - before.unix_ms) as f64) / RELAXATION_MS).exp();
        let load = *self.load.insert(now.max(self.load.unwrap_or(QUIET) * fading));
        if load > QUIET
            || self.open.as_ref().is_some_and(|(_, start, _)| frame.unix_ms - start >= AVERAGED_MS)
        {
            self.close();
        }
        let has_moved = |other: &Frame| {
            frame.cells().iter().zip(other.cells()).any(|(own, other)| (own - other).abs() > STILL_MV)
        };
        if load > QUIET || has_moved(before) || has_moved(after) {
            return;
        }
        let (rest, _, frames) = self.open.get_or_insert_with(|| {
            let rest = Rest { unix_ms: 0, cells_mv: vec![0.0; frame.count], load, totals: count.totals };
            (rest, frame.unix_ms, 0.0)
        });
        *frames += 1.0;
        for (mean, cell) in rest.cells_mv.iter_mut().zip(frame.cells()) {
            *mean += (f64::from(*cell) - *mean) / *frames;
        }
        rest.unix_ms = frame.unix_ms;
        rest.load = rest.load.max(load);
        rest.totals = count.totals;
    }

    fn close(&mut self) {
        let Some((rest, ..)) = self.open.take() else { return };
        let mean_mv = rest.mean_mv();
        let is_same = rest.unix_ms.abs_diff(self.anchor.0) < SAME.0.unsigned_abs()
            && (mean_mv - self.anchor.1).abs() < SAME.1;
        if let Some(last) = self.kept.last_mut().filter(|_| is_same) {
            if rest.load <= last.load {
                *last = rest;
            }
            return;
        }
        if self.kept.len() >= MOST_KEPT {
            self.thin();
        }
        self.anchor = (rest.unix_ms, mean_mv);
        self.kept.push(rest);
    }

    /// Keeps the fullest and the emptiest of every four, since the ends of the curve say most.
    fn thin(&mut self) {
        const MV_AT_FULL_LOAD: f64 = 150.0;
        let ends = self.kept.chunks(4).flat_map(|four| {
            let furthest = |sign: f64| {
                let reach =
                    |index: &usize| sign * four[*index].mean_mv() - MV_AT_FULL_LOAD * four[*index].load;
                (0..four.len()).max_by(|a, b| reach(a).total_cmp(&reach(b)))
            };
            let ends = [furthest(1.0), furthest(-1.0)];
            (0..four.len()).filter(move |index| ends.contains(&Some(*index))).map(|index| four[index].clone())
        });
        self.kept = ends.collect();
    }
}
