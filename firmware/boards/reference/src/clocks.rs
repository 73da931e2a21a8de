//! The clock tree, and time in microseconds.
//!
//! `embassy_stm32::init` is not used. It waits for ever on the watch crystal, goes to full speed in one step, and
//! takes 2 KiB. Its drivers that ask for a bus's frequency cannot be used either.

use embassy_stm32::pac::flash::vals::Latency;
use embassy_stm32::pac::rcc::vals::{Adcsel, Fdcansel, Hpre, Pllm, Plln, Pllr, Pllsrc, Sw};
use embassy_stm32::pac::{self, PWR, RCC};
use embassy_stm32::peripherals::TIM2;
use embassy_stm32::{Peri, rcc};
use embedded_hal::delay::DelayNs;

/// The clock of the core, the buses and the timers.
pub const CORE_HZ: u32 = 96_000_000;
/// The crystal, which also clocks the CAN controllers.
pub(crate) const CRYSTAL_HZ: u32 = 24_000_000;
/// Makes a timer count microseconds.
pub(crate) const MICROSECOND_PRESCALER: u16 = (CORE_HZ / 1_000_000 - 1) as u16;

/// Starts the clocks of the core and the pins, and the count that [`micros`] reads.
///
/// Without the crystal this never returns. The gates then float low, and the watchdog has it tried again.
pub fn start(_: Peri<'static, TIM2>) {
    const PORTS_A_TO_D: u32 = 0b1111;
    RCC.ahb2enr().modify(|enabled| enabled.0 |= PORTS_A_TO_D);
    RCC.apb2enr().modify(|enabled| enabled.set_syscfgen(true));
    RCC.apb1enr1().modify(|enabled| enabled.set_pwren(true));
    run_from_crystal();
    // USB's pull-downs would hold PB4 and PB6 low.
    PWR.cr3().modify(|control| control.set_ucpd1_dbdis(true));
    RCC.ccipr().modify(|sources| {
        sources.set_adc12sel(Adcsel::SYS);
        sources.set_fdcansel(Fdcansel::HSE);
    });

    rcc::enable_and_reset::<TIM2>();
    pac::TIM2.psc().write_value(MICROSECOND_PRESCALER);
    pac::TIM2.egr().write(|events| events.set_ug(true));
    pac::TIM2.cr1().write(|control| control.set_cen(true));
}

fn run_from_crystal() {
    RCC.cr().modify(|control| control.set_hseon(true));
    while !RCC.cr().read().hserdy() {}
    // If the crystal stops, this lowers the gates through TIM1's break and raises the NMI (RM0440 7.2.9).
    RCC.cr().modify(|control| control.set_csson(true));

    RCC.pllcfgr().write(|pll| {
        pll.set_pllsrc(Pllsrc::HSE);
        pll.set_pllm(Pllm::DIV3);
        pll.set_plln(Plln::MUL24);
        pll.set_pllr(Pllr::DIV2);
        pll.set_pllren(true);
    });
    RCC.cr().modify(|control| control.set_pllon(true));
    while !RCC.cr().read().pllrdy() {}

    pac::FLASH.acr().modify(|access| {
        access.set_latency(Latency::WS3);
        access.set_prften(true);
    });
    while pac::FLASH.acr().read().latency() != Latency::WS3 {}

    // The way above 80 MHz leads through half the speed, for at least 1 µs (RM0440 7.2.7).
    RCC.cfgr().modify(|tree| tree.set_hpre(Hpre::DIV2));
    RCC.cfgr().modify(|tree| tree.set_sw(Sw::PLL1_R));
    while RCC.cfgr().read().sws() != Sw::PLL1_R {}
    cortex_m::asm::delay(CORE_HZ / 1_000_000);
    RCC.cfgr().modify(|tree| tree.set_hpre(Hpre::DIV1));
}

/// A free-running count, which wraps after 71 minutes.
pub fn micros() -> u32 {
    pac::TIM2.cnt().read()
}

/// `None` if a peripheral is not ready in time.
pub(crate) fn wait_for(longest_us: u32, is_ready: impl Fn() -> bool) -> Option<()> {
    let start = micros();
    while !is_ready() && micros().wrapping_sub(start) <= longest_us {}
    // An interrupt may have used up the time.
    is_ready().then_some(())
}

/// Waits by watching [`micros`].
pub struct Delay;

impl DelayNs for Delay {
    fn delay_ns(&mut self, ns: u32) {
        wait_for(ns.div_ceil(1000), || false);
    }
}
