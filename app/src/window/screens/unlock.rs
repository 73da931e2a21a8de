//! Asking for the password of a board that shows nothing without one.

use bms_client::{Error, Target, View, tr};
use bms_proto::Severity;
use bms_proto::native::Password;
use eframe::egui::{Key, Ui};

use crate::window::theme::strong;
use crate::window::widgets;

#[derive(Default)]
pub(crate) struct Unlock {
    text: String,
    was_tried: bool,
}

impl Unlock {
    pub(crate) fn is_needed(view: &View) -> bool {
        matches!(view.problem.as_deref(), Some(Error::ViewLocked | Error::WrongPassword))
    }

    /// The same board with the password, once the user has given one.
    pub(super) fn ui(&mut self, ui: &mut Ui, view: &View) -> Option<Target> {
        ui.label(strong(tr!("This board has a viewing password"), 15.0));
        let label = widgets::caption(ui, tr!("Viewing or settings password"));
        let given = ui.horizontal(|ui| {
            let field =
                ui.add(widgets::text_edit(&mut self.text, 200.0).password(true)).labelled_by(label.id);
            let entered = field.lost_focus() && ui.input(|input| input.key_pressed(Key::Enter));
            if self.text.is_empty() && ui.memory(|memory| memory.focused().is_none()) {
                field.request_focus();
            }
            let password = Password::new(&self.text);
            let clicked = ui
                .add_enabled(password.is_some(), widgets::primary_button(ui, tr!("Unlock"), false))
                .clicked();
            password.filter(|_| clicked || entered)
        });
        if !self.text.is_empty() && Password::new(&self.text).is_none() {
            widgets::caption(ui, tr!("A password has at most 12 characters, all plain ASCII."));
        } else if self.was_tried {
            widgets::signalled(ui, Some(Severity::Trip), tr!("That password is wrong."));
        }
        let mut target = view.target.clone();
        target.password = Some(given.inner?);
        *self = Self { text: String::new(), was_tried: true };
        Some(target)
    }
}
