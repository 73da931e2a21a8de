//! The machine's UART, timer and watchdog, from Arm's CMSDK.

#[derive(Clone, Copy)]
struct Register(usize);

#[expect(unsafe_code, reason = "memory-mapped registers")]
impl Register {
    fn read(self) -> u32 {
        // SAFETY: every `Register` is one of the constants below, each an aligned register of this machine.
        unsafe { (self.0 as *const u32).read_volatile() }
    }

    fn write(self, value: u32) {
        // SAFETY: as in `read`.
        unsafe { (self.0 as *mut u32).write_volatile(value) }
    }
}

/// The clock of the core and of every device.
pub const CLOCK_HZ: u32 = 25_000_000;

const UART_DATA: Register = Register(0x4000_4000);
const UART_STATE: Register = Register(0x4000_4004);
const UART_CONTROL: Register = Register(0x4000_4008);
const UART_INTERRUPT_CLEAR: Register = Register(0x4000_400C);
const UART_DIVIDER: Register = Register(0x4000_4010);
const WATCHDOG_LOAD: Register = Register(0x4000_8000);
const WATCHDOG_CONTROL: Register = Register(0x4000_8008);
const WATCHDOG_CLEAR: Register = Register(0x4000_800C);
const WATCHDOG_LOCK: Register = Register(0x4000_8C00);
const FPGA_COUNTER: Register = Register(0x4002_8018);
const FPGA_PRESCALE: Register = Register(0x4002_801C);
const NVIC_ENABLE: Register = Register(0xE000_E100);
const SYSTEM_PRIORITIES: Register = Register(0xE000_ED20);

/// Starts the microsecond counter and UART 0, whose receive interrupt then preempts the tick.
pub fn start() {
    const SEND_RECEIVE_AND_INTERRUPT: u32 = 0b1011;
    FPGA_PRESCALE.write(CLOCK_HZ / 1_000_000 - 1);
    UART_DIVIDER.write(CLOCK_HZ / bms_proto::native::BAUD);
    UART_CONTROL.write(SEND_RECEIVE_AND_INTERRUPT);
    SYSTEM_PRIORITIES.write(0xE0 << 24);
    NVIC_ENABLE.write(1);
    // QEMU offers no input until the data register has been read once.
    UART_DATA.read();
}

/// Microseconds since reset.
pub fn micros() -> u32 {
    FPGA_COUNTER.read()
}

/// The byte that has arrived, if any.
pub fn receive() -> Option<u8> {
    const RECEIVED: u32 = 0b10;
    UART_INTERRUPT_CLEAR.write(RECEIVED);
    (UART_STATE.read() & RECEIVED != 0).then(|| UART_DATA.read() as u8)
}

/// Returns when the byte has left.
pub fn send(byte: u8) {
    UART_DATA.write(byte.into());
    while UART_STATE.read() & 1 != 0 {}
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
