//! What the user has typed but not yet applied.

use std::collections::BTreeMap;

use bms_client::settings::{Edits, Entry, Notation, Problem, Sheet, parse_value};

/// The text of each field that differs from the board's value.
#[derive(Default)]
pub(super) struct Draft(BTreeMap<&'static str, String>);

impl Draft {
    pub(super) fn of(sheet: &Sheet, edits: &Edits) -> Self {
        let text = |(key, value): (&&'static str, &i32)| {
            Some((*key, shown(sheet.entry(key).filter(|entry| entry.value != *value)?, *value)))
        };
        Self(edits.iter().filter_map(text).collect())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn text(&self, entry: &Entry) -> String {
        self.0.get(entry.key).cloned().unwrap_or_else(|| shown(entry, entry.value))
    }

    pub(super) fn set_text(&mut self, entry: &Entry, text: String) {
        if text == shown(entry, entry.value) {
            self.0.remove(entry.key)
        } else {
            self.0.insert(entry.key, text)
        };
    }

    /// The values of the fields that can be read, and what is wrong with the others.
    pub(super) fn edits(&self, sheet: &Sheet) -> (Edits, Vec<Problem>) {
        let (mut edits, mut typos) = (Edits::new(), Vec::new());
        for (entry, text) in self.0.iter().filter_map(|(key, text)| Some((sheet.entry(key)?, text))) {
            match parse_value(text, entry.unit, Notation::Shown) {
                Ok(value) => drop(edits.insert(entry.key, value)),
                Err(reason) => typos.push(Problem::about(entry, &reason)),
            }
        }
        (edits, typos)
    }
}

pub(super) fn shown(entry: &Entry, value: i32) -> String {
    format!("{:#}", entry.unit.of(value))
}
