//! Reading, staging and applying settings.

mod calibration;
mod draft;
mod editor;
mod links;
mod profiles;
mod review;
mod row;

use bms_client::settings::{Plan, Sheet, Transfer};
use bms_client::words::translate;
use bms_client::{Capability, JournalEntry, Pending, tr};
use bms_proto::{Chemistry, Severity};
use eframe::egui::{Align, Button, Frame, Label, Layout, Margin, Panel, RichText, Ui};

use self::calibration::CalibrationPage;
use self::draft::Draft;
use self::editor::Editor;
pub(super) use self::profiles::left_out;
use self::review::Review;
use self::row::Rows;
use crate::window::link::Link;
use crate::window::theme::strong;
use crate::window::widgets;

#[derive(Default)]
pub(crate) struct SettingsScreen {
    calibration: CalibrationPage,
    draft: Draft,
    editor: Editor,
    profiles: profiles::Profiles,
    /// What the staged profile left out, and its notes.
    transfer: Transfer,
    undoing: Option<Pending<Plan>>,
    review: Option<Review>,
    outcome: Option<Result<String, String>>,
}

impl SettingsScreen {
    pub(crate) fn is_writing(&self) -> bool {
        self.review.as_ref().is_some_and(Review::is_writing) || self.calibration.is_writing()
    }

    pub(crate) fn show_dialects(&mut self) {
        self.editor.search_for("dialect");
    }

    pub(crate) fn undo(&mut self, link: &Link, entry: JournalEntry) {
        self.undoing = Some(link.monitor.run(move |board| {
            let plan = entry.undo_plan(&board.settings()?, Some(&board.sample()?.snapshot))?;
            board.note_undone(&plan).map(|()| plan)
        }));
    }

    pub(crate) fn update(&mut self, link: &mut Link, is_shown: bool) {
        if let Some(result) = self.undoing.as_ref().and_then(Pending::take) {
            (self.undoing, self.draft, self.transfer) = (None, Draft::default(), Transfer::default());
            self.outcome = match result {
                Err(error) => Some(Err(error.to_string())),
                Ok(plan) if !plan.errors.is_empty() => {
                    Some(Err(tr!("It cannot be undone. {reason}", reason = plan.errors[0].text)))
                }
                Ok(plan) if !plan.is_needed() => {
                    Some(Ok(tr!("The board already holds the old values.").into()))
                }
                Ok(plan) => {
                    self.review = Some(Review::new(plan));
                    None
                }
            };
        }
        if let Some((sheet, done)) = self.review.as_mut().and_then(|review| review.update(link)) {
            link.sheet.set(sheet);
            (self.outcome, self.review) = (Some(Ok(done)), None);
            (self.draft, self.transfer) = Default::default();
        }
        self.calibration.update(link, is_shown && self.editor.shows_calibration());
    }

    pub(crate) fn ui(&mut self, ui: &mut Ui, link: &mut Link) {
        let Some(sheet) = link.sheet.value().cloned() else { return without_sheet(ui, link) };
        self.toolbar(ui, &sheet, link);
        let (edits, typos) = self.draft.edits(&sheet);
        let mut plan =
            self.transfer.plan(&sheet, &edits, link.view.is_live().then_some(&link.sample.snapshot));
        plan.errors.splice(0..0, typos);
        let footer =
            Panel::bottom("staged").frame(Frame::new().inner_margin(Margin { top: 8, ..Margin::ZERO }));
        footer
            .show_separator_line(false)
            .resizable(false)
            .show(ui, |ui| widgets::card(ui, |ui| self.footer(ui, &plan, link)));
        self.editor.ui(ui, &sheet, &plan, |ui, entries| match entries {
            Some(entries) => {
                Rows { sheet: &sheet, draft: &mut self.draft, plan: &plan, link }.ui(ui, entries)
            }
            None => self.calibration.ui(ui, link),
        });
        if self.review.take_if(|review| review.ui(ui, link, &sheet).is_break()).is_some() {
            // A failed write may have left other values on the board.
            link.sheet.read_again();
        }
    }

