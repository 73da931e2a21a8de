//! One firmware image for all of our boards, in turn.

use std::collections::BTreeMap;

use bms_client::bank::Round;
use bms_client::tr;
use bms_client::upgrade::{Ending, Image, Installed, Rollout};
use bms_client::words::retranslate;
use bms_proto::Severity;
use eframe::egui::{Label, RichText, ScrollArea, Ui};

use super::{grouped, packs_text, progress};
use crate::window::link::Link;
use crate::window::screens::firmware::{Offer, install};
use crate::window::theme::{self, Palette, strong};
use crate::window::widgets::{self, Choice, Dialog};

const CARD_HEIGHT: f32 = 138.0;

#[derive(Default)]
pub(super) struct UpgradePage {
    installed: Option<Round<Installed>>,
    offer: Offer,
    confirming: bool,
    refusal: Option<String>,
    /// It stays when it is done, for its results.
    rollout: Option<Rollout>,
}

impl UpgradePage {
    fn running(&self) -> Option<u8> {
        self.rollout.as_ref()?.address()
    }

    pub(super) fn is_running(&self) -> bool {
        self.running().is_some()
    }

    pub(super) fn restarting(&self) -> Option<u8> {
        self.rollout.as_ref().filter(|rollout| rollout.is_restarting())?.address()
    }

    pub(super) fn update(&mut self, link: &mut Link, is_shown: bool) {
        if let Some(rollout) = self.rollout.as_mut().filter(|rollout| rollout.address().is_some())
            && install::update(rollout, link)
        {
            match rollout.endings.last_key_value() {
                // A slip of the finger is asked about again.
                Some((address, first)) if install::is_wrong_password(first) => {
                    self.refusal = Some(tr!("Pack {address} refused the password. Nothing was changed."));
                    self.confirming = true;
                    self.rollout = None;
                }
                _ => self.installed = None,
            }
        }
        if !is_shown && !self.is_running() {
            (self.installed, self.confirming) = (None, false);
        } else if let (None, Some(bank), true) = (&self.installed, &link.view.bank, link.view.is_live()) {
            self.installed = Some(Round::of(&bank.addresses(), Installed::read));
        }
        if let Some(round) = &mut self.installed {
            round.update(&link.monitor);
        }
    }

    fn read(&self) -> impl Iterator<Item = (u8, &Installed)> {
        let results = self.installed.iter().flat_map(|round| &round.results);
        results.filter_map(|(address, installed)| Some((*address, installed.as_ref().ok()?)))
    }

    /// The packs that take `image` and do not run it yet.
    fn due(&self, image: &Image) -> BTreeMap<u8, Installed> {
        let due = self.read().filter(|(_, installed)| installed.obstacle(image).is_none());
        due.map(|(address, installed)| (address, installed.clone())).collect()
    }

    pub(super) fn ui(&mut self, ui: &mut Ui, link: &mut Link) {
        let newest = self.read().map(|(_, installed)| installed.info.version).max();
        ui.columns_const(|[left, right]| {
            widgets::card(left, |ui| {
                ui.set_min_height(CARD_HEIGHT);
                if self.offer.ui(ui, link, newest) {
                    self.rollout = None;
                }
            });
            widgets::card(right, |ui| {
                ui.set_min_height(CARD_HEIGHT);
                self.action(ui, link);
            });
        });
        widgets::card(ui, |ui| {
            (ui.spacing_mut().item_spacing.y, ui.spacing_mut().interact_size.y) = (theme::SMALL, 18.0);
            ScrollArea::vertical().auto_shrink([false, true]).show(ui, |ui| self.list(ui));
        });
        if self.confirming {
            self.confirm(ui, link);
        }
    }

