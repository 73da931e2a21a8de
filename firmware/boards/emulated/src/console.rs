//! The board's front on the second UART: a terminal shows the display, LEDs and outputs, and sends keys.

use bms_firmware::Outputs;
use bms_proto::Display;
use bms_proto::settings::Settings;
use heapless::Deque;

use crate::devices::CONSOLE;

const CLEAR_SCREEN: &[u8] = b"\x1b[H\x1b[J";
const KEYS: &[u8] = b"\r\nButton: b tap, l 4 s, h 7 s.  1-9 ground or release a pin.\r\n\
    c charger or load, f frost, w wet air, s short circuit, x all limits.\r\n";

/// All that a screen shows.
#[derive(Clone, Copy, PartialEq, Eq)]
struct View {
    display: Display,
    leds: [bool; 6],
    switches: [bool; 4],
    pins: [u8; Settings::PINS],
}

/// Draws a screen whenever it would differ from the last.
#[derive(Default)]
pub struct Console {
    shown: Option<View>,
    unsent: Deque<u8, 384>,
}

impl Console {
    /// Has the next call draw a screen, for a terminal that has just been attached.
    pub fn redraw(&mut self) {
        self.shown = None;
    }

    /// Never waits, so that a terminal that has stopped reading cannot stall the board.
    pub fn show(&mut self, display: &Display, outputs: &Outputs, grounded_pins: u16) {
        let pin = |index: usize| match [outputs.driven_pins, outputs.high_pins, grounded_pins]
            .map(|mask| mask >> index & 1 == 1)
        {
            [true, true, _] => b'H',
            [true, false, _] => b'L',
            [false, _, true] => b'g',
            [false, _, false] => b'-',
        };
        let view = View {
            display: *display,
            leds: outputs.leds.to_array(),
            switches: [outputs.closed.charge, outputs.closed.discharge, outputs.limiter, outputs.precharge],
            pins: core::array::from_fn(pin),
        };
        if self.unsent.is_empty() && self.shown.replace(view) != Some(view) {
            self.draw(&view);
        }
        while CONSOLE.can_send()
            && let Some(byte) = self.unsent.pop_front()
        {
            CONSOLE.start_sending(byte);
        }
    }

    fn draw(&mut self, view: &View) {
        self.put(CLEAR_SCREEN);
        for row in &view.display.rows {
            self.put(b"|").put(row).put(b"|\r\n");
        }
        let [run, alarm, gauge @ ..] = view.leds;
        self.put(b"light ").marks(&[view.display.backlight]);
        self.put(b"  run ").marks(&[run]).put(b"  alarm ").marks(&[alarm]).put(b"  gauge ").marks(&gauge);
        let [charge, discharge, limiter, precharge] = view.switches;
        self.put(b"\r\ncharge ").marks(&[charge]).put(b"  discharge ").marks(&[discharge]);
        self.put(b"  limiter ").marks(&[limiter]).put(b"  pre-charge ").marks(&[precharge]);
        self.put(b"\r\npins ").put(&view.pins).put(b"\r\n").put(KEYS);
    }

    fn marks(&mut self, states: &[bool]) -> &mut Self {
        states.iter().fold(self, |console, is_on| console.put(if *is_on { b"*" } else { b"." }))
    }

    fn put(&mut self, bytes: &[u8]) -> &mut Self {
        bytes.iter().for_each(|byte| self.unsent.push_back(*byte).unwrap_or(()));
        self
    }
}
