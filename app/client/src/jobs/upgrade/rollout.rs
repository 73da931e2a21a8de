//! One image for one board or for a bank's, one after another.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use bms_proto::native::Password;

use super::{Image, Installed, Stage, Upgrade};
use crate::{Board, DataDir, Error, Monitor, Pending, Reconnecting, tr};

const MASTER: u8 = 0;

/// How the upgrade of one pack ended.
#[derive(Debug)]
#[non_exhaustive]
pub enum Ending {
    /// The board has restarted, and [`Upgrade::verdict`] says how that went.
    Restarted(Box<Upgrade>),
    /// The user stopped the transfer.
    Cancelled,
    /// It ended before the restart.
    Failed(Error),
    /// It was not begun, for this reason.
    NotTried(&'static str),
}

impl Ending {
    /// In a sentence, which is an error unless the board runs the new image.
    pub fn outcome(&self) -> Result<String, String> {
        match self {
            Self::Restarted(upgrade) => {
                let text = upgrade.verdict().unwrap_or(Err(String::new()))?;
                Ok(tr!("{text} The backup is {backup}.", backup = upgrade.backup().display()))
            }
            Self::Cancelled => Err(tr!(
                "Cancelled. The board runs as before, and keeps what it has received until it restarts."
            )
            .into()),
            Self::Failed(error) => Err(error.to_string()),
            Self::NotTried(reason) => Err((*reason).into()),
        }
    }
}

/// Upgrades that the user has confirmed. The first that fails stops the rest, so that it cannot take down the next
/// pack too. [`Self::step`] runs them on a board, and [`Self::update`] between a monitor's polls.
pub struct Rollout {
    /// Of the packs that are done, by address.
    pub endings: BTreeMap<u8, Ending>,
    /// As the user saw them. The highest address goes first, so that the inverter keeps its master for longest.
    waiting: BTreeMap<u8, Installed>,
    image: Image,
    password: Option<Password>,
    data: DataDir,
    upgrade: Option<Upgrade>,
    running: Option<Pending<Upgrade>>,
    /// Why the last step failed, and since when the steps have.
    lost: Option<(Error, Instant)>,
    is_cancelled: bool,
}

impl Rollout {
    /// What the user must confirm for each of these packs.
    pub fn cautions(packs: &BTreeMap<u8, Installed>, image: &Image) -> Vec<(u8, String)> {
        let mut cautions = Vec::new();
        for (&address, installed) in packs {
            cautions.extend(installed.cautions(image).into_iter().map(|caution| (address, caution)));
            if address == MASTER {
                cautions.push((
                    address,
                    tr!("While the master restarts, the inverter hears nothing and may stop.").into(),
                ));
            }
        }
        cautions
    }

    /// Nothing is sent yet. Each pack's settings will be backed up in `data`.
    pub fn new(
        packs: BTreeMap<u8, Installed>,
        image: Image,
        password: Option<Password>,
        data: DataDir,
    ) -> Self {
        let endings = BTreeMap::new();
        Self {
            endings,
            waiting: packs,
            image,
            password,
            data,
            upgrade: None,
            running: None,
            lost: None,
            is_cancelled: false,
        }
    }

    /// The pack whose turn it is, until all are done.
    pub fn address(&self) -> Option<u8> {
        self.waiting.keys().next_back().copied()
    }

    /// How many packs there are, done or not.
    pub fn count(&self) -> usize {
        self.endings.len() + self.waiting.len()
    }

    /// The upgrade of the pack whose turn it is, once its settings are backed up.
    pub fn upgrade(&self) -> Option<&Upgrade> {
        self.upgrade.as_ref()
    }

    /// Whether that pack is restarting, which cannot be stopped.
    pub fn is_restarting(&self) -> bool {
        self.upgrade.as_ref().is_some_and(|upgrade| upgrade.stage == Stage::Restarting)
    }

    /// Why a transfer is held up, and for how long it has been. It goes on when the board is back.
    pub fn interruption(&self) -> Option<(&Error, Duration)> {
        self.lost.as_ref().map(|(cause, since)| (cause, since.elapsed()))
    }

    /// Ends an interrupted transfer as failed.
    pub fn give_up(&mut self) {
        if let Some((cause, _)) = self.lost.take() {
            self.end(Ending::Failed(cause));
        }
    }

    /// Stops a transfer, or lets a restart finish, and leaves the other packs alone.
    pub fn cancel(&mut self) {
        self.is_cancelled = true;
    }

    /// Whether [`Self::cancel`] has been called.
    pub fn is_cancelled(&self) -> bool {
        self.is_cancelled
    }

    /// Does a few seconds' work.
    pub fn step(&mut self, line: &mut Reconnecting) {
        if line.board.is_none() {
            std::thread::sleep(Reconnecting::RETRY_INTERVAL);
        }
        if let Some(step) = self.next_step() {
            self.conclude(line.run(step));
        }
    }

    /// Takes the result of the last step and starts the next. It never waits.
    pub fn update(&mut self, monitor: &Monitor) {
        if let Some(running) = &self.running {
            let Some(result) = running.take() else { return };
            self.running = None;
            self.conclude(result);
        }
        if let Some(step) = self.next_step()
            && monitor.view().problem.is_none()
        {
            self.running = Some(monitor.run(step));
        }
    }

    fn next_step(&mut self) -> Option<impl FnOnce(&mut Board) -> Result<Upgrade, Error> + Send + use<>> {
        if let Some(upgrade) = self.upgrade.take_if(|upgrade| upgrade.verdict().is_some()) {
            self.end(Ending::Restarted(upgrade.into()));
            return None;
        }
        if self.is_cancelled && !self.is_restarting() {
            self.end(Ending::Cancelled);
        }
        let (&address, shown) = self.waiting.last_key_value()?;
        let (shown, image, data) = (shown.clone(), self.image.clone(), self.data.clone());
        let (upgrade, password) = (self.upgrade.clone(), self.password);
        Some(move |board: &mut Board| {
            board.with_pack(address, |board| match upgrade {
                Some(mut upgrade) => upgrade.step(board, password.as_ref()).map(|()| upgrade),
                None => shown.require_same(board).and_then(|()| Upgrade::prepare(board, image, &data)),
            })
        })
    }

    fn conclude(&mut self, result: Result<Upgrade, Error>) {
        let since = self.lost.take().map_or_else(Instant::now, |(_, since)| since);
        match result {
            Ok(upgrade) => self.upgrade = Some(upgrade),
            Err(error) if !error.is_link_failure() || self.upgrade.is_none() => {
                self.end(Ending::Failed(error))
            }
            // A board is silent while it restarts.
            Err(_) if self.is_restarting() => {}
            Err(error) => self.lost = Some((error, since)),
        }
    }

    fn end(&mut self, ending: Ending) {
        let Some((address, _)) = self.waiting.pop_last() else { return };
        if self.is_cancelled || ending.outcome().is_err() {
            let reason = if self.is_cancelled {
                tr!("Not tried, as the upgrade was cancelled.")
            } else {
                tr!("Not tried, as an earlier pack failed.")
            };
            self.endings.extend(self.waiting.keys().map(|address| (*address, Ending::NotTried(reason))));
            self.waiting.clear();
        }
        self.endings.insert(address, ending);
        self.upgrade = None;
        self.lost = None;
    }
}
