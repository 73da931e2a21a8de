//! `settings`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use bms_client::settings::{Edits, Plan, Profile, Sheet};
use bms_client::{Board, Capability, JournalEntry, json};
use bms_proto::Chemistry;

use crate::json::Changes;
use crate::session::{self, Options};
use crate::{interrupt, journal};

/// A profile's settings that do not carry over, each with the reason.
type LeftOut = [(String, String)];

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Print every setting
    Get {
        /// Save them as a profile: JSON, or for a Seplos board BatteryMonitor's .xml
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
    },
    /// Preview, confirm, write and read back; all of the values or none
    Set {
        /// A number is in the unit that ends its key, unless it carries another: cell_high.trip_mv=3600 or =3.6V
        #[arg(required = true, value_name = "KEY=VALUE")]
        assignments: Vec<String>,
    },
    /// The same for the limits of a chemistry
    Preset {
        /// lfp, nmc or lto
        chemistry: Chemistry,
        /// Settings to change with it, such as cell_count=16
        #[arg(value_name = "KEY=VALUE")]
        assignments: Vec<String>,
    },
    /// The same for a profile of any make
    Apply {
        /// A JSON profile, BatteryMonitor's XML, or builtin:72v
        file: PathBuf,
        /// Settings that overrule the profile's; cell_count=N also scales its pack voltage limits
        #[arg(value_name = "KEY=VALUE")]
        assignments: Vec<String>,
    },
    /// Take back the latest change of settings that still stands
    Undo,
    /// Compare a profile with the board
    Diff { file: PathBuf },
    /// Read and validate a profile, with no board
    Check { file: PathBuf },
}

pub(crate) fn run(options: &Options, command: &Command) -> Result<()> {
    match command {
        Command::Get { out: None } => print(options, &read(&mut options.connect()?)?),
        Command::Get { out: Some(path) } => save(options, path),
        Command::Set { assignments } => change(options, |sheet| sheet.parse_assignments(assignments)),
        Command::Preset { chemistry, assignments } => change(options, |sheet| {
            // The preset needs the new cell count, and must not overrule a value that the user named.
            let named = sheet.parse_assignments(assignments)?;
            Ok(sheet.preset(*chemistry, &named).into_iter().chain(named).collect())
        }),
        Command::Apply { file, assignments } => {
            let (mut board, plan, left_out) = compare(options, file, assignments)?;
            write(options, &mut board, &plan, &left_out)
        }
        Command::Undo => {
            let mut board = options.connect()?;
            let entries = board.journal()?;
            let latest = JournalEntry::next_to_undo(&entries);
            journal::undo(
                options,
                &mut board,
                latest.context("This board's journal has no change of settings left to undo.")?,
            )
        }
        Command::Diff { file } => {
            let (_, plan, left_out) = compare(options, file, &[])?;
            preview(options.json, &plan, &left_out)?;
            plan.errors.iter().for_each(|problem| eprintln!("warning: {}", problem.text));
            let count = format!("Applying it would make {}.", plan.count_text());
            options.answer(Changes::of(&plan, &left_out), count)
        }
        Command::Check { file } => {
            let (sheet, warnings) = Profile::open(file)?.check()?;
            warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
            print(options, &sheet)
        }
    }
}

fn read(board: &mut Board) -> Result<Sheet> {
    let sheet = board.settings()?;
    sheet.omissions().iter().for_each(|omissions| eprintln!("warning: {omissions}"));
    Ok(sheet)
}

fn print(options: &Options, sheet: &Sheet) -> Result<()> {
    if options.json {
        return Ok(say!("{:#}", json::settings(sheet))?);
    }
    for (group, entries) in sheet.groups() {
        say!("{group}")?;
        for entry in entries {
            say!("  {:<36} {:>10}   {}", entry.key, entry.quantity().to_string(), entry.range_text())?;
        }
    }
    Ok(())
}

fn save(options: &Options, path: &Path) -> Result<()> {
    options.confirm_replacing(path)?;
    let mut board = options.connect()?;
    let sheet = read(&mut board)?;
    Profile::of(&sheet, &board.known_sample()?).save(path)?;
    if options.json {
        return print(options, &sheet);
    }
    Ok(say!("Saved {} settings to {}.", sheet.entries().len(), path.display())?)
}

fn change(options: &Options, edit: impl FnOnce(&Sheet) -> Result<Edits, bms_client::Error>) -> Result<()> {
    let mut board = options.connect()?;
    board.require(Capability::WriteSettings)?;
    let sheet = board.settings()?;
    let plan = sheet.plan(&edit(&sheet)?, Some(&board.sample()?.snapshot));
    write(options, &mut board, &plan, &[])
}

fn compare(options: &Options, file: &Path, overrules: &[String]) -> Result<(Board, Plan, Box<LeftOut>)> {
    let profile = Profile::open(file)?;
    let mut board = options.connect()?;
    let (plan, left_out) = profile.plan_for(&mut board, overrules)?;
    Ok((board, plan, left_out.into()))
}

/// Previews, confirms and applies a plan.
pub(crate) fn write(options: &Options, board: &mut Board, plan: &Plan, left_out: &LeftOut) -> Result<()> {
    board.require(Capability::WriteSettings)?;
    if !plan.errors.is_empty() {
        let reasons: Vec<_> = plan.errors.iter().map(|problem| problem.text.as_str()).collect();
        bail!("Refused, so nothing was changed.\n{}", reasons.join("\n"));
    }
    // Whoever passes --yes has agreed without seeing it, and may well have closed the pipe.
    if let (Err(cause), false) = (preview(options.json, plan, left_out), options.yes) {
        bail!("The changes could not be shown, so nothing was changed: {cause}.");
    }
    let outcome = if plan.is_needed() {
        let pack = plan.pack().unwrap_or("the board");
        if plan.is_pack_in_doubt {
            eprintln!("warning: Its cycles or capacity have changed since, so --yes does not count.");
            session::ask(&format!("Write this to {pack}?"))?;
        } else {
            options.confirm(&format!("Write this to {pack}?"))?;
        }
        let password = options.password(board)?;
        interrupt::commit()?;
        board.apply(plan, password.as_ref())?;
        format!("Wrote and read back {}.", plan.count_text())
    } else {
        board.note_undone(plan)?;
        "The board already holds these values.".into()
    };
    options.answer(Changes::of(plan, left_out), outcome)
}

pub(crate) fn preview(is_aside: bool, plan: &Plan, left_out: &LeftOut) -> Result<()> {
    let changes = plan.changes.iter().map(|change| {
        let (old, new) = (change.entry.quantity().to_string(), change.entry.unit.of(change.new));
        format!("{:<36} {old:>10} -> {new}", change.entry.key)
    });
    let absent = left_out.iter().map(|(key, reason)| format!("{key:<36} not carried over. {reason}"));
    let shown = absent.chain(changes).try_for_each(|line| {
        if is_aside {
            eprintln!("{line}");
            return Ok(());
        }
        say!("{line}")
    });
    for caution in &plan.cautions {
        eprintln!("warning: {caution}");
    }
    Ok(shown?)
}
