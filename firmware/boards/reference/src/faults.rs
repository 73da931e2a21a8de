//! What both programs do when something goes wrong: open the switches and start again.
#![expect(unsafe_code, reason = "exception handlers and the memory protection unit")]

use cortex_m::peripheral::{MPU, SCB};
use cortex_m_rt::exception;

use crate::{flash, switches};

/// Opens the switches, the limiter and the pre-charge, and resets the chip, which releases the assignable pins.
pub fn reset() -> ! {
    switches::shut_down();
    SCB::sys_reset()
}

/// Forbids the 32 KiB below the stack, where the bus alone might let a write pass.
pub fn guard_stack(unit: &mut MPU) {
    const BELOW_RAM: u32 = 0x2000_0000 - 0x8000;
    const AS_REGION_0: u32 = 1 << 4;
    const NO_ACCESS_TO_32_KIB: u32 = 1 << 28 | 14 << 1 | 1;
    const ON_IN_HANDLERS_TOO_OVER_THE_DEFAULT_MAP: u32 = 0b111;
    // SAFETY: the region holds only option bytes, which no code reads there. All other memory keeps its rights.
    unsafe {
        unit.rbar.write(BELOW_RAM | AS_REGION_0);
        unit.rasr.write(NO_ACCESS_TO_32_KIB);
        unit.ctrl.write(ON_IN_HANDLERS_TOO_OVER_THE_DEFAULT_MAP);
    }
    cortex_m::asm::dsb();
    cortex_m::asm::isb();
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    reset()
}

// It comes from the flash's ECC, or from a crystal that has stopped.
// SAFETY: it shares only an atomic with the code that it interrupts, and relies on no critical section.
#[exception]
unsafe fn NonMaskableInt() {
    if !flash::absorb_ecc_error() {
        reset();
    }
}

// SAFETY: it never returns to the code that it interrupts.
#[exception(trampoline = false)]
unsafe fn HardFault() -> ! {
    reset()
}

// SAFETY: as for `HardFault`.
#[exception]
unsafe fn DefaultHandler(_: i16) -> ! {
    reset()
}
