//! The gauge without the rest of the board, for replaying a cell's log.

use bms_proto::settings::{Settings, ids};
use bms_proto::{Chemistry, DeciCelsius, MilliampHours, Milliamps, Millis, Millivolts, PackState, Permille};

use super::Gauge;
use super::count::Counter;

/// The board's charge-state estimator, on one cell with its chemistry's preset voltages.
pub struct CellGauge {
    gauge: Gauge,
    settings: Settings,
}

/// A state of charge, and how sure it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ChargeEstimate {
    /// The figure that the board would show.
    pub soc: Permille,
    /// How far it may be from the truth.
    pub uncertainty: Permille,
}

impl CellGauge {
    /// As a board that has learned nothing, and finds `stored` in its flash.
    pub fn new(chemistry: Chemistry, capacity: MilliampHours, stored: Option<Permille>) -> Self {
        let mut settings = Settings::default();
        settings.apply_preset(chemistry);
        settings.set(ids::CAPACITY, capacity.0);
        let stored = stored.map(|soc| {
            let mut counter = Counter::default();
            counter.set(soc);
            counter.count
        });
        Self { gauge: Gauge::new(stored), settings }
    }

    /// Takes the readings that held for the last `elapsed`.
    pub fn update(
        &mut self,
        elapsed: Millis,
        current: Milliamps,
        voltage: Millivolts,
        temperature: DeciCelsius,
    ) -> ChargeEstimate {
        let mut pack = PackState::default();
        pack.current = Some(current);
        let _ = (pack.cells.push(voltage), pack.probes.push(Some(temperature)));
        let soc = self.gauge.measure(elapsed, &pack, &self.settings).unwrap_or_default();
        ChargeEstimate { soc, uncertainty: self.gauge.uncertainty().unwrap_or(Permille(1000)) }
    }
}
