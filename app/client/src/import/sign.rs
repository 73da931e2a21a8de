//! Works out which way a log's positive current flows. Charging lifts the cells' voltage, at once and as time passes.

use bms_proto::PackState;

use super::Sign;
use crate::model::consistency::cell_reading;
use crate::recording::Pauses;

/// Loggers read the cells and the current many seconds apart, so both are compared over this time.
const SPAN_MS: i64 = 60_000;
/// A smaller current may be the sensor's offset.
const LEAST_AMPS: f64 = 0.3;

/// The median cell and the current.
#[derive(Clone, Copy, Default)]
struct Point {
    millivolts: f64,
    amps: f64,
}

/// The correlation of the voltage with the current, each less its recent mean.
#[derive(Default)]
struct Response {
    mean: Point,
    products: f64,
    squares: Point,
    largest: Point,
    /// How many independent readings all that amounts to.
    independent: f64,
}

impl Response {
    /// `pause_ms` is absent after a gap.
    fn observe(&mut self, point: Point, pause_ms: Option<i64>) {
        let Some(pause_ms) = pause_ms else {
            self.mean = point;
            return;
        };
        let (millivolts, amps) = (point.millivolts - self.mean.millivolts, point.amps - self.mean.amps);
        let share = (pause_ms as f64 / SPAN_MS as f64).min(0.5);
        self.mean.millivolts += share * millivolts;
        self.mean.amps += share * amps;
        self.products += millivolts * amps;
        self.squares.millivolts += millivolts * millivolts;
        self.squares.amps += amps * amps;
        self.largest.millivolts = self.largest.millivolts.max(millivolts.abs());
        self.largest.amps = self.largest.amps.max(amps.abs());
        self.independent += share;
    }

    /// 1 or -1 if the correlation is strong, or is too lasting for chance; else 0.
    fn verdict(&self) -> f64 {
        let correlation = self.products / (self.squares.millivolts * self.squares.amps).sqrt();
        let is_clear = correlation.abs() >= 0.7 || correlation.abs() * self.independent.sqrt() >= 3.0;
        let has_moved = self.largest.millivolts >= 5.0 && self.largest.amps >= LEAST_AMPS;
        if is_clear && has_moved { correlation.signum() } else { 0.0 }
    }
}

/// Whether the voltage rises or falls under a current that is steady in the mean of so many spans.
#[derive(Default)]
struct Drift<const SPANS: i64> {
    /// When the span began that is being averaged, its sums and their number.
    open: Option<(i64, Point, f64)>,
    before: Option<Point>,
    /// The millivolts moved with a positive current, and those moved either way.
    with_current: f64,
    moved: f64,
}

impl<const SPANS: i64> Drift<SPANS> {
    fn observe(&mut self, unix_ms: i64, point: Point, is_gap: bool) {
        if is_gap {
            self.open = None;
            self.before = None;
        }
        if let Some((_, sums, count)) =
            self.open.take_if(|(begun_ms, ..)| unix_ms - *begun_ms >= SPANS * SPAN_MS)
        {
            let mean = Point { millivolts: sums.millivolts / count, amps: sums.amps / count };
            if let Some(before) = self.before.replace(mean)
                && mean.amps.abs() >= LEAST_AMPS
                && (mean.amps - before.amps).abs() <= mean.amps.abs() * SPANS as f64 / 20.0
            {
                let rise = mean.millivolts - before.millivolts;
                self.with_current += rise * mean.amps.signum();
                self.moved += rise.abs();
            }
        }
        let (_, sums, count) = self.open.get_or_insert((unix_ms, Point::default(), 0.0));
        sums.millivolts += point.millivolts;
        sums.amps += point.amps;
        *count += 1.0;
    }

    /// After a heavy load the voltage recovers under a light one, which is why it must have moved far.
    fn verdict(&self) -> f64 {
        let is_clear = self.with_current.abs() >= (0.6 * self.moved).max(30.0);
        if is_clear { self.with_current.signum() } else { 0.0 }
    }
}

#[derive(Default)]
pub(super) struct SignFinder {
    pauses: Pauses,
    response: Response,
    drift: Drift<1>,
    /// For a vehicle, whose current is steady only in the long run.
    slow_drift: Drift<10>,
    /// Whether any current flows, so that its sign matters.
    pub(super) has_current: bool,
}

impl SignFinder {
    pub(super) fn observe(&mut self, unix_ms: i64, pack: &PackState) {
        let Some(current) = pack.current else { return };
        self.has_current |= current.0 != 0;
        // The median, since one wild cell moves the mean further than a load does.
        let read = pack.cells.iter().filter_map(|cell| cell_reading(cell.0));
        let mut cells: heapless::Vec<i32, { PackState::MAX_CELLS }> = read.filter(|cell| *cell > 0).collect();
        if 2 * cells.len() <= pack.cells.len() {
            return;
        }
        let middle = cells.len() / 2;
        let millivolts = f64::from(*cells.select_nth_unstable(middle).1);
        let point = Point { millivolts, amps: f64::from(current.0) / 1000.0 };
        let pause_ms = self.pauses.until(unix_ms);
        self.response.observe(point, pause_ms);
        self.drift.observe(unix_ms, point, pause_ms.is_none());
        self.slow_drift.observe(unix_ms, point, pause_ms.is_none());
    }

    /// `None` if no witness is sure, or if they disagree.
    pub(super) fn sign(&self) -> Option<Sign> {
        let verdicts = [self.response.verdict(), self.drift.verdict(), self.slow_drift.verdict()];
        match (verdicts.contains(&1.0), verdicts.contains(&-1.0)) {
            (true, false) => Some(Sign::ChargePositive),
            (false, true) => Some(Sign::DischargePositive),
            _ => None,
        }
    }
}
