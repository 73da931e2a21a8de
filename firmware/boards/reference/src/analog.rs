//! Current, port voltage and the board's own two thermistors. TIM6's interrupt samples them, and the tick collects.

use core::cell::RefCell;

use bms_firmware::Inputs;
use bms_proto::{DeciCelsius, Milliamps, Millivolts};
use bms_runtime::TwoRanges;
use critical_section::Mutex;
use embassy_stm32::interrupt::{self, InterruptExt, Priority};
use embassy_stm32::peripherals::{ADC1, TIM6};
use embassy_stm32::{Peri, pac, rcc};
use ltc6811_chain::ntc;

use crate::clocks::MICROSECOND_PRESCALER;
use crate::converter::{Channel, Converter, FULL_SCALE};

// On PC0, PA0, PC1, PC2 and PC3.
const COARSE_CURRENT: Channel = Channel { number: 6, is_buffered: true };
const FINE_CURRENT: Channel = Channel { number: 1, is_buffered: true };
const PORT_VOLTAGE: Channel = Channel { number: 7, is_buffered: true };
const THERMISTORS: [Channel; 2] =
    [Channel { number: 8, is_buffered: false }, Channel { number: 9, is_buffered: false }];

/// What 3.3 V stands for, at 2 mV/A, 20 mV/A and 1:40.
const COARSE_SPAN: Milliamps = Milliamps(1_650_000);
const FINE_SPAN: Milliamps = Milliamps(165_000);
const PORT_SPAN: Millivolts = Millivolts(132_000);
const SAMPLE_EVERY_US: u16 = 1000;

static ANALOG: Mutex<RefCell<Analog>> = Mutex::new(RefCell::new(Analog {
    converter: None,
    ranges: TwoRanges::new(),
    thermistors: [None; 2],
    turn: 0,
}));

struct Analog {
    /// `None` if it is broken.
    converter: Option<Converter>,
    ranges: TwoRanges,
    /// In counts. They take turns.
    thermistors: [Option<u16>; 2],
    turn: usize,
}

impl Analog {
    /// Takes about 60 µs.
    fn sample(&mut self) -> Option<()> {
        let converter = self.converter.as_mut()?;
        // After 1 ms of idling, the first conversion may be wrong (erratum 2.7.7).
        converter.convert(COARSE_CURRENT)?;
        let coarse = current(converter.convert(COARSE_CURRENT)?, COARSE_SPAN);
        let fine = current(converter.convert(FINE_CURRENT)?, FINE_SPAN);
        let port = Millivolts(share(converter.convert(PORT_VOLTAGE)?, PORT_SPAN.0));
        self.ranges.add(fine, coarse, port);
        self.turn = (self.turn + 1) % THERMISTORS.len();
        *self.thermistors.get_mut(self.turn)? = converter.convert(*THERMISTORS.get(self.turn)?);
        Some(())
    }
}

fn with_analog<R>(action: impl FnOnce(&mut Analog) -> R) -> Option<R> {
    critical_section::with(|section| Some(action(&mut *ANALOG.borrow(section).try_borrow_mut().ok()?)))
}

/// Starts sampling, in an interrupt that preempts the tick.
#[expect(unsafe_code, reason = "unmasks an interrupt")]
pub fn start(converter: Peri<'static, ADC1>, _: Peri<'static, TIM6>) {
    let converter = Converter::start(converter);
    with_analog(|analog| analog.converter = converter);
    rcc::enable_and_reset::<TIM6>();
    pac::TIM6.psc().write_value(MICROSECOND_PRESCALER);
    pac::TIM6.arr().write(|top| top.set_arr(SAMPLE_EVERY_US - 1));
    pac::TIM6.dier().write(|enabled| enabled.set_uie(true));
    pac::TIM6.cr1().write(|control| control.set_cen(true));
    interrupt::TIM6_DAC.set_priority(Priority::P2);
    // SAFETY: no critical section relies on this interrupt's own mask.
    unsafe { interrupt::TIM6_DAC.enable() };
}

/// For that interrupt. A conversion that times out leaves its sample out.
pub fn serve_interrupt() {
    pac::TIM6.sr().write(|flags| flags.set_uif(false));
    with_analog(Analog::sample);
}

/// For the tick: fills in what has been sampled since the last call. With no samples there are no readings.
pub fn collect(inputs: &mut Inputs) {
    let thermistors = with_analog(|analog| {
        analog.ranges.finish(inputs);
        core::mem::take(&mut analog.thermistors)
    });
    [inputs.mos_temperature, inputs.ambient_temperature] =
        thermistors.unwrap_or_default().map(|counts| counts.and_then(temperature));
}

fn share(counts: u16, span: i32) -> i32 {
    (i64::from(counts) * i64::from(span) / i64::from(FULL_SCALE)) as i32
}

fn current(counts: u16, span: Milliamps) -> Milliamps {
    Milliamps(share(counts, span.0) - span.0 / 2)
}

fn temperature(counts: u16) -> Option<DeciCelsius> {
    ntc::deci_celsius(counts, FULL_SCALE).map(|tenths| DeciCelsius(tenths.into()))
}
