//! Averaging ticks into the samples that the filters step on.

use bms_proto::{DeciCelsius, MilliampHours, Milliamps, Millis, Millivolts, PackState, Watched};

use super::kalman::{Bounded, within};

const LENGTH: Millis = Millis(1000);
/// No cell gives more, in C; the bound keeps a wild reading from overflowing the filters.
const HIGHEST_RATE: f32 = 50.0;
/// With no probe, voltage is trusted as in a cool room.
const ASSUMED_TEMPERATURE: DeciCelsius = DeciCelsius(150);

/// The pack over about a second.
pub(super) struct Sample {
    pub(super) seconds: f32,
    /// Current over rated capacity, in C.
    pub(super) rate: f32,
    pub(super) mean_cell_v: f32,
    /// How far the lowest cell is below the mean.
    pub(super) lowest_by_v: f32,
    /// How far the highest cell is above the mean.
    pub(super) highest_by_v: f32,
    pub(super) celsius: f32,
}

impl Sample {
    pub(super) fn hours(&self) -> f32 {
        self.seconds / 3600.0
    }
}

#[derive(Default)]
pub(super) struct Window {
    length: Millis,
    milliamp_millis: f32,
    volt_millis: f32,
}

pub(super) fn volts(voltage: Millivolts) -> f32 {
    voltage.0.clamp(0, 6000) as f32 / 1000.0
}

impl Window {
    /// A sample when the window is full, or at once if `hurry`.
    pub(super) fn add(
        &mut self,
        elapsed: Millis,
        current: Milliamps,
        pack: &PackState,
        rated: MilliampHours,
        hurry: bool,
    ) -> Option<Sample> {
        let cells = || pack.cells.iter().copied().map(volts);
        let mean_v = cells().reduce(|sum, cell| sum + cell)? / pack.cells.len() as f32;
        let elapsed = elapsed.max(Millis(hurry.into()));
        self.length = self.length.saturating_add(elapsed);
        self.milliamp_millis += current.0 as f32 * elapsed.0 as f32;
        self.volt_millis += mean_v * elapsed.0 as f32;
        if self.length < LENGTH && !hurry {
            return None;
        }
        let Self { length, milliamp_millis, volt_millis } = core::mem::take(self);
        let millis = length.0 as f32;
        let coldest = pack.reading(Watched::ColdestProbe).map(|probe| DeciCelsius(probe.value));
        let temperature = coldest.or(pack.ambient_temperature).unwrap_or(ASSUMED_TEMPERATURE);
        Some(Sample {
            seconds: millis / 1000.0,
            rate: within(milliamp_millis / millis / rated.0 as f32, -HIGHEST_RATE, HIGHEST_RATE),
            mean_cell_v: volt_millis / millis,
            lowest_by_v: mean_v - cells().fold(mean_v, f32::at_most),
            highest_by_v: cells().fold(mean_v, f32::at_least) - mean_v,
            celsius: temperature.0.clamp(-400, 600) as f32 / 10.0,
        })
    }
}
