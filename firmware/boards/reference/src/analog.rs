//! Current, port voltage and the board's own two thermistors, on the chip's converter.

use bms_firmware::Inputs;
use bms_proto::{DeciCelsius, Milliamps, Millivolts};
use embassy_stm32::Peri;
use embassy_stm32::peripherals::ADC1;
use ltc6811_chain::ntc;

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
/// Clear of the fine amplifier's rails.
const FINE_UP_TO: Milliamps = Milliamps(75_000);
/// Beyond this the fine amplifier is broken or recovering from its rail.
const RANGES_AGREE_WITHIN: Milliamps = Milliamps(5000);

/// The converter, unless it is broken.
pub struct Analog(Option<Converter>);

impl Analog {
    /// Calibrates the converter.
    pub fn new(converter: Peri<'static, ADC1>) -> Self {
        Self(Converter::start(converter))
    }

    /// Fills in its four measurements.
    pub fn measure(&mut self, inputs: &mut Inputs) {
        let Some(converter) = &mut self.0 else { return };
        // After 1 ms of idling, the first conversion may be wrong (erratum 2.7.7).
        converter.convert(COARSE_CURRENT);
        let coarse = converter.convert(COARSE_CURRENT).map(|counts| current(counts, COARSE_SPAN));
        let fine = converter.convert(FINE_CURRENT).map(|counts| current(counts, FINE_SPAN));
        inputs.current = fine.zip(coarse).map(|(fine, coarse)| {
            let fine_holds = fine.0.abs() < FINE_UP_TO.0 && (fine.0 - coarse.0).abs() < RANGES_AGREE_WITHIN.0;
            if fine_holds { fine } else { coarse }
        });
        inputs.port_voltage =
            converter.convert(PORT_VOLTAGE).map(|counts| Millivolts(share(counts, PORT_SPAN.0)));
        [inputs.mos_temperature, inputs.ambient_temperature] =
            THERMISTORS.map(|channel| converter.convert(channel).and_then(temperature));
    }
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
