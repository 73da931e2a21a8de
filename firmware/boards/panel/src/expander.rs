//! A PCF8575 that sinks the LEDs' current on P00 to P05 and reads DIP switches 5 to 8 on P10 to P13.

use bms_proto::Leds;
use embedded_hal::i2c::I2c;

use crate::wait::Wait;

const ADDRESS: u8 = 0x20;
/// Also restores the LEDs of a chip that lost its power unnoticed.
const REFRESH_MS: u16 = 500;
/// A pin is an input while it is written high.
const ALL_INPUTS: u8 = 0xFF;

#[derive(Default)]
pub(crate) struct Expander {
    pub(crate) switches: Option<u8>,
    lit: Leds<bool>,
    refresh: Wait,
}

impl Expander {
    /// Whether it used the bus.
    pub(crate) fn step(&mut self, bus: &mut impl I2c, now_us: u32, leds: Leds<bool>) -> bool {
        if !self.refresh.is_over(now_us) && leds == self.lit {
            return false;
        }
        let lit = leds.to_array().into_iter().rfold(0, |bits, led| bits << 1 | u8::from(led));
        let mut levels = [0; 2];
        let answer = bus.write_read(ADDRESS, &[!lit, ALL_INPUTS], &mut levels);
        let [_, switches] = levels;
        *self = Self {
            switches: answer.ok().map(|()| !switches & 0x0F),
            lit: leds,
            refresh: Wait::ms(REFRESH_MS),
        };
        true
    }
}
