//! Installing firmware on our board, in steps, so that a front end can show progress, stop, and go on after the
//! link has failed.

mod image;
mod rollout;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use bms_proto::image::ImageError;
use bms_proto::native::{BoardInfo, Password, UpgradePhase, UpgradeStatus, Version};

pub use self::image::{Image, generate_key, read_key};
pub use self::rollout::{Ending, Rollout};
use crate::model::settings::Sheet;
use crate::profile::Profile;
use crate::store::NewEntry;
use crate::words::{list, retranslate};
use crate::{Board, DataDir, Error, message, tr};

/// The payload's share of the line, for the first estimate of the time left.
const USUAL_EFFICIENCY: f64 = 0.85;
/// A swap, a failed health check and the swap back take half of this.
const RESTART_TAKES_AT_MOST: Duration = Duration::from_secs(60);
const STATUS_POLL: Duration = Duration::from_millis(200);

/// The firmware that a board runs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Installed {
    /// Its board type and version.
    pub info: BoardInfo,
    /// Its slots.
    pub status: UpgradeStatus,
}

impl Installed {
    /// Asks the board.
    pub fn read(board: &mut Board) -> Result<Self, Error> {
        let (driver, bus) = board.native(crate::Capability::Upgrade)?;
        driver.read_firmware(bus).map(|(info, status)| Self { info, status })
    }

    /// Refuses unless `board` is the one that this was read from.
    pub fn require_same(&self, board: &mut Board) -> Result<(), Error> {
        if Self::read(board)?.info.serial == self.info.serial { Ok(()) } else { Err(Error::OtherPack) }
    }

    /// Refuses an image that the board would.
    pub fn check(&self, image: &Image) -> Result<(), Error> {
        let (header, board_type) = (image.header(), self.info.board_type);
        header.check_for(board_type, self.status.trusted_key, self.status.slot_size).map_err(|error| {
            let detail = match error {
                ImageError::WrongBoard => {
                    tr!(" It is for the {wanted}, and this is the {board_type}.", wanted = header.board_type)
                }
                ImageError::WrongKey if self.status.trusted_key.is_none() => {
                    tr!(" Its firmware was built with no key.").into()
                }
                _ => String::new(),
            };
            Error::Input(tr!("Nothing was sent: {error}.{detail}", error = retranslate(&error.to_string())))
        })
    }

    /// Why a bank's upgrade passes it over: it runs `image` already, or would refuse it.
    pub fn obstacle(&self, image: &Image) -> Option<Result<String, String>> {
        if let Err(refusal) = self.check(image) {
            return Some(Err(refusal.to_string()));
        }
        (self.status.running == image.header().id()).then(|| Ok(tr!("It already runs this image.").into()))
    }

    /// What the user must confirm before `image` is installed.
    pub fn cautions(&self, image: &Image) -> Vec<String> {
        let (now, offered) = (self.info.version, image.header().version);
        let downgrade = (offered < now).then(|| {
            tr!("This is a downgrade from {now} to {offered}. What was mended since then comes back.")
        });
        let restart = tr!(
            "The pack stays protected throughout. For about ten seconds, while the board restarts, its switches are open and the output drops."
        );
        let same = (offered == now).then(|| tr!("The board already runs version {now}."));
        downgrade.into_iter().chain(same).chain([restart.into()]).collect()
    }
}

/// How an upgrade ended, as the board says afterwards.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outcome {
    /// False if the new image failed its health check and the old one is back.
    pub installed: bool,
    /// The version that really runs.
    pub running: Version,
    /// The label compiled into the code that runs.
    pub build: String,
    /// Settings that the board held before and now lacks or holds differently.
    pub changed_settings: Vec<&'static str>,
}

/// How far an upgrade has come.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// The board has this many bytes. Stopping now changes nothing.
    Sending(usize),
    /// The board swaps and checks itself. There is no stopping this.
    Restarting,
    /// It is over.
    Done(Outcome),
}

/// An upgrade under way.
#[derive(Clone, Debug)]
pub struct Upgrade {
    image: Image,
    before: Installed,
    settings: Sheet,
    backup: PathBuf,
    stage: Stage,
    /// In the last step; until then, what the usual speed gives.
    bytes_per_s: f64,
    restarted: Instant,
}

