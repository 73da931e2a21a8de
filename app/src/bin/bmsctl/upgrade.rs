//! `upgrade`.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, bail};
use bms_client::upgrade::{Image, Installed, Stage, Upgrade};
use bms_client::{Board, DataDir, Error, Target};
use bms_proto::native::Password;
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::json;

use crate::interrupt::interruption;
use crate::session::Options;

/// How long a pulled cable is waited for.
const PATIENCE: Duration = Duration::from_secs(60);
const RECONNECT_EVERY: Duration = Duration::from_millis(300);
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
    let mut installer = Installer::new(options, image, options.password(&board)?);
    let verdict = installer.install(board, &installed)?;
    if let (true, Some(upgrade)) = (options.json, &installer.last)
        && let Stage::Done(outcome) = upgrade.stage()
    {
        let result = json!({
            "installed": outcome.installed, "previous": before.to_string(), "firmware": outcome.running.to_string(),
            "build": outcome.build, "changed_settings": outcome.changed_settings, "backup": upgrade.backup().display().to_string(),
        });
        say!("{result:#}")?;
    }
    let sentence = verdict.map_err(|failure| anyhow!(failure))?;
    if !options.json {
        say!("{sentence}")?;
    }
    Ok(())
}

/// Installs one image, on one board or on several.
pub(crate) struct Installer {
    image: Image,
    password: Option<Password>,
    data: DataDir,
    interrupted: Box<dyn Fn() -> bool>,
    last: Option<Upgrade>,
}

impl Installer {
    pub(crate) fn new(options: &Options, image: Image, password: Option<Password>) -> Self {
        Self {
            image,
            password,
            data: options.connection.data(),
            interrupted: Box::new(interruption()),
            last: None,
        }
    }

    /// The verdict of the board that was `checked`, as a sentence, good or bad.
    pub(crate) fn install(
        &mut self,
        mut board: Board,
        checked: &Installed,
    ) -> Result<Result<String, String>> {
        checked.require_same(&mut board)?;
        let upgrade = self.last.insert(Upgrade::prepare(&mut board, self.image.clone(), &self.data)?);
        eprintln!("The settings are backed up in {}.", upgrade.backup().display());
        if let Stage::Sending(sent @ 1..) = upgrade.stage() {
            eprintln!("Resuming after {sent} bytes.");
        }
        carry_out(upgrade, board, self.password.as_ref(), &self.interrupted)
    }
}

fn carry_out(
    upgrade: &mut Upgrade,
    board: Board,
    password: Option<&Password>,
    interrupted: &dyn Fn() -> bool,
) -> Result<Result<String, String>> {
    let progress = ProgressBar::new(upgrade.length() as u64)
        .with_style(ProgressStyle::with_template("{bar:30} {percent} %  {msg}")?);
    let (target, mut board, mut lost_since) = (board.target().clone(), Some(board), None);
    loop {
        if let Some(verdict) = upgrade.verdict() {
            progress.finish_and_clear();
            return Ok(verdict);
        }
        let was_sending = matches!(upgrade.stage(), Stage::Sending(_));
        if was_sending && interrupted() {
            bail!("Cancelled. {RESUMABLE}");
        }
        match step(upgrade, &mut board, &target, password) {
            Ok(()) => lost_since = None,
            Err(error) if !error.is_link_failure() => return Err(error.into()),
            Err(error) => {
                if was_sending && lost_since.is_none() {
                    progress.suspend(|| eprintln!("warning: {error} Waiting a minute for it."));
                }
                if was_sending && lost_since.get_or_insert_with(Instant::now).elapsed() > PATIENCE {
                    bail!("{error} {RESUMABLE}");
                }
                std::thread::sleep(RECONNECT_EVERY);
            }
        }
        match upgrade.stage() {
            Stage::Sending(sent) => {
                progress.set_position(*sent as u64);
                progress.set_message(format!("{} s left", upgrade.time_left().as_secs()));
            }
            _ if was_sending => {
                progress.finish_and_clear();
                eprintln!("Sent. The board restarts and checks the new firmware.");
            }
            _ => {}
        }
    }
}

/// A failure closes the port, so that a replugged adapter is opened afresh.
fn step(
    upgrade: &mut Upgrade,
    kept: &mut Option<Board>,
    target: &Target,
    password: Option<&Password>,
) -> Result<(), Error> {
    let mut board = kept.take().map_or_else(|| Board::connect(target), Ok)?;
    upgrade.step(&mut board, password)?;
    *kept = Some(board);
    Ok(())
}
