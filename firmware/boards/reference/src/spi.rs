//! The cell monitors' bus: SPI1 in mode 3 at 750 kHz, with no wait that can last.

use embassy_stm32::gpio::{Level, Output, Speed};
use embassy_stm32::pac::SPI1 as BUS;
use embassy_stm32::pac::spi::vals::{Br, Cpha, Cpol, Ds, Frxth, Mstr};
use embassy_stm32::peripherals::{PA4, PA5, PA6, PA7, SPI1};
use embassy_stm32::{Peri, rcc};
use embedded_hal::delay::DelayNs;
use embedded_hal::spi::{ErrorKind, ErrorType, Operation, SpiDevice};

use crate::alternate;
use crate::clocks::{self, Delay};

const FUNCTION: u8 = 5;
/// A byte takes 11 µs.
const BYTE_WITHIN_US: u32 = 100;
/// Chip select needs 1 µs before the first clock edge, and 0.8 µs after the last.
const SELECT_NS: u32 = 1000;

/// The bus with its one chip select.
pub struct Spi {
    select: Output<'static>,
}

impl Spi {
    /// The monitor's data output is open drain. The chip's own pull-up is too weak for it, and only keeps an
    /// unplugged line from floating.
    pub fn new(
        _: Peri<'static, SPI1>,
        select: Peri<'static, PA4>,
        clock: Peri<'static, PA5>,
        miso: Peri<'static, PA6>,
        mosi: Peri<'static, PA7>,
    ) -> Self {
        let select = Output::new(select, Level::High, Speed::Low);
        rcc::enable_and_reset::<SPI1>();
        BUS.cr2().write(|format| {
            format.set_ds(Ds::BITS8);
            format.set_frxth(Frxth::QUARTER);
        });
        BUS.cr1().write(|control| {
            control.set_cpol(Cpol::IDLE_HIGH);
            control.set_cpha(Cpha::SECOND_EDGE);
            control.set_br(Br::DIV128);
            control.set_mstr(Mstr::MASTER);
            control.set_ssm(true);
            control.set_ssi(true);
        });
        BUS.cr1().modify(|control| control.set_spe(true));
        alternate::output(clock.into(), FUNCTION);
        alternate::input(miso.into(), FUNCTION);
        alternate::output(mosi.into(), FUNCTION);
        Self { select }
    }
}

impl ErrorType for Spi {
    type Error = ErrorKind;
}

impl SpiDevice for Spi {
    fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), ErrorKind> {
        // What a transfer that timed out left in the FIFO would shift every later answer.
        for _ in 0..4 {
            if BUS.sr().read().rxne() {
                BUS.dr8().read();
            }
        }
        self.select.set_low();
        Delay.delay_ns(SELECT_NS);
        let done = operations.iter_mut().try_for_each(perform);
        let idle = clocks::wait_for(BYTE_WITHIN_US, || !BUS.sr().read().bsy());
        Delay.delay_ns(SELECT_NS);
        self.select.set_high();
        done.and(idle).ok_or(ErrorKind::Other)
    }
}

/// Only what the monitors' driver asks for.
fn perform(operation: &mut Operation<'_, u8>) -> Option<()> {
    match operation {
        Operation::Write(bytes) => bytes.iter().try_for_each(|byte| exchange(*byte).map(drop)),
        Operation::TransferInPlace(bytes) => {
            bytes.iter_mut().try_for_each(|byte| exchange(*byte).map(|answer| *byte = answer))
        }
        _ => None,
    }
}

fn exchange(byte: u8) -> Option<u8> {
    BUS.dr8().write_value(byte);
    clocks::wait_for(BYTE_WITHIN_US, || BUS.sr().read().rxne())?;
    Some(BUS.dr8().read())
}
