//! Numbers as people type them, read exactly or not at all.

use bms_proto::Unit;
use serde_json::Value;

use super::Entry;
use crate::model::time::{known_zone, parse_time};
use crate::words::is_in_any_language;
use crate::{Error, tr};

/// The unit of a number that carries none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notation {
    /// That of the key's ending, as on the command line: `3650` for `trip_mv`.
    Key,
    /// That shown in the window: `3.65` volts.
    Shown,
}

/// The raw value of `text`, or why it has none. A decimal comma is a decimal point; nothing is ever rounded.
pub fn parse_value(text: &str, unit: Unit, notation: Notation) -> Result<i32, String> {
    let text = text.trim();
    let lower = text.to_lowercase().replace('−', "-");
    match (unit, lower.as_str()) {
        (Unit::Flag, "on" | "true" | "yes" | "1") => return Ok(1),
        (Unit::Flag, "off" | "false" | "no" | "0") => return Ok(0),
        (Unit::Flag, _) => return Err(tr!("\"{text}\" is neither on nor off.")),
        (Unit::Choice(names), typed) => {
            let index = names.iter().position(|name| *name == typed).map(|index| index as i32);
            // A board may hold a number that has no name here, and then that is what a profile has.
            let unnamed = typed.parse().ok().filter(|number| !(0..names.len() as i32).contains(number));
            return index.or(unnamed).ok_or_else(|| tr!("\"{text}\" is not one of {names}.", names = names.join(", ")));
        }
        (Unit::UnixMinutes, typed) => return parse_minute(typed).ok_or_else(|| tr!("\"{text}\" is no time to the minute. Write none, or 2026-03-01 14:05 in local time, or add UTC.")),
        _ => {}
    }
    let (number, suffix) = lower.split_at(
        lower.find(|c: char| !matches!(c, '0'..='9' | '.' | ',' | '+' | '-')).unwrap_or(lower.len()),
    );
    let default = if notation == Notation::Key { unit.keyed_as() } else { unit.shown_as() };
    let not_a_number = || match default.0 {
        "" => tr!("\"{text}\" is not a number."),
        symbol => tr!("\"{text}\" is not a number in {symbol}."),
    };
    let named =
        [unit.keyed_as(), unit.shown_as()].into_iter().find(|(symbol, _)| plain(symbol) == plain(suffix));
    let (symbol, decimals) = if suffix.is_empty() { default } else { named.ok_or_else(not_a_number)? };

    let digits = number.strip_prefix(['-', '+']).unwrap_or(number);
    let (whole, fraction) = digits.split_once(['.', ',']).unwrap_or((digits, ""));
    let all_digits = format!("{whole}{fraction}");
    if all_digits.is_empty() || !all_digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(not_a_number());
    }
    // No voltage here reaches 1000 V, so there three digits are always decimals.
    let may_group_thousands = symbol != "V" && (decimals < 3 || digits.contains(','));
    if may_group_thousands && fraction.len() == 3 && !whole.trim_start_matches('0').is_empty() {
        return Err(tr!(
            "\"{text}\" could be read two ways. Write it without a thousands separator, or with its unit and fewer decimals."
        ));
    }
    let fraction = fraction.trim_end_matches('0');
    let Some(padding) = (decimals as usize).checked_sub(fraction.len()) else {
        let (step, shown) = (unit.of(1), unit.shown_as().0);
        let hint = if shown == symbol { String::new() } else { tr!(" For {shown}, write {number}{shown}.") };
        return Err(tr!("\"{text}\" is finer than the step of {step}.{hint}"));
    };
    let magnitude: i32 = format!("0{whole}{fraction}{}", "0".repeat(padding))
        .parse()
        .map_err(|_| tr!("\"{text}\" is too large."))?;
    Ok(if number.starts_with('-') { -magnitude } else { magnitude })
}

/// The raw value of a setting in a profile or the journal.
pub(crate) fn value_for(entry: &Entry, value: &Value) -> Result<i32, Error> {
    parse_value(&text_of(value), entry.unit, Notation::Key)
        .map_err(|problem| Error::Input(format!("{}: {problem}", entry.key)))
}

pub(crate) fn text_of(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        // 3650.0 and 3.65e3 print as 3650, and 0.1 as itself.
        Value::Number(number) => {
            number.as_f64().map_or_else(|| number.to_string(), |number| number.to_string())
        }
        other => other.to_string(),
    }
}

