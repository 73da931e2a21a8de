//! The service port. The UART drives the transceiver's enable pin itself.

use embassy_stm32::gpio::Pull;
use embassy_stm32::interrupt::{self, InterruptExt, Priority};
use embassy_stm32::mode::Blocking;
use embassy_stm32::peripherals::{PA1, PA2, PA3, USART2};
use embassy_stm32::usart::{Config, ConfigError, Uart};
use embassy_stm32::{Peri, pac};

/// The sending side. Bytes come in through [`receive`].
pub struct Rs485(Uart<'static, Blocking>);

impl Rs485 {
    /// Starts the port and its interrupt, which preempts the tick.
    #[expect(unsafe_code, reason = "unmasks an interrupt")]
    pub fn new(
        uart: Peri<'static, USART2>,
        driver_enable: Peri<'static, PA1>,
        tx: Peri<'static, PA2>,
        rx: Peri<'static, PA3>,
    ) -> Result<Self, ConfigError> {
        let mut config = Config::default();
        config.baudrate = bms_proto::native::BAUD;
        // The transceiver lets go of this line while it sends.
        config.rx_pull = Pull::Up;
        let uart = Uart::new_blocking_with_de(uart, rx, tx, driver_enable, config)?;
        pac::USART2.cr1().modify(|control| control.set_rxneie(true));
        interrupt::USART2.set_priority(Priority::P1);
        // SAFETY: no critical section relies on this interrupt's own mask.
        unsafe { interrupt::USART2.enable() };
        Ok(Self(uart))
    }

    /// Returns when the last bit has left.
    pub fn send(&mut self, bytes: &[u8]) {
        // Only receiving can fail.
        let _ = self.0.blocking_write(bytes).and_then(|()| self.0.blocking_flush());
    }
}

/// For the interrupt: the next byte that has arrived. Line errors are left to the frame's CRC.
pub fn receive() -> Option<u8> {
    pac::USART2.icr().write(|clear| {
        clear.set_ore(true);
        clear.set_fe(true);
        clear.set_ne(true);
    });
    pac::USART2.isr().read().rxne().then(|| pac::USART2.rdr().read().dr() as u8)
}
