//! One profile for many packs.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use bms_client::bank::{Planned, Plans, Round};
use bms_client::settings::Profile;
use bms_client::{Board, Error, Pending, tr};
use bms_proto::Severity;
use eframe::egui::{Button, ScrollArea, Ui, vec2};

use super::preview::Preview;
use super::progress;
use crate::window::file_dialog::FileJob;
use crate::window::link::Link;
use crate::window::theme::{self, strong};
use crate::window::widgets::{self, Choice, Dialog};

/// A profile, and where it came from.
type Source = (Profile, String);

#[derive(Default)]
enum Step {
    #[default]
    Choosing,
    Planning(Round<Planned>),
    /// With why the last attempt was refused.
    Confirming(Preview, Option<String>),
    Writing(Preview, Round<String>),
    Done(BTreeMap<u8, Result<String, String>>),
}

#[derive(Default)]
pub(super) struct ProfilePage {
    opening: Option<FileJob<Source>>,
    copying: Option<Pending<Source>>,
    source: Option<Result<Source, String>>,
    unticked: BTreeSet<u8>,
    step: Step,
}

impl ProfilePage {
    pub(super) fn is_writing(&self) -> bool {
        matches!(self.step, Step::Writing(..))
    }

    pub(super) fn update(&mut self, link: &mut Link) {
        if let Some(copied) = self.copying.as_ref().and_then(Pending::take) {
            (self.copying, self.source) = (None, Some(copied.map_err(|error| error.to_string())));
        }
        self.step = match std::mem::take(&mut self.step) {
            Step::Planning(round) => plan(round, link),
            Step::Writing(preview, round) => write(preview, round, link),
            waiting => waiting,
        };
    }

    pub(super) fn ui(&mut self, ui: &mut Ui, link: &mut Link, addresses: &[u8]) {
        if let Some(opened) = FileJob::finish(&mut self.opening, ui) {
            (self.source, self.step) = (Some(opened), Step::Choosing);
        }
        let is_idle = matches!(self.step, Step::Choosing | Step::Done(_))
            && self.opening.is_none()
            && self.copying.is_none();
        widgets::card(ui, |ui| {
            ui.add_enabled_ui(is_idle, |ui| {
                self.sources(ui, link, addresses);
                ui.add_space(theme::SMALL);
                self.targets(ui, link, addresses);
            });
        });
        match &self.step {
            Step::Choosing => {}
            Step::Planning(round) => widgets::card(ui, |ui| {
                progress(ui, round, |address| tr!("Reading the settings of pack {address}…"));
            }),
            Step::Confirming(..) => self.confirm(ui, link),
            Step::Writing(_, round) => {
                widgets::card(ui, |ui| progress(ui, round, |address| tr!("Writing to pack {address}…")));
            }
            Step::Done(results) => widgets::section(ui, tr!("Result"), |ui| list(ui, results)),
        }
    }

    fn sources(&mut self, ui: &mut Ui, link: &Link, addresses: &[u8]) {
        ui.label(strong(tr!("Take the settings from"), 15.0));
        ui.horizontal(|ui| {
            if ui
                .button(tr!("A profile file…"))
                .on_hover_text(tr!("A JSON profile or BatteryMonitor's XML"))
                .clicked()
            {
                self.opening = Some(FileJob::new(link.picker.open(ui.ctx()), |path: &Path| {
                    Ok((Profile::open(path)?, path.file_name().unwrap_or_default().display().to_string()))
                }));
            }
            ui.menu_button(tr!("One of the packs"), |ui| {
                ui.spacing_mut().item_spacing.y = 0.0;
                for &address in addresses {
                    if ui.button(tr!("Copy pack {address}")).clicked() {
                        let copy = move |board: &mut Board| {
                            let profile = Profile::of(&board.settings()?, &board.known_sample()?);
                            Ok((profile, tr!("A copy of the settings of pack {address}")))
                        };
                        self.copying = Some(link.monitor.run(move |board| board.with_pack(address, copy)));
                        (self.source, self.step) = (None, Step::Choosing);
                    }
                }
            });
            ui.add_space(theme::SMALL);
            match &self.source {
                Some(Ok((_, name))) => drop(ui.label(strong(name, 14.0))),
                Some(Err(problem)) => widgets::signalled(ui, Some(Severity::Trip), problem),
                None if self.copying.is_some() => drop(ui.weak(tr!("Reading…"))),
                None => drop(ui.weak(tr!("Nothing is chosen yet."))),
            }
        });
    }

