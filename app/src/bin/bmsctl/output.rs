//! Printing results, for people or as JSON.

use std::fmt::{self, Display};
use std::io;

use anyhow::Result;
use serde::Serialize;

use crate::json;
use crate::session::Options;

impl Options {
    /// Prints `json` with `--json`, and otherwise `text`.
    pub(crate) fn answer(&self, json: impl Serialize, text: impl Display) -> Result<()> {
        if self.json { print_json(json) } else { Ok(say!("{text}")?) }
    }

    /// The same for labels with values.
    pub(crate) fn answer_rows(&self, json: impl Serialize, rows: &[(String, String)]) -> Result<()> {
        if self.json { print_json(json) } else { print_rows(rows) }
    }

    /// With `--json`, the last line is for programs. It goes to standard error too, as a result may precede it.
    pub(crate) fn print_failure(&self, error: &anyhow::Error) {
        let of_client = error.downcast_ref::<bms_client::Error>();
        let mut message = format!("{error:#}");
        if let Some(bms_client::Error::ViewLocked) = of_client {
            message += " Pass --password or set BMS_PASSWORD.";
        }
        eprintln!("error: {message}");
        if let Some(bms_client::Error::Silent(_) | bms_client::Error::Garbled) = of_client {
            let helps =
                self.connection.protocol().into_iter().flatten().flat_map(bms_client::Protocol::wiring_help);
            helps.for_each(|help| eprintln!("{help}"));
        }
        let code = match (error.downcast_ref(), of_client) {
            (Some(Failure(code, _)), _) => code,
            (_, Some(error)) => error.code(),
            _ if error.is::<io::Error>() => "unwritable",
            _ => "invalid_input",
        };
        if self.json {
            eprintln!("{}", serde_json::to_string(&json::Failure::of(code, message)).unwrap_or_default());
        }
    }
}

/// The code and the text of an error that is neither the client's nor the fault of what was typed.
#[derive(Debug)]
pub(crate) struct Failure(pub(crate) &'static str, pub(crate) String);

impl Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.1)
    }
}

pub(crate) fn print_json(json: impl Serialize) -> Result<()> {
    Ok(say!("{}", serde_json::to_string_pretty(&json)?)?)
}

pub(crate) fn print_rows(rows: &[(String, String)]) -> Result<()> {
    let width = rows.iter().map(|(label, _)| label.chars().count()).max().unwrap_or(0).max(17);
    Ok(rows.iter().try_for_each(|(label, value)| say!("{label:<width$} {value}"))?)
}

pub(crate) fn fixed(raw: Option<i32>, scale: f64, decimals: usize) -> String {
    raw.map_or("NA".into(), |raw| format!("{:.decimals$}", f64::from(raw) / scale))
}
