//! Asking before acting.

use bms_client::{Error, tr};
use bms_proto::native::Password;
use bms_proto::{AlarmKind, Snapshot};
use eframe::egui::{Align, Frame, Id, Key, Layout, Modal, ScrollArea, Ui, Vec2, vec2};

use super::{caption, primary_button, text_edit};
use crate::window::theme;

/// The margins, the title and the buttons, which must stay in the window however small it is.
const AROUND_CONTENT: Vec2 = vec2(56.0, 136.0);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Choice {
    Confirm,
    Cancel,
}

pub(crate) struct Dialog<'a> {
    title: &'a str,
    confirm: &'a str,
    pub(crate) dangerous: bool,
    pub(crate) width: f32,
    /// The confirmed work is under way, and can no longer be called off.
    pub(crate) busy: bool,
}

impl<'a> Dialog<'a> {
    pub(crate) fn new(title: &'a str, confirm: &'a str) -> Self {
        Self { title, confirm, dangerous: false, width: 440.0, busy: false }
    }

    /// `content` says whether the user may confirm.
    pub(crate) fn show(self, ui: &Ui, content: impl FnOnce(&mut Ui) -> bool) -> Option<Choice> {
        let frame = Frame::window(ui.style()).inner_margin(20).corner_radius(theme::RADIUS);
        let modal = Modal::new(Id::unique(self.title)).frame(frame).show(ui.ctx(), |ui| {
            let room = ui.ctx().content_rect().size() - AROUND_CONTENT;
            ui.set_width(self.width.min(room.x));
            ui.heading(self.title);
            let was_typing = ui.ctx().egui_wants_keyboard_input() && ui.ctx().text_edit_focused();
            let area =
                ScrollArea::both().auto_shrink([false, true]).max_height(room.y).min_scrolled_height(room.y);
            let ready = area.show(ui, |ui| ui.add_enabled_ui(!self.busy, content).inner).inner && !self.busy;
            ui.add_space(theme::SMALL);
            let buttons = |ui: &mut Ui| {
                let confirmed =
                    ui.add_enabled(ready, primary_button(ui, self.confirm, self.dangerous)).clicked();
                let cancelled =
                    ui.add_enabled(!self.busy, eframe::egui::Button::new(tr!("Cancel"))).clicked();
                if self.busy {
                    ui.spinner();
                }
                // A dropped log opens its dialog over any other, which must not take the same Enter.
                let is_on_top = ui.memory(|memory| memory.top_modal_layer()) == Some(ui.layer_id());
                let entered =
                    ready && was_typing && is_on_top && ui.input(|input| input.key_pressed(Key::Enter));
                (confirmed || entered).then_some(Choice::Confirm).or(cancelled.then_some(Choice::Cancel))
            };
            ui.horizontal(|ui| ui.with_layout(Layout::right_to_left(Align::Center), buttons).inner).inner
        });
        modal.inner.or((modal.should_close() && !self.busy).then_some(Choice::Cancel))
    }
}

/// The settings password, kept in memory while connected so that it is typed once.
pub(crate) struct PasswordField {
    text: String,
    accepted: bool,
}

impl PasswordField {
    /// The demo's is filled in.
    pub(crate) fn new(is_demo: bool) -> Self {
        Self { text: if is_demo { "123456" } else { "" }.into(), accepted: is_demo }
    }

    pub(crate) fn get(&self) -> Option<Password> {
        Password::new(&self.text)
    }

    pub(crate) fn is_accepted(&self) -> bool {
        self.accepted
    }

    /// Learns from the board's answer to a change.
    pub(crate) fn note<T>(&mut self, result: &Result<T, Error>) {
        match result {
            Ok(_) => self.accepted = true,
            Err(Error::WrongPassword) => self.forget(),
            Err(_) => {}
        }
    }

    pub(crate) fn forget(&mut self) {
        *self = Self::new(false);
    }

    /// Asks for the password unless the board has accepted it. True if there is one to send.
    pub(crate) fn ui(&mut self, ui: &mut Ui, snapshot: &Snapshot) -> bool {
        if self.accepted {
            return true;
        }
        let label = caption(ui, tr!("Settings password"));
        let field = ui.add(text_edit(&mut self.text, 200.0).password(true)).labelled_by(label.id);
        if self.text.is_empty() && ui.memory(|memory| memory.focused().is_none()) {
            field.request_focus();
        }
        if !self.text.is_empty() && self.get().is_none() {
            caption(ui, tr!("A password has at most 12 characters, all plain ASCII."));
        } else if snapshot.alarm(AlarmKind::DefaultPassword).is_some() {
            caption(ui, tr!("This board still has the factory password, 123456."));
        }
        self.get().is_some()
    }
}
