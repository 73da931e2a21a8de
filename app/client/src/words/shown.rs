//! A quantity as the user wants to read it.

use std::fmt;

use bms_proto::{Quantity, Unit};

use super::{Scale, translate};

/// Displays as a [`Quantity`] does, but in the user's language and on the user's scale, and as exactly.
#[derive(Clone, Copy, Debug)]
pub struct Shown {
    quantity: Quantity,
    is_difference: bool,
}

/// `quantity` for people. Its own `Display` is always English and Celsius.
pub fn shown(quantity: Quantity) -> Shown {
    Shown { quantity, is_difference: false }
}

impl Shown {
    /// The same as a difference: 5 °C more is 9 °F more.
    #[must_use]
    pub fn difference(self) -> Self {
        Self { is_difference: true, ..self }
    }
}

impl fmt::Display for Shown {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.quantity.unit {
            Unit::DeciCelsius if Scale::current() == Scale::Fahrenheit => {
                // A tenth of a degree Celsius is exactly 0.18 °F.
                let hundredths =
                    i64::from(self.quantity.raw) * 18 + if self.is_difference { 0 } else { 3200 };
                write!(f, "{}{}", hundredths as f64 / 100.0, if f.alternate() { "" } else { " °F" })
            }
            Unit::Flag | Unit::Choice(_) | Unit::UnixMinutes => {
                f.write_str(translate(&self.quantity.to_string()))
            }
            _ => self.quantity.fmt(f),
        }
    }
}
