//! The independent watchdog, which only a reset stops.

use embassy_stm32::pac::iwdg::vals::Key;
use embassy_stm32::peripherals::IWDG;
use embassy_stm32::wdg::IndependentWatchdog;
use embassy_stm32::{Peri, pac};

/// Outlasts the start of the watch crystal and the erasing of a whole slot, about 2 s each.
const TIMEOUT_US: u32 = 8_000_000;

/// For the bootloader.
pub fn start(watchdog: Peri<'static, IWDG>) {
    IndependentWatchdog::new(watchdog, TIMEOUT_US).unleash();
}

/// Restarts its time.
pub fn feed() {
    pac::IWDG.kr().write(|register| register.set_key(Key::RESET));
}
