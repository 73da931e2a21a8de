//! The emulated board's bootloader.
#![no_std]
#![no_main]
#![allow(unsafe_code, reason = "the vector table, and starting the image")]

use bms_board_emulated::{devices, flash, reset_cause};
use bms_proto::image::HEADER_LENGTH;

#[cortex_m_rt::entry]
fn main() -> ! {
    reset_cause::note();
    if bms_boot::prepare(flash::Flash).is_err() {
        reset_cause::reset();
    }
    // An image that hangs is reset, and so swapped out.
    devices::start_watchdog();
    // SAFETY: the active slot holds a checked image, whose vector table follows its header. No interrupt is on.
    unsafe { bms_boot::launch(flash::BASE + HEADER_LENGTH as u32) }
}

// SAFETY: cortex-m-rt expects the device's vectors under this name and in this section. None is ever enabled here.
#[unsafe(link_section = ".vector_table.interrupts")]
#[unsafe(no_mangle)]
static __INTERRUPTS: [usize; 1] = [0];
