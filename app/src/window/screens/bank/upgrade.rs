//! One firmware image for all of our boards, in turn.

use std::collections::BTreeMap;

use bms_client::tr;
use bms_client::upgrade::{Image, Installed};
use bms_client::words::retranslate;
use bms_proto::Severity;
use bms_proto::native::Password;
use eframe::egui::{Label, RichText, ScrollArea, Ui};

use super::round::Round;
use super::{MASTER, addresses, grouped, packs_text, reason};
use crate::window::screens::firmware::{Ending, Install, Offer};
use crate::window::session::Link;
use crate::window::theme::{self, Palette, strong};
use crate::window::widgets::{self, Choice, Dialog};

const CARD_HEIGHT: f32 = 138.0;

/// What the user has confirmed, as far as it is still to do.
struct Run {
    image: Image,
    password: Option<Password>,
    address: u8,
    install: Install,
    /// By rising address. They are taken from the end, so that the inverter keeps its master for as long as it can.
    waiting: Vec<u8>,
}

#[derive(Default)]
pub(super) struct UpgradePage {
    installed: Option<Round<Installed>>,
    offer: Offer,
    confirming: bool,
    refusal: Option<String>,
    run: Option<Run>,
    results: BTreeMap<u8, (Option<Severity>, String)>,
}

impl UpgradePage {
    pub(super) fn is_running(&self) -> bool {
        self.run.is_some()
    }

    pub(super) fn restarting(&self) -> Option<u8> {
        self.run.as_ref().filter(|run| run.install.is_restarting()).map(|run| run.address)
    }

    pub(super) fn update(&mut self, link: &mut Link, is_shown: bool) {
        if let Some(ending) = self.run.as_mut().and_then(|run| run.install.update(link)) {
            self.go_on(link, ending);
        }
        if !is_shown && !self.is_running() {
            (self.installed, self.confirming) = (None, false);
        } else if let (None, Some(bank), true) = (&self.installed, &link.view.bank, link.view.is_live()) {
            self.installed = Some(Round::new(addresses(bank).into_iter().map(|at| (at, Installed::read))));
        }
        if let Some(round) = &mut self.installed {
            round.update(&link.monitor);
        }
    }

    fn go_on(&mut self, link: &Link, ending: Ending) {
        let Some(mut run) = self.run.take() else { return };
        if matches!(ending, Ending::WrongPassword) && self.results.is_empty() {
            let refusal =
                tr!("Pack {address} refused the password. Nothing was changed.", address = run.address);
            (self.confirming, self.refusal) = (true, Some(refusal));
            return;
        }
        let (severity, why_stop) = match ending {
            Ending::Installed(_) if !run.install.is_cancelled() => (None, None),
            Ending::Installed(_) => (None, Some(tr!("Not tried, as the upgrade was cancelled."))),
            Ending::Cancelled => {
                (Some(Severity::Notice), Some(tr!("Not tried, as the upgrade was cancelled.")))
            }
            // What failed on one pack must not take down the next.
            _ => (Some(Severity::Trip), Some(tr!("Not tried, as an earlier pack failed."))),
        };
        let (Ok(text) | Err(text)) = ending.outcome();
        self.results.insert(run.address, (severity, text));
        if let Some(why) = why_stop {
            self.results.extend(run.waiting.drain(..).map(|at| (at, (Some(Severity::Notice), why.into()))));
        }
        self.start(link, run.image, run.password, run.waiting);
    }

    fn start(&mut self, link: &Link, image: Image, password: Option<Password>, mut waiting: Vec<u8>) {
        let next = waiting.pop().and_then(|next| self.read().find(|(address, _)| *address == next));
        let Some((address, checked)) = next else { return self.installed = None };
        let install = Install::start(link, Some(address), checked.clone(), image.clone(), password);
        self.run = Some(Run { image, password, address, install, waiting });
    }

