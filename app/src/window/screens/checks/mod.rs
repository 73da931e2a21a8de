//! Looking for the bad cell, wire, sensor or setting, and the service report.

mod results;
mod run;

use std::path::Path;
use std::sync::Arc;

use bms_client::checks::{Diagnosis, Scope, Visit};
use bms_client::words::Preferences;
use bms_client::{Error, report, tr};
use bms_proto::{Chemistry, Severity};
use eframe::egui::{Button, ComboBox, Frame, Margin, Panel, ScrollArea, TextEdit, Ui};

use self::run::Run;
use super::history::HistoryScreen;
use crate::window::file_dialog::FileJob;
use crate::window::subject::{Subject, file_stem};
use crate::window::theme::strong;
use crate::window::widgets::{self, Period};

struct Checked {
    visit: Arc<Visit>,
    diagnosis: Diagnosis,
    /// Those that the diagnosis is worded in.
    preferences: Preferences,
}

impl Checked {
    fn new(visit: Arc<Visit>) -> Self {
        Self { diagnosis: visit.diagnose(), visit, preferences: Preferences::current() }
    }
}

#[derive(Default)]
pub(crate) struct ChecksScreen {
    period: Period,
    chemistry: Option<Chemistry>,
    run: Option<Run>,
    checked: Option<Result<Checked, Error>>,
    notes: String,
    saving: Option<FileJob<String>>,
    saved: Option<Result<String, String>>,
}

impl ChecksScreen {
    pub(crate) fn needs_history(&self) -> bool {
        self.run.as_ref().is_some_and(Run::needs_history)
    }

    pub(crate) fn ui(&mut self, ui: &mut Ui, subject: &Subject<'_>, history: &mut HistoryScreen) {
        if let Some(result) = self.run.as_mut().and_then(|run| run.advance(ui.ctx(), subject, history)) {
            (self.run, self.checked) = (None, Some(result.map(|visit| Checked::new(visit.into()))));
        }
        if let Some(Ok(checked)) = &mut self.checked
            && checked.preferences != Preferences::current()
        {
            *checked = Checked::new(checked.visit.clone());
        }
        let side =
            Panel::right("service").frame(Frame::new().inner_margin(Margin { left: 8, ..Margin::ZERO }));
        side.show_separator_line(false).resizable(false).exact_size(340.0).show(ui, |ui| {
            ScrollArea::vertical().show(ui, |ui| {
                widgets::section(ui, tr!("What to check"), |ui| self.scope(ui, subject, history));
                widgets::section(ui, tr!("Service report"), |ui| self.report(ui, subject));
            });
        });
        match (&mut self.run, &self.checked) {
            (Some(run), _) => {
                if widgets::card(ui, |ui| run.ui(ui, history)).is_break() {
                    self.run = None;
                }
            }
            (None, Some(Ok(checked))) => results::ui(ui, &checked.visit, &checked.diagnosis),
            (None, Some(Err(problem))) => {
                widgets::card(ui, |ui| widgets::signalled(ui, Some(Severity::Trip), &problem.to_string()));
            }
            (None, None) => widgets::card(ui, |ui| introduction(ui, subject)),
        }
        self.saved = FileJob::finish(&mut self.saving, ui).or(self.saved.take());
    }

    fn scope(&mut self, ui: &mut Ui, subject: &Subject<'_>, history: &mut HistoryScreen) {
        let range = self.period.ui(ui);
        let name =
            |chemistry: Option<Chemistry>| chemistry.map_or(tr!("Judge from the data"), Chemistry::label);
        let caption = widgets::caption(ui, tr!("Chemistry on the cells' label"));
        let list = ComboBox::from_id_salt("chemistry").width(ui.available_width());
        let list = list.selected_text(name(self.chemistry)).show_ui(ui, |ui| {
            for choice in [None].into_iter().chain(Chemistry::ALL.iter().copied().map(Some)) {
                ui.selectable_value(&mut self.chemistry, choice, name(choice));
            }
        });
        list.response.labelled_by(caption.id);
        let ready =
            range.is_some() && self.run.is_none() && subject.link.is_none_or(|link| link.view.is_live());
        if ui.add_enabled(ready, widgets::primary_button(ui, tr!("Run the checks"), false)).clicked()
            && let Some(range) = range
        {
            let mut scope = Scope::default();
            (scope.range, scope.chemistry) = (range, self.chemistry);
            (self.run, self.checked, self.saved) =
                (Some(Run::start(ui.ctx(), subject, scope, history)), None, None);
        }
    }

    fn report(&mut self, ui: &mut Ui, subject: &Subject<'_>) {
        let caption = widgets::caption(ui, tr!("Technician's notes"));
        ScrollArea::vertical().id_salt("notes").max_height(170.0).show(ui, |ui| {
            let field = TextEdit::multiline(&mut self.notes).desired_width(f32::INFINITY).desired_rows(7);
            ui.add(field.margin(Margin::symmetric(8, 5)).char_limit(report::MOST_NOTES))
                .labelled_by(caption.id);
        });
        let checked = self.checked.as_ref().and_then(|checked| checked.as_ref().ok());
        let button =
            ui.add_enabled(checked.is_some() && self.saving.is_none(), Button::new(tr!("Save the report…")));
        if let Some(checked) = checked.filter(|_| button.clicked()) {
            let (visit, notes) = (checked.visit.clone(), self.notes.clone());
            let write = move |path: &Path| {
                report::write(path, &visit, &notes)?;
                Ok(tr!("Wrote the report to {file}.", file = path.display()))
            };
            let dialog = subject.picker.save_as(ui.ctx(), file_stem("report", &subject.title) + ".html");
            (self.saving, self.saved) = (Some(FileJob::new(dialog, write)), None);
        }
        match &self.saved {
            Some(saved) => widgets::outcome(ui, saved),
            None if checked.is_none() => drop(widgets::caption(ui, tr!("Run the checks first."))),
            None => drop(widgets::caption(ui, tr!("One HTML file, to print from a browser."))),
        }
    }
}

fn introduction(ui: &mut Ui, subject: &Subject<'_>) {
    ui.label(strong(tr!("Find a bad cell, wire, sensor or setting"), 15.0));
    if subject.link.is_some() {
        ui.label(tr!("The checks use the samples since you connected, what was recorded before, and the board's settings and history. They change nothing on the board."));
        ui.label(tr!("First switch a large load on and off a few times. To find a weak or self-discharging cell, record the pack for longer."));
    } else {
        ui.label(tr!(
            "The checks use this board's recording, its history, and its settings as they were last read."
        ));
    }
}
