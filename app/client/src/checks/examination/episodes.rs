//! The times when a cell or a probe read what may be a danger. Whether it is one depends on the chemistry.

use bms_proto::{Chemistry, PackState};

use super::MAX_CELLS;
use crate::model::hazard::{Hazard, Readings, ZERO_MV, safe_mv};

/// Fewer readings in a row are a glitch, unless the data end with them.
const LEAST_READINGS: u64 = 3;
/// A logger repeats a wrong value for a while, so one that never changes and then passes must have lasted this long.
const CONSTANT_FOR_MS: i64 = 600_000;
/// Or this long, if it turns into another danger.
const TURNS_AFTER_MS: i64 = 60_000;
/// A probe that reads one high value for this long, while the others stay cool, is shorted.
const SHORTED_FOR_MS: i64 = 1_800_000;
/// In tenths of a degree. No cell cools from a danger to this within the time below.
const COOL: i32 = 500;
const COOLS_IN_MS: i64 = 120_000;

/// Readings in a row that may be a danger of one kind.
#[derive(Clone, Copy, Debug)]
pub(in crate::checks) struct Episode {
    pub(in crate::checks) hazard: Hazard,
    pub(in crate::checks) begun_ms: i64,
    pub(in crate::checks) last_ms: i64,
    /// The worst value that was read twice running or exceeded, its time, and the median cell's millivolts then.
    pub(in crate::checks) worst: (i32, i64, i32),
    readings: u64,
    previous: i32,
    extremes: (i32, i32),
}

impl Episode {
    fn badness(&self, value: i32) -> i32 {
        if self.hazard == Hazard::Drained { -value } else { value }
    }

    fn add(&mut self, unix_ms: i64, value: i32, median_mv: i32) {
        let milder = if self.badness(value) < self.badness(self.previous) {
            (value, unix_ms)
        } else {
            (self.previous, self.last_ms)
        };
        if self.readings == 1 || self.badness(milder.0) > self.badness(self.worst.0) {
            self.worst = (milder.0, milder.1, median_mv);
        }
        self.readings += 1;
        self.previous = value;
        self.last_ms = unix_ms;
        self.extremes = (self.extremes.0.min(value), self.extremes.1.max(value));
    }

    /// Whether it is one value but for noise, as a logger's marker or a broken sensor gives.
    fn is_constant(&self) -> bool {
        self.extremes.1 - self.extremes.0 <= if self.hazard == Hazard::Hot { 10 } else { 2 }
    }

    fn is_zero(&self) -> bool {
        self.is_constant() && self.extremes.1.abs() <= ZERO_MV
    }

    fn lasted_ms(&self) -> i64 {
        self.last_ms.saturating_sub(self.begun_ms)
    }
}

#[derive(Clone, Debug, Default)]
struct Sensor {
    open: Option<Episode>,
    /// The worst that have ended, of high values and of low ones.
    ended: [Option<Episode>; 2],
    /// The most readings in a row that have turned out to be a dropout to zero.
    longest_dropout: u64,
}

