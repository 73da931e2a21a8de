//! `recordings`.

use anyhow::Result;
use bms_client::recording::{ALL_TIME, Library, Recorded, local_time};
use indicatif::DecimalBytes;
use jiff::tz::TimeZone;

use crate::export::Period;
use crate::json;
use crate::output::print_json;
use crate::session::Options;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Delete a board's samples, all of them or those of a time range
    Delete(Delete),
}

#[derive(clap::Args)]
struct Delete {
    /// The board's name, serial number or key, if several are recorded
    #[arg(long, value_name = "NAME")]
    board: Option<String>,
    #[command(flatten)]
    period: Period,
    /// Delete its kept history too
    #[arg(long)]
    history: bool,
}

pub(crate) fn run(options: &Options, arguments: &Arguments) -> Result<()> {
    let library = Library::open(&options.connection.data())?;
    match &arguments.command {
        Some(Command::Delete(arguments)) => delete(options, &library, arguments),
        None => list(options, &library),
    }
}

fn list(options: &Options, library: &Library) -> Result<()> {
    let (boards, bytes) = (library.boards()?, library.size()?);
    if options.json {
        return print_json(json::Recordings::of(bytes, &boards));
    }
    for Recorded { title, key, samples, records, bytes, first, last, .. } in &boards {
        say!(
            "{title} (\"{key}\")\n  {samples} samples, {records} history records, {}",
            DecimalBytes(*bytes)
        )?;
        if let [Some(first), Some(last)] =
            [first, last].map(|time| time.map(|time| local_time(time, &TimeZone::system())))
        {
            say!("  {first} to {last}")?;
        }
    }
    if boards.is_empty() {
        say!("Nothing has been recorded. `bmsctl record` starts a recording.")
    } else {
        say!("The database takes {}.", DecimalBytes(bytes))
    }?;
    Ok(())
}

fn delete(options: &Options, library: &Library, arguments: &Delete) -> Result<()> {
    let range = arguments.period.range()?;
    let Recorded { key, title, .. } = library.find(arguments.board.as_deref())?;
    options.confirm(&match (range == ALL_TIME, arguments.history) {
        (true, true) => format!("Delete all samples and kept history of {title} for good?"),
        (true, false) => format!("Delete all samples of {title} for good?"),
        (false, true) => {
            format!("Delete the samples and kept history of {title} in that time range for good?")
        }
        (false, false) => format!("Delete the samples of {title} in that time range for good?"),
    })?;
    let deleted = library.delete(&key, range, arguments.history)?;
    let (samples, records, bytes) = (deleted.samples, deleted.records, library.size()?);
    let size = DecimalBytes(bytes);
    let text =
        format!("Deleted {samples} samples and {records} history records. The database now takes {size}.");
    options.answer(json::Deleted::of(&deleted, bytes), text)
}
