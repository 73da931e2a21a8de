//! `export`, and the options that it shares with `history`.

use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use bms_client::export::{self, Style};
use bms_client::recording::{Library, parse_range};
use indicatif::{ProgressBar, ProgressStyle};
use jiff::tz::TimeZone;

use crate::interrupt::interruption;
use crate::json::Exported;
use crate::output::Failure;
use crate::session::Options;

#[derive(clap::Args)]
pub(crate) struct Period {
    /// From this time: 2026-03-01, "2026-03-01 14:05", or an age such as 90m, 12h or 7d
    #[arg(long, value_name = "TIME")]
    from: Option<String>,
    /// Up to and including this time or day
    #[arg(long, value_name = "TIME")]
    to: Option<String>,
}

impl Period {
    pub(crate) fn range(&self) -> Result<Range<i64>> {
        Ok(parse_range(self.from.as_deref(), self.to.as_deref(), &TimeZone::system())?)
    }
}

#[derive(clap::Args)]
pub(crate) struct Punctuation {
    /// Write CSV with semicolons and decimal commas, as Excel expects in much of Europe
    #[arg(long, requires = "out")]
    semicolons: bool,
}

impl Punctuation {
    pub(crate) fn options(&self) -> export::Options {
        export::Options::new(if self.semicolons { Style::Semicolons } else { Style::Commas })
    }
}

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The file to write
    #[arg(long, value_name = "FILE.csv|.xlsx")]
    out: PathBuf,
    /// The board's name, serial number or key, if several are recorded
    #[arg(long, value_name = "NAME")]
    board: Option<String>,
    #[command(flatten)]
    period: Period,
    /// Export the board's kept history instead of its samples
    #[arg(long)]
    history: bool,
    #[command(flatten)]
    punctuation: Punctuation,
}

pub(crate) fn run(options: &Options, arguments: &Arguments) -> Result<()> {
    let (path, range, format) = (&arguments.out, arguments.period.range()?, arguments.punctuation.options());
    export::check_path(path)?;
    let library = Library::open(&options.connection.data())?;
    let board = library.find(arguments.board.as_deref())?;
    options.confirm_replacing(path)?;
    if arguments.history {
        let records = library.history(&board.key, range)?;
        ensure!(
            !records.is_empty(),
            "No record of that board and time is kept. `bmsctl history` fetches them."
        );
        export::history(path, records.iter(), &format)?;
        return report_records(options, path, records.len());
    }
    ensure!(
        board.samples > 0,
        "No samples of {} are recorded. --history exports its kept history.",
        board.title
    );
    let is_interrupted = interruption();
    let bar = ProgressBar::no_length()
        .with_style(ProgressStyle::with_template("{bar:30} {pos}/{len} samples, {eta} left")?);
    let written = export::recording(path, &library, &board.key, range, &format, |done, total| {
        bar.set_length(total);
        bar.set_position(done);
        !is_interrupted()
    });
    bar.finish_and_clear();
    let samples = written?.context(Failure("cancelled", "Cancelled, so nothing was written.".into()))?;
    let file = path.display().to_string();
    options.answer(
        Exported::Samples { samples, file: file.clone() },
        format!("Wrote {samples} samples to {file}."),
    )
}

pub(crate) fn report_records(options: &Options, path: &Path, records: usize) -> Result<()> {
    let file = path.display().to_string();
    options.answer(
        Exported::Records { records, file: file.clone() },
        format!("Wrote {records} records to {file}."),
    )
}