    fn action(&mut self, ui: &mut Ui, link: &Link) {
        if let (Some(address), Some(rollout)) = (self.running(), &mut self.rollout) {
            let (number, all) = (rollout.endings.len() + 1, rollout.count());
            ui.weak(tr!("Upgrading pack {address}, number {number} of {all}"));
            return install::ui(ui, rollout, link);
        }
        ui.label(strong(tr!("One pack after another"), 15.0));
        ui.label(tr!("The master goes last, and the first failure stops the rest. Each pack's settings are backed up first."));
        let ready = self.installed.as_ref().is_some_and(Round::is_done)
            && self.offer.image().is_some_and(|image| !self.due(image).is_empty())
            && !self.offer.is_opening()
            && !link.is_upgrading
            && link.view.is_live();
        if ui.add_enabled(ready, widgets::primary_button(ui, tr!("Install on all…"), false)).clicked() {
            (self.confirming, self.refusal) = (true, None);
        }
    }

    fn list(&self, ui: &mut Ui) {
        let Some(round) = &self.installed else {
            return drop(ui.weak(tr!("Waiting for the board to answer.")));
        };
        for (address, installed) in &round.results {
            let ending = self.rollout.as_ref().and_then(|rollout| rollout.endings.get(address));
            let (severity, state) = match (ending, installed, self.offer.image()) {
                (Some(ending @ (Ending::Cancelled | Ending::NotTried(_))), ..) => {
                    signal(ending.outcome(), Severity::Notice)
                }
                (Some(ending), ..) => signal(ending.outcome(), Severity::Trip),
                (_, Err(error), _) => (Some(Severity::Warning), error.to_string()),
                _ if self.running() == Some(*address) => {
                    (Some(Severity::Notice), tr!("Being upgraded…").into())
                }
                (_, Ok(installed), Some(image)) => match installed.obstacle(image) {
                    Some(obstacle) => signal(obstacle, Severity::Trip),
                    None => (Some(Severity::Notice), tr!("To be upgraded.").into()),
                },
                (_, Ok(installed), None) => {
                    (Some(Severity::Notice), retranslate(&installed.info.board_type.to_string()))
                }
            };
            // What was read before a pack's upgrade no longer holds.
            let is_outdated = self.is_running() && ending.is_some();
            let version =
                installed.as_ref().ok().filter(|_| !is_outdated).map(|it| it.info.version.to_string());
            ui.horizontal_top(|ui| {
                for text in [strong(tr!("Pack {address}"), 14.0), version.unwrap_or("–".into()).into()] {
                    ui.scope(|ui| {
                        ui.set_min_width(64.0);
                        ui.label(text);
                    });
                }
                let (colour, symbol) = Palette::of(ui).signal(severity);
                let label = Label::new(RichText::new(format!("{symbol} {state}")).color(colour));
                // A success ends in a long path, which the pointer reveals.
                ui.add(if severity.is_none() { label.truncate() } else { label.wrap() });
            });
        }
        progress(ui, round, |address| tr!("Reading the version of pack {address}…"));
    }

    fn confirm(&mut self, ui: &Ui, link: &mut Link) {
        let Some(image) = self.offer.image().cloned() else { return };
        let due = self.due(&image);
        let title = match (image.header().version, due.len()) {
            (version, 1) => tr!("Install {version} on one pack?"),
            (version, count) => tr!("Install {version} on {count} packs, one after another?"),
        };
        let mut dialog = Dialog::new(&title, tr!("Install"));
        (dialog.dangerous, dialog.width) = (true, 520.0);
        let choice = dialog.show(ui, |ui| {
            for (packs, caution) in grouped(Rollout::cautions(&due, &image)) {
                widgets::signalled(
                    ui,
                    Some(Severity::Warning),
                    &format!("{}: {caution}", packs_text(&packs)),
                );
            }
            let has_password = link.ask_password(ui);
            self.refusal.iter().for_each(|refusal| widgets::signalled(ui, Some(Severity::Trip), refusal));
            has_password && link.view.is_live()
        });
        self.confirming = choice.is_none();
        if choice == Some(Choice::Confirm) {
            self.rollout = Some(Rollout::new(due, image, link.password.get(), link.data.clone()));
        }
    }
}

fn signal(outcome: Result<String, String>, if_failed: Severity) -> (Option<Severity>, String) {
    outcome.map_or_else(|text| (Some(if_failed), text), |text| (None, text))
}