/// A local time that a clock change skips or repeats has no one reading.
fn parse_minute(text: &str) -> Option<i32> {
    if ["", "0"].contains(&text) || is_in_any_language("none", text) {
        return Some(0);
    }
    let time = parse_time(text, known_zone).ok()??.unambiguous().ok()?;
    i32::try_from(time.as_second() / 60).ok().filter(|minute| *minute > 0 && time.as_second() % 60 == 0)
}

/// A symbol as it can be typed on any keyboard.
fn plain(symbol: &str) -> String {
    symbol
        .trim()
        .to_lowercase()
        .replace('°', "")
        .replace('℃', "c")
        .replace(['µ', 'μ'], "u")
        .replace('ω', "ohm")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::Notation::*;
    use super::*;

    #[test]
    fn ordinary_spellings_are_read() {
        for (text, unit, notation, raw) in [
            ("3650", Unit::CellMillivolts, Key, 3650),
            ("3650.0", Unit::CellMillivolts, Key, 3650),
            ("3,65", Unit::CellMillivolts, Shown, 3650),
            (" 3,650 V ", Unit::CellMillivolts, Key, 3650),
            ("3650mV", Unit::CellMillivolts, Shown, 3650),
            ("−0,5 °C", Unit::DeciCelsius, Key, -5),
            ("60℃", Unit::DeciCelsius, Shown, 600),
            ("60C", Unit::DeciCelsius, Key, 600),
            (".5", Unit::Millis, Shown, 500),
            ("0,030", Unit::Millis, Shown, 30),
            ("300us", Unit::Micros, Key, 300),
            ("900 mOhm", Unit::Milliohms, Key, 900),
            ("2026-03-01 12:00 UTC", Unit::UnixMinutes, Key, 29_539_440),
            ("2026-03-01T14:00+02:00", Unit::UnixMinutes, Shown, 29_539_440),
            ("None", Unit::UnixMinutes, Key, 0),
            ("无", Unit::UnixMinutes, Key, 0),
            ("-3.655", Unit::Thousandths, Key, -3655),
            ("OFF", Unit::Flag, Key, 0),
            ("NMC", Unit::Choice(&["lfp", "nmc"]), Key, 1),
        ] {
            assert_eq!(parse_value(text, unit, notation), Ok(raw), "{text}");
        }
    }

    #[test]
    fn doubtful_spellings_are_refused() {
        for (text, unit, notation) in [
            ("3.65", Unit::CellMillivolts, Key),
            ("2,000", Unit::Millis, Key),
            ("2.000", Unit::Millis, Key),
            ("1,000", Unit::MilliampHours, Shown),
            ("3.6505", Unit::CellMillivolts, Shown),
            ("3.6 A", Unit::CellMillivolts, Shown),
            ("1 000", Unit::Millis, Key),
            ("1e3", Unit::Millis, Key),
            ("1.2.3", Unit::CellMillivolts, Shown),
            ("--1", Unit::DeciCelsius, Key),
            ("", Unit::Count, Key),
            ("01/03/2026 12:00", Unit::UnixMinutes, Key),
            ("2026-03-01 12:00:30 UTC", Unit::UnixMinutes, Key),
            ("NaN", Unit::Count, Key),
            ("-2147483648", Unit::Count, Key),
        ] {
            assert!(parse_value(text, unit, notation).is_err(), "{text}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(2), ..ProptestConfig::default() })]

        #[test]
        fn whatever_is_shown_reads_back(raw in -i32::MAX..i32::MAX, index in 0..bms_proto::settings::Setting::all().len()) {
            let unit = bms_proto::settings::Setting::all()[index].unit;
            let raw = if unit == Unit::UnixMinutes { raw.abs() } else { raw };
            if !matches!(unit, Unit::Flag | Unit::Choice(_)) {
                prop_assert_eq!(parse_value(&format!("{:#}", unit.of(raw)), unit, Shown), Ok(raw));
                prop_assert_eq!(parse_value(&unit.of(raw).to_string(), unit, Key), Ok(raw));
            }
        }

        #[test]
        fn text_without_a_digit_is_no_number(text in "[^0-9]{0,12}") {
            prop_assert!(parse_value(&text, Unit::DeciCelsius, Shown).is_err());
        }
    }
}
