//! A small integer model of the 23-cell LFP pack that a new board is set up for. The simulator has the detailed one.

use bms_firmware::{BalanceDrive, Inputs, LeadStep, Outputs};
use bms_proto::{DeciCelsius, Milliamps, Millis, Millivolts, UnixSeconds};

const CELLS: usize = 23;
/// 100 Ah in milliamp-milliseconds.
const CAPACITY: i64 = 100_000 * 3_600_000;
const LOAD: Milliamps = Milliamps(-15_000);
const CHARGER: Milliamps = Milliamps(30_000);
const LIMITER: Milliamps = Milliamps(10_000);
const IDLE_CHARGER: Millivolts = Millivolts(80_000);
/// Of the load's capacitors, filled by the pre-charge resistor or drained by the load.
const PORT_TIME_CONSTANT: Millis = Millis(300);
const LEAD_MILLIOHMS: i32 = 60;
// As on a new board.
const CHARGER_ENABLE_PIN: u16 = 1 << 0;
const HEATER_PIN: u16 = 1 << 1;
// Temperatures are in millionths of a degree, and so their rates are in thousandths of a degree a second.
const ROOM: i32 = 23_000_000;
const FROST: i32 = -5_000_000;
const HEATING_RATE: i32 = 500;
const COOLING_RATE: i32 = 50;

/// The cells and their heater, with a load and a charger that take turns, and the real-time clock.
pub struct Pack {
    charge: i64,
    has_charger: bool,
    port: Millivolts,
    air: i32,
    /// How much warmer than the air the cells are.
    warmth: i32,
    clock_ms: Option<u64>,
    outputs: Option<Outputs>,
}

impl Pack {
    /// At 60 %, discharging.
    pub const NEW: Self = Self {
        charge: CAPACITY * 6 / 10,
        has_charger: false,
        port: Millivolts(0),
        air: ROOM,
        warmth: 0,
        clock_ms: None,
        outputs: None,
    };

    /// Acts on a key of the console, if it is one of its own.
    pub fn press(&mut self, key: u8) {
        match key {
            b'c' => self.has_charger = !self.has_charger,
            b'f' => (self.air, self.warmth) = (if self.air == ROOM { FROST } else { ROOM }, 0),
            _ => {}
        }
    }

    /// Lives through `elapsed`, and returns what the sensors then read.
    pub fn measure(&mut self, elapsed: Millis) -> Inputs {
        let outputs = self.outputs.unwrap_or_default();
        // The charger runs unless its pin is driven low.
        let charger_runs =
            self.has_charger && outputs.driven_pins & !outputs.high_pins & CHARGER_ENABLE_PIN == 0;
        let Milliamps(current) = match (self.has_charger, charger_runs) {
            (_, true) if outputs.closed.charge => CHARGER,
            (_, true) if outputs.limiter => LIMITER,
            (false, _) if outputs.closed.discharge => LOAD,
            _ => Milliamps(0),
        };
        self.charge += i64::from(current) * i64::from(elapsed.0);
        let percent = (self.charge * 100 / CAPACITY) as i32;
        self.has_charger = percent < 25 || (self.has_charger && percent < 95);
        let step_ms = elapsed.min(PORT_TIME_CONSTANT).0 as i32;
        let rate = if outputs.high_pins & HEATER_PIN != 0 { HEATING_RATE } else { -COOLING_RATE };
        self.warmth = (self.warmth + rate * step_ms).clamp(0, 100_000_000);
        // The plateau rises about a millivolt a point; cells have 0.8 to 1.1 mΩ.
        let cell =
            |index: i32| Millivolts(3243 + percent + index * 7 % 5 + current * (8 + index % 4) / 10_000);
        let cells =
            core::array::from_fn(|index| if index < CELLS { cell(index as i32) } else { Millivolts(0) });
        self.clock_ms = self.clock_ms.map(|ms| ms + u64::from(elapsed.0));

        let pack = Millivolts(cells.iter().map(|cell| cell.0).sum());
        self.port = if charger_runs && !outputs.closed.charge {
            IDLE_CHARGER
        } else if charger_runs || outputs.closed.discharge {
            pack
        } else {
            let target = if outputs.precharge { pack.0 } else { 0 };
            Millivolts(self.port.0 + (target - self.port.0) * step_ms / PORT_TIME_CONSTANT.0 as i32)
        };

        let mut inputs = Inputs::default();
        (inputs.cells, inputs.current) = (Some(cells), Some(Milliamps(current)));
        inputs.port_voltage = Some(self.port);
        let probe = |above_air: i32| Some(DeciCelsius((self.air + above_air) / 100_000));
        inputs.probes =
            [probe(self.warmth + 1_100_000), probe(self.warmth + 1_600_000), None, None, None, None];
        (inputs.mos_temperature, inputs.ambient_temperature) = (probe(4_000_000), probe(0));
        inputs.clock = self.clock_ms.map(|ms| UnixSeconds((ms / 1000) as u32));
        if let BalanceDrive::TestLead(cell) = outputs.balance {
            let (own_fall, neighbour_rise) = (Millivolts(2 * LEAD_MILLIOHMS), Millivolts(LEAD_MILLIOHMS));
            inputs.lead_step = Some(LeadStep { cell, current: Milliamps(1000), own_fall, neighbour_rise });
        }
        inputs
    }

    /// Sets the switches, the pins and the clock.
    pub fn apply(&mut self, outputs: Outputs) {
        self.clock_ms = outputs.set_clock.map(|time| u64::from(time.0) * 1000).or(self.clock_ms);
        self.outputs = Some(outputs);
    }
}
