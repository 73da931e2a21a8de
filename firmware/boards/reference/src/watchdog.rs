//! The independent watchdog, which only a reset stops.
//!
//! Once the tick runs, it is the one that feeds the watchdog, and must do so every second. It stops doing that when the
//! main loop hangs. The loop gets longer, as it checks whole images and no protection waits for it.

use core::sync::atomic::{AtomicU32, Ordering};

use bms_proto::Millis;
use embassy_stm32::Peri;
use embassy_stm32::pac::IWDG as WATCHDOG;
use embassy_stm32::pac::iwdg::vals::{Key, Pr};
use embassy_stm32::peripherals::IWDG;

/// The 32 kHz oscillator, divided by 64.
const MILLIS_A_COUNT: u32 = 2;
/// Outlasts a start, which tests the cell monitors and reads all of the storage.
const START_WITHIN: Millis = Millis(8000);
const TICK_WITHIN: Millis = Millis(1000);
const LOOP_WITHIN: Millis = Millis(4000);

static LOOP_SILENT_MS: AtomicU32 = AtomicU32::new(0);

/// For the bootloader.
pub fn start(_: Peri<'static, IWDG>) {
    WATCHDOG.kr().write(|register| register.set_key(Key::START));
    set_timeout(START_WITHIN);
    // The count must not begin from the old divider. Without its oscillator there is no watchdog, and no start.
    while WATCHDOG.sr().read().0 != 0 {}
    feed();
}

/// For the moment at which the tick starts. It applies from one of the next feeds.
pub fn shorten() {
    feed();
    set_timeout(TICK_WITHIN);
}

/// For the main loop.
pub fn note_loop() {
    LOOP_SILENT_MS.store(0, Ordering::Relaxed);
}

/// For the tick.
pub fn note_tick(elapsed: Millis) {
    if LOOP_SILENT_MS.fetch_add(elapsed.0, Ordering::Relaxed) < LOOP_WITHIN.0 {
        feed();
    }
}

fn set_timeout(timeout: Millis) {
    WATCHDOG.kr().write(|register| register.set_key(Key::ENABLE));
    WATCHDOG.pr().write(|divider| divider.set_pr(Pr::DIVIDE_BY64));
    WATCHDOG.rlr().write(|reload| reload.set_rl((timeout.0 / MILLIS_A_COUNT) as u16));
}

fn feed() {
    WATCHDOG.kr().write(|register| register.set_key(Key::RESET));
}
