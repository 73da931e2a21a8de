//! The machine's UARTs, timer, watchdog and LEDs.

use bms_firmware::Port;
use bms_proto::Leds;

#[derive(Clone, Copy)]
pub(crate) struct Register(usize);

#[expect(unsafe_code, reason = "memory-mapped registers")]
impl Register {
    pub(crate) fn read(self) -> u32 {
        // SAFETY: every `Register` is one of the constants below, each an aligned word that no Rust object owns.
        unsafe { (self.0 as *const u32).read_volatile() }
    }

    pub(crate) fn write(self, value: u32) {
        // SAFETY: as in `read`.
        unsafe { (self.0 as *mut u32).write_volatile(value) }
    }
}

/// The clock of the core and of every device.
pub const CLOCK_HZ: u32 = 25_000_000;

const SERVICE: Uart = Uart::at(0x4000_4000);
const INVERTER: Uart = Uart::at(0x4000_6000);
const ACCESSORY: Uart = Uart::at(0x4000_7000);
/// Stands in for the addressing chain's two wires.
pub const CHAIN: Uart = Uart::at(0x4000_9000);
/// The terminal that stands in for the board's front.
pub const CONSOLE: Uart = Uart::at(0x4000_5000);

// Above the bootloader's RAM.
pub(crate) const CAUSE_OF_LAST_RESET: Register = Register(0x2000_8000);
pub(crate) const CAUSE_OF_NEXT_RESET: Register = Register(0x2000_8004);
/// Written by QEMU's loader, as `tools/run-emulated` tells it to.
const DIP_SWITCHES: Register = Register(0x2000_8008);
/// Just above the program's RAM, where a test finds it in the flash's file.
const LONGEST_TICK_US: Register = Register(0x2110_C000);
const WATCHDOG_LOAD: Register = Register(0x4000_8000);
const WATCHDOG_CONTROL: Register = Register(0x4000_8008);
const WATCHDOG_CLEAR: Register = Register(0x4000_800C);
const WATCHDOG_LOCK: Register = Register(0x4000_8C00);
const FPGA_COUNTER: Register = Register(0x4002_8018);
const FPGA_PRESCALE: Register = Register(0x4002_801C);
const BOARD_LEDS: Register = Register(0x4002_F004);
const NVIC_ENABLE: Register = Register(0xE000_E100);
const NVIC_PEND: Register = Register(0xE000_E200);
const SYSTEM_PRIORITIES: Register = Register(0xE000_ED20);

/// One of Arm's CMSDK UARTs.
pub struct Uart {
    data: Register,
    state: Register,
    control: Register,
    interrupt_clear: Register,
    divider: Register,
}

impl Uart {
    const fn at(base: usize) -> Self {
        Self {
            data: Register(base),
            state: Register(base + 4),
            control: Register(base + 8),
            interrupt_clear: Register(base + 12),
            divider: Register(base + 16),
        }
    }

    /// The UART of a serial port.
    pub fn of(port: Port) -> &'static Self {
        match port {
            Port::Inverter => &INVERTER,
            Port::Accessory => &ACCESSORY,
            _ => &SERVICE,
        }
    }

    /// QEMU passes this on to a real serial port, and paces nothing itself.
    pub fn set_baud(&self, baud: u32) {
        self.divider.write(CLOCK_HZ / baud.max(1));
    }

    fn start(&self) {
        const SEND_RECEIVE_AND_INTERRUPT: u32 = 0b1111;
        self.set_baud(bms_proto::native::BAUD);
        self.control.write(SEND_RECEIVE_AND_INTERRUPT);
        // QEMU offers no input until the data register has been read once.
        self.data.read();
    }

    /// The byte that has arrived, if any.
    pub fn receive(&self) -> Option<u8> {
        const RECEIVED: u32 = 0b10;
        (self.state.read() & RECEIVED != 0).then(|| self.data.read() as u8)
    }

    /// Whether the last byte has left.
    pub fn can_send(&self) -> bool {
        self.state.read() & 1 == 0
    }

    pub(crate) fn start_sending(&self, byte: u8) {
        self.data.write(byte.into());
    }
}

/// Starts the microsecond counter and the UARTs. Only the serial ports' interrupts are taken, and preempt the tick.
pub fn start() {
    const UARTS_0_2_AND_3: u32 = 0b11 | 0b11 << 4 | 0b11 << 18;
    FPGA_PRESCALE.write(CLOCK_HZ / 1_000_000 - 1);
    SYSTEM_PRIORITIES.write(0xE0 << 24);
    NVIC_ENABLE.write(UARTS_0_2_AND_3);
    [&SERVICE, &CONSOLE, &INVERTER, &ACCESSORY, &CHAIN].into_iter().for_each(Uart::start);
}

/// Has [`serve_ports`] run.
pub fn raise_port_interrupt() {
    NVIC_PEND.write(1);
}

/// The interrupt of all three serial ports, in both directions.
pub extern "C" fn serve_ports() {
    const SENT_AND_RECEIVED: u32 = 0b11;
    for port in [Port::Service, Port::Accessory, Port::Inverter] {
        let uart = Uart::of(port);
        uart.interrupt_clear.write(SENT_AND_RECEIVED);
        while let Some(byte) = uart.receive() {
            bms_runtime::received_on(port, byte, micros());
        }
        while uart.can_send()
            && let Some(byte) = bms_runtime::next_to_send(port)
        {
            uart.start_sending(byte);
        }
    }
}

/// The address and the number of slaves.
pub fn dip_switches() -> (u8, u8) {
    let switches = DIP_SWITCHES.read() as u8;
    (switches & 0x0F, switches >> 4)
}

/// Microseconds since reset.
pub fn micros() -> u32 {
    FPGA_COUNTER.read()
}

/// Runs `tick`, and keeps its time if that is the longest yet. With QEMU's `-icount`, time counts instructions.
pub fn timed<R>(tick: impl FnOnce() -> R) -> R {
    let began_us = micros();
    let result = tick();
    LONGEST_TICK_US.write(LONGEST_TICK_US.read().max(micros().wrapping_sub(began_us)));
    result
}

/// Lights the first six of the machine's eight LEDs.
pub fn light(leds: Leds<bool>) {
    BOARD_LEDS.write(leds.to_array().into_iter().rfold(0, |bits, led| bits << 1 | u32::from(led)));
}

/// Sets the watchdog going. It raises the NMI after 3 s without food, and resets the board after 6 s.
pub fn start_watchdog() {
    const UNLOCK: u32 = 0x1ACC_E551;
    const INTERRUPT_AND_RESET: u32 = 0b11;
    WATCHDOG_LOCK.write(UNLOCK);
    WATCHDOG_LOAD.write(3 * CLOCK_HZ);
    WATCHDOG_CONTROL.write(INTERRUPT_AND_RESET);
}

/// Restarts the watchdog's time.
pub fn feed_watchdog() {
    WATCHDOG_CLEAR.write(1);
}
