//! Fitting numbers into fields. Nothing here wraps.

use crate::DeciCelsius;
use crate::seplos::ZERO_CELSIUS;

/// `value` in steps of `step`, with halves rounded away from zero.
#[inline(never)]
pub(super) fn nearest(value: i32, step: i32) -> i32 {
    value.saturating_add(value.signum() * (step / 2)).checked_div(step).unwrap_or(0)
}

pub(super) fn unsigned(value: i32) -> u16 {
    value.clamp(0, u16::MAX.into()) as u16
}

/// Two's complement. It stops short of 0x8000, which SMA reads as "no value".
pub(super) fn signed(value: i32) -> u16 {
    value.clamp((-i16::MAX).into(), i16::MAX.into()) as u16
}

pub(super) fn byte(value: i32) -> u8 {
    value.clamp(0, u8::MAX.into()) as u8
}

/// The word that goes out as these two bytes in a big-endian dialect.
pub(super) fn pair(first: u8, second: u8) -> u16 {
    u16::from_be_bytes([first, second])
}

#[inline(never)]
pub(super) fn deci_kelvin(temperature: DeciCelsius) -> u16 {
    unsigned(temperature.0.saturating_add(ZERO_CELSIUS))
}

/// Bit n is set if item n is true.
pub(super) fn flags<const N: usize>(set: [bool; N]) -> u16 {
    set.iter().rev().fold(0, |word, is_set| word << 1 | u16::from(*is_set))
}
