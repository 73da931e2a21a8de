//! Live values that come with no checksum, or a weak one. A reading counts when it agrees with the one before. What
//! moves with the load may instead agree with itself: the cells with the pack's voltage, and two currents with each other.

use bms_proto::{Milliamps, Snapshot};

use crate::Error;

const MOST_READINGS: usize = 4;
/// How far two readings a moment apart differ in a pack at a steady current.
const STEADY_MV: u32 = 4;
const STEADY_MA: u32 = 200;
const STEADY_MAH: u32 = 200;
/// The cells and the pack's voltage still agree within this when the load swings.
const SWINGING_MV: u32 = 60;

pub(crate) struct Reading<T> {
    pub(crate) snapshot: Snapshot,
    /// The current again, if the board sends it twice.
    pub(crate) second_current: Option<Milliamps>,
    /// Whatever else the driver got with it.
    pub(crate) rest: T,
}

/// The last reading, confirmed or not.
#[derive(Default)]
pub(crate) struct Unchecked(Option<Snapshot>);

impl Unchecked {
    /// Reads until a reading is confirmed.
    pub(crate) fn confirm<T>(
        &mut self,
        mut read: impl FnMut() -> Result<Reading<T>, Error>,
    ) -> Result<Reading<T>, Error> {
        for number in 1..=MOST_READINGS {
            let reading = read()?;
            let now = &reading.snapshot;
            let Some(earlier) = self.0.replace(now.clone()) else { continue };
            let is_consistent = is_near(gap_mv(now), Some(0), STEADY_MV)
                && is_near(current_ma(now), reading.second_current.map(|it| it.0), STEADY_MA);
            // A load that has moved between every two readings so far is not going to stand still.
            let is_swinging = number > 2 && gap_mv(now).is_none_or(|gap| gap.unsigned_abs() <= SWINGING_MV);
            if have_same_slow_values(now, &earlier)
                && (is_consistent || is_steady(now, &earlier) || is_swinging)
            {
                return Ok(reading);
            }
        }
        Err(Error::Garbled)
    }
}

fn is_near(a: Option<i32>, b: Option<i32>, most: u32) -> bool {
    a.zip(b).map_or(a == b, |(a, b)| a.abs_diff(b) <= most)
}

fn gap_mv(snapshot: &Snapshot) -> Option<i32> {
    Some(snapshot.pack.sum_of_cells()?.0.saturating_sub(snapshot.pack.voltage?.0))
}

fn current_ma(snapshot: &Snapshot) -> Option<i32> {
    snapshot.pack.current.map(|current| current.0)
}

fn is_steady(now: &Snapshot, earlier: &Snapshot) -> bool {
    let voltage = |snapshot: &Snapshot| snapshot.pack.voltage.map(|voltage| voltage.0);
    now.pack
        .cells
        .iter()
        .zip(&earlier.pack.cells)
        .all(|(now, earlier)| now.0.abs_diff(earlier.0) <= STEADY_MV)
        && is_near(voltage(now), voltage(earlier), SWINGING_MV)
        && is_near(current_ma(now), current_ma(earlier), STEADY_MA)
}

fn have_same_slow_values(now: &Snapshot, earlier: &Snapshot) -> bool {
    let slow = |snapshot: &Snapshot| {
        let mut slow = snapshot.clone();
        slow.pack.cells.iter_mut().for_each(|cell| cell.0 = 0);
        slow.pack.voltage = None;
        slow.pack.current = None;
        slow.remaining = None;
        slow
    };
    let remaining = |snapshot: &Snapshot| snapshot.remaining.map(|charge| charge.0);
    slow(now) == slow(earlier) && is_near(remaining(now), remaining(earlier), STEADY_MAH)
}
