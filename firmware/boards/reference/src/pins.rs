//! The nine assignable pins. Any reset lets them float, and every fault ends in one.

use bms_proto::settings::Settings;
use embassy_stm32::gpio::{Flex, Pull, Speed};

/// In every mask, bit n is pin n + 1.
pub struct Pins {
    pins: [Flex<'static>; Settings::PINS],
    /// `None` while they still float.
    driven: Option<u16>,
}

impl Pins {
    /// Leaves them floating, as a pull-up could switch on what an output drives.
    pub fn new(pins: [Flex<'static>; Settings::PINS]) -> Self {
        Self { pins, driven: None }
    }

    /// The inputs that are low.
    pub fn grounded(&self) -> u16 {
        let low = self.pins.iter().rfold(0, |low, pin| low << 1 | u16::from(pin.is_low()));
        self.driven.map_or(0, |driven| low & !driven)
    }

    /// Makes the `driven` pins push-pull outputs, and the others inputs with a pull-up.
    pub fn apply(&mut self, driven: u16, high: u16) {
        let changed = self.driven.replace(driven).map_or(u16::MAX, |before| before ^ driven);
        for (index, pin) in self.pins.iter_mut().enumerate() {
            let is_in = |mask: u16| mask >> index & 1 == 1;
            if is_in(driven) {
                // The level comes first, so that a new output starts without a glitch.
                pin.set_level(is_in(high).into());
                if is_in(changed) {
                    pin.set_as_output(Speed::Low);
                }
            } else if is_in(changed) {
                pin.set_as_input(Pull::Up);
            }
        }
    }
}