    fn read(&self) -> impl Iterator<Item = (u8, &Installed)> {
        let results = self.installed.iter().flat_map(|round| &round.results);
        results.filter_map(|(address, installed)| Some((*address, installed.as_ref().ok()?)))
    }

    /// The packs that take `image` and do not run it yet.
    fn due(&self, image: &Image) -> Vec<(u8, &Installed)> {
        self.read().filter(|(_, installed)| obstacle(installed, image).is_none()).collect()
    }

    pub(super) fn ui(&mut self, ui: &mut Ui, link: &mut Link) {
        let newest = self.read().map(|(_, installed)| installed.info.version).max();
        ui.columns_const(|[left, right]| {
            widgets::card(left, |ui| {
                ui.set_min_height(CARD_HEIGHT);
                if self.offer.ui(ui, link, newest) {
                    self.results.clear();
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
        if let Some(run) = &mut self.run {
            let (number, all) = (self.results.len() + 1, self.results.len() + 1 + run.waiting.len());
            ui.weak(tr!("Upgrading pack {address}, number {number} of {all}", address = run.address));
            return run.install.ui(ui, link);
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
            let (severity, state) = match (self.results.get(address), installed, self.offer.image()) {
                (Some(result), ..) => result.clone(),
                (_, Err(error), _) => (Some(Severity::Warning), reason(error)),
                _ if self.run.as_ref().is_some_and(|run| run.address == *address) => {
                    (Some(Severity::Notice), tr!("Being upgraded…").into())
                }
                (_, Ok(installed), Some(image)) => obstacle(installed, image)
                    .unwrap_or((Some(Severity::Notice), tr!("To be upgraded.").into())),
                (_, Ok(installed), None) => {
                    (Some(Severity::Notice), retranslate(&installed.info.board_type.to_string()))
                }
            };
            // What was read before a pack's upgrade no longer holds.
            let is_outdated = self.is_running() && self.results.contains_key(address);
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
        round.progress(ui, |address| tr!("Reading the version of pack {address}…"));
    }

    fn confirm(&mut self, ui: &Ui, link: &mut Link) {
        let Some(image) = self.offer.image().cloned() else { return };
        let due = self.due(&image);
        let packs: Vec<_> = due.iter().map(|(address, _)| *address).collect();
        let title = match (image.header().version, packs.len()) {
            (version, 1) => tr!("Install {version} on one pack?"),
            (version, count) => tr!("Install {version} on {count} packs, one after another?"),
        };
        let cautions = due.iter().flat_map(|(address, installed)| {
            let master = tr!("While the master restarts, the inverter hears nothing and may stop.");
            let master = (*address == MASTER).then(|| master.to_owned());
            installed.cautions(&image).into_iter().chain(master).map(|caution| (*address, caution))
        });
        let mut dialog = Dialog::new(&title, tr!("Install"));
        (dialog.dangerous, dialog.width) = (true, 520.0);
        let choice = dialog.show(ui, |ui| {
            for (packs, caution) in grouped(cautions) {
                widgets::signalled(
                    ui,
                    Some(Severity::Warning),
                    &format!("{}: {caution}", packs_text(&packs)),
                );
            }
            let has_password = link.password.ui(ui, &link.sample.snapshot);
            self.refusal.iter().for_each(|refusal| widgets::signalled(ui, Some(Severity::Trip), refusal));
            has_password && link.view.is_live()
        });
        self.confirming = choice.is_none();
        if choice == Some(Choice::Confirm) {
            self.results.clear();
            self.start(link, image, link.password.get(), packs);
        }
    }
}

/// Why a pack is passed over.
fn obstacle(installed: &Installed, image: &Image) -> Option<(Option<Severity>, String)> {
    match installed.check(image) {
        Err(refusal) => Some((Some(Severity::Trip), refusal.to_string())),
        Ok(()) if installed.status.running == image.header().id() => {
            Some((None, tr!("Already runs this image.").into()))
        }
        Ok(()) => None,
    }
}
