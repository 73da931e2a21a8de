//! `history`.

use std::path::PathBuf;

use anyhow::Result;
use bms_client::{History, explain, export, json};
use indicatif::{ProgressBar, ProgressStyle};
use jiff::tz::TimeZone;
use serde_json::{Value, json};

use crate::session::Options;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Write the records to this CSV file instead of printing them
    #[arg(long, value_name = "FILE.csv")]
    out: Option<PathBuf>,
}

pub(crate) fn run(options: &Options, arguments: &Arguments) -> Result<()> {
    if let Some(path) = &arguments.out {
        export::check_path(path)?;
        options.confirm_replacing(path)?;
    }
    let mut board = options.connect()?;
    let mut history = History::default();
    let progress = ProgressBar::no_length()
        .with_style(ProgressStyle::with_template("{bar:30} {pos}/{len} records, {eta} left")?);
    while !board.fetch_history(&mut history)? {
        if history.missing() == 0 {
            // Other makers' boards do not say how many there are.
            progress.set_style(ProgressStyle::with_template("{spinner} {pos} records")?);
        }
        progress.set_length((history.records().len() + history.missing()) as u64);
        progress.set_position(history.records().len() as u64);
    }
    progress.finish_and_clear();
    if history.unreadable() > 0 {
        eprintln!("warning: damaged records left out, as a power cut leaves them: {}", history.unreadable());
    }
    let (records, zone) = (history.records(), TimeZone::system());
    match (&arguments.out, options.json) {
        (Some(path), as_json) => {
            let (count, shown) = (records.len(), path.display().to_string());
            export::history(path, records, &zone)?;
            if as_json {
                say!("{:#}", json!({ "records": count, "file": shown }))
            } else {
                say!("Wrote {count} records to {shown}.")
            }?;
        }
        (None, true) => say!("{:#}", records.map(|record| json::record(record, &zone)).collect::<Value>())?,
        (None, false) => {
            for record in records {
                say!("{:<19}  {}", explain::record_time(record), explain::record_sentence(record))?;
            }
        }
    }
    Ok(())
}
