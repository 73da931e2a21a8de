//! Why the chip was last reset. The bootloader leaves these flags alone.

use bms_proto::ResetCause;
use embassy_stm32::pac::RCC;

/// Reads the flags and clears them, as they would otherwise pile up until the power goes.
pub fn take() -> ResetCause {
    let flags = RCC.csr().read();
    RCC.csr().modify(|control| control.set_rmvf(true));
    RCC.csr().modify(|control| control.set_rmvf(false));
    // An upgrade that hangs leaves the software's flag as well as the watchdog's, and every reset sets the pin's.
    if flags.iwdgrstf() || flags.wwdgrstf() {
        ResetCause::Watchdog
    } else if flags.borrstf() {
        ResetCause::PowerOn
    } else if flags.sftrstf() || flags.oblrstf() || flags.lpwrrstf() {
        ResetCause::Software
    } else if flags.pinrstf() {
        ResetCause::Pin
    } else {
        ResetCause::Unknown
    }
}