    fn toolbar(&mut self, ui: &mut Ui, sheet: &Sheet, link: &mut Link) {
        widgets::card(ui, |ui| {
            ui.horizontal(|ui| {
                ui.label(strong(tr!("Presets"), 15.0));
                for &chemistry in Chemistry::ALL {
                    let button = ui.add_enabled(
                        link.why_not(Capability::WriteSettings).is_none(),
                        Button::new(translate(chemistry.label())),
                    );
                    if button
                        .on_hover_text(tr!(
                            "Stage the limits for {chemistry} cells",
                            chemistry = translate(chemistry.label())
                        ))
                        .clicked()
                    {
                        let edits = sheet.preset(chemistry, &self.draft.edits(sheet).0);
                        self.outcome = edits.is_empty().then(|| {
                            Ok(tr!(
                                "The board already has the {chemistry} preset.",
                                chemistry = translate(chemistry.label())
                            ))
                        });
                        (self.draft, self.transfer) = (Draft::of(sheet, &edits), Transfer::default());
                    }
                }
                ui.separator();
                if let Some(profile) = self.profiles.menu(ui, link) {
                    match profile
                        .and_then(|profile| profile.transfer_to(sheet).map_err(|error| error.to_string()))
                    {
                        Ok(transfer) => {
                            let is_held = sheet.plan(&transfer.edits, None).changes.is_empty();
                            self.draft = Draft::of(sheet, &transfer.edits);
                            (self.transfer, self.outcome) = (
                                transfer,
                                is_held
                                    .then(|| Ok(tr!("The board already holds the profile's values.").into())),
                            );
                        }
                        Err(problem) => {
                            (self.draft, self.transfer, self.outcome) =
                                (Draft::default(), Transfer::default(), Some(Err(problem)))
                        }
                    }
                }
                self.outcome = self.profiles.saved(ui).or(self.outcome.take());
                if ui
                    .button(tr!("Reload"))
                    .on_hover_text(tr!("Read the settings from the board again"))
                    .clicked()
                {
                    link.sheet.read_again();
                }
                ui.with_layout(Layout::right_to_left(Align::Center), |ui| self.editor.search_field(ui));
            });
            if let Some(wired) = self.transfer.misfits(sheet) {
                ui.horizontal(|ui| {
                    widgets::signalled(
                        ui,
                        Some(Severity::Warning),
                        tr!("The profile is for another number of cells."),
                    );
                    if ui.button(tr!("Scale it to this pack's {wired} cells")).clicked() {
                        // What was typed over the profile stays, and is not scaled.
                        let (mut typed, _) = self.draft.edits(sheet);
                        typed.retain(|key, value| self.transfer.edits.get(key) != Some(value));
                        self.transfer.scale_to(sheet, wired);
                        self.draft =
                            Draft::of(sheet, &self.transfer.edits.clone().into_iter().chain(typed).collect());
                    }
                });
            }
            left_out(ui, &self.transfer.left_out);
            if let Some(omissions) = sheet.omissions() {
                // The whole list shows under the pointer.
                ui.add(Label::new(RichText::new(omissions).small().weak()).truncate());
            }
        });
    }

    fn footer(&mut self, ui: &mut Ui, plan: &Plan, link: &Link) {
        let is_staged = plan.is_needed() || !self.draft.is_empty();
        let why_not = link.why_not(Capability::WriteSettings);
        ui.horizontal(|ui| {
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                let ready =
                    plan.is_needed() && plan.errors.is_empty() && link.view.is_live() && why_not.is_none();
                if ui.add_enabled(ready, widgets::primary_button(ui, tr!("Review changes"), false)).clicked()
                {
                    (self.review, self.outcome) = (Some(Review::new(plan.clone())), None);
                }
                if ui.add_enabled(is_staged, Button::new(tr!("Discard"))).clicked() {
                    (self.draft, self.transfer, self.outcome) = (Draft::default(), Transfer::default(), None);
                }
                ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                    match (plan.errors.first(), &self.outcome) {
                        (Some(problem), _) => widgets::signalled(ui, Some(Severity::Trip), &problem.text),
                        _ if plan.is_needed() => drop(ui.label(strong(
                            tr!("{changes} staged, not yet written", changes = plan.count_text()),
                            14.0,
                        ))),
                        (None, Some(outcome)) => widgets::outcome(ui, outcome),
                        _ if !link.view.is_live() => {
                            drop(ui.weak(tr!("These values were read before the link failed.")))
                        }
                        (None, None) => drop(ui.weak(why_not.map_or_else(|| currency(link), Into::into))),
                    }
                });
            });
        });
    }
}

/// How far the values shown can be taken for the board's.
fn currency(link: &Link) -> String {
    if link.sample.config_revision.is_some() {
        return tr!("These are the values that the board holds.").into();
    }
    tr!("The board held these values {age} ago.", age = widgets::age(link.sheet.age()))
}

fn without_sheet(ui: &mut Ui, link: &mut Link) {
    match (link.why_not(Capability::ReadSettings), link.sheet.failure()) {
        (Some(reason), _) => widgets::placeholder(ui, tr!("No settings for this board"), reason),
        (None, Some(error)) => {
            widgets::placeholder(ui, tr!("The settings could not be read"), &error.to_string());
            if ui.vertical_centered(|ui| ui.button(tr!("Try again"))).inner.clicked() {
                link.sheet.read_again();
            }
        }
        (None, None) => widgets::placeholder(ui, tr!("Reading the settings…"), ""),
    }
}