    fn targets(&mut self, ui: &mut Ui, link: &Link, addresses: &[u8]) {
        ui.label(strong(tr!("Give them to these packs"), 15.0));
        for row in addresses.chunks(8) {
            ui.columns(8, |columns| {
                for (ui, address) in columns.iter_mut().zip(row) {
                    let mut is_ticked = !self.unticked.contains(address);
                    if ui.checkbox(&mut is_ticked, tr!("Pack {address}")).changed()
                        && !self.unticked.remove(address)
                    {
                        self.unticked.insert(*address);
                    }
                }
            });
        }
        let chosen: Vec<_> = addresses.iter().copied().filter(|at| !self.unticked.contains(at)).collect();
        ui.horizontal(|ui| {
            let profile = self.source.as_ref().and_then(|source| source.as_ref().ok());
            let ready = profile.is_some() && !chosen.is_empty() && !link.is_upgrading;
            if ui.add_enabled(ready, widgets::primary_button(ui, tr!("Preview…"), false)).clicked()
                && let Some((profile, _)) = profile
            {
                self.step = Step::Planning(Plans::read(&chosen, profile.clone(), Vec::new()));
                ui.ctx().request_repaint();
            }
            let (label, unticked) = if chosen.len() == addresses.len() {
                (tr!("Tick none"), addresses)
            } else {
                (tr!("Tick all"), &[][..])
            };
            if ui.add(Button::new(label).min_size(vec2(90.0, 0.0))).clicked() {
                self.unticked = unticked.iter().copied().collect();
            }
            widgets::caption(ui, tr!("Nothing is written until you have seen every change."));
        });
    }

    fn confirm(&mut self, ui: &Ui, link: &mut Link) {
        let Step::Confirming(preview, refusal) = std::mem::take(&mut self.step) else { return };
        let title = match preview.plans.due.len() {
            1 => tr!("Write this to one pack?").into(),
            packs => tr!("Write this to {packs} packs?"),
        };
        let mut dialog = Dialog::new(&title, tr!("Apply"));
        dialog.width = 680.0;
        dialog.dangerous = preview.plans.due.values().any(|planned| !planned.plan.cautions.is_empty());
        let height = (ui.ctx().content_rect().height() - 280.0).max(100.0);
        let choice = dialog.show(ui, |ui| {
            let list = ScrollArea::vertical().auto_shrink([false, true]);
            list.max_height(height).min_scrolled_height(height).show(ui, |ui| preview.ui(ui));
            let has_password = link.ask_password(ui);
            refusal.iter().for_each(|refusal| widgets::signalled(ui, Some(Severity::Trip), refusal));
            has_password && (link.view.is_live() || link.view.is_bank_live())
        });
        self.step = match choice {
            Some(Choice::Confirm) => {
                let round = preview.plans.write(link.password.get());
                write(preview, round, link)
            }
            Some(Choice::Cancel) => Step::Choosing,
            None => Step::Confirming(preview, refusal),
        };
    }
}

fn plan(mut round: Round<Planned>, link: &Link) -> Step {
    round.update(&link.monitor);
    if !round.is_done() {
        return Step::Planning(round);
    }
    let plans = Plans::new(round.results);
    if plans.due.is_empty() { Step::Done(plans.skipped) } else { Step::Confirming(Preview::new(plans), None) }
}

fn write(preview: Preview, mut round: Round<String>, link: &mut Link) -> Step {
    if let Some(result) = round.update(&link.monitor) {
        link.password.note(result);
    }
    // A slip of the finger is asked about again.
    if let Some(address) = preview.plans.due.keys().next()
        && let Some(Err(Error::WrongPassword)) = round.results.get(address)
    {
        let refusal = tr!("Pack {address} refused the password. Nothing was changed.");
        return Step::Confirming(preview, Some(refusal));
    }
    if !round.is_done() {
        return Step::Writing(preview, round);
    }
    Step::Done(
        round.results.into_iter().map(|(at, result)| (at, result.map_err(|it| it.to_string()))).collect(),
    )
}

fn list(ui: &mut Ui, results: &BTreeMap<u8, Result<String, String>>) {
    ui.spacing_mut().item_spacing.y = theme::SMALL;
    ScrollArea::vertical().auto_shrink([false, true]).show(ui, |ui| {
        for (address, result) in results {
            let named = |text| tr!("Pack {address}: {text}");
            widgets::outcome(ui, &result.as_ref().map(named).map_err(named));
        }
    });
}
