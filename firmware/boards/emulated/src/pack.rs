//! A small integer model of the 23-cell LFP pack that a new board is set up for. The simulator has the detailed one.

use bms_firmware::{BalanceDrive, Inputs, LeadStep, Outputs};
use bms_proto::{DeciCelsius, Milliamps, Millis, Millivolts, UnixSeconds};

const CELLS: usize = 23;
/// 100 Ah in milliamp-milliseconds.
const CAPACITY: i64 = 100_000 * 3_600_000;
const LOAD: Milliamps = Milliamps(-15_000);
const CHARGER: Milliamps = Milliamps(30_000);
const LEAD_MILLIOHMS: i32 = 60;

/// The cells, with a load and a charger that take turns, and the real-time clock.
pub struct Pack {
    charge: i64,
    offered: Milliamps,
    clock_ms: Option<u64>,
    outputs: Option<Outputs>,
}

impl Pack {
    /// At 60 %, discharging.
    pub const NEW: Self = Self { charge: CAPACITY * 6 / 10, offered: LOAD, clock_ms: None, outputs: None };

    /// Lives through `elapsed`, and returns what the sensors then read.
    pub fn measure(&mut self, elapsed: Millis) -> Inputs {
        let outputs = self.outputs.unwrap_or_default();
        let flows = if self.offered.0 > 0 { outputs.closed.charge } else { outputs.closed.discharge };
        let current = if flows { self.offered.0 } else { 0 };
        self.charge += i64::from(current) * i64::from(elapsed.0);
        let percent = (self.charge * 100 / CAPACITY) as i32;
        match percent {
            ..25 => self.offered = CHARGER,
            95.. => self.offered = LOAD,
            _ => {}
        }
        // The plateau rises about a millivolt a point; cells have 0.8 to 1.1 mΩ.
        let cell =
            |index: i32| Millivolts(3243 + percent + index * 7 % 5 + current * (8 + index % 4) / 10_000);
        let cells =
            core::array::from_fn(|index| if index < CELLS { cell(index as i32) } else { Millivolts(0) });
        self.clock_ms = self.clock_ms.map(|ms| ms + u64::from(elapsed.0));

        let mut inputs = Inputs::default();
        (inputs.cells, inputs.current) = (Some(cells), Some(Milliamps(current)));
        inputs.port_voltage = Some(Millivolts(if flows { cells.iter().map(|cell| cell.0).sum() } else { 0 }));
        inputs.probes = [Some(DeciCelsius(241)), Some(DeciCelsius(246)), None, None, None, None];
        (inputs.mos_temperature, inputs.ambient_temperature) =
            (Some(DeciCelsius(270)), Some(DeciCelsius(230)));
        inputs.clock = self.clock_ms.map(|ms| UnixSeconds((ms / 1000) as u32));
        if let BalanceDrive::TestLead(cell) = outputs.balance {
            let (own_fall, neighbour_rise) = (Millivolts(2 * LEAD_MILLIOHMS), Millivolts(LEAD_MILLIOHMS));
            inputs.lead_step = Some(LeadStep { cell, current: Milliamps(1000), own_fall, neighbour_rise });
        }
        inputs
    }

    /// Sets the switches and the clock.
    pub fn apply(&mut self, outputs: Outputs) {
        self.clock_ms = outputs.set_clock.map(|time| u64::from(time.0) * 1000).or(self.clock_ms);
        self.outputs = Some(outputs);
    }
}
