//! What a person does to the board through the console's keys.

use bms_firmware::Inputs;
use bms_proto::{DeciCelsius, Millis, Millivolts, Permille};

/// QEMU may be held up for longer than a tap lasts, which must still be seen by two ticks.
const LONGEST_STEP: Millis = Millis(40);

/// The button, the assignable pins, the air and a dropped spanner.
pub struct Controls {
    /// Bit n is set while pin n + 1 is joined to ground.
    pub grounded_pins: u16,
    button_down_for: Millis,
    is_wet: bool,
    is_shorted: bool,
    is_burning: bool,
}

impl Controls {
    /// Nothing touched.
    pub const NEW: Self = Self {
        grounded_pins: 0,
        button_down_for: Millis(0),
        is_wet: false,
        is_shorted: false,
        is_burning: false,
    };

    /// Acts on a key, if it is one of its own.
    pub fn press(&mut self, key: u8) {
        match key {
            b'b' => self.button_down_for = Millis(100),
            b'l' => self.button_down_for = Millis(4000),
            b'h' => self.button_down_for = Millis(7000),
            b'1'..=b'9' => self.grounded_pins ^= 1 << (key - b'1'),
            b'w' => self.is_wet = !self.is_wet,
            b's' => self.is_shorted = true,
            b'x' => self.is_burning = !self.is_burning,
            _ => {}
        }
    }

    /// Fills in what the board senses of them.
    pub fn measure(&mut self, elapsed: Millis, inputs: &mut Inputs) {
        (inputs.button, inputs.grounded_pins) = (self.button_down_for > Millis(0), self.grounded_pins);
        inputs.humidity = Some(Permille(if self.is_wet { 920 } else { 450 }));
        inputs.short_circuit = core::mem::take(&mut self.is_shorted);
        self.button_down_for = self.button_down_for.saturating_sub(elapsed.min(LONGEST_STEP));
        if self.is_burning {
            set_off_everything(inputs);
        }
    }
}

/// Readings beyond every limit that has a delay of 2 s and can be passed at once, which makes the longest tick.
fn set_off_everything(inputs: &mut Inputs) {
    if let Some([first, rest @ ..]) = &mut inputs.cells {
        *first = Millivolts(2600);
        rest.iter_mut().filter(|cell| cell.0 > 0).for_each(|cell| *cell = Millivolts(3700));
    }
    (inputs.probes[0], inputs.probes[1]) = (Some(DeciCelsius(700)), Some(DeciCelsius(-200)));
    inputs.ambient_temperature = Some(DeciCelsius(700));
    inputs.port_voltage = Some(Millivolts(90_000));
    inputs.humidity = Some(Permille(920));
}