impl Sensor {
    /// `was_real` judges an episode that ends with this reading.
    fn observe(
        &mut self,
        reading: (i32, i64, i32),
        hazard: Option<Hazard>,
        was_real: impl Fn(&Episode) -> bool,
    ) {
        let (value, unix_ms, median_mv) = reading;
        if let Some(episode) = self.open.take_if(|open| Some(open.hazard) != hazard) {
            let kept = &mut self.ended[usize::from(episode.hazard == Hazard::Drained)];
            let is_worse =
                kept.is_none_or(|kept| kept.badness(episode.worst.0) >= kept.badness(kept.worst.0));
            if is_worse && episode.readings >= LEAST_READINGS && was_real(&episode) {
                *kept = Some(episode);
            } else if episode.is_zero() {
                self.longest_dropout = self.longest_dropout.max(episode.readings);
            }
        }
        match (&mut self.open, hazard) {
            (Some(open), _) => open.add(unix_ms, value, median_mv),
            (None, Some(hazard)) => {
                self.open = Some(Episode {
                    hazard,
                    begun_ms: unix_ms,
                    last_ms: unix_ms,
                    worst: reading,
                    readings: 1,
                    previous: value,
                    extremes: (value, value),
                });
            }
            (None, None) => {}
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(in crate::checks) struct Episodes {
    /// What is a danger for any cell that these may be.
    cells: [Sensor; MAX_CELLS],
    /// What is one only for some chemistry.
    doubtful: [Sensor; MAX_CELLS],
    /// Whether the pack has been at the voltages of LTO.
    may_be_lto: bool,
    probes: [Sensor; PackState::MAX_PROBES],
    /// Whether no cell has an open episode of either sort, so that a sound row needs no closer look.
    is_calm: [bool; 2],
    /// The snapshots in which any cell was read.
    pub(in crate::checks) snapshots: u64,
    /// How many probes were over [`COOL`] at the latest.
    warm_probes: usize,
}

impl Episodes {
    /// Cells above the first `wired` have never had a voltage.
    pub(super) fn observe_cells(&mut self, unix_ms: i64, readings: &Readings, wired: usize) {
        self.snapshots += 1;
        let median_mv = readings.median_mv;
        self.may_be_lto = (self.may_be_lto || median_mv < 2800) && median_mv < 3200;
        let highest = if self.may_be_lto { Chemistry::Lto } else { Chemistry::Lfp };
        let narrowest = *safe_mv(Some(Chemistry::Nmc), 0).start()..=*safe_mv(Some(highest), 0).end();
        let limits = [safe_mv(None, median_mv), narrowest];
        let cells = &readings.cells[..wired.min(readings.cells.len())];
        for ((sensors, safe), is_calm) in
            [&mut self.cells, &mut self.doubtful].into_iter().zip(limits).zip(&mut self.is_calm)
        {
            if *is_calm && safe.contains(&readings.extremes.0) && safe.contains(&readings.extremes.1) {
                continue;
            }
            for (index, (sensor, cell)) in sensors.iter_mut().zip(cells).enumerate() {
                let Some(millivolts) = *cell else { continue };
                let hazard =
                    Hazard::beyond(millivolts, &safe).filter(|_| readings.opposite_of(index).is_none());
                let least_ms = if hazard.is_some() { TURNS_AFTER_MS } else { CONSTANT_FOR_MS };
                let was_real = |it: &Episode| !it.is_constant() || it.lasted_ms() >= least_ms;
                sensor.observe((millivolts, unix_ms, median_mv), hazard, was_real);
            }
            *is_calm = sensors.iter().all(|sensor| sensor.open.is_none());
        }
    }

    pub(super) fn observe_probes(&mut self, unix_ms: i64, pack: &PackState) {
        let warm_probes = self.warm_probes;
        for (sensor, probe) in self.probes.iter_mut().zip(&pack.probes) {
            // A probe that burns through reads open, which does not end its episode.
            let Some(tenths) = probe.map(|probe| probe.0).filter(|tenths| (-390..=2000).contains(tenths))
            else {
                continue;
            };
            let was_real = |it: &Episode| {
                let has_cooled_at_once = tenths < COOL && unix_ms.saturating_sub(it.last_ms) < COOLS_IN_MS;
                let was_glitch = it.is_constant() && has_cooled_at_once;
                !was_glitch && !is_shorted(it, warm_probes)
            };
            sensor.observe((tenths, unix_ms, 0), Hazard::of_probe(tenths), was_real);
        }
        self.warm_probes = pack.probes.iter().flatten().filter(|probe| probe.0 > COOL).count();
    }

    /// With the index of each one's cell.
    pub(in crate::checks) fn of_cells(&self) -> impl Iterator<Item = (usize, Episode)> {
        self.all(&self.cells).chain(self.all(&self.doubtful))
    }

    /// With the index of each one's probe. Beside a cell in danger, no probe is taken to be shorted.
    pub(in crate::checks) fn of_probes(
        &self,
        is_cell_in_danger: bool,
    ) -> impl Iterator<Item = (usize, Episode)> {
        self.all(&self.probes).filter(move |(_, it)| is_cell_in_danger || !is_shorted(it, self.warm_probes))
    }

    fn all(&self, sensors: &[Sensor]) -> impl Iterator<Item = (usize, Episode)> {
        // One last reading may be a glitch, unless a cell and a probe agree.
        let is_open = |sensors: &[Sensor]| sensors.iter().any(|sensor| sensor.open.is_some());
        let is_confirmed = is_open(&self.cells) && is_open(&self.probes);
        let snapshots = self.snapshots.max(1);
        sensors.iter().enumerate().flat_map(move |(index, sensor)| {
            let least = |open: &Episode| match open.is_zero() {
                false if is_confirmed => 1,
                true if open.lasted_ms() < CONSTANT_FOR_MS => LEAST_READINGS.max(2 * sensor.longest_dropout),
                _ => 2,
            };
            let open = sensor.open.filter(|open| open.readings >= least(open).min(snapshots));
            sensor.ended.into_iter().chain([open]).flatten().map(move |episode| (index, episode))
        })
    }
}

fn is_shorted(episode: &Episode, warm_probes: usize) -> bool {
    episode.is_constant() && episode.lasted_ms() >= SHORTED_FOR_MS && warm_probes <= 1
}
