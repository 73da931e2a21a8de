//! Why the machine was last reset. It has no register for that, so notes are kept in RAM that no program uses.

use bms_proto::ResetCause;
use cortex_m::peripheral::SCB;

use crate::devices::{CAUSE_OF_LAST_RESET, CAUSE_OF_NEXT_RESET};

// QEMU starts with its RAM zeroed.
const POWER_ON: u32 = 0;
const SOFTWARE: u32 = 1;
const WATCHDOG: u32 = 2;

/// For the bootloader. From here on, a reset that nobody announces is the watchdog's.
pub fn note() {
    CAUSE_OF_LAST_RESET.write(CAUSE_OF_NEXT_RESET.read());
    CAUSE_OF_NEXT_RESET.write(WATCHDOG);
}

/// What the bootloader noted.
pub fn get() -> ResetCause {
    match CAUSE_OF_LAST_RESET.read() {
        POWER_ON => ResetCause::PowerOn,
        SOFTWARE => ResetCause::Software,
        WATCHDOG => ResetCause::Watchdog,
        _ => ResetCause::Unknown,
    }
}

/// Resets the machine.
pub fn reset() -> ! {
    CAUSE_OF_NEXT_RESET.write(SOFTWARE);
    SCB::sys_reset()
}
