//! The two I2C lines, edge by edge in virtual time, with the standard-mode timing checked.

use std::cell::RefCell;
use std::convert::Infallible;
use std::rc::Rc;

use embedded_hal::delay::DelayNs;
use embedded_hal::digital::{ErrorType, InputPin, OutputPin};

use crate::chips::Chips;

#[derive(Clone, Copy, Default, PartialEq)]
enum Phase {
    #[default]
    Idle,
    Address,
    Writing,
    Reading,
}

#[derive(Default)]
pub(crate) struct Wires {
    pub(crate) now: u64,
    pub(crate) chips: Chips,
    pub(crate) data_shorted: bool,
    /// The clock is held low from this many more pulses on, for this many microseconds.
    pub(crate) clock_hold: Option<(u32, u64)>,
    pub(crate) clock_held_until: u64,
    master_pulls: [bool; 2],
    chip_pulls: bool,
    clock_low: bool,
    data_low: bool,
    clock_changed_at: u64,
    phase: Phase,
    pulses: u8,
    byte: u8,
    address: u8,
}

impl Wires {
    pub(crate) fn is_held_by_a_chip(&self) -> bool {
        self.chip_pulls
    }

    fn settle(&mut self) {
        let clock_low = self.master_pulls[0] || self.now < self.clock_held_until;
        if clock_low != self.clock_low {
            // tHIGH is 4.0 µs, and tLOW 4.7.
            assert!(self.now - self.clock_changed_at >= 5, "the clock is too fast");
            (self.clock_low, self.clock_changed_at) = (clock_low, self.now);
            if clock_low { self.fall() } else { self.rise() }
        }
        let data_low = self.master_pulls[1] || self.chip_pulls || self.data_shorted;
        if data_low != self.data_low && !clock_low {
            (self.phase, self.pulses) = (if data_low { Phase::Address } else { Phase::Idle }, 0);
        }
        self.data_low = data_low;
    }

    fn rise(&mut self) {
        match (self.phase, self.pulses) {
            (Phase::Idle, _) => return,
            (Phase::Address | Phase::Writing, 0..8) => self.byte = self.byte << 1 | u8::from(!self.data_low),
            (Phase::Reading, 8) if !self.data_low => self.phase = Phase::Idle,
            _ => {}
        }
        self.pulses += 1;
    }

    fn fall(&mut self) {
        self.clock_hold = match self.clock_hold {
            Some((0, length)) => {
                self.clock_held_until = self.now + length;
                None
            }
            hold => hold.map(|(pulses, length)| (pulses - 1, length)),
        };
        if self.pulses == 9 {
            self.pulses = 0;
            if self.phase == Phase::Address {
                self.phase = if self.byte & 1 == 1 { Phase::Reading } else { Phase::Writing };
            }
            if self.phase == Phase::Reading {
                self.byte = self.chips.read(self.address);
            }
        }
        self.chip_pulls = match (self.phase, self.pulses) {
            (Phase::Address, 8) => {
                self.address = self.byte >> 1;
                self.chips.select(self.address, self.byte & 1 == 1, self.now)
            }
            (Phase::Writing, 8) => self.chips.write(self.address, self.byte, self.now),
            (Phase::Reading, bit @ 0..8) => self.byte << bit & 0x80 == 0,
            _ => false,
        };
        if self.pulses == 8 && self.phase != Phase::Reading && !self.chip_pulls {
            self.phase = Phase::Idle;
        }
    }
}

/// The master's pin on the clock (0) or the data line (1), and its timer.
pub(crate) struct Pin(pub(crate) Rc<RefCell<Wires>>, pub(crate) usize);

impl Pin {
    fn pull(&mut self, low: bool) -> Result<(), Infallible> {
        let mut wires = self.0.borrow_mut();
        wires.master_pulls[self.1] = low;
        wires.settle();
        Ok(())
    }
}

impl ErrorType for Pin {
    type Error = Infallible;
}

impl OutputPin for Pin {
    fn set_low(&mut self) -> Result<(), Infallible> {
        self.pull(true)
    }

    fn set_high(&mut self) -> Result<(), Infallible> {
        self.pull(false)
    }
}

impl InputPin for Pin {
    fn is_low(&mut self) -> Result<bool, Infallible> {
        let wires = self.0.borrow();
        Ok([wires.clock_low, wires.data_low][self.1])
    }

    fn is_high(&mut self) -> Result<bool, Infallible> {
        self.is_low().map(|low| !low)
    }
}

impl DelayNs for Pin {
    fn delay_ns(&mut self, ns: u32) {
        let mut wires = self.0.borrow_mut();
        for _ in 0..ns.div_ceil(1000) {
            wires.now += 1;
            wires.settle();
        }
    }
}
