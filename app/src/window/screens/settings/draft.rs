//! What the user has typed but not yet applied.

use std::collections::BTreeMap;

use bms_client::settings::{Edits, Entry, Problem, Sheet};
use bms_client::words::{Preferences, Scale};
use bms_proto::Unit;

use crate::window::wording::number;

/// The text of each field that differs from the board's value, with the scale that it was typed on: 140 must not
/// come to mean 140 °C when the scale is switched.
#[derive(Default)]
pub(super) struct Draft(BTreeMap<&'static str, (String, Scale)>);

impl Draft {
    pub(super) fn of(sheet: &Sheet, edits: &Edits) -> Self {
        let text = |(key, value): (&&'static str, &i32)| {
            let entry = sheet.entry(key).filter(|entry| entry.value != *value)?;
            Some((*key, (number(entry, *value, Scale::Celsius), Scale::Celsius)))
        };
        Self(edits.iter().filter_map(text).collect())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn text(&self, entry: &Entry, scale: Scale) -> String {
        let Some((text, typed_on)) = self.0.get(entry.key) else { return number(entry, entry.value, scale) };
        match parse(entry, text, *typed_on) {
            Ok((value, _)) if *typed_on != scale => number(entry, value, scale),
            _ => text.clone(),
        }
    }

    pub(super) fn set_text(&mut self, entry: &Entry, text: String, scale: Scale) {
        if text == number(entry, entry.value, scale) {
            self.0.remove(entry.key)
        } else {
            self.0.insert(entry.key, (text, scale))
        };
    }

    /// What will be written, if the board cannot hold exactly what was typed.
    pub(super) fn rounded(&self, entry: &Entry) -> Option<i32> {
        let (text, scale) = self.0.get(entry.key)?;
        parse(entry, text, *scale).ok().filter(|(_, is_exact)| !is_exact).map(|(value, _)| value)
    }

    /// The values of the fields that can be read, and what is wrong with the others.
    pub(super) fn edits(&self, sheet: &Sheet) -> (Edits, Vec<Problem>) {
        let (mut edits, mut typos) = (Edits::new(), Vec::new());
        for (entry, (text, scale)) in self.0.iter().filter_map(|(key, text)| Some((sheet.entry(key)?, text)))
        {
            match parse(entry, text, *scale) {
                Ok((value, _)) => drop(edits.insert(entry.key, value)),
                Err(reason) => typos.push(Problem::about(entry, &reason)),
            }
        }
        (edits, typos)
    }
}

fn parse(entry: &Entry, text: &str, scale: Scale) -> Result<(i32, bool), String> {
    Preferences::new(Preferences::current().language, scale).during(|| {
        if (entry.unit, scale) != (Unit::Thousandths, Scale::Fahrenheit) {
            return entry.parse_typed(text);
        }
        let mut in_tenths = entry.clone();
        in_tenths.unit = Unit::DeciCelsius;
        in_tenths.parse_typed(text).map(|(tenths, is_exact)| (tenths.saturating_mul(100), is_exact))
    })
}
