//! The display, the LEDs, DIP switches 5 to 8 and the humidity sensor, which share an I2C bus.
//!
//! Call [`Panel::step`] about every millisecond. Each call makes at most one short transfer and never waits for a
//! chip. Any of the chips may be missing, or come and go.
#![no_std]
#![deny(clippy::indexing_slicing, clippy::expect_used, clippy::panic, clippy::unreachable)]

mod expander;
mod humidity;
mod lcd;
mod master;
mod wait;

use bms_proto::{Display, Leds, Permille};
use embedded_hal::i2c::I2c;

use self::expander::Expander;
use self::humidity::Hygrometer;
use self::lcd::Lcd;
pub use self::master::Master;

/// The bus and its three chips.
pub struct Panel<B> {
    bus: B,
    expander: Expander,
    hygrometer: Hygrometer,
    lcd: Lcd,
}

impl<B: I2c> Panel<B> {
    /// `bus` must run at 100 kHz at most, and give up on a stuck line, as [`Master`] does.
    pub fn new(bus: B) -> Self {
        Self { bus, expander: Expander::default(), hygrometer: Hygrometer::default(), lcd: Lcd::default() }
    }

    /// Does the most urgent transfer, if any is due. `now_us` may wrap. While `asleep`, humidity is not measured.
    pub fn step(&mut self, now_us: u32, display: &Display, leds: Leds<bool>, asleep: bool) {
        self.hygrometer.expire(now_us);
        let bus = &mut self.bus;
        let is_taken =
            self.expander.step(bus, now_us, leds) || (!asleep && self.hygrometer.step(bus, now_us));
        if !is_taken {
            self.lcd.step(bus, now_us, display);
        }
    }

    /// The relative humidity, unless the last good reading is stale.
    pub fn humidity(&self) -> Option<Permille> {
        self.hygrometer.reading
    }

    /// Reads [`Self::switches`] now, for a start. It tries again, as the first transfer may only free the bus.
    pub fn read_switches(&mut self) -> Option<u8> {
        (0..3).find_map(|_| {
            self.expander = Expander::default();
            self.expander.step(&mut self.bus, 0, Leds::default());
            self.expander.switches
        })
    }

    /// DIP switches 5 to 8, lowest bit first, while their expander answers.
    pub fn switches(&self) -> Option<u8> {
        self.expander.switches
    }
}
