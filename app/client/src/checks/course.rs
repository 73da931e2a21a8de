//! What one long charge or discharge shows, where there is no rest to judge by.
//!
//! It needs no typical curve. A cell is compared with the other cells at the same moment, or with itself earlier on.

use bms_proto::Chemistry;

use super::charge::{lost_capacity, out_of_balance, tolerance};
use super::curve::Curve;
use super::examination::{Examination, Point, Run};
use super::levels::{Level, Levels};
use super::{Finding, Verdict, cell_volts, duration_text, moment, number, quantile, sag};
use crate::tr;

/// In percent of the discharge: a cell that empties so much sooner is reported; and has lost capacity, if that is
/// beyond what it may have lacked at the start.
const EARLY: [f64; 2] = [3.5, 6.0];
/// A cell this far under the median is past its knee, where resistance no longer explains the difference.
const KNEE_MV: f64 = 80.0;
/// The least that a cell stands out: in millivolts, in percent of charge, and as a multiple of the other cells' spread.
const STANDS_OUT: (f64, f64, f64) = (30.0, 3.0, 2.5);
const DAY_MS: u64 = 86_400_000;

/// What the runs add to the verdicts on capacity and balance.
#[derive(Default)]
pub(super) struct Courses {
    pub(super) weak: Vec<Finding>,
    pub(super) imbalance: Vec<Finding>,
    /// What a whole discharge has shown, if no cell emptied early in it.
    pass: Option<String>,
}

/// A run with the median cell's voltage at each of its points.
struct Course<'a> {
    run: &'a Run,
    medians: Vec<f64>,
    cells: usize,
}

impl Courses {
    pub(super) fn of(
        seen: &Examination,
        chemistry: Option<Chemistry>,
        levels: &Levels,
        taken: &[u8],
    ) -> Self {
        let (mut courses, mut taken, cells) = (Self::default(), taken.to_vec(), seen.cell_count());
        let newest_ms = seen.span().map_or(0, |(_, last)| last);
        let is_usable = |run: &&Run| {
            run.last.cells().len() == cells
                && cells >= 3
                && run.points.len() >= 5
                && newest_ms.abs_diff(run.last.unix_ms) <= DAY_MS
        };
        // A discharge says more.
        let mut runs: Vec<&Run> = seen.runs.all().filter(is_usable).collect();
        runs.sort_by_key(|run| run.is_charge());
        for run in runs {
            let median = |point: &Point| {
                quantile(&mut (0..cells).map(|cell| point.millivolts(cell)).collect::<Vec<_>>(), 0.5)
            };
            let course = Course { run, medians: run.points.iter().map(median).collect(), cells };
            // What came before a cell was last seen in line has been put right.
            let later = || levels.all.iter().filter(|level| level.rest.unix_ms > run.last.unix_ms);
            let is_still_off =
                |cell: usize| later().all(|level| level.ahead[cell].possible() > tolerance(level));
            let whole = course.whole_discharge_ah(seen, chemistry);
            let full = levels
                .all
                .iter()
                .rev()
                .find(|level| (0..3_600_000).contains(&(run.begun_ms - level.rest.unix_ms)));
            let full = full.filter(|level| level.charge.low >= 85.0);
            let earliness: Vec<f64> = (0..cells)
                .map(|cell| whole.map_or(0.0, |whole| 100.0 * course.early_ah(cell) / whole))
                .collect();
            for (cell, &early) in earliness.iter().enumerate() {
                // A resistance is in line at rest too.
                let is_pushed = (course.offsets(cell, [0.5])[0] > 0.0) == run.is_charge() && early < EARLY[0];
                if taken.contains(&number(cell)) || !(is_still_off(cell) || is_pushed) {
                    continue;
                }
                if early >= EARLY[0] {
                    courses.add_early(&course, cell, early, full);
                } else if !courses.add_standing(&course, cell, seen, chemistry) {
                    continue;
                }
                taken.push(number(cell));
            }
            if whole.is_some() && course.reaches_knee() && earliness.iter().all(|early| *early < EARLY[0]) {
                courses.pass = Some(tr!(
                    "Every cell gave {amp_hours:.1} Ah in the discharge of {time}, and none emptied more than {percent:.0} % before the median cell.",
                    amp_hours = run.passed_ah,
                    time = moment(run.begun_ms),
                    percent = earliness.iter().copied().fold(1.0, f64::max).ceil(),
                ));
            }
        }
        courses
    }

    /// `verdict`, or a pass if it lacked the data that a whole discharge gives.
    pub(super) fn settle(&self, verdict: Verdict) -> Verdict {
        match (&verdict, &self.pass) {
            (Verdict::TooLittleData(_), Some(pass)) => Verdict::Passed(pass.clone()),
            _ => verdict,
        }
    }

    fn add_early(&mut self, course: &Course, cell: usize, percent: f64, full: Option<&Level>) {
        let last = &course.run.last;
        let evidence = tr!(
            "It emptied about {percent:.0} % before the other cells. When the discharge ended on {time}, it read {voltage} beside their {others}.",
            time = moment(last.unix_ms),
            voltage = cell_volts(last.cells()[cell].into()),
            others = cell_volts(last.median_mv.into()),
        );
        let Some(full) = full else {
            let evidence = tr!("{evidence} It is out of balance, or has lost capacity.");
            return self.imbalance.push(out_of_balance(number(cell), false, evidence));
        };
        let evidence = tr!(
            "{evidence} At rest before, it read {voltage} beside their {others}.",
            voltage = cell_volts(full.rest.cells_mv[cell]),
            others = cell_volts(full.median_mv),
        );
        if percent + full.ahead[cell].low.min(0.0) >= EARLY[1] {
            self.weak.push(lost_capacity(number(cell), evidence));
        } else {
            self.imbalance.push(out_of_balance(number(cell), false, evidence));
        }
    }

