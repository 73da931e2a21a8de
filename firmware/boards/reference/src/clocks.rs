//! The clock tree, and time in microseconds.

use embassy_stm32::peripherals::TIM2;
use embassy_stm32::rcc::{
    self, Hse, HseMode, LsConfig, Pll, PllMul, PllPreDiv, PllRDiv, PllSource, Sysclk, mux,
};
use embassy_stm32::time::Hertz;
use embassy_stm32::{Config, Peri, pac};
use embedded_hal::delay::DelayNs;

/// The clock of the core, the buses and the timers.
pub const CORE_HZ: u32 = 96_000_000;
/// The crystal, which also clocks the CAN controllers.
pub(crate) const CRYSTAL_HZ: u32 = 24_000_000;
/// Makes a timer count microseconds.
pub(crate) const MICROSECOND_PRESCALER: u16 = (CORE_HZ / 1_000_000 - 1) as u16;

/// From the 24 MHz crystal, with the calendar on its own 32768 Hz one.
pub fn config() -> Config {
    let mut config = Config::default();
    config.rcc.hse = Some(Hse { freq: Hertz(CRYSTAL_HZ), mode: HseMode::Oscillator });
    config.rcc.pll = Some(Pll {
        source: PllSource::HSE,
        prediv: PllPreDiv::DIV3,
        mul: PllMul::MUL24,
        divp: None,
        divq: None,
        divr: Some(PllRDiv::DIV2),
    });
    config.rcc.sys = Sysclk::PLL1_R;
    config.rcc.hsi48 = None;
    config.rcc.ls = LsConfig::default_lse();
    config.rcc.mux.adc12sel = mux::Adcsel::SYS;
    config.rcc.mux.fdcansel = mux::Fdcansel::HSE;
    config
}

/// Starts the count that [`micros`] reads.
pub fn start_counting(_: Peri<'static, TIM2>) {
    rcc::enable_and_reset::<TIM2>();
    pac::TIM2.psc().write_value(MICROSECOND_PRESCALER);
    pac::TIM2.egr().write(|events| events.set_ug(true));
    pac::TIM2.cr1().write(|control| control.set_cen(true));
}

/// A free-running count, which wraps after 71 minutes.
pub fn micros() -> u32 {
    pac::TIM2.cnt().read()
}

/// Waits by watching [`micros`].
pub struct Delay;

impl DelayNs for Delay {
    fn delay_ns(&mut self, ns: u32) {
        let start = micros();
        while micros().wrapping_sub(start) <= ns.div_ceil(1000) {}
    }
}
