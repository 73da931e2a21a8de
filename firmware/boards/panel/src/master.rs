//! An I2C master on two open-drain pins.
//!
//! Only software can clock a stuck bus free, and embassy's driver has no timeouts without its time driver. An
//! interrupt in the middle of a transfer merely slows the clock.

use core::convert::Infallible;

use embedded_hal::delay::DelayNs;
use embedded_hal::digital::{InputPin, OutputPin};
use embedded_hal::i2c::{ErrorKind, ErrorType, I2c, NoAcknowledgeSource, Operation};

/// 100 kHz at most.
const HALF_PERIOD_US: u32 = 5;
/// The half periods for which the clock may be held low in one whole transaction.
const PATIENCE: u8 = 40;
/// A chip that was cut off while sending lets go within a byte and its acknowledgement.
const FREEING_CLOCKS: u8 = 9;

/// The only master on its bus. No transaction waits for more than 0.2 ms in all.
pub struct Master<P, D> {
    clock: P,
    data: P,
    delay: D,
    patience: u8,
}

impl<P: InputPin<Error = Infallible> + OutputPin, D: DelayNs> Master<P, D> {
    /// Both pins must be open-drain and released.
    pub fn new(clock: P, data: P, delay: D) -> Self {
        Self { clock, data, delay, patience: 0 }
    }

    fn pause(&mut self) {
        self.delay.delay_us(HALF_PERIOD_US);
    }

    fn set_data(&mut self, level: bool) {
        let Ok(()) = self.data.set_state(level.into());
    }

    /// One clock pulse, which ends high. Returns what the data line then reads.
    fn pulse(&mut self, level: bool) -> Result<bool, ErrorKind> {
        let Ok(()) = self.clock.set_low();
        self.set_data(level);
        self.pause();
        let Ok(()) = self.clock.set_high();
        // Looking only after the pause keeps a slow rise from using up the patience.
        self.pause();
        if self.clock.is_low() == Ok(true) {
            while self.clock.is_low() == Ok(true) {
                self.patience = self.patience.checked_sub(1).ok_or(ErrorKind::Bus)?;
                self.pause();
            }
            self.pause();
        }
        Ok(self.data.is_high() == Ok(true))
    }

    fn send_bit(&mut self, level: bool) -> Result<(), ErrorKind> {
        if self.pulse(level)? == level { Ok(()) } else { Err(ErrorKind::ArbitrationLoss) }
    }

    fn send(&mut self, byte: u8, source: NoAcknowledgeSource) -> Result<(), ErrorKind> {
        (0..8).rev().try_for_each(|bit| self.send_bit(byte >> bit & 1 == 1))?;
        if self.pulse(true)? { Err(ErrorKind::NoAcknowledge(source)) } else { Ok(()) }
    }

    fn receive(&mut self, is_last: bool) -> Result<u8, ErrorKind> {
        let byte = (0..8).try_fold(0, |byte, _| self.pulse(true).map(|bit| byte << 1 | u8::from(bit)))?;
        self.send_bit(is_last).map(|()| byte)
    }

    /// Clocks until the data line is free, which also prepares a repeated start.
    fn start(&mut self) -> Result<(), ErrorKind> {
        for _ in 0..=FREEING_CLOCKS {
            if self.pulse(true)? {
                self.set_data(false);
                self.pause();
                return Ok(());
            }
        }
        Err(ErrorKind::Bus)
    }

    fn exchange(&mut self, address: u8, mut operations: &mut [Operation<'_>]) -> Result<(), ErrorKind> {
        let mut was_read = None;
        while let [operation, rest @ ..] = operations {
            let is_read = matches!(operation, Operation::Read(_));
            if was_read.replace(is_read) != Some(is_read) {
                self.start()?;
                self.send(address << 1 | u8::from(is_read), NoAcknowledgeSource::Address)?;
            }
            match operation {
                Operation::Write(bytes) => {
                    bytes.iter().try_for_each(|byte| self.send(*byte, NoAcknowledgeSource::Data))?;
                }
                Operation::Read(bytes) => {
                    let (goes_on, length) = (matches!(rest, [Operation::Read(_), ..]), bytes.len());
                    for (index, byte) in bytes.iter_mut().enumerate() {
                        *byte = self.receive(index + 1 == length && !goes_on)?;
                    }
                }
            }
            operations = rest;
        }
        Ok(())
    }
}

impl<P, D> ErrorType for Master<P, D> {
    type Error = ErrorKind;
}

impl<P: InputPin<Error = Infallible> + OutputPin, D: DelayNs> I2c for Master<P, D> {
    fn transaction(&mut self, address: u8, operations: &mut [Operation<'_>]) -> Result<(), ErrorKind> {
        self.patience = PATIENCE;
        let exchanged = self.exchange(address, operations);
        // A stop, which leaves both lines released whatever happened.
        let stopped = self.pulse(false);
        self.set_data(true);
        exchanged.and(stopped.map(drop))
    }
}