    /// Whether the cell stood apart from the others for four fifths of the run.
    fn add_standing(
        &mut self,
        course: &Course,
        cell: usize,
        seen: &Examination,
        chemistry: Option<Chemistry>,
    ) -> bool {
        let [lowest, usual, highest] = course.offsets(cell, [0.2, 0.5, 0.8]);
        let lasting_mv = lowest.max(0.0) - highest.min(0.0);
        let others = (0..course.cells)
            .filter(|other| *other != cell)
            .map(|other| course.offsets(other, [0.5])[0].abs());
        let spread_mv = quantile(&mut others.collect::<Vec<_>>(), 0.8);
        let amps = course.run.passed_ah / (course.run.lasted_ms() as f64 / 3.6e6);
        let median_mv = quantile(&mut course.medians.clone(), 0.5);
        let by_charge = chemistry.map(Curve::of).map_or(0.0, |curve| {
            let percent = curve.percent(median_mv).clamp(10.0, 90.0);
            (curve.millivolts(percent + usual.signum() * STANDS_OUT.1) - curve.millivolts(percent)).abs()
        });
        // A resistance pushes a cell the way that the current does. Against it, a cell can only differ by charge.
        let is_with_current = (usual > 0.0) == course.run.is_charge();
        let drop_mv = 2.0 * amps * seen.likely_milliohms();
        // With no capacity that is far too much for a short log, and few chargers are strong enough to matter.
        let is_bounded = seen.capacity.known_ah().is_none() || !is_with_current;
        let by_resistance = match (course.run.is_charge() && is_bounded, is_with_current) {
            (true, true) => 50.0,
            (true, false) => (0.15 * drop_mv).min(40.0),
            (false, _) => (0.25 * drop_mv).max(40.0),
        };
        if lasting_mv < STANDS_OUT.0.max(by_charge).max(by_resistance).max(STANDS_OUT.2 * spread_mv) {
            return false;
        }
        let (time, begun) =
            (duration_text(course.run.lasted_ms() as f64 / 1000.0), moment(course.run.begun_ms));
        let evidence = if course.run.is_charge() {
            tr!(
                "Through {time} of charging at about {amps:.0} A from {begun}, it read {usual:+.0} mV from the median cell. Most others were within {spread_mv:.0} mV."
            )
        } else {
            tr!(
                "Through {time} of discharging at about {amps:.0} A from {begun}, it read {usual:+.0} mV from the median cell. Most others were within {spread_mv:.0} mV."
            )
        };
        if is_with_current {
            self.weak.push(sag::finding(number(cell), course.run.is_charge(), &evidence));
        } else {
            self.imbalance.push(out_of_balance(number(cell), usual > 0.0, evidence));
        }
        true
    }
}

impl Course<'_> {
    /// Quantiles of a cell's distance from the median.
    fn offsets<const N: usize>(&self, cell: usize, shares: [f64; N]) -> [f64; N] {
        let points = self.run.points.iter().zip(&self.medians);
        let mut offsets: Vec<f64> = points.map(|(point, median)| point.millivolts(cell) - median).collect();
        shares.map(|share| quantile(&mut offsets, share))
    }

    /// What a cell's share is measured against, if this discharge took most of the charge out.
    fn whole_discharge_ah(&self, seen: &Examination, chemistry: Option<Chemistry>) -> Option<f64> {
        const MOST_DROP_MV: f64 = 150.0;
        let passed_ah = self.run.passed_ah;
        let is_whole = match seen.capacity.known_ah() {
            Some(capacity_ah) => passed_ah >= 0.6 * capacity_ah,
            None => {
                passed_ah >= 0.8 * seen.capacity.swing_ah
                    && self.medians[0] >= Curve::of(chemistry?).millivolts(80.0) - MOST_DROP_MV
            }
        };
        (is_whole && !self.run.is_charge()).then_some(passed_ah)
    }

    /// Whether the median cell fell at the end three times as fast as in the middle.
    fn reaches_knee(&self) -> bool {
        let at = |share: f64| self.medians[(share * (self.medians.len() - 1) as f64) as usize];
        let end_mv = at(0.95) - f64::from(self.run.last.median_mv);
        end_mv >= KNEE_MV.max(3.0 * (at(0.3) - at(0.7)) / 8.0)
    }

    /// How long before the end a cell was at the voltage at which the median cell ended. Whatever it read less all
    /// along is put down to resistance.
    fn early_ah(&self, cell: usize) -> f64 {
        let last = &self.run.last;
        let (own_mv, median_mv) = (f64::from(last.cells()[cell]), f64::from(last.median_mv));
        let resistance_mv = self.offsets(cell, [0.8])[0].min(0.0);
        let aim_mv = median_mv + resistance_mv - 5.0;
        if aim_mv - own_mv < KNEE_MV {
            return 0.0;
        }
        let mut after = (self.run.passed_ah, own_mv);
        for point in self.run.points.iter().rev() {
            // Under another current the voltages cannot be compared, but it has been low at least since then.
            if (point.amps() - last.amps).abs() > last.amps.abs() / 4.0 {
                break;
            }
            let before = (point.passed_ah(), point.millivolts(cell));
            if before.1 >= aim_mv {
                after.0 -= (after.0 - before.0) * (aim_mv - after.1) / (before.1 - after.1);
                break;
            }
            after = before;
        }
        self.run.passed_ah - after.0
    }
}
