//! `history`.

use std::path::PathBuf;

use anyhow::Result;
use bms_client::recording::{ALL_TIME, HistorySync, Library};
use bms_client::{Logged, explain, export, json};
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::Value;

use crate::export::{Period, Punctuation, report_records};
use crate::session::Options;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Write the records to this file instead of printing them
    #[arg(long, value_name = "FILE.csv|.xlsx")]
    out: Option<PathBuf>,
    #[command(flatten)]
    period: Period,
    #[command(flatten)]
    punctuation: Punctuation,
    /// List all the records that this computer has kept, with no board
    #[arg(long)]
    offline: bool,
    /// With --offline: the board's name, serial number or key, if several are recorded
    #[arg(long, value_name = "NAME", requires = "offline")]
    board: Option<String>,
}

pub(crate) fn run(options: &Options, arguments: &Arguments) -> Result<()> {
    let (range, format) = (arguments.period.range()?, arguments.punctuation.options());
    if let Some(path) = &arguments.out {
        export::check_path(path)?;
        options.confirm_replacing(path)?;
    }
    let mut records = if arguments.offline {
        let library = Library::open(&options.connection.data())?;
        library.history(&library.find(arguments.board.as_deref())?.key, ALL_TIME)?
    } else {
        fetch(options)?
    };
    let timeless = records.iter().filter(|record| record.time.is_none()).count();
    if timeless > 0 && range != ALL_TIME {
        eprintln!("warning: records left out because they have no time: {timeless}");
    }
    records.retain(|record| record.is_within(&range));
    match (&arguments.out, options.json) {
        (Some(path), _) => {
            export::history(path, records.iter(), &format)?;
            report_records(options, path, records.len())?;
        }
        (None, true) => {
            say!("{:#}", records.iter().map(|record| json::record(record, &format.zone)).collect::<Value>())?
        }
        (None, false) => {
            for record in &records {
                say!("{:<19}  {}", explain::record_time(record), explain::record_sentence(record))?;
            }
        }
    }
    Ok(())
}

fn fetch(options: &Options) -> Result<Vec<Logged>> {
    let (mut board, mut history) = (options.connect()?, HistorySync::default());
    let progress = ProgressBar::no_length()
        .with_style(ProgressStyle::with_template("{bar:30} {pos}/{len} records, {eta} left")?);
    while !history.step(&mut board)? {
        if history.missing() == 0 {
            // Other makers' boards do not say how many there are.
            progress.set_style(ProgressStyle::with_template("{spinner} {pos} records")?);
        }
        let held = history.current().count();
        progress.set_length((held + history.missing()) as u64);
        progress.set_position(held as u64);
    }
    progress.finish_and_clear();
    if history.unreadable() > 0 {
        eprintln!("warning: damaged records left out, as a power cut leaves them: {}", history.unreadable());
    }
    if let Some(problem) = history.problem() {
        eprintln!("warning: the records could not be kept on this computer. {problem}");
    }
    let records: Vec<Logged> = history.current().cloned().collect();
    if let older @ 1.. = history.records().len().saturating_sub(records.len()) {
        eprintln!("This computer keeps {older} more that the board no longer has. --offline lists them too.");
    }
    Ok(records)
}
