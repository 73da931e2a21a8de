//! Old beside new, before anything is written. The plan is fixed when the dialog opens: it is what gets written.

use std::ops::ControlFlow;

use bms_client::settings::{Plan, Sheet};
use bms_client::{Pending, tr};
use bms_proto::Severity;
use eframe::egui::{ScrollArea, Ui};

use crate::window::changes::Changes;
use crate::window::link::Link;
use crate::window::widgets::{self, Choice, Dialog};

pub(super) struct Review {
    plan: Plan,
    writing: Option<Pending<Sheet>>,
    failure: Option<String>,
}

impl Review {
    pub(super) fn new(plan: Plan) -> Self {
        Self { plan, writing: None, failure: None }
    }

    pub(super) fn is_writing(&self) -> bool {
        self.writing.is_some()
    }

    /// The settings as read back and a sentence to say so, once the write has succeeded.
    pub(super) fn update(&mut self, link: &mut Link) -> Option<(Sheet, String)> {
        let result = self.writing.as_ref()?.take()?;
        self.writing = None;
        link.password.note(&result);
        let sheet = result.map_err(|error| self.failure = Some(error.to_string())).ok()?;
        Some((sheet, tr!("Wrote and read back {changes}.", changes = self.plan.count_text())))
    }

    /// Breaks when the user cancels.
    pub(super) fn ui(&mut self, ui: &Ui, link: &mut Link, sheet: &Sheet) -> ControlFlow<()> {
        let title =
            tr!("Write {changes} to {board}?", changes = self.plan.count_text(), board = link.sample.title());
        let mut dialog = Dialog::new(&title, tr!("Apply"));
        (dialog.width, dialog.busy, dialog.dangerous) =
            (620.0, self.is_writing(), !self.plan.cautions.is_empty());
        let table_height =
            (ui.ctx().content_rect().height() - 315.0 - 30.0 * self.plan.cautions.len() as f32).max(100.0);
        let choice = dialog.show(ui, |ui| {
            ui.label(self.plan.pack().unwrap_or_default());
            // First, so that a small window never hides them.
            for caution in &self.plan.cautions {
                widgets::signalled(ui, Some(Severity::Warning), caution);
            }
            let table = ScrollArea::vertical()
                .auto_shrink([false, true])
                .max_height(table_height)
                .min_scrolled_height(table_height);
            table.show(ui, |ui| Changes::of(sheet, &self.plan).ui(ui));
            let has_password = link.ask_password(ui);
            if let Some(failure) = &self.failure {
                widgets::signalled(ui, Some(Severity::Trip), failure);
            }
            has_password && link.view.is_live()
        });
        if choice == Some(Choice::Confirm) {
            let (plan, password) = (self.plan.clone(), link.password.get());
            (self.writing, self.failure) =
                (Some(link.monitor.run(move |board| board.apply(&plan, password.as_ref()))), None);
        }
        if choice == Some(Choice::Cancel) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}
