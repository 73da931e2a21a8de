//! Giving the board an order: rows to give it in, asking first, sending it, and saying how it went.

use bms_client::{Action, Capability, Error, JournalEntry, Pending, tr};
use bms_proto::Severity;
use eframe::egui::{Align, Label, Layout, Ui};

use super::link::Link;
use super::theme;
use super::widgets::{self, Choice, Dialog};

#[derive(Default)]
pub(super) struct Orders {
    /// The order that the dialog asks about.
    asking: Option<Action>,
    /// It ends with why it is not in the journal, if so.
    running: Option<(Action, Pending<Option<Error>>)>,
    connection: u32,
    outcome: Option<Result<String, String>>,
    /// The journal's entry that the order takes back.
    undoing: Option<JournalEntry>,
}

impl Orders {
    pub(super) fn is_running(&self) -> bool {
        self.running.is_some()
    }

    /// How the last order went, unless the dialog says so.
    pub(super) fn outcome(&self) -> Option<&Result<String, String>> {
        self.outcome.as_ref().filter(|_| self.asking.is_none())
    }

    pub(super) fn undo(&mut self, entry: JournalEntry) {
        (self.asking, self.outcome, self.undoing) = (entry.undo_action(), None, Some(entry));
    }

    /// The order that the board has just carried out.
    pub(super) fn update(&mut self, link: &mut Link) -> Option<Action> {
        // With no serial number to go by, the pack may be another after a lost connection.
        if link.view.connection != self.connection
            && link.sample.identity.serial.is_none()
            && self.running.is_none()
        {
            self.asking = None;
        }
        self.connection = link.view.connection;
        let result = self.running.as_ref()?.1.take()?;
        let (action, _) = self.running.take()?;
        link.password.note(&result);
        // A wrong password is asked for again, without losing the order.
        self.asking = matches!(result, Err(Error::WrongPassword)).then(|| action.clone());
        let done = tr!("{title}: done.", title = action.title());
        self.outcome = Some(match &result {
            Ok(None) => Ok(done),
            Ok(Some(failure)) => Ok(tr!("{done} It is not in the journal. {failure}")),
            Err(error) => Err(error.to_string()),
        });
        // An order may change settings, and another make's board does not say so.
        link.sheet.read_again();
        result.ok().map(|_| action)
    }

    /// Shows the rows of `content`, and acts on an order given in them.
    pub(super) fn ui(&mut self, ui: &mut Ui, link: &mut Link, content: impl FnOnce(&mut Ui, &mut Form<'_>)) {
        let mut form = Form { link, idle: link.view.is_live() && self.running.is_none(), ordered: None };
        content(ui, &mut form);
        if let Some(action) = form.ordered {
            self.undoing = None;
            self.outcome = action.check().err().map(|problem| Err(problem.to_string()));
            let has_password = link.password.is_accepted() || link.why_not(Capability::Password).is_some();
            match &self.outcome {
                Some(_) => {}
                None if action.risk().is_none() && has_password => self.send(action, link),
                None => self.asking = Some(action),
            }
        }
        self.ask(ui, link);
    }

    fn ask(&mut self, ui: &Ui, link: &mut Link) {
        let Some(action) = self.asking.clone() else { return };
        let title = tr!("{order}?", order = action.title());
        let mut dialog = Dialog::new(&title, tr!("Confirm"));
        (dialog.dangerous, dialog.busy) = (action.risk().is_some(), self.running.is_some());
        let choice = dialog.show(ui, |ui| {
            ui.label(link.sample.label());
            if let Some(risk) = action.risk() {
                widgets::signalled(ui, Some(Severity::Warning), risk);
            }
            let has_password = link.ask_password(ui);
            if let Some(outcome) = &self.outcome {
                widgets::outcome(ui, outcome);
            }
            has_password && link.view.is_live()
        });
        match choice {
            Some(Choice::Confirm) => self.send(action, link),
            Some(Choice::Cancel) => self.asking = None,
            None => {}
        }
    }

    fn send(&mut self, action: Action, link: &Link) {
        let (order, password, undoing) = (action.clone(), link.password.get(), self.undoing.clone());
        self.outcome = None;
        self.running = Some((
            action,
            link.monitor.run(move |board| {
                match &undoing {
                    Some(entry) => board.undo_control(entry, password.as_ref()),
                    None => board.control(&order, password.as_ref()),
                }?;
                Ok(board.take_journal_failure())
            }),
        ));
    }
}

/// One frame's rows, and the order that the user gave in them.
pub(super) struct Form<'a> {
    pub(super) link: &'a Link,
    pub(super) idle: bool,
    pub(super) ordered: Option<Action>,
}

impl Form<'_> {
    /// A row that the board cannot do is disabled, and gives the reason in place of its detail.
    pub(super) fn row(
        &mut self,
        ui: &mut Ui,
        title: &str,
        detail: &str,
        needs: Capability,
        controls: impl FnOnce(&mut Ui) -> Option<Action>,
    ) {
        let why_not = self.link.why_not(needs);
        ui.horizontal(|ui| {
            ui.set_min_height(38.0);
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                let ordered = ui.add_enabled_ui(self.idle && why_not.is_none(), controls).inner;
                self.ordered = self.ordered.take().or(ordered);
                ui.with_layout(Layout::top_down(Align::Min), |ui| {
                    ui.spacing_mut().item_spacing.y = theme::SMALL / 2.0;
                    ui.add(Label::new(title).truncate());
                    widgets::caption(ui, why_not.unwrap_or(detail));
                });
            });
        });
    }

    pub(super) fn button_row(
        &mut self,
        ui: &mut Ui,
        title: &str,
        detail: &str,
        button: &str,
        action: Action,
    ) {
        self.row(ui, title, detail, action.needs(), |ui| ui.button(button).clicked().then_some(action));
    }
}
