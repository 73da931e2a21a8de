//! The emulated board's firmware.
#![no_std]
#![no_main]

use bms_board_emulated::pack::Pack;
use bms_board_emulated::{devices, flash};
use bms_firmware::{BoardFacts, TICK};
use bms_proto::Millis;
use bms_proto::image::PublicKey;
use bms_proto::native::BoardType;
use cortex_m::peripheral::syst::SystClkSource;
use cortex_m::peripheral::{SCB, SYST};
use cortex_m_rt::{entry, exception};

struct Machine {
    timer: SYST,
}

impl bms_runtime::System for Machine {
    fn micros(&self) -> u32 {
        devices::micros()
    }

    fn send(&mut self, bytes: &[u8]) {
        bytes.iter().copied().for_each(devices::send);
    }

    /// Every millisecond, which also wakes the loop to notice a silence.
    fn start_ticking(&mut self) {
        self.timer.set_clock_source(SystClkSource::Core);
        self.timer.set_reload(devices::CLOCK_HZ / 1000 - 1);
        self.timer.enable_counter();
        self.timer.enable_interrupt();
    }

    fn feed_watchdog(&mut self) {
        devices::feed_watchdog();
    }

    fn idle(&mut self) {
        cortex_m::asm::wfi();
    }

    fn reset(&mut self) -> ! {
        SCB::sys_reset()
    }
}

#[entry]
fn main() -> ! {
    let Some(core) = cortex_m::Peripherals::take() else { SCB::sys_reset() };
    devices::start();
    let mut facts = BoardFacts::default();
    (facts.board_type, facts.trusted_key) = (BoardType::EMULATED, Some(PublicKey::DEMO));
    facts.serial = "QEMU-0001".try_into().unwrap_or_default();
    facts.build = option_env!("CELLWRIGHT_BUILD").unwrap_or_default().try_into().unwrap_or_default();
    bms_runtime::run(facts, flash::Flash, Machine { timer: core.SYST })
}

#[exception]
fn SysTick() {
    static mut PACK: Pack = Pack::NEW;
    static mut TICKED_US: u32 = 0;

    let elapsed = Millis(devices::micros().wrapping_sub(*TICKED_US) / 1000);
    if elapsed >= TICK {
        *TICKED_US = TICKED_US.wrapping_add(elapsed.0 * 1000);
        let outputs = bms_runtime::tick(elapsed, &PACK.measure(elapsed));
        PACK.apply(outputs);
    }
}

extern "C" fn uart_received() {
    while let Some(byte) = devices::receive() {
        bms_runtime::received(byte, devices::micros());
    }
}

// SAFETY: cortex-m-rt expects the device's vectors under this name and in this section. UART 0 has the first.
#[expect(unsafe_code, reason = "the vector table")]
#[unsafe(link_section = ".vector_table.interrupts")]
#[unsafe(no_mangle)]
static __INTERRUPTS: [extern "C" fn(); 1] = [uart_received];
