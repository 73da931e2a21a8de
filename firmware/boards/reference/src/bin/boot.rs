//! The reference board's bootloader.
#![no_std]
#![no_main]
#![expect(unsafe_code, reason = "takes two peripherals and starts the image")]

use bms_board_reference::flash::{self, Flash};
use bms_board_reference::{faults, watchdog};
use bms_proto::image::HEADER_LENGTH;
use embassy_stm32::peripherals::{FLASH, IWDG};

/// Stays on the reset clock, with no interrupt on.
#[cortex_m_rt::entry]
fn main() -> ! {
    // SAFETY: nothing else in this program takes a peripheral.
    let (chip_flash, chip_watchdog) = unsafe { (FLASH::steal(), IWDG::steal()) };
    if bms_boot::prepare(Flash::new(chip_flash)).is_err() {
        faults::reset();
    }
    // An image that hangs is reset, and so swapped out.
    watchdog::start(chip_watchdog);
    // SAFETY: the active slot holds a checked image, whose vector table follows its header. No interrupt is on.
    unsafe { bms_boot::launch(flash::BASE + HEADER_LENGTH as u32) }
}
