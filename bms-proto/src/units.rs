//! Physical quantities as integer types.

use core::fmt;

macro_rules! quantities {
    ($($(#[$doc:meta])* $name:ident($repr:ty);)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub $repr);
    )*};
}

quantities! {
    /// A voltage.
    Millivolts(i32);
    /// A current, positive when charging.
    Milliamps(i32);
    /// An amount of charge.
    MilliampHours(i32);
    /// A resistance.
    Milliohms(i32);
    /// A temperature in tenths of a degree Celsius.
    DeciCelsius(i32);
    /// A share in tenths of a percent.
    Permille(i32);
    /// A duration.
    Millis(u32);
    /// Seconds since 1970-01-01 00:00 UTC.
    UnixSeconds(u32);
}

/// What the clock of another maker's board shows: a date and time with no zone, and not always a possible one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the fields are what they say")]
pub struct LocalTime {
    pub year: u16,
    pub month: u8,
    pub day: u8,
    pub hour: u8,
    pub minute: u8,
    pub second: u8,
}

impl Millis {
    /// The sum, stopping at 49 days so that no timer wraps.
    #[must_use]
    pub fn saturating_add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }

    /// The difference, stopping at zero.
    #[must_use]
    pub fn saturating_sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

/// What a raw integer counts, for values whose type is known only at run time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unit {
    /// Millivolts of one cell, shown in volts to the millivolt.
    CellMillivolts,
    /// Millivolts of a whole pack, shown in volts.
    PackMillivolts,
    /// Millivolts between cells, shown as they are.
    SpreadMillivolts,
    /// Milliamps, shown in amps.
    Milliamps,
    /// Milliamp-hours, shown in amp-hours.
    MilliampHours,
    /// Milliohms.
    Milliohms,
    /// Microohms, shown in milliohms.
    Microohms,
    /// Watt-hours, shown in kilowatt-hours.
    WattHours,
    /// Tenths of a degree Celsius.
    DeciCelsius,
    /// Tenths of a percent.
    Permille,
    /// Microseconds.
    Micros,
    /// Milliseconds, shown in seconds.
    Millis,
    /// Seconds.
    Seconds,
    /// Minutes.
    Minutes,
    /// Hours.
    Hours,
    /// A plain number.
    Count,
    /// 0 for off, 1 for on.
    Flag,
    /// An index into these names.
    Choice(&'static [&'static str]),
}

impl Unit {
    /// The symbol people see, and how many decimal places the raw integer has in it.
    pub fn shown_as(self) -> (&'static str, u32) {
        match self {
            Self::CellMillivolts | Self::PackMillivolts => ("V", 3),
            Self::Milliamps => ("A", 3),
            Self::MilliampHours => ("Ah", 3),
            Self::Millis => ("s", 3),
            Self::Microohms => ("mΩ", 3),
            Self::WattHours => ("kWh", 3),
            _ => self.keyed_as(),
        }
    }

    /// As [`Self::shown_as`], for the unit that ends a key, such as `_mv`.
    pub fn keyed_as(self) -> (&'static str, u32) {
        match self {
            Self::CellMillivolts | Self::PackMillivolts | Self::SpreadMillivolts => ("mV", 0),
            Self::Milliamps => ("mA", 0),
            Self::MilliampHours => ("mAh", 0),
            Self::Milliohms => ("mΩ", 0),
            Self::DeciCelsius => ("°C", 1),
            Self::Permille => ("%", 1),
            Self::Micros => ("µs", 0),
            Self::Millis => ("ms", 0),
            Self::Microohms => ("µΩ", 0),
            Self::WattHours => ("Wh", 0),
            Self::Seconds => ("s", 0),
            Self::Minutes => ("min", 0),
            Self::Hours => ("h", 0),
            Self::Count | Self::Flag | Self::Choice(_) => ("", 0),
        }
    }

    /// `raw` in this unit.
    pub fn of(self, raw: i32) -> Quantity {
        Quantity { raw, unit: self }
    }

    fn fewest_decimals(self) -> u32 {
        match self {
            Self::CellMillivolts => 3,
            Self::PackMillivolts => 2,
            _ => 0,
        }
    }
}

/// A value with its unit. It displays exactly, as `3.652 V`; `{:#}` leaves the symbol off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Quantity {
    /// The integer.
    pub raw: i32,
    /// What it counts.
    pub unit: Unit,
}

impl fmt::Display for Quantity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match (self.unit, usize::try_from(self.raw)) {
            (Unit::Flag, Ok(index)) => ["off", "on"].get(index),
            (Unit::Choice(names), Ok(index)) => names.get(index),
            _ => None,
        };
        if let Some(name) = name {
            return f.write_str(name);
        }
        let (symbol, mut decimals) = self.unit.shown_as();
        let mut digits = self.raw.unsigned_abs();
        while decimals > self.unit.fewest_decimals() && digits.is_multiple_of(10) {
            digits /= 10;
            decimals -= 1;
        }
        let scale = 10u32.pow(decimals);
        write!(f, "{}{}", if self.raw < 0 { "-" } else { "" }, digits / scale)?;
        if decimals > 0 {
            write!(f, ".{:0width$}", digits % scale, width = decimals as usize)?;
        }
        if symbol.is_empty() || f.alternate() { Ok(()) } else { write!(f, " {symbol}") }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantities_display_without_rounding() {
        for (quantity, text) in [
            (Unit::CellMillivolts.of(3600), "3.600 V"),
            (Unit::PackMillivolts.of(82_800), "82.80 V"),
            (Unit::PackMillivolts.of(82_805), "82.805 V"),
            (Unit::DeciCelsius.of(-5), "-0.5 °C"),
            (Unit::DeciCelsius.of(600), "60 °C"),
            (Unit::Millis.of(30), "0.03 s"),
            (Unit::Milliamps.of(i32::MIN), "-2147483.648 A"),
            (Unit::Flag.of(1), "on"),
            (Unit::Choice(&["a", "b"]).of(7), "7"),
        ] {
            assert_eq!(quantity.to_string(), text);
        }
    }
}