impl Upgrade {
    /// Checks the image against the board, and backs up the settings. Nothing is sent yet.
    pub fn prepare(board: &mut Board, image: Image, data: &DataDir) -> Result<Self, Error> {
        board.require_pack(None)?;
        let before = Installed::read(board)?;
        before.check(&image)?;
        let settings = board.settings()?;
        let backup = Profile::back_up(&settings, &board.sample()?, data)?;
        let bytes_per_s =
            USUAL_EFFICIENCY * f64::from(board.native(crate::Capability::Upgrade)?.1.baud()) / 10.0;
        let sent =
            if before.status.receiving == image.header().id() { before.status.received as usize } else { 0 };
        Ok(Self {
            image,
            before,
            settings,
            backup,
            stage: Stage::Sending(sent),
            bytes_per_s,
            restarted: Instant::now(),
        })
    }

    /// Does a few seconds' work. After an error that [`Error::is_link_failure`], reconnect and call it again.
    pub fn step(&mut self, board: &mut Board, password: Option<&Password>) -> Result<(), Error> {
        let _finishing = board.found.stop.defer();
        let (driver, bus) = board.native(crate::Capability::Upgrade)?;
        if driver.serial() != self.before.info.serial {
            return Err(Error::Input(
                tr!("Another board is connected now, so the upgrade has stopped.").into(),
            ));
        }
        match self.stage {
            Stage::Sending(before) => {
                let started = bus.now();
                let sent = driver.send_image(bus, self.image.header(), &self.image.bytes, password)?;
                if sent > before {
                    self.bytes_per_s = (sent - before) as f64 / (bus.now() - started).as_secs_f64();
                }
                self.stage = Stage::Sending(sent);
                if sent == self.length() {
                    let title = message!(
                        "Firmware {version} sent to replace {old}",
                        version = self.image.header().version,
                        old = self.before.info.version
                    );
                    let entry = NewEntry { title, is_settings: false, values: Vec::new(), undoes: None };
                    board.journalled(&entry, None, |board| {
                        board
                            .native(crate::Capability::Upgrade)
                            .and_then(|(driver, bus)| driver.finish_upgrade(bus, password))
                    })?;
                    self.stage = Stage::Restarting;
                    self.restarted = Instant::now();
                }
            }
            Stage::Restarting => {
                bus.await_silence(STATUS_POLL)?;
                self.conclude(board)?;
            }
            Stage::Done(_) => {}
        }
        Ok(())
    }

    fn conclude(&mut self, board: &mut Board) -> Result<(), Error> {
        let Installed { info, status } = Installed::read(board)?;
        let id = self.image.header().id();
        if status.receiving == id {
            // The order to restart never arrived.
            self.stage = Stage::Sending(status.received as usize);
        } else if status.phase != UpgradePhase::Pending {
            let after = board.settings()?;
            let changed = self
                .settings
                .entries()
                .iter()
                .filter(|old| after.entry(old.key).is_none_or(|new| new.value != old.value));
            self.stage = Stage::Done(Outcome {
                installed: status.running == id,
                running: info.version,
                build: status.build.to_string(),
                changed_settings: changed.map(|entry| entry.key).collect(),
            });
        }
        Ok(())
    }

    /// How far it has come.
    pub fn stage(&self) -> &Stage {
        &self.stage
    }

    /// The image's length in bytes.
    pub fn length(&self) -> usize {
        self.image.bytes.len()
    }

    /// How long sending the rest will take.
    pub fn time_left(&self) -> Duration {
        let sent = if let Stage::Sending(sent) = self.stage { sent } else { self.length() };
        Duration::try_from_secs_f64(self.length().saturating_sub(sent) as f64 / self.bytes_per_s)
            .unwrap_or_default()
    }

    /// Where the settings were saved.
    pub fn backup(&self) -> &Path {
        &self.backup
    }

    /// The result in a sentence, once there is one: the outcome, or that the board has not come back.
    pub fn verdict(&self) -> Option<Result<String, String>> {
        let offered = self.image.header().version;
        let Stage::Done(Outcome { installed, running, changed_settings, .. }) = &self.stage else {
            let is_overdue =
                self.stage == Stage::Restarting && self.restarted.elapsed() > RESTART_TAKES_AT_MOST;
            let lost = tr!(
                "The board has not answered since its restart, so it is unknown which version it runs. Check the cable; if \
                        it stays silent, switch it off and on, which brings back the old version if the new one failed."
            );
            return is_overdue.then(|| Err(lost.into()));
        };
        let settings = match changed_settings.as_slice() {
            [] => tr!("Its settings are as they were.").into(),
            keys => tr!("These settings differ from the backup: {keys}.", keys = list(keys)),
        };
        Some(if *installed {
            Ok(tr!("The board now runs {running}. {settings}"))
        } else {
            Err(tr!(
                "Version {offered} did not pass its health check and was rolled back. The board runs {running} again. {settings}"
            ))
        })
    }
}
