//! Installing firmware.

use bms_client::upgrade::{Image, Installed, Stage, Upgrade};
use bms_client::{Capability, Error, Pending, Port};
use bms_proto::Severity;
use bms_proto::image::PublicKey;
use bms_proto::native::{BoardType, Version};
use eframe::egui::{Button, ProgressBar, Ui};

use crate::window::file_dialog::FileDialog;
use crate::window::session::Link;
use crate::window::theme::{Palette, strong};
use crate::window::widgets::{self, Choice, Dialog};

const DEMO_IMAGE_KIB: u16 = 24;
const CARD_HEIGHT: f32 = 150.0;

/// The upgrade after one more step, and how that step went.
type Stepped = (Upgrade, Result<(), Error>);

#[derive(Default)]
pub(crate) struct Firmware {
    installed: Option<Installed>,
    /// The connection and version that `installed` was asked for at.
    read_at: Option<(u32, Option<bms_proto::Text>)>,
    reading: Option<Pending<Installed>>,
    choosing: Option<FileDialog>,
    /// With its name.
    offered: Option<Result<(Image, String), Error>>,
    confirming: bool,
    upgrade: Option<Upgrade>,
    stepping: Option<Pending<Stepped>>,
    cancelled: bool,
    outcome: Option<Result<String, String>>,
}

impl Firmware {
    pub(crate) fn is_upgrading(&self) -> bool {
        self.upgrade.is_some() || self.stepping.is_some()
    }

    pub(crate) fn is_restarting(&self) -> bool {
        self.upgrade.as_ref().is_some_and(|upgrade| *upgrade.stage() == Stage::Restarting)
    }

    /// An upgrade goes on whichever screen is shown.
    pub(crate) fn update(&mut self, link: &mut Link, is_shown: bool) {
        if let Some(result) = self.reading.as_ref().and_then(Pending::take) {
            (self.reading, self.installed) = (None, result.ok());
        }
        let now = Some((link.view.connection, link.sample.identity.firmware.clone()));
        let can_read =
            link.view.is_live() && link.why_not(Capability::Upgrade).is_none() && !self.is_upgrading();
        if is_shown && can_read && self.read_at != now {
            (self.read_at, self.reading) = (now, Some(link.monitor.run(Installed::read)));
        }
        if let Some(stepped) = self.stepping.as_ref().and_then(Pending::take) {
            self.stepping = None;
            let result = stepped.and_then(|(upgrade, result)| {
                self.upgrade = Some(upgrade);
                result
            });
            link.password.note(&result);
            if let Some(error) =
                result.err().filter(|error| !error.is_link_failure() || self.upgrade.is_none())
            {
                self.confirming = matches!(error, Error::WrongPassword);
                self.end(Err(error.to_string()));
            }
        }
        if self.stepping.is_none() {
            self.go_on(link);
        }
    }

    fn go_on(&mut self, link: &Link) {
        let Some(mut upgrade) = self.upgrade.clone() else { return };
        if let Some(verdict) = upgrade.verdict() {
            self.end(verdict.map(|text| format!("{text} The backup is {}.", upgrade.backup().display())));
        } else if self.cancelled && !self.is_restarting() {
            self.end(Ok(
                "Cancelled. The board runs as before, and keeps what it has received until it restarts."
                    .into(),
            ));
        } else if link.view.problem.is_none() {
            let password = link.password.get();
            self.stepping = Some(link.monitor.run(move |board| {
                let result = upgrade.step(board, password.as_ref());
                Ok((upgrade, result))
            }));
        }
    }

    fn end(&mut self, outcome: Result<String, String>) {
        (self.upgrade, self.cancelled, self.outcome, self.read_at) = (None, false, Some(outcome), None);
    }

    pub(crate) fn ui(&mut self, ui: &mut Ui, link: &mut Link) {
        if let Some(reason) = link.why_not(Capability::Upgrade) {
            return widgets::placeholder(ui, "No firmware upgrade for this board", reason);
        }
        ui.columns_const(|[left, right]| {
            widgets::card(left, |ui| self.installed_card(ui, link));
            widgets::card(right, |ui| self.offered_card(ui, link));
        });
        widgets::card(
            ui,
            |ui| if self.is_upgrading() { self.progress(ui, link) } else { self.start(ui, link) },
        );
        if let Some(chosen) = self.choosing.as_mut().and_then(|dialog| dialog.ui(ui)) {
            self.choosing = None;
            if let Some(path) = chosen {
                let name = path.file_name().unwrap_or_default().display().to_string();
                (self.offered, self.outcome) = (Some(Image::open(&path).map(|image| (image, name))), None);
            }
        }
        if self.confirming {
            self.confirm(ui, link);
        }
    }

    fn installed_card(&self, ui: &mut Ui, link: &Link) {
        ui.set_min_height(CARD_HEIGHT);
        ui.label(strong("Installed", 15.0));
        let Some(Installed { info, status, .. }) = &self.installed else {
            return drop(ui.weak("Not read yet."));
        };
        ui.label(strong(info.version.to_string(), 28.0).color(link.palette(ui).text));
        ui.label(info.board_type.to_string());
        widgets::caption(
            ui,
            &status.trusted_key.map_or("Built with no key, so it takes no upgrade".into(), |key| {
                format!("Trusts {}", key_name(key))
            }),
        );
        if info.board_type == BoardType::SIMULATOR {
            widgets::caption(
                ui,
                "The simulator swaps images and reports their version, but does not run them.",
            );
        }
    }

