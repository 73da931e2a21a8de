//! One upgrade of one board, step by step.

use bms_client::upgrade::{Image, Installed, Stage, Upgrade};
use bms_client::{Board, Error, Pending, tr};
use bms_proto::native::Password;
use eframe::egui::{Button, ProgressBar, Ui};

use crate::window::session::Link;
use crate::window::theme::{Palette, strong};
use crate::window::widgets;

/// The upgrade after one more step, and how that step went.
type Stepped = (Upgrade, Result<(), Error>);

pub(crate) enum Ending {
    Installed(String),
    Cancelled,
    WrongPassword,
    Failed(String),
}

impl Ending {
    pub(crate) fn outcome(self) -> Result<String, String> {
        match self {
            Self::Installed(text) => Ok(text),
            Self::Cancelled => Ok(tr!(
                "Cancelled. The board runs as before, and keeps what it has received until it restarts."
            )
            .into()),
            Self::WrongPassword => Err(Error::WrongPassword.to_string()),
            Self::Failed(text) => Err(text),
        }
    }
}

pub(crate) struct Install {
    /// A pack of the bank, or else the connected board.
    pack: Option<u8>,
    password: Option<Password>,
    upgrade: Option<Upgrade>,
    stepping: Option<Pending<Stepped>>,
    is_unanswered: bool,
    is_cancelled: bool,
}

impl Install {
    /// `checked` is the board that the user was asked about.
    pub(crate) fn start(
        link: &Link,
        pack: Option<u8>,
        checked: Installed,
        image: Image,
        password: Option<Password>,
    ) -> Self {
        let mut install =
            Self { pack, password, upgrade: None, stepping: None, is_unanswered: false, is_cancelled: false };
        let data = link.data.clone();
        install.step(link, move |board| {
            checked.require_same(board).and_then(|()| Upgrade::prepare(board, image, &data))
        });
        install
    }

    pub(crate) fn is_restarting(&self) -> bool {
        self.upgrade.as_ref().is_some_and(|upgrade| *upgrade.stage() == Stage::Restarting)
    }

    pub(crate) fn is_cancelled(&self) -> bool {
        self.is_cancelled
    }

    pub(crate) fn update(&mut self, link: &mut Link) -> Option<Ending> {
        if let Some(stepping) = &self.stepping {
            let result = stepping.take()?.and_then(|(upgrade, result)| {
                self.upgrade = Some(upgrade);
                result
            });
            (self.stepping, self.is_unanswered) = (None, result.is_err());
            link.password.note(&result);
            match result {
                Err(Error::WrongPassword) => return Some(Ending::WrongPassword),
                Err(error) if !error.is_link_failure() || self.upgrade.is_none() => {
                    return Some(Ending::Failed(error.to_string()));
                }
                _ => {}
            }
        }
        let upgrade = self.upgrade.clone()?;
        match upgrade.verdict() {
            Some(Ok(text)) => Some(Ending::Installed(tr!(
                "{text} The backup is {backup}.",
                backup = upgrade.backup().display()
            ))),
            Some(Err(text)) => Some(Ending::Failed(text)),
            None if self.is_cancelled && !self.is_restarting() => Some(Ending::Cancelled),
            None => {
                if link.view.problem.is_none() {
                    self.step(link, move |_| Ok(upgrade));
                }
                None
            }
        }
    }

    fn step(
        &mut self,
        link: &Link,
        upgrade: impl FnOnce(&mut Board) -> Result<Upgrade, Error> + Send + 'static,
    ) {
        let (pack, password) = (self.pack, self.password);
        let step = move |board: &mut Board| {
            let mut upgrade = upgrade(board)?;
            let result = upgrade.step(board, password.as_ref());
            Ok((upgrade, result))
        };
        self.stepping = Some(link.monitor.run(move |board| match pack {
            Some(address) => board.with_pack(address, step),
            None => step(board),
        }));
    }

    pub(crate) fn ui(&mut self, ui: &mut Ui, link: &Link) {
        let (share, text) = match self.upgrade.as_ref().map(|upgrade| (upgrade, upgrade.stage())) {
            None => (0.0, tr!("Backing up the settings and starting the transfer…").into()),
            Some((upgrade, Stage::Sending(bytes))) => {
                let (sent, all) = (bytes / 1024, upgrade.length().div_ceil(1024));
                let text = if self.is_unanswered || link.view.problem.is_some() {
                    tr!("Sent {sent} of {all} KiB, goes on when the board is back")
                } else {
                    tr!(
                        "Sent {sent} of {all} KiB, {time_left} left",
                        time_left = widgets::age(upgrade.time_left())
                    )
                };
                (*bytes as f32 / upgrade.length() as f32, text)
            }
            Some(_) => (1.0, tr!("The board restarts and checks the new firmware…").into()),
        };
        ui.label(strong(text, 15.0));
        ui.add(ProgressBar::new(share).desired_height(10.0).fill(Palette::of(ui).accent));
        // A restart cannot be stopped, but in a bank the packs after it can be spared.
        let can_cancel = !self.is_cancelled && (self.pack.is_some() || !self.is_restarting());
        self.is_cancelled |= ui.add_enabled(can_cancel, Button::new(tr!("Cancel the upgrade"))).clicked();
    }
}
