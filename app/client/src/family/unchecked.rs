//! Live values that come with no checksum, or a weak one. A reading counts when it agrees with the one before. What
//! moves with the load may instead agree with itself: the cells with the pack's voltage, and two currents with each
//! other. If the pack never stands still, a reading must lie among several others.

use bms_proto::{Milliamps, Snapshot};

use crate::Error;

const MOST_READINGS: usize = 8;
/// With so many others, a reading is judged as that of a pack that does not stand still.
const ENOUGH_OTHERS: usize = 3;
/// How far two readings a moment apart differ in a pack at a steady current.
const STEADY_MV: u32 = 4;
const STEADY_MA: u32 = 200;
const STEADY_MAH: u32 = 200;
/// The gap between the cells and the pack's voltage stays within this when the load swings.
const SWINGING_MV: u32 = 60;
/// The largest step in which a board gives a temperature or its charge state, in tenths.
const STEP: u32 = 10;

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
        let mut others: Vec<_> = self.0.iter().cloned().collect();
        for _ in 0..MOST_READINGS {
            let reading = read()?;
            let now = self.0.insert(reading.snapshot.clone());
            let is_consistent = is_near(gap_mv(now), Some(0), STEADY_MV)
                && is_near(current_ma(now), reading.second_current.map(|it| it.0), STEADY_MA);
            let repeats = |earlier: &Snapshot| {
                has_same_slow_values(now, earlier) && (is_consistent || is_steady(now, earlier))
            };
            if others.last().is_some_and(repeats)
                || (others.len() >= ENOUGH_OTHERS && lies_among(now, &others))
            {
                return Ok(reading);
            }
            others.push(reading.snapshot);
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

fn has_same_slow_values(now: &Snapshot, earlier: &Snapshot) -> bool {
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

/// Its current is not far beyond all others', and it is like one of them but for what flickers on a sound board.
fn lies_among(now: &Snapshot, others: &[Snapshot]) -> bool {
    let currents = || others.iter().filter_map(current_ma).map(i64::from);
    let is_in_range =
        current_ma(now).zip(currents().min().zip(currents().max())).is_none_or(|(now, (least, most))| {
            let margin = (most - least) / 2 + i64::from(STEADY_MA);
            (least - margin..=most + margin).contains(&now.into())
        });
    let stepped = |snapshot: &Snapshot| {
        let pack = &snapshot.pack;
        let temperatures = pack.probes.iter().chain([&pack.mos_temperature, &pack.ambient_temperature]);
        Vec::from_iter(temperatures.map(|reading| reading.map(|it| it.0)).chain([pack.soc.map(|it| it.0)]))
    };
    let is_like = |other: &Snapshot| {
        let mut flickered = other.clone();
        flickered.pack.probes.iter_mut().zip(&now.pack.probes).for_each(|(probe, now)| *probe = *now);
        flickered.pack.mos_temperature = now.pack.mos_temperature;
        flickered.pack.ambient_temperature = now.pack.ambient_temperature;
        flickered.pack.soc = now.pack.soc;
        flickered.balancing = now.balancing;
        flickered.mode = now.mode;
        has_same_slow_values(now, &flickered)
            && stepped(now).into_iter().zip(stepped(other)).all(|(now, other)| is_near(now, other, STEP))
            && is_near(gap_mv(now), gap_mv(other), SWINGING_MV)
    };
    is_in_range && others.iter().any(is_like)
}
