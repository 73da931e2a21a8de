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
    /// A lifetime's charge, in tenths of an amp-hour.
    DeciAmpHours(u32);
    /// An amount of energy.
    WattHours(u32);
    /// A small share.
    PartsPerMillion(i32);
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

impl LocalTime {
    /// The calendar in UTC this many seconds after 1970 began.
    pub fn utc(unix_s: u64) -> Self {
        // Years that begin in March have their leap day last, and repeat after 400 of them.
        const DAYS_FROM_YEAR_0: u64 = 719_468;
        const DAYS_IN_400_YEARS: u64 = 146_097;
        let days = unix_s / 86_400 + DAYS_FROM_YEAR_0;
        let (era, day_of_era) = (days / DAYS_IN_400_YEARS, days % DAYS_IN_400_YEARS);
        let year = (day_of_era - day_of_era / 1460 + day_of_era / 36_524 - day_of_era / 146_096) / 365;
        let day_of_year = day_of_era - (365 * year + year / 4 - year / 100);
        let from_march = (5 * day_of_year + 2) / 153;
        Self {
            year: (400 * era + year + from_march / 10) as u16,
            month: ((from_march + 2) % 12 + 1) as u8,
            day: (day_of_year - (153 * from_march + 2) / 5 + 1) as u8,
            hour: (unix_s / 3600 % 24) as u8,
            minute: (unix_s / 60 % 60) as u8,
            second: (unix_s % 60) as u8,
        }
    }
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
    /// Minutes since 1970-01-01 00:00 UTC, shown as a date and time in UTC; 0 is none.
    UnixMinutes,
    /// Thousandths of a unit that another setting chooses.
    Thousandths,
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
            Self::Thousandths => ("", 3),
            Self::UnixMinutes | Self::Count | Self::Flag | Self::Choice(_) => ("", 0),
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
            (Unit::UnixMinutes, Ok(0)) => Some(&"none"),
            (Unit::UnixMinutes, Ok(_)) => {
                let LocalTime { year, month, day, hour, minute, .. } =
                    LocalTime::utc(u64::from(self.raw.unsigned_abs()) * 60);
                return write!(f, "{year}-{month:02}-{day:02} {hour:02}:{minute:02} UTC");
            }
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
            (Unit::Thousandths.of(-3650), "-3.65"),
            (Unit::UnixMinutes.of(0), "none"),
            (Unit::UnixMinutes.of(1_772_366_400 / 60), "2026-03-01 12:00 UTC"),
            (Unit::UnixMinutes.of(1_835_481_540 / 60), "2028-02-29 23:59 UTC"),
            (Unit::Choice(&["a", "b"]).of(7), "7"),
        ] {
            assert_eq!(quantity.to_string(), text);
        }
    }
}
