//! Drivers for QEMU's `mps2-an386`, a Cortex-M4 on which the real bootloader and main loop run.
#![no_std]
#![cfg(target_os = "none")]
#![deny(clippy::indexing_slicing, clippy::expect_used, clippy::panic, clippy::unreachable)]

pub mod chain;
pub mod console;
pub mod controls;
pub mod devices;
pub mod flash;
pub mod pack;
pub mod reset_cause;

/// The modelled switches are open from reset, so a reset is also the safe state.
#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    reset_cause::reset()
}
