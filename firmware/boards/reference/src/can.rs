//! The inverter's CAN bus: classic frames at 500 kbit/s.

use core::pin::pin;
use core::task::{Context, Poll, Waker};

use embassy_stm32::can::enums::BusError;
use embassy_stm32::can::{self, CanConfigurator, Frame, IT0InterruptHandler, IT1InterruptHandler};
use embassy_stm32::interrupt::{self, InterruptExt, Priority};
use embassy_stm32::peripherals::{FDCAN1, PA11, PA12};
use embassy_stm32::{Peri, bind_interrupts};
use embedded_can::ErrorKind;

const BITS_PER_SECOND: u32 = 500_000;

bind_interrupts!(struct Interrupts {
    FDCAN1_IT0 => IT0InterruptHandler<FDCAN1>;
    FDCAN1_IT1 => IT1InterruptHandler<FDCAN1>;
});

/// The controller, which takes every identifier and recovers from bus-off by itself.
pub struct Can(can::Can<'static>);

impl Can {
    /// Joins the bus.
    pub fn new(controller: Peri<'static, FDCAN1>, rx: Peri<'static, PA11>, tx: Peri<'static, PA12>) -> Self {
        // No traffic may delay the tick.
        interrupt::FDCAN1_IT0.set_priority(Priority::P15);
        interrupt::FDCAN1_IT1.set_priority(Priority::P15);
        let mut configurator = CanConfigurator::new(controller, rx, tx, Interrupts);
        configurator.set_bitrate(BITS_PER_SECOND);
        Self(configurator.into_normal_mode())
    }
}

impl embedded_can::nb::Can for Can {
    type Frame = Frame;
    type Error = ErrorKind;

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, ErrorKind> {
        poll_once(self.0.write(frame))
    }

    fn receive(&mut self) -> nb::Result<Frame, ErrorKind> {
        let envelope = poll_once(self.0.read())?.map_err(|error| match error {
            BusError::Stuff => ErrorKind::Stuff,
            BusError::Form => ErrorKind::Form,
            BusError::Acknowledge => ErrorKind::Acknowledge,
            BusError::BitRecessive | BusError::BitDominant => ErrorKind::Bit,
            BusError::Crc => ErrorKind::Crc,
            _ => ErrorKind::Other,
        })?;
        Ok(envelope.frame)
    }
}

/// Embassy's CAN calls are async, but keep no state between polls, so they need no executor.
fn poll_once<T>(call: impl Future<Output = T>) -> nb::Result<T, ErrorKind> {
    match pin!(call).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(value) => Ok(value),
        Poll::Pending => Err(nb::Error::WouldBlock),
    }
}
