//! `calibrate`.

use anyhow::Result;
use bms_client::{Action, Calibration, explain, json};
use bms_proto::{Milliamps, Millivolts, Unit};

use crate::control::{order, typed};
use crate::session::Options;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// The pack's voltage as a meter shows it, in V
    Voltage { volts: String },
    /// Tell the board that no current flows
    Zero,
    /// The current as a meter shows it, in A, negative when discharging
    Current {
        #[arg(allow_hyphen_values = true)]
        amps: String,
    },
    /// Print the corrections that the board holds
    Show,
    /// Drop them
    Reset,
}

pub(crate) fn run(options: &Options, command: &Command) -> Result<()> {
    let action = Action::Calibrate(match command {
        Command::Voltage { volts } => Calibration::Voltage(Millivolts(typed(volts, Unit::PackMillivolts)?)),
        Command::Show => return show(options),
        Command::Reset => Calibration::Reset,
        Command::Zero => Calibration::CurrentZero,
        Command::Current { amps } => Calibration::Current(Milliamps(typed(amps, Unit::Milliamps)?)),
    });
    action.check()?;
    order(options, &mut options.connect()?, &action, None)
}

fn show(options: &Options) -> Result<()> {
    let corrections = options.connect()?.corrections()?;
    options.answer_rows(json::corrections(&corrections), &explain::corrections_rows(&corrections))
}
