//! A cell's measured log, fed to the firmware's charge-state estimator.

mod log;

use bms_firmware::CellGauge;
pub use bms_firmware::ChargeEstimate;
use bms_proto::{Chemistry, MilliampHours, Milliamps, Millis, Permille};

pub use self::log::{Log, LogError, Row};

/// An interval is a gap in the log if it is longer than this, and than [`GAP_INTERVALS`] usual ones.
const GAP: Millis = Millis(60_000);
const GAP_INTERVALS: u32 = 10;

impl Log {
    /// What a board would show at each row, had it found `stored` in its flash.
    ///
    /// A row's readings are taken to have held since the row before, except across a gap.
    pub fn replay(
        &self,
        chemistry: Chemistry,
        capacity: MilliampHours,
        stored: Option<Permille>,
    ) -> impl Iterator<Item = (&Row, ChargeEstimate)> {
        let mut gauge = CellGauge::new(chemistry, capacity, stored);
        let usual = self.usual_interval();
        let gap = GAP.max(Millis(usual.0.saturating_mul(GAP_INTERVALS)));
        let before = self.rows.first().into_iter().chain(&self.rows);
        self.rows.iter().zip(before).map(move |(row, before)| {
            let mut elapsed = row.elapsed;
            if elapsed > gap {
                // Only the current that flows on both sides of a gap is taken to have flowed through it.
                let current =
                    Milliamps(row.current.0.clamp(before.current.0.min(0), before.current.0.max(0)));
                let like = if current == row.current { row } else { before };
                gauge.update(elapsed.saturating_sub(usual), current, like.voltage, like.temperature);
                elapsed = usual;
            }
            (row, gauge.update(elapsed, row.current, row.voltage, row.temperature))
        })
    }

    fn usual_interval(&self) -> Millis {
        let mut intervals: Vec<_> = self.rows.iter().map(|row| row.elapsed).filter(|ms| ms.0 > 0).collect();
        intervals.sort_unstable();
        intervals.get(intervals.len().saturating_sub(1) / 2).copied().unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn last_soc(rows: &str) -> i32 {
        let log: Log = format!("time_s,current_a,voltage_v,temperature_c\n{rows}").parse().unwrap();
        log.replay(Chemistry::Lfp, MilliampHours(10_000), Some(Permille(600))).last().unwrap().1.soc.0
    }

    #[test]
    fn uneven_and_repeated_times_count_the_charge_that_passed() {
        let soc = last_soc(
            "0,0,3.3,25\n0,-10,3.25,25\n0.4,-10,3.25,25\n30,-10,3.25,25\n30,-99,3.25,25\n72,-10,3.25,25",
        );
        assert!((578..=582).contains(&soc), "{soc}");
    }

    #[test]
    fn the_load_after_a_gap_is_not_counted_through_it() {
        let soc = last_soc("0,0,3.3,25\n1,0,3.3,25\n2,0,3.3,25\n3600,-5,3.27,25");
        assert!((590..=610).contains(&soc), "{soc}");
    }
}
