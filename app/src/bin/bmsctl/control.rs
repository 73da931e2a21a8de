//! `control`.

use std::io::IsTerminal;

use anyhow::{Result, anyhow, bail};
use bms_client::settings::{Notation, parse_value};
use bms_client::{Action, Board, JournalEntry, explain};
use bms_proto::{Chemistry, LimitReason, MilliampHours, Permille, Resume, Switch, Unit};

use crate::interrupt;
use crate::json;
use crate::session::{Options, ask_secret, parse_password};

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum State {
    On,
    Off,
}

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Allow or block charging
    Charge {
        #[arg(ignore_case = true)]
        state: State,
    },
    /// Allow or block discharging
    Discharge {
        #[arg(ignore_case = true)]
        state: State,
    },
    /// Allow or block balancing
    Balance {
        #[arg(ignore_case = true)]
        state: State,
    },
    /// End latched faults whose cause is gone
    ClearFaults,
    /// Close both switches despite the protections, for a limited time
    Emergency {
        #[arg(ignore_case = true)]
        state: State,
    },
    /// Show the board's clock, or set it
    Clock {
        /// now, or a time such as 2026-03-01T14:05:00, which is local unless UTC or an offset follows
        time: Option<String>,
    },
    /// Set the state of charge
    Soc { percent: String },
    /// Name the board, in up to 16 ASCII characters
    Name { name: String },
    /// Change the settings password
    Password {
        /// Up to 12 ASCII characters; asked for if not given
        #[arg(env = "BMS_NEW_PASSWORD", hide_env_values = true)]
        new: Option<String>,
    },
    /// Keep a note in the board, of up to 32 ASCII characters
    UserText { text: String },
    /// Make reading need a password, or open it to all again
    ViewPassword {
        /// Up to 12 ASCII characters; asked for if not given
        #[arg(env = "BMS_NEW_PASSWORD", hide_env_values = true)]
        new: Option<String>,
        /// Remove the viewing password
        #[arg(long)]
        remove: bool,
    },
    /// Restart the board
    Restart,
    /// Open both switches and sleep until the button or a charger
    Sleep,
    /// Restore the factory's settings, switches, name and password
    FactoryReset,
    /// Set the capacity that the board has learned
    Capacity {
        /// In Ah
        capacity: String,
    },
    /// Run the heater for an hour, or stop it
    Heater {
        #[arg(ignore_case = true)]
        state: State,
    },
    /// Have the board load its maker's own defaults for lfp, nmc or lto
    MakerDefaults { chemistry: Chemistry },
}

pub(crate) fn typed(text: &str, unit: Unit) -> Result<i32> {
    parse_value(text, unit, Notation::Shown).map_err(|problem| anyhow!(problem))
}

pub(crate) fn run(options: &Options, command: Command) -> Result<()> {
    let action = match command {
        Command::Charge { state } => Action::Switch(Switch::Charge, state == State::On),
        Command::Discharge { state } => Action::Switch(Switch::Discharge, state == State::On),
        Command::Balance { state } => Action::Switch(Switch::Balance, state == State::On),
        Command::ClearFaults => Action::ClearFaults,
        Command::Emergency { state } => Action::Emergency(state == State::On),
        Command::Clock { time: None } => return show_clock(options),
        Command::Clock { time: Some(time) } => Action::set_clock(&time)?,
        Command::Soc { percent } => Action::SetChargeState(Permille(typed(&percent, Unit::Permille)?)),
        Command::Capacity { capacity } => {
            Action::SetFullCapacity(MilliampHours(typed(&capacity, Unit::MilliampHours)?))
        }
        Command::Heater { state } => Action::Heater(state == State::On),
        Command::MakerDefaults { chemistry } => Action::MakerDefaults(chemistry),
        Command::Name { name } => Action::SetName(name),
        Command::Password { new } => {
            Action::SetPassword(parse_password(&new.map_or_else(ask_new_password, Ok)?)?)
        }
        Command::UserText { text } => Action::SetUserText(text),
        Command::ViewPassword { remove: true, .. } => Action::SetViewPassword(None),
        Command::ViewPassword { new, .. } => {
            Action::SetViewPassword(Some(parse_password(&new.map_or_else(ask_new_password, Ok)?)?))
        }
        Command::Restart => Action::Restart,
        Command::Sleep => Action::Sleep,
        Command::FactoryReset => Action::FactoryReset,
    };
    action.check()?;
    let mut board = options.connect()?;
    board.require(action.needs())?;
    if action == Action::ClearFaults {
        let snapshot = board.sample()?.snapshot;
        let limits = snapshot.activity.and_then(|activity| activity.limits);
        let gave_up = limits.is_some_and(|limits| limits.charge.reason == Some(LimitReason::NoRecovery));
        if !gave_up && !snapshot.active_alarms().iter().any(|alarm| alarm.resume == Some(Resume::WhenCleared))
        {
            let now = explain::summary(&snapshot)
                .into_iter()
                .next()
                .map(|sentence| sentence.text)
                .unwrap_or_default();
            return options.answer(json::Done::of("Nothing"), format!("No fault is latched. {now}"));
        }
    }
    order(options, &mut board, &action, None)
}

/// Confirms and carries out an order, which may take back an entry of the journal.
pub(crate) fn order(
    options: &Options,
    board: &mut Board,
    action: &Action,
    undoes: Option<&JournalEntry>,
) -> Result<()> {
    board.require(action.needs())?;
    let pack = board.known_sample()?.label();
    action.risk().iter().for_each(|risk| eprintln!("warning: {risk}"));
    // Scripts have never been asked about these, but a person may be on the wrong pack.
    let asks_people =
        matches!(action, Action::Switch(..) | Action::SetPassword(_) | Action::SetViewPassword(_));
    if action.risk().is_some() || (asks_people && std::io::stdin().is_terminal()) {
        options.confirm(&format!("{pack}: {}?", action.title()))?;
    }
    let password = options.password(board)?;
    interrupt::commit()?;
    match undoes {
        Some(entry) => board.undo_control(entry, password.as_ref()),
        None => board.control(action, password.as_ref()),
    }?;
    if let Some(failure) = board.take_journal_failure() {
        eprintln!("warning: The order was carried out, but is not in the journal. {failure}");
    }
    options.answer(json::Done::of(&action.title()), format!("{}: done.", action.title()))
}

fn show_clock(options: &Options) -> Result<()> {
    let clock = options.connect()?.clock()?;
    let text = clock.map_or("The clock has not been set.".into(), explain::local_time);
    options.answer(json::Clock::of(clock), text)
}

fn ask_new_password() -> Result<String> {
    let ask = |prompt| ask_secret(prompt, "Give the new password as an argument, or set BMS_NEW_PASSWORD.");
    let new = ask("New password: ")?;
    if ask("New password again: ")? != new {
        bail!("The two entries differ, so nothing was changed.");
    }
    Ok(new)
}
