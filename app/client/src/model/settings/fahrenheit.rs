//! Temperatures typed in Fahrenheit, for boards that count in Celsius.

use bms_proto::Unit;

use super::{Entry, Notation, parse_value};
use crate::tr;
use crate::words::Scale;

impl Entry {
    /// The value of `text` as typed in the window, and whether it is exactly what was typed.
    ///
    /// Most whole degrees Fahrenheit lie between two values that a board can hold. The nearer one is returned, and
    /// the caller must show it. Nothing else is ever rounded.
    pub fn parse_typed(&self, text: &str) -> Result<(i32, bool), String> {
        let lower = text.trim().to_lowercase().replace('℉', "f").replace('℃', "c");
        let is_fahrenheit =
            lower.ends_with('f') || (Scale::current() == Scale::Fahrenheit && !lower.ends_with('c'));
        if self.unit != Unit::DeciCelsius || !is_fahrenheit {
            return parse_value(text, self.unit, Notation::Shown).map(|value| (value, true));
        }
        let number = lower.strip_suffix('f').unwrap_or(&lower).trim_end_matches(['°', ' ']);
        let thousandths = parse_value(number, Unit::Thousandths, Notation::Shown)
            .map_err(|_| tr!("\"{text}\" is not a number in {symbol}.", text = text.trim(), symbol = "°F"))?;
        // A tenth of a degree Celsius is 180 thousandths of a degree Fahrenheit.
        let above_zero = i64::from(thousandths) - if self.is_difference() { 0 } else { 32_000 };
        let step = 180 * i64::from(self.step);
        let steps = (above_zero + step / 2).div_euclid(step);
        Ok((steps as i32 * self.step, steps * step == above_zero))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::settings::catalogue::meaning;
    use crate::words::{Language, Preferences};

    fn in_fahrenheit(key: &'static str, step: i32) -> Entry {
        Preferences::new(Language::English, Scale::Fahrenheit).adopt();
        Entry { step, ..Entry::new(key, meaning(key, &[]).unwrap(), -450..=1200, 0) }
    }

    #[test]
    fn whatever_is_shown_reads_back_exactly() {
        for entry in ["charge_hot.trip_c", "probes.spread_limit_c"].map(|key| in_fahrenheit(key, 1)) {
            for raw in entry.range.clone() {
                assert_eq!(entry.parse_typed(&format!("{:#}", entry.show(raw))), Ok((raw, true)));
                assert_eq!(entry.parse_typed(&entry.show(raw).to_string()), Ok((raw, true)));
            }
        }
    }

    #[test]
    fn a_value_between_two_steps_is_marked_as_rounded() {
        for (key, step, text, read) in [
            ("charge_hot.trip_c", 1, "140", (600, true)),
            ("charge_hot.trip_c", 1, "100", (378, false)),
            ("charge_hot.trip_c", 10, "100", (380, false)),
            ("charge_cold.trip_c", 1, "0", (-178, false)),
            ("charge_cold.trip_c", 1, "−4,0 °F", (-200, true)),
            ("charge_hot.trip_c", 1, "60 °C", (600, true)),
            ("probes.spread_limit_c", 10, "36", (200, true)),
            ("cell_high.trip_mv", 1, "3.65", (3650, true)),
        ] {
            assert_eq!(in_fahrenheit(key, step).parse_typed(text), Ok(read), "{text}");
        }
        for text in ["", "F", "140 V", "1,000", "99999999"] {
            assert!(in_fahrenheit("charge_hot.trip_c", 1).parse_typed(text).is_err(), "{text}");
        }
    }
}
