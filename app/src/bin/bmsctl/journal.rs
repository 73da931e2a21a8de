//! `journal`.

use anyhow::{Context, Result, bail};
use bms_client::{Board, JournalEntry, explain, json};
use serde_json::Value;

use crate::session::Options;
use crate::{control, settings};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Take back the entry with this number
    #[arg(long, value_name = "NUMBER")]
    undo: Option<i64>,
}

pub(crate) fn run(options: &Options, arguments: &Arguments) -> Result<()> {
    let mut board = options.connect()?;
    let entries = board.journal()?;
    if let Some(id) = arguments.undo {
        let entry = entries.iter().find(|entry| entry.id == id);
        return undo(
            options,
            &mut board,
            entry.with_context(|| format!("This board's journal has no entry {id}."))?,
        );
    }
    if options.json {
        return Ok(say!("{:#}", entries.iter().map(json::journal_entry).collect::<Value>())?);
    }
    if entries.is_empty() {
        eprintln!("Nothing has been written to this board from this computer.");
    }
    for entry in entries.iter().rev() {
        say!(
            "{:>5}  {}  {} ({})",
            entry.id,
            explain::local_time(entry.time),
            entry.title,
            entry.state_text()
        )?;
        for (key, old, new) in &entry.values {
            say!("{:7}{key:<36} {old} -> {new}", "")?;
        }
    }
    Ok(())
}

pub(crate) fn undo(options: &Options, board: &mut Board, entry: &JournalEntry) -> Result<()> {
    if !entry.can_be_undone() {
        bail!("\"{}\" ({}) has nothing that can be taken back.", entry.title, entry.state_text());
    }
    eprintln!("Taking back \"{}\" of {}.", entry.title, explain::local_time(entry.time));
    match entry.undo_action() {
        Some(action) => control::order(options, board, &action, Some(entry)),
        None => {
            let plan = entry.undo_plan(&board.settings()?, Some(&board.sample()?.snapshot))?;
            settings::write(options, board, &plan, &[])
        }
    }
}