    fn offered_card(&mut self, ui: &mut Ui, link: &Link) {
        ui.set_min_height(CARD_HEIGHT);
        ui.label(strong("Offered", 15.0));
        match &self.offered {
            None => drop(ui.weak("A firmware image is a signed .cwfw file.")),
            Some(Err(error)) => widgets::signalled(ui, Some(Severity::Trip), &error.to_string()),
            Some(Ok((image, name))) => {
                let header = image.header();
                ui.label(strong(header.version.to_string(), 28.0));
                widgets::caption(
                    ui,
                    &format!(
                        "{name}, {} KiB, signed with {}",
                        header.image_length().div_ceil(1024),
                        key_name(header.signer)
                    ),
                );
            }
        }
        ui.add_enabled_ui(!self.is_upgrading() && self.choosing.is_none(), |ui| {
            ui.horizontal(|ui| {
                if ui.button("Choose an image…").clicked() {
                    self.choosing = Some(link.picker.open(ui.ctx()));
                }
                if let (Port::Demo(_), Some(installed)) = (&link.view.target.port, &self.installed)
                    && ui.button("Use a demo image").clicked()
                {
                    let version = Version {
                        minor: installed.info.version.minor.wrapping_add(1),
                        ..installed.info.version
                    };
                    let image = Image::demo(version, DEMO_IMAGE_KIB, BoardType::SIMULATOR);
                    (self.offered, self.outcome) =
                        (Some(image.map(|image| (image, "Demo image".into()))), None);
                }
            });
        });
    }

    fn pair(&self) -> Option<(&Installed, &Image)> {
        Some((self.installed.as_ref()?, &self.offered.as_ref()?.as_ref().ok()?.0))
    }

    fn start(&mut self, ui: &mut Ui, link: &Link) {
        let checked = self.pair().map(|(installed, image)| installed.check(image));
        ui.label("The settings are backed up first. If the new firmware does not start properly, the board returns to this one by itself.");
        if let Some(Err(refusal)) = &checked {
            widgets::signalled(ui, Some(Severity::Trip), &refusal.to_string());
        }
        if ui
            .add_enabled(
                matches!(checked, Some(Ok(()))) && link.view.is_live(),
                widgets::primary_button(ui, "Install…", false),
            )
            .clicked()
        {
            (self.confirming, self.outcome) = (true, None);
        }
        if let Some(outcome) = &self.outcome {
            widgets::outcome(ui, outcome);
        }
    }

    fn confirm(&mut self, ui: &Ui, link: &mut Link) {
        let Some((installed, image)) = self.pair() else { return };
        let title = format!("Install {} on {}?", image.header().version, link.sample.title());
        let mut dialog = Dialog::new(&title, "Install");
        dialog.dangerous = true;
        let choice = dialog.show(ui, |ui| {
            installed
                .cautions(image)
                .iter()
                .for_each(|caution| widgets::signalled(ui, Some(Severity::Warning), caution));
            let has_password = link.password.ui(ui, &link.sample.snapshot);
            self.outcome.iter().for_each(|outcome| widgets::outcome(ui, outcome));
            has_password && link.view.is_live()
        });
        if choice == Some(Choice::Confirm) {
            let (image, data, password) = (image.clone(), link.data.clone(), link.password.get());
            self.stepping = Some(link.monitor.run(move |board| {
                let mut upgrade = Upgrade::prepare(board, image, &data)?;
                let result = upgrade.step(board, password.as_ref());
                Ok((upgrade, result))
            }));
        }
        if choice.is_some() {
            (self.confirming, self.outcome) = (false, None);
        }
    }

    fn progress(&mut self, ui: &mut Ui, link: &Link) {
        let (share, text) = match self.upgrade.as_ref().map(|upgrade| (upgrade, upgrade.stage())) {
            None => (0.0, "Backing up the settings and starting the transfer…".into()),
            Some((upgrade, Stage::Sending(sent))) => {
                let left = if link.view.is_live() {
                    format!("{} left", widgets::age(upgrade.time_left()))
                } else {
                    "goes on when the board is back".into()
                };
                (
                    *sent as f32 / upgrade.length() as f32,
                    format!("Sent {} of {} KiB, {left}", sent / 1024, upgrade.length().div_ceil(1024)),
                )
            }
            Some(_) => (1.0, "The board restarts and checks the new firmware…".into()),
        };
        ui.label(strong(text, 15.0));
        ui.add(ProgressBar::new(share).desired_height(10.0).fill(Palette::of(ui).accent));
        self.cancelled |= ui
            .add_enabled(!self.cancelled && !self.is_restarting(), Button::new("Cancel the upgrade"))
            .clicked();
    }
}

fn key_name(key: PublicKey) -> String {
    if key == PublicKey::DEMO {
        "the public demo key".into()
    } else {
        format!("key {:.12}…", key.to_string())
    }
}
