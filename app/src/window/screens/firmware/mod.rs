//! Installing firmware.

pub(super) mod install;
mod offer;

use bms_client::upgrade::{Ending, Image, Installed, Rollout};
use bms_client::words::retranslate;
use bms_client::{Capability, Pending, tr};
use bms_proto::Severity;
use bms_proto::native::BoardType;
use eframe::egui::Ui;

pub(super) use self::offer::Offer;
use self::offer::key_name;
use crate::window::link::Link;
use crate::window::theme::strong;
use crate::window::widgets::{self, Choice, Dialog};

const CARD_HEIGHT: f32 = 150.0;

#[derive(Default)]
pub(crate) struct Firmware {
    installed: Option<Installed>,
    /// The connection and version that `installed` was asked for at.
    read_at: Option<(u32, Option<bms_proto::Text>)>,
    reading: Option<Pending<Installed>>,
    offer: Offer,
    confirming: bool,
    install: Option<Rollout>,
    outcome: Option<Result<String, String>>,
}

impl Firmware {
    pub(crate) fn is_upgrading(&self) -> bool {
        self.install.is_some()
    }

    pub(crate) fn is_restarting(&self) -> bool {
        self.install.as_ref().is_some_and(Rollout::is_restarting)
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
        let ended = self.install.take_if(|rollout| install::update(rollout, link));
        if let Some(ending) = ended.and_then(|rollout| rollout.endings.into_values().next()) {
            self.confirming = install::is_wrong_password(&ending);
            self.outcome = Some(if let Ending::Cancelled = ending {
                ending.outcome().or_else(Ok)
            } else {
                ending.outcome()
            });
            self.read_at = None;
        }
    }

    pub(crate) fn ui(&mut self, ui: &mut Ui, link: &mut Link) {
        if let Some(reason) = link.why_not(Capability::Upgrade) {
            return widgets::placeholder(ui, tr!("No firmware upgrade for this board"), reason);
        }
        ui.columns_const(|[left, right]| {
            widgets::card(left, |ui| self.installed_card(ui, link));
            widgets::card(right, |ui| self.offered_card(ui, link));
        });
        widgets::card(ui, |ui| match &mut self.install {
            Some(rollout) => install::ui(ui, rollout, link),
            None => self.start(ui, link),
        });
        if self.confirming {
            self.confirm(ui, link);
        }
    }

    fn installed_card(&self, ui: &mut Ui, link: &Link) {
        ui.set_min_height(CARD_HEIGHT);
        ui.label(strong(tr!("Installed"), 15.0));
        let Some(Installed { info, status, .. }) = &self.installed else {
            return drop(ui.weak(tr!("Not read yet.")));
        };
        ui.label(strong(info.version.to_string(), 28.0).color(link.palette(ui).text));
        ui.label(retranslate(&info.board_type.to_string()));
        widgets::caption(
            ui,
            &status.trusted_key.map_or(tr!("Built with no key, so it takes no upgrade").into(), |key| {
                tr!("Trusts {key_name}", key_name = key_name(key))
            }),
        );
        if info.board_type == BoardType::SIMULATOR {
            widgets::caption(
                ui,
                tr!("The simulator swaps images and reports their version, but does not run them."),
            );
        }
    }

    fn offered_card(&mut self, ui: &mut Ui, link: &Link) {
        ui.set_min_height(CARD_HEIGHT);
        if self.offer.ui(ui, link, self.installed.as_ref().map(|installed| installed.info.version)) {
            self.outcome = None;
        }
    }

    fn pair(&self) -> Option<(&Installed, &Image)> {
        Some((self.installed.as_ref()?, self.offer.image()?))
    }

    fn start(&mut self, ui: &mut Ui, link: &Link) {
        let checked = self.pair().map(|(installed, image)| installed.check(image));
        ui.label(tr!("The settings are backed up first. If the new firmware does not start properly, the board returns to this one by itself."));
        if let Some(Err(refusal)) = &checked {
            widgets::signalled(ui, Some(Severity::Trip), &refusal.to_string());
        }
        let is_free = !link.is_upgrading && !self.offer.is_opening();
        if ui
            .add_enabled(
                matches!(checked, Some(Ok(()))) && link.view.is_live() && is_free,
                widgets::primary_button(ui, tr!("Install…"), false),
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
        let title = tr!(
            "Install {version} on {title}?",
            version = image.header().version,
            title = link.sample.title()
        );
        let mut dialog = Dialog::new(&title, tr!("Install"));
        dialog.dangerous = true;
        let choice = dialog.show(ui, |ui| {
            ui.label(link.sample.label());
            installed
                .cautions(image)
                .iter()
                .for_each(|caution| widgets::signalled(ui, Some(Severity::Warning), caution));
            let has_password = link.ask_password(ui);
            self.outcome.iter().for_each(|outcome| widgets::outcome(ui, outcome));
            has_password && link.view.is_live()
        });
        if choice == Some(Choice::Confirm) {
            let packs = [(link.address(), installed.clone())];
            self.install =
                Some(Rollout::new(packs.into(), image.clone(), link.password.get(), link.data.clone()));
        }
        if choice.is_some() {
            (self.confirming, self.outcome) = (false, None);
        }
    }
}
