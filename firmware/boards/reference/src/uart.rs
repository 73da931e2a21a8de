//! The three serial ports. Interrupts move the bytes, and an RS485 port drives its transceiver's enable pin itself.

use bms_firmware::Port;
use embassy_stm32::interrupt::{self, Interrupt, InterruptExt, Priority};
use embassy_stm32::pac::usart::Usart;
use embassy_stm32::peripherals::{PA1, PA2, PA3, PB10, PB11, PB14, PC10, PC11, UART4, USART2, USART3};
use embassy_stm32::{Peri, pac, rcc};

use crate::{alternate, clocks};

const USART_FUNCTION: u8 = 7;
const UART4_FUNCTION: u8 = 5;
/// Driver enable leads and trails a frame by this many sixteenths of a bit. An isolated transceiver's delay would
/// otherwise shorten the start bit.
const ENABLE_MARGIN: u8 = 16;

/// One port. It is off from when it is connected until it is given a speed.
#[derive(Clone, Copy)]
pub struct Uart {
    port: Port,
    registers: Usart,
}

impl Uart {
    /// Connects the service port.
    pub fn connect_service(
        _: Peri<'static, USART2>,
        tx: Peri<'static, PA2>,
        rx: Peri<'static, PA3>,
        driver_enable: Peri<'static, PA1>,
    ) {
        rcc::enable_and_reset::<USART2>();
        Self::of(Port::Service).prepare(interrupt::USART2);
        alternate::output(tx.into(), USART_FUNCTION);
        alternate::input(rx.into(), USART_FUNCTION);
        alternate::output(driver_enable.into(), USART_FUNCTION);
    }

    /// Connects the inverter's RS485.
    pub fn connect_inverter(
        _: Peri<'static, USART3>,
        tx: Peri<'static, PB10>,
        rx: Peri<'static, PB11>,
        driver_enable: Peri<'static, PB14>,
    ) {
        rcc::enable_and_reset::<USART3>();
        Self::of(Port::Inverter).prepare(interrupt::USART3);
        alternate::output(tx.into(), USART_FUNCTION);
        alternate::input(rx.into(), USART_FUNCTION);
        alternate::output(driver_enable.into(), USART_FUNCTION);
    }

    /// Connects the accessory port.
    pub fn connect_accessory(_: Peri<'static, UART4>, tx: Peri<'static, PC10>, rx: Peri<'static, PC11>) {
        rcc::enable_and_reset::<UART4>();
        Self::of(Port::Accessory).prepare(interrupt::UART4);
        alternate::output(tx.into(), UART4_FUNCTION);
        alternate::input(rx.into(), UART4_FUNCTION);
    }

    /// The UART of a port.
    pub fn of(port: Port) -> Self {
        let registers = match port {
            Port::Inverter => pac::USART3,
            Port::Accessory => pac::UART4,
            _ => pac::USART2,
        };
        Self { port, registers }
    }

    /// The interrupt preempts the tick.
    #[expect(unsafe_code, reason = "unmasks an interrupt")]
    fn prepare(self, interrupt: Interrupt) {
        self.registers.cr3().write(|control| control.set_dem(true));
        interrupt.set_priority(Priority::P1);
        // SAFETY: no critical section relies on this interrupt's own mask.
        unsafe { interrupt.enable() };
    }

    /// Starts the port afresh. Its FIFOs of eight bytes bridge the short times for which interrupts are off.
    pub fn set_baud(self, baud: u32) {
        let control = self.registers.cr1();
        control.modify(|control| control.set_ue(false));
        self.registers.brr().write(|divider| divider.set_brr((clocks::CORE_HZ / baud.max(1)) as u16));
        control.write(|control| {
            control.set_deat(ENABLE_MARGIN);
            control.set_dedt(ENABLE_MARGIN);
            control.set_fifoen(true);
            control.set_te(true);
            control.set_re(true);
            control.set_rxneie(true);
        });
        control.modify(|control| control.set_ue(true));
    }

    /// Has the interrupt ask for bytes until there are no more.
    pub fn start_sending(self) {
        self.registers.cr1().modify(|control| control.set_txeie(true));
    }

    /// Whether the last bit has yet to leave.
    pub fn is_sending(self) -> bool {
        !self.registers.isr().read().tc()
    }

    /// Moves bytes both ways. Line errors are left to the frame's checksum.
    pub fn serve_interrupt(self) {
        let Self { port, registers } = self;
        registers.icr().write(|clear| {
            clear.set_ore(true);
            clear.set_fe(true);
            clear.set_ne(true);
        });
        while registers.isr().read().rxne() {
            let byte = registers.rdr().read().dr() as u8;
            // Every protocol here takes turns, so anything else is an adapter's echo or a collision.
            if !self.is_sending() {
                bms_runtime::received_on(port, byte, clocks::micros());
            }
        }
        while registers.cr1().read().txeie() && registers.isr().read().txe() {
            match bms_runtime::next_to_send(port) {
                Some(byte) => registers.tdr().write(|data| data.set_dr(byte.into())),
                None => registers.cr1().modify(|control| control.set_txeie(false)),
            }
        }
    }
}
