//! The switch for recording, and its state, beside every screen.

use bms_client::tr;
use bms_proto::Severity;
use eframe::egui::{Align, Button, Layout, Ui, vec2};

use super::link::Link;
use super::theme::Palette;
use super::widgets::{self, Choice, Dialog};

/// Of the switch with its sign.
pub(super) const HEIGHT: f32 = 64.0;

/// At the foot of the navigation.
pub(super) fn switch(ui: &mut Ui, link: &Link) {
    let (palette, recording) = (Palette::of(ui), link.view.recording.as_ref());
    ui.with_layout(Layout::bottom_up(Align::Center), |ui| {
        let (label, help) = match recording {
            Some(recording) => (tr!("Stop"), tr!("Samples recorded: {count}", count = recording.samples)),
            None => (tr!("Record"), tr!("Keep a sample a second on this computer").into()),
        };
        if ui.add_sized(vec2(ui.available_width(), 28.0), Button::new(label)).on_hover_text(help).clicked() {
            link.monitor.record(recording.is_none());
            ui.ctx().request_repaint();
        }
        let (colour, state) = match recording {
            None => return,
            Some(recording) if recording.problem.is_some() => (palette.danger, tr!("✗ Not saving")),
            Some(recording) if recording.samples == 0 || !link.view.is_live() => {
                (palette.warning, tr!("⚠ Waiting"))
            }
            Some(_) => (palette.accent, tr!("● Recording")),
        };
        widgets::chip(ui, palette, colour, state);
    });
}

/// Why nothing is being stored, if so.
pub(super) fn problem(ui: &mut Ui, link: &Link) {
    if let Some(problem) = link.view.recording.as_ref().and_then(|recording| recording.problem.as_ref()) {
        let headline = tr!("The recording is not being saved. Cellwright keeps trying.");
        widgets::banner(ui, Palette::of(ui), Some(Severity::Trip), headline, |ui| {
            ui.label(problem.to_string());
        });
    }
}

/// Before the board is left. Without a recording there is nothing to ask.
pub(super) fn ask_to_end(ui: &Ui, link: &Link) -> Option<Choice> {
    if link.view.recording.is_none() {
        return Some(Choice::Confirm);
    }
    Dialog::new(tr!("End the recording?"), tr!("End it")).show(ui, |ui| {
        ui.label(tr!("Leaving this board ends its recording. The samples so far are kept."));
        true
    })
}
