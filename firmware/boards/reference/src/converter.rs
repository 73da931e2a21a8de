//! ADC1, with no wait that can last.

use embassy_stm32::pac::adc::vals::SampleTime;
use embassy_stm32::pac::adccommon::vals::Presc;
use embassy_stm32::pac::{ADC1 as ADC, ADC12_COMMON};
use embassy_stm32::peripherals::ADC1;
use embassy_stm32::{Peri, rcc};
use embedded_hal::delay::DelayNs;

use crate::clocks::{self, Delay};

/// The sum of four conversions of 12 bits.
pub(crate) const FULL_SCALE: u16 = 4 * 4095;
const FOUR_CONVERSIONS: u8 = 1;
const REGULATOR_STARTS_US: u32 = 20;
/// At 48 MHz the slowest sum takes 22 µs, and the calibration 3.
const READY_WITHIN_US: u32 = 100;

/// An input, by its number in the data sheet, which must be under 10.
#[derive(Clone, Copy)]
pub(crate) struct Channel {
    pub(crate) number: u8,
    /// An amplifier settles sooner than a thermistor's divider of 5 to 10 kΩ.
    pub(crate) is_buffered: bool,
}

pub(crate) struct Converter(());

impl Converter {
    /// `None` if it does not calibrate itself or does not start. Its pins are analog from reset.
    pub(crate) fn start(_: Peri<'static, ADC1>) -> Option<Self> {
        rcc::enable_and_reset::<ADC1>();
        ADC12_COMMON.ccr().modify(|common| common.set_presc(Presc::DIV2));
        ADC.cr().write(|control| control.set_deeppwd(false));
        ADC.cr().modify(|control| control.set_advregen(true));
        Delay.delay_us(REGULATOR_STARTS_US);
        ADC.cr().modify(|control| control.set_adcal(true));
        clocks::wait_for(READY_WITHIN_US, || !ADC.cr().read().adcal())?;
        Delay.delay_us(1);
        ADC.cr().modify(|control| control.set_aden(true));
        clocks::wait_for(READY_WITHIN_US, || ADC.isr().read().adrdy())?;
        ADC.cfgr2().write(|oversampling| {
            oversampling.set_ovsr(FOUR_CONVERSIONS);
            oversampling.set_rovse(true);
        });
        Some(Self(()))
    }

    pub(crate) fn convert(&mut self, Channel { number, is_buffered }: Channel) -> Option<u16> {
        let time = if is_buffered { SampleTime::CYCLES92_5 } else { SampleTime::CYCLES247_5 };
        ADC.smpr().modify(|times| times.set_smp(number.into(), time));
        ADC.sqr1().write(|sequence| sequence.set_sq(0, number));
        ADC.isr().write(|flags| {
            flags.set_eoc(true);
            flags.set_eos(true);
            flags.set_ovr(true);
        });
        ADC.cr().modify(|control| control.set_adstart(true));
        clocks::wait_for(READY_WITHIN_US, || ADC.isr().read().eos())?;
        Some(ADC.dr().read().0 as u16)
    }
}
