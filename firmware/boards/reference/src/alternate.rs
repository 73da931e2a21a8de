//! Hands pins over to peripherals. The numbers are the data sheet's alternate functions.

use embassy_stm32::Peri;
use embassy_stm32::gpio::{AfType, AnyPin, Flex, OutputType, Pull, Speed};

/// The pull-up holds the line while a transceiver lets go of it, or none is fitted.
pub(crate) fn input(pin: Peri<'static, AnyPin>, function: u8) {
    hand_over(pin, function, AfType::input(Pull::Up));
}

pub(crate) fn output(pin: Peri<'static, AnyPin>, function: u8) {
    hand_over(pin, function, AfType::output(OutputType::PushPull, Speed::Medium));
}

fn hand_over(pin: Peri<'static, AnyPin>, function: u8, kind: AfType) {
    let mut pin = Flex::new(pin);
    pin.set_as_af_unchecked(function, kind);
    // Dropping it would disconnect it again.
    core::mem::forget(pin);
}
