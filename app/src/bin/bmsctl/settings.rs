//! `settings`.

use anyhow::{Result, bail};
use bms_client::settings::{Edits, Plan, Sheet};
use bms_client::{Board, Capability, json};
use bms_proto::Chemistry;

use crate::session::Options;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Print every setting
    Get,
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
}

pub(crate) fn run(options: &Options, command: &Command) -> Result<()> {
    let mut board = options.connect()?;
    let sheet = board.settings()?;
    let edits = match command {
        Command::Get => return print(options, &sheet),
        Command::Set { assignments } => sheet.parse_assignments(assignments)?,
        Command::Preset { chemistry, assignments } => {
            // The preset needs the new cell count, and must not overrule a value that the user named.
            let named = sheet.parse_assignments(assignments)?;
            sheet.preset(*chemistry, &named).into_iter().chain(named).collect()
        }
    };
    change(options, &mut board, &sheet, &edits)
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

fn change(options: &Options, board: &mut Board, sheet: &Sheet, edits: &Edits) -> Result<()> {
    board.require(Capability::WriteSettings)?;
    let snapshot = board.sample()?.snapshot;
    let plan = sheet.plan(edits, Some(&snapshot));
    if !plan.errors.is_empty() {
        let reasons: Vec<_> = plan.errors.iter().map(|problem| problem.text.as_str()).collect();
        bail!("Refused, so nothing was changed.\n{}", reasons.join("\n"));
    }
    let outcome = if plan.is_needed() {
        preview(options, &plan)?;
        options.confirm("Write this to the board?")?;
        let password = options.password(board)?;
        board.apply(&plan, password.as_ref())?;
        format!("Wrote and read back {}.", plan.count_text())
    } else {
        "The board already holds these values.".into()
    };
    Ok(if options.json { say!("{:#}", json::plan(&plan)) } else { say!("{outcome}") }?)
}

fn preview(options: &Options, plan: &Plan) -> Result<()> {
    for change in &plan.changes {
        let (old, new) = (change.entry.quantity().to_string(), change.entry.unit.of(change.new));
        let line = format!("{:<36} {old:>10} -> {new}", change.entry.key);
        if options.json { eprintln!("{line}") } else { say!("{line}")? }
    }
    for caution in &plan.cautions {
        eprintln!("warning: {caution}");
    }
    Ok(())
}
