//! A 4x20 HD44780 display behind a PCF8574, wired as on the common adapter boards.

use bms_proto::Display;
use embedded_hal::i2c::I2c;

use crate::wait::Wait;

/// A PCF8574 and a PCF8574A with their address pins high.
const ADDRESSES: [u8; 2] = [0x27, 0x3F];
// The expander's pins. P1 is R/W, which stays low, and P4 to P7 are the data.
const CHARACTER: u8 = 1 << 0;
const ENABLE: u8 = 1 << 2;
const BACKLIGHT: u8 = 1 << 3;

const SET_ADDRESS: u8 = 0x80;
const ROW_ADDRESSES: [u8; 4] = [0x00, 0x40, 0x14, 0x54];

/// Each with the milliseconds to wait after it. This works from any state, even half-way through a byte, and does
/// not clear the text, so it can be repeated unseen.
const START: [(Transfer, u16); 9] = [
    (Transfer::Idle, 50),
    (Transfer::Nibble(0x30), 5),
    (Transfer::Nibble(0x30), 1),
    (Transfer::Nibble(0x30), 1),
    (Transfer::Nibble(0x20), 1),
    // Four bits and two lines; move right; undo any shift; on, with no cursor.
    (Transfer::Command(0x28), 0),
    (Transfer::Command(0x06), 0),
    (Transfer::Command(0x02), 3),
    (Transfer::Command(0x0C), 0),
];
const CHECK_EVERY_MS: u16 = 100;
const RETRY_AFTER_MS: u16 = 500;
/// Noise on the display's own pins cannot be seen from here, so it is undone blindly.
const RESTART_EVERY_MS: u16 = 60_000;

#[derive(Clone, Copy)]
enum Transfer {
    Idle,
    /// In the high four bits.
    Nibble(u8),
    Command(u8),
    Character(u8),
}

#[derive(Default)]
pub(crate) struct Lcd {
    is_second_address: bool,
    /// How much of [`START`] is done.
    started: usize,
    /// 0 where it is not known.
    shown: [[u8; Display::COLUMNS]; 4],
    cursor: Option<u8>,
    is_lit: bool,
    /// Text goes out only straight after a check, as a write wipes out the sign of a lost supply.
    is_checked: bool,
    busy: Wait,
    check: Wait,
    restart: Wait,
}

impl Lcd {
    pub(crate) fn step(&mut self, bus: &mut impl I2c, now_us: u32, wanted: &Display) {
        if self.busy.is_over(now_us) && self.advance(bus, now_us, wanted).is_err() {
            let is_second_address = !self.is_second_address;
            *self = Self { is_second_address, busy: Wait::ms(RETRY_AFTER_MS), ..Self::default() };
        }
    }

    fn advance<B: I2c>(&mut self, bus: &mut B, now_us: u32, wanted: &Display) -> Result<(), B::Error> {
        let transfer = if let Some(&(transfer, wait_ms)) = START.get(self.started) {
            self.started += 1;
            (self.busy, self.restart) = (Wait::ms(wait_ms), Wait::ms(RESTART_EVERY_MS));
            transfer
        } else if self.check.is_over(now_us) {
            return self.check(bus, now_us);
        } else if !self.is_checked {
            return Ok(());
        } else if self.is_lit != wanted.backlight {
            Transfer::Idle
        } else if let Some(transfer) = self.next_change(wanted) {
            transfer
        } else {
            self.is_checked = false;
            return Ok(());
        };
        self.is_lit = wanted.backlight;
        self.send(bus, transfer)
    }

    /// Starts over if it is time to, or if the expander has been without power, after which its pins are all high.
    fn check<B: I2c>(&mut self, bus: &mut B, now_us: u32) -> Result<(), B::Error> {
        let mut pins = 0;
        bus.read(self.address(), core::slice::from_mut(&mut pins))?;
        (self.check, self.is_checked) = (Wait::ms(CHECK_EVERY_MS), true);
        if pins & ENABLE != 0 || self.restart.is_over(now_us) {
            (self.started, self.shown, self.cursor) = Default::default();
        }
        Ok(())
    }

    /// The next step towards the wanted text, which counts as done.
    fn next_change(&mut self, wanted: &Display) -> Option<Transfer> {
        for ((shown, wanted), start) in self.shown.iter_mut().zip(&wanted.rows).zip(ROW_ADDRESSES) {
            for ((shown, &wanted), address) in shown.iter_mut().zip(wanted).zip(start..=u8::MAX) {
                if *shown == wanted {
                    continue;
                }
                if self.cursor.replace(address) != Some(address) {
                    return Some(Transfer::Command(SET_ADDRESS | address));
                }
                (*shown, self.cursor) = (wanted, Some(address + 1));
                return Some(Transfer::Character(wanted));
            }
        }
        None
    }

    /// The display takes each nibble as `ENABLE` falls. A byte on the bus outlasts its 37 µs of work.
    fn send<B: I2c>(&self, bus: &mut B, transfer: Transfer) -> Result<(), B::Error> {
        let (byte, register, length) = match transfer {
            Transfer::Idle => (0, 0, 1),
            Transfer::Nibble(nibble) => (nibble, 0, 3),
            Transfer::Command(byte) => (byte, 0, 5),
            Transfer::Character(byte) => (byte, CHARACTER, 5),
        };
        let steady = register | if self.is_lit { BACKLIGHT } else { 0 };
        let (high, low) = (byte & 0xF0 | steady, byte << 4 | steady);
        // The register must be selected before `ENABLE` rises.
        let pins = [high, high | ENABLE, high, low | ENABLE, low];
        bus.write(self.address(), pins.get(..length).unwrap_or_default())
    }

    fn address(&self) -> u8 {
        let [first, second] = ADDRESSES;
        if self.is_second_address { second } else { first }
    }
}
