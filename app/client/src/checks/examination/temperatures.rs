//! How each cell probe behaves beside the others. Temperatures are in tenths of a degree Celsius.

use bms_proto::{DeciCelsius, PackState};

/// What an open or shorted thermistor reads lies outside this.
const POSSIBLE: std::ops::RangeInclusive<i32> = -390..=1200;
/// No cell warms or cools by this much between two readings.
const JUMP: i32 = 80;
const JUMPS_WITHIN_MS: i64 = 300_000;

#[derive(Clone, Copy, Debug, Default)]
pub(in crate::checks) struct Probe {
    /// The latest reading, possible or not.
    pub(in crate::checks) latest: Option<i32>,
    pub(in crate::checks) readings: u64,
    /// How often it went from a possible reading to none, or to an impossible one.
    pub(in crate::checks) dropouts: u64,
    pub(in crate::checks) jumps: u64,
    pub(in crate::checks) largest_jump: i32,
    pub(in crate::checks) extremes: Option<(i32, i32)>,
    /// How far it lay above the median of the probes: the sum, and the number of readings in it.
    pub(in crate::checks) above_others: (f64, u64),
}

impl Probe {
    pub(in crate::checks) fn possible(&self) -> Option<i32> {
        self.latest.filter(|reading| POSSIBLE.contains(reading))
    }
}

#[derive(Clone, Debug, Default)]
pub(in crate::checks) struct Temperatures {
    pub(in crate::checks) probes: [Probe; PackState::MAX_PROBES],
}

impl Temperatures {
    /// `pause_ms` is absent after a gap.
    pub(super) fn observe(&mut self, pack: &PackState, pause_ms: Option<i64>) {
        // A snapshot with no probes at all is a read that failed.
        if pack.probes.is_empty() {
            return;
        }
        // What strikes all probes at once is the logger's doing.
        let is_upset = |(probe, reading): (&Probe, &Option<DeciCelsius>)| match probe.possible().zip(*reading)
        {
            Some((before, now)) => now.0.abs_diff(before) >= JUMP.unsigned_abs(),
            None => reading.is_none(),
        };
        let is_own_doing = pack.probes.len() < 2 || !self.probes.iter().zip(&pack.probes).all(is_upset);
        let can_jump = is_own_doing && pause_ms.is_some_and(|pause_ms| pause_ms <= JUMPS_WITHIN_MS);
        let (mut sorted, mut count) = ([0; PackState::MAX_PROBES], 0);
        for (probe, reading) in self.probes.iter_mut().zip(&pack.probes) {
            let before = probe.possible();
            probe.latest = reading.map(|reading| reading.0);
            let Some(now) = probe.possible() else {
                probe.dropouts += u64::from(before.is_some() && is_own_doing);
                continue;
            };
            let jump = before.filter(|_| can_jump).map_or(0, |before| (now - before).abs());
            if jump >= JUMP {
                probe.jumps += 1;
                probe.largest_jump = probe.largest_jump.max(jump);
            }
            let (lowest, highest) = probe.extremes.unwrap_or((now, now));
            probe.readings += 1;
            probe.extremes = Some((lowest.min(now), highest.max(now)));
            sorted[count] = now;
            count += 1;
        }
        if count < 2 {
            return;
        }
        sorted[..count].sort_unstable();
        let median = f64::from(sorted[(count - 1) / 2] + sorted[count / 2]) / 2.0;
        for probe in &mut self.probes[..pack.probes.len()] {
            if let Some(now) = probe.possible() {
                probe.above_others =
                    (probe.above_others.0 + f64::from(now) - median, probe.above_others.1 + 1);
            }
        }
    }
}
