//! Current, port voltage and the board's own two thermistors, on the chip's converter.

use bms_firmware::Inputs;
use bms_proto::{DeciCelsius, Milliamps, Millivolts};
use embassy_stm32::Peri;
use embassy_stm32::adc::{Adc, AdcChannel, AdcConfig, Rovsm, SampleTime, Trovs};
use embassy_stm32::peripherals::{ADC1, PA0, PC0, PC1, PC2, PC3};
use ltc6811_chain::ntc;

/// The sum of 16 conversions of 12 bits.
const FULL_SCALE: u16 = 16 * 4095;
const SIXTEEN_CONVERSIONS: u8 = 3;
/// What 3.3 V stands for, at 2 mV/A, 20 mV/A and 1:40.
const COARSE_SPAN: Milliamps = Milliamps(1_650_000);
const FINE_SPAN: Milliamps = Milliamps(165_000);
const PORT_SPAN: Millivolts = Millivolts(132_000);
/// Clear of the fine amplifier's rails.
const FINE_UP_TO: Milliamps = Milliamps(75_000);
/// Beyond this the fine amplifier is broken or recovering from its rail.
const RANGES_AGREE_WITHIN: Milliamps = Milliamps(5000);

/// The converter's inputs.
pub struct Pins {
    /// The shunt at 2 mV/A, around half the reference.
    pub coarse_current: Peri<'static, PC0>,
    /// The shunt at 20 mV/A.
    pub fine_current: Peri<'static, PA0>,
    /// The terminals, divided by 40.
    pub port_voltage: Peri<'static, PC1>,
    /// The thermistor on the switches.
    pub mos_probe: Peri<'static, PC2>,
    /// The thermistor in the air.
    pub ambient_probe: Peri<'static, PC3>,
}

/// The converter.
pub struct Analog {
    converter: Adc<'static, ADC1>,
    pins: Pins,
}

impl Analog {
    /// Calibrates the converter.
    pub fn new(converter: Peri<'static, ADC1>, pins: Pins) -> Self {
        let config = AdcConfig {
            oversampling_ratio: Some(SIXTEEN_CONVERSIONS),
            oversampling_mode: Some((Rovsm::CONTINUED, Trovs::AUTOMATIC, true)),
            ..AdcConfig::default()
        };
        Self { converter: Adc::new(converter, config), pins }
    }

    /// Fills in its four measurements.
    pub fn measure(&mut self, inputs: &mut Inputs) {
        let Self { converter, pins } = self;
        let coarse = current(convert(converter, &mut pins.coarse_current), COARSE_SPAN);
        let fine = current(convert(converter, &mut pins.fine_current), FINE_SPAN);
        let fine_holds = fine.0.abs() < FINE_UP_TO.0 && (fine.0 - coarse.0).abs() < RANGES_AGREE_WITHIN.0;
        inputs.current = Some(if fine_holds { fine } else { coarse });
        inputs.port_voltage =
            Some(Millivolts(share(convert(converter, &mut pins.port_voltage), PORT_SPAN.0)));
        inputs.mos_temperature = temperature(convert(converter, &mut pins.mos_probe));
        inputs.ambient_temperature = temperature(convert(converter, &mut pins.ambient_probe));
    }
}

fn convert(converter: &mut Adc<'static, ADC1>, pin: &mut impl AdcChannel<ADC1>) -> u16 {
    converter.blocking_read(pin, SampleTime::CYCLES92_5)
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
