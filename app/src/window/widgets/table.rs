//! Named values, one to a line.

use bms_client::tr;
use bms_proto::Severity;
use eframe::egui::{Align, Label, Layout, RichText, Ui};

use crate::window::fetched::Fetched;
use crate::window::link::Link;
use crate::window::theme::{self, Palette};

pub(crate) fn table(ui: &mut Ui, palette: Palette, rows: &[(String, String)]) {
    ui.scope(|ui| {
        (ui.spacing_mut().item_spacing.y, ui.spacing_mut().interact_size.y) = (theme::SMALL, 18.0);
        let names = (ui.available_width() * 0.46).min(200.0);
        for (name, value) in rows {
            ui.horizontal_top(|ui| {
                ui.allocate_ui_with_layout([names, 0.0].into(), Layout::top_down(Align::Min), |ui| {
                    ui.set_width(names);
                    ui.add(Label::new(RichText::new(name).color(palette.weak)).wrap());
                });
                ui.add(Label::new(RichText::new(value).color(palette.text)).wrap());
            });
        }
    });
}

/// The rows of a value that has been read, or why there are none.
pub(crate) fn fetched_table<T: Send + 'static>(
    ui: &mut Ui,
    link: &Link,
    fetched: &Fetched<T>,
    rows: impl FnOnce(&T) -> Vec<(String, String)>,
) {
    match (fetched.value(), fetched.failure()) {
        (Some(value), _) => table(ui, link.palette(ui), &rows(value)),
        (None, Some(failure)) => super::signalled(ui, Some(Severity::Warning), &failure.to_string()),
        (None, None) => drop(ui.weak(tr!("Reading…"))),
    }
}
