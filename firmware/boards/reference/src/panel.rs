//! The I2C bus, which the main loop serves, and the humidity that it passes to the tick.

use core::cell::Cell;

use bms_firmware::Outputs;
use bms_panel::Master;
use bms_proto::{Display, Permille};
use critical_section::Mutex;
use embassy_stm32::Peri;
use embassy_stm32::gpio::{Level, OutputOpenDrain, Pull, Speed};
use embassy_stm32::peripherals::{PC8, PC9};

use crate::clocks::{self, Delay};

static HUMIDITY: Mutex<Cell<Option<Permille>>> = Mutex::new(Cell::new(None));

/// The display, the LEDs and the humidity sensor.
pub struct Panel(bms_panel::Panel<Master<OutputOpenDrain<'static>, Delay>>);

impl Panel {
    /// The weak pull-ups keep a bus with nothing on it idle.
    pub fn new(clock: Peri<'static, PC8>, data: Peri<'static, PC9>) -> Self {
        let clock = OutputOpenDrain::new_pull(clock, Level::High, Speed::Low, Pull::Up);
        let data = OutputOpenDrain::new_pull(data, Level::High, Speed::Low, Pull::Up);
        Self(bms_panel::Panel::new(Master::new(clock, data, Delay)))
    }

    /// The number on DIP switches 5 to 8; none without their expander.
    pub fn slaves(&mut self) -> u8 {
        self.0.read_switches().unwrap_or(0)
    }

    /// At most one transfer, with interrupts on.
    pub fn step(&mut self, display: &Display, outputs: &Outputs) {
        self.0.step(clocks::micros(), display, outputs.leds, outputs.asleep);
        critical_section::with(|section| HUMIDITY.borrow(section).set(self.0.humidity()));
    }
}

/// For the tick: the last reading, unless it is stale.
pub fn humidity() -> Option<Permille> {
    critical_section::with(|section| HUMIDITY.borrow(section).get())
}
