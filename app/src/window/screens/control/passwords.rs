//! Changing the board's two passwords.

use bms_client::{Action, Capability, tr};
use bms_proto::AlarmKind;
use bms_proto::native::Password;
use eframe::egui::{Button, Ui};

use crate::window::orders::Form;
use crate::window::widgets::{self, hinted, text_edit};

#[derive(Default)]
pub(super) struct Passwords {
    settings: TypedTwice,
    viewing: TypedTwice,
}

impl Passwords {
    pub(super) fn settings(&mut self, ui: &mut Ui, form: &mut Form<'_>) {
        let help = if form.link.sample.snapshot.alarm(AlarmKind::DefaultPassword).is_some() {
            tr!("The board still has its factory password, so anyone can change the limits.")
        } else {
            tr!("Every change to the board needs it. Its button, held at power-on, resets it.")
        };
        self.settings.ui(ui, form, Capability::Password, tr!("password"), help, |ui, new| {
            let clicked = ui.add_enabled(new.is_some(), Button::new(tr!("Change"))).clicked();
            new.filter(|_| clicked).map(Action::SetPassword)
        });
    }

    pub(super) fn viewing(&mut self, ui: &mut Ui, form: &mut Form<'_>) {
        let help = tr!("With one, reading the board needs it or the settings password.");
        self.viewing.ui(ui, form, Capability::ViewPassword, tr!("viewing password"), help, |ui, new| {
            let (set, remove) =
                (ui.add_enabled(new.is_some(), Button::new(tr!("Set"))), ui.button(tr!("Remove")));
            widgets::name(&set, tr!("Set the viewing password"));
            widgets::name(&remove, tr!("Remove the viewing password"));
            (set.clicked() || remove.clicked())
                .then(|| Action::SetViewPassword(new.filter(|_| set.clicked())))
        });
    }
}

#[derive(Default)]
struct TypedTwice([String; 2]);

impl TypedTwice {
    /// `buttons` gets the new password once both entries agree.
    fn ui(
        &mut self,
        ui: &mut Ui,
        form: &mut Form<'_>,
        needs: Capability,
        what: &str,
        help: &str,
        buttons: impl FnOnce(&mut Ui, Option<Password>) -> Option<Action>,
    ) {
        let [first, second] = &mut self.0;
        let new = Password::new(first).filter(|_| first == second);
        let help = match (Password::new(first), second.is_empty()) {
            (None, _) if !first.is_empty() => tr!("At most 12 characters, all plain ASCII."),
            (Some(_), false) if new.is_none() => tr!("The two entries differ."),
            _ => help,
        };
        let why_not = form.link.why_not(needs);
        widgets::caption(ui, why_not.unwrap_or(help));
        ui.add_enabled_ui(form.idle && why_not.is_none(), |ui| {
            ui.horizontal_wrapped(|ui| {
                for (text, hint, name) in [
                    (first, tr!("New password"), tr!("New {what}")),
                    (second, tr!("The same again"), tr!("Repeat the {what}")),
                ] {
                    let field = ui.add(hinted(text_edit(text, 125.0).password(true), hint));
                    widgets::name(&field, &name);
                }
                form.ordered = buttons(ui, new).or(form.ordered.take());
            });
        });
    }
}
