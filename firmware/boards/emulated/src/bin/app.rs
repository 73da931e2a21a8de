//! The emulated board's firmware.
#![no_std]
#![no_main]

use core::cell::RefCell;

use bms_board_emulated::chain::Chain;
use bms_board_emulated::console::Console;
use bms_board_emulated::controls::Controls;
use bms_board_emulated::devices::{self, CONSOLE, Uart};
use bms_board_emulated::pack::Pack;
use bms_board_emulated::{flash, reset_cause};
use bms_firmware::{BoardFacts, Outputs, Port, TICK};
use bms_proto::image::PublicKey;
use bms_proto::native::BoardType;
use bms_proto::{Display, Millis};
use cortex_m::peripheral::SYST;
use cortex_m::peripheral::syst::SystClkSource;
use cortex_m_rt::{entry, exception};
use critical_section::Mutex;

/// What the tick measures and the console's keys change.
static WORLD: Mutex<RefCell<(Pack, Controls)>> = Mutex::new(RefCell::new((Pack::NEW, Controls::NEW)));

fn with_world<R>(action: impl FnOnce(&mut Pack, &mut Controls) -> R) -> Option<R> {
    critical_section::with(|section| {
        let (pack, controls) = &mut *WORLD.borrow(section).try_borrow_mut().ok()?;
        Some(action(pack, controls))
    })
}

struct Machine {
    timer: SYST,
    console: Console,
}

impl bms_runtime::System for Machine {
    fn micros(&self) -> u32 {
        devices::micros()
    }

    fn start_sending(&mut self, _: Port) {
        devices::raise_port_interrupt();
    }

    fn is_sending(&self, port: Port) -> bool {
        !Uart::of(port).can_send()
    }

    fn set_baud(&mut self, port: Port, baud: u32) {
        Uart::of(port).set_baud(baud);
    }

    /// Every millisecond, which also wakes the loop to notice a silence.
    fn start_ticking(&mut self) {
        self.timer.set_clock_source(SystClkSource::Core);
        self.timer.set_reload(devices::CLOCK_HZ / 1000 - 1);
        self.timer.enable_counter();
        self.timer.enable_interrupt();
    }

    fn serve_panel(&mut self, display: &Display, outputs: &Outputs) {
        let key = CONSOLE.receive();
        let grounded_pins = with_world(|pack, controls| {
            if let Some(key) = key {
                pack.press(key);
                controls.press(key);
                self.console.redraw();
            }
            controls.grounded_pins
        });
        self.console.show(display, outputs, grounded_pins.unwrap_or(0));
        devices::light(outputs.leds);
    }

    fn feed_watchdog(&mut self) {
        devices::feed_watchdog();
    }

    fn idle(&mut self) {
        cortex_m::asm::wfi();
    }

    fn reset(&mut self) -> ! {
        reset_cause::reset()
    }
}

#[entry]
fn main() -> ! {
    let Some(core) = cortex_m::Peripherals::take() else { reset_cause::reset() };
    devices::start();
    let mut facts = BoardFacts::default();
    (facts.board_type, facts.trusted_key) = (BoardType::EMULATED, Some(PublicKey::DEMO));
    (facts.has_limiter, facts.has_precharge, facts.reset_cause) = (true, true, reset_cause::get());
    (facts.address, facts.slaves) = devices::dip_switches();
    facts.serial = "QEMU-0001".try_into().unwrap_or_default();
    facts.build = option_env!("CELLWRIGHT_BUILD").unwrap_or_default().try_into().unwrap_or_default();
    bms_runtime::run(facts, flash::Flash, Machine { timer: core.SYST, console: Console::default() })
}

#[exception]
fn SysTick() {
    static mut TICKED_US: u32 = 0;
    static mut CHAIN: Chain = Chain::NEW;

    let elapsed = Millis(devices::micros().wrapping_sub(*TICKED_US) / 1000);
    if elapsed >= TICK {
        *TICKED_US = TICKED_US.wrapping_add(elapsed.0 * 1000);
        let inputs = with_world(|pack, controls| {
            let mut inputs = pack.measure(elapsed);
            controls.measure(elapsed, &mut inputs);
            inputs.chain = CHAIN.is_asserted();
            inputs
        });
        let outputs = devices::timed(|| bms_runtime::tick(elapsed, &inputs.unwrap_or_default()));
        CHAIN.assert(outputs.chain);
        with_world(|pack, _| pack.apply(outputs));
    }
}

// SAFETY: cortex-m-rt expects the device's vectors under this name and in this section. Only UARTs' are enabled.
#[expect(unsafe_code, reason = "the vector table")]
#[unsafe(link_section = ".vector_table.interrupts")]
#[unsafe(no_mangle)]
static __INTERRUPTS: [extern "C" fn(); 20] = [devices::serve_ports; _];
