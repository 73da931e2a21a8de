//! `upgrade`.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, bail};
use bms_client::Reconnecting;
use bms_client::upgrade::{Ending, Image, Installed, Rollout, Stage, Upgrade};
use indicatif::{ProgressBar, ProgressStyle};

use crate::interrupt::interruption;
use crate::json;
use crate::output::{Failure, print_json};
use crate::session::Options;

/// How long a pulled cable is waited for.
const PATIENCE: Duration = Duration::from_secs(60);
const RESUMABLE: &str = "The board runs as before. Run the same command to go on from there.";

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A signed .cwfw file
    image: PathBuf,
}

pub(crate) fn run(options: &Options, arguments: &Arguments) -> Result<()> {
    let image = Image::open(&arguments.image)?;
    let mut board = options.connect()?;
    let installed = Installed::read(&mut board)?;
    let pack = board.sample()?.label();
    installed.check(&image)?;
    let (before, offered) = (installed.info.version, image.header().version);
    installed.cautions(&image).iter().for_each(|caution| eprintln!("warning: {caution}"));
    options.confirm(&format!("Replace firmware {before} with {offered} on {pack}?"))?;
    let packs = [(board.target().address.unwrap_or(0), installed)];
    let mut rollout = Rollout::new(packs.into(), image, options.password(&board)?, options.connection.data());
    upgrade_next(&mut rollout, &mut Reconnecting::new(board));
    let upgrade = match rollout.endings.into_values().next() {
        Some(Ending::Restarted(upgrade)) => upgrade,
        Some(Ending::Failed(error)) if error.is_link_failure() => {
            bail!(Failure(error.code(), format!("{error} {RESUMABLE}")))
        }
        Some(Ending::Failed(error)) => bail!(error),
        _ => bail!(Failure("cancelled", format!("Cancelled. {RESUMABLE}"))),
    };
    if let (true, Stage::Done(outcome)) = (options.json, upgrade.stage()) {
        print_json(json::Upgraded::of(outcome, before, upgrade.backup()))?;
    }
    match upgrade.verdict() {
        Some(Err(failure)) => bail!(Failure("not_installed", failure)),
        Some(Ok(sentence)) if !options.json => Ok(say!("{sentence}")?),
        _ => Ok(()),
    }
}

/// Goes on until the pack whose turn it is has its ending.
pub(crate) fn upgrade_next(rollout: &mut Rollout, line: &mut Reconnecting) {
    let (address, is_interrupted) = (rollout.address(), interruption());
    let style = ProgressStyle::with_template("{bar:30} {percent} %  {msg}");
    let progress = ProgressBar::no_length().with_style(style.unwrap_or(ProgressStyle::default_bar()));
    while address.is_some() && rollout.address() == address {
        if is_interrupted() {
            rollout.cancel();
        }
        let (before, was_lost) =
            (rollout.upgrade().map(|it| it.stage().clone()), rollout.interruption().is_some());
        rollout.step(line);
        match rollout.interruption() {
            Some((cause, _)) if !was_lost => {
                progress.suspend(|| eprintln!("warning: {cause} Waiting a minute for it."))
            }
            Some((_, waited)) if waited > PATIENCE => rollout.give_up(),
            _ => {}
        }
        rollout.upgrade().inspect(|upgrade| show(upgrade, before, &progress));
    }
    progress.finish_and_clear();
}

fn show(upgrade: &Upgrade, before: Option<Stage>, progress: &ProgressBar) {
    match (before, upgrade.stage()) {
        (None, stage) => {
            eprintln!("The settings are backed up in {}.", upgrade.backup().display());
            if let Stage::Sending(sent @ 1..) = stage {
                eprintln!("Resuming after {sent} bytes.");
            }
        }
        (_, Stage::Sending(sent)) => {
            progress.set_length(upgrade.length() as u64);
            progress.set_position(*sent as u64);
            progress.set_message(format!("{} s left", upgrade.time_left().as_secs()));
        }
        (Some(Stage::Sending(_)), _) => {
            progress.finish_and_clear();
            eprintln!("Sent. The board restarts and checks the new firmware.");
        }
        _ => {}
    }
}
