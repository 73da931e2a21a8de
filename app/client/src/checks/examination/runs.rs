//! Each cell's course through an unbroken charge or discharge.

use std::collections::VecDeque;

use super::{Frame, MAX_CELLS};

/// The least current: in amps, and in capacities an hour.
const LEAST_LOAD: (f64, f64) = (0.3, 0.05);
const SHORTEST_MS: i64 = 300_000;
const FIRST_POINT_MS: i64 = 4000;
const MOST_POINTS: usize = 200;

/// The mean of some frames in a row.
#[derive(Clone, Debug)]
pub(in crate::checks) struct Point {
    sums: [i64; MAX_CELLS],
    sum_of_amps: f64,
    /// Of the amp-hours that had passed since the run began.
    sum_of_passed: f64,
    frames: u32,
    begun_ms: i64,
}

impl Point {
    pub(in crate::checks) fn millivolts(&self, cell: usize) -> f64 {
        self.sums[cell] as f64 / f64::from(self.frames)
    }

    pub(in crate::checks) fn amps(&self) -> f64 {
        self.sum_of_amps / f64::from(self.frames)
    }

    pub(in crate::checks) fn passed_ah(&self) -> f64 {
        self.sum_of_passed / f64::from(self.frames)
    }

    fn of(frame: &Frame, passed_ah: f64) -> Self {
        let sums = frame.millivolts.map(i64::from);
        Self { sums, sum_of_amps: frame.amps, sum_of_passed: passed_ah, frames: 1, begun_ms: frame.unix_ms }
    }

    fn absorb(&mut self, other: &Self) {
        self.sums.iter_mut().zip(other.sums).for_each(|(sum, other)| *sum += other);
        self.sum_of_amps += other.sum_of_amps;
        self.sum_of_passed += other.sum_of_passed;
        self.frames += other.frames;
    }
}

#[derive(Clone, Debug)]
pub(in crate::checks) struct Run {
    /// Evenly spaced in time.
    pub(in crate::checks) points: Vec<Point>,
    pub(in crate::checks) last: Frame,
    pub(in crate::checks) passed_ah: f64,
    pub(in crate::checks) begun_ms: i64,
    point_ms: i64,
}

impl Run {
    fn add(&mut self, frame: &Frame) {
        self.passed_ah += frame.amps.abs() * (frame.unix_ms - self.last.unix_ms) as f64 / 3.6e6;
        self.last.clone_from(frame);
        let point = Point::of(frame, self.passed_ah);
        match self.points.last_mut() {
            Some(open) if frame.unix_ms - open.begun_ms < self.point_ms => open.absorb(&point),
            _ => self.points.push(point),
        }
        if self.points.len() == MOST_POINTS {
            let merge = |pair: &[Point]| {
                let mut merged = pair[0].clone();
                merged.absorb(&pair[1]);
                merged
            };
            self.points = self.points.chunks_exact(2).map(merge).collect();
            self.point_ms = self.lasted_ms() / self.points.len() as i64;
        }
    }

    pub(in crate::checks) fn lasted_ms(&self) -> i64 {
        self.last.unix_ms - self.begun_ms
    }

    pub(in crate::checks) fn is_charge(&self) -> bool {
        self.last.amps > 0.0
    }
}

#[derive(Clone, Debug, Default)]
pub(in crate::checks) struct Runs {
    open: Option<Run>,
    /// The longest recent discharge and charge.
    kept: [Option<Run>; 2],
}

impl Runs {
    pub(in crate::checks) fn all(&self) -> impl Iterator<Item = &Run> {
        self.open.iter().filter(|run| run.lasted_ms() >= SHORTEST_MS).chain(self.kept.iter().flatten())
    }

    /// Takes the last frame but one, since its cells may have been read at the current of either neighbour.
    pub(super) fn observe(&mut self, frames: &VecDeque<Frame>, capacity_ah: f64) {
        let Some(first) = frames.len().checked_sub(3) else { return };
        let frame = &frames[first + 1];
        let least = LEAST_LOAD.0.max(LEAST_LOAD.1 * capacity_ah);
        if frames.range(first..).any(|other| other.amps * frame.amps.signum() < least) {
            return self.interrupt();
        }
        let begin = || Run {
            points: Vec::new(),
            last: frame.clone(),
            passed_ah: 0.0,
            begun_ms: frame.unix_ms,
            point_ms: FIRST_POINT_MS,
        };
        self.open.get_or_insert_with(begin).add(frame);
    }

    pub(super) fn interrupt(&mut self) {
        const DAY_MS: u64 = 86_400_000;
        let Some(run) = self.open.take().filter(|run| run.lasted_ms() >= SHORTEST_MS) else { return };
        let kept = &mut self.kept[usize::from(run.is_charge())];
        let is_outdone = |old: &Run| {
            run.passed_ah >= 0.8 * old.passed_ah || run.begun_ms.abs_diff(old.last.unix_ms) > DAY_MS
        };
        if kept.as_ref().is_none_or(is_outdone) {
            *kept = Some(run);
        }
    }
}
