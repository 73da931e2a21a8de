//! Printing results, for people or as JSON.

use std::fmt::Display;

use anyhow::Result;
use serde_json::Value;

use crate::session::Options;

impl Options {
    /// Prints `json` with `--json`, and otherwise `text`.
    pub(crate) fn answer(&self, json: Value, text: impl Display) -> Result<()> {
        Ok(if self.json { say!("{json:#}") } else { say!("{text}") }?)
    }

    /// The same for labels with values.
    pub(crate) fn answer_rows(&self, json: Value, rows: &[(String, String)]) -> Result<()> {
        if self.json { Ok(say!("{json:#}")?) } else { print_rows(rows) }
    }
}

pub(crate) fn print_rows(rows: &[(String, String)]) -> Result<()> {
    let width = rows.iter().map(|(label, _)| label.chars().count()).max().unwrap_or(0).max(17);
    Ok(rows.iter().try_for_each(|(label, value)| say!("{label:<width$} {value}"))?)
}

pub(crate) fn fixed(raw: Option<i32>, scale: f64, decimals: usize) -> String {
    raw.map_or("NA".into(), |raw| format!("{:.decimals$}", f64::from(raw) / scale))
}
