//! The traffic on the line, and what it suggests is wrong.

use bms_client::tr;
use bms_client::traffic::{Kind, Passage};
use bms_client::words::translate;
use bms_proto::Severity;
use eframe::egui::{Align, Label, Layout, RichText, ScrollArea, Ui};

use crate::window::file_dialog::FileJob;
use crate::window::link::Link;
use crate::window::theme::Palette;
use crate::window::widgets;

const ROW_HEIGHT: f32 = 18.0;

#[derive(Default)]
pub(crate) struct BusScreen {
    /// The log as it was when the user paused it.
    paused: Option<Vec<Passage>>,
    only_trouble: bool,
    saving: Option<FileJob<String>>,
    outcome: Option<Result<String, String>>,
}

impl BusScreen {
    pub(crate) fn ui(&mut self, ui: &mut Ui, link: &Link) {
        widgets::card(ui, |ui| self.summary(ui, link));
        let live = if self.paused.is_none() { link.view.target.traffic.since(0) } else { Vec::new() };
        let passages = self.paused.as_ref().unwrap_or(&live).iter();
        let listed: Vec<_> =
            passages.filter(|passage| !self.only_trouble || passage.kind.is_trouble()).collect();
        widgets::card(ui, |ui| list(ui, &listed));
        self.outcome = FileJob::finish(&mut self.saving, ui).or(self.outcome.take());
    }

    fn summary(&mut self, ui: &mut Ui, link: &Link) {
        let (traffic, palette) = (link.view.target.traffic.clone(), Palette::of(ui));
        let stats = traffic.stats();
        ui.horizontal(|ui| {
            let mut is_paused = self.paused.is_some();
            if ui.checkbox(&mut is_paused, tr!("Pause")).changed() {
                self.paused = is_paused.then(|| traffic.since(0));
            }
            ui.checkbox(&mut self.only_trouble, tr!("Only trouble"));
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                if ui
                    .button(tr!("Save log…"))
                    .on_hover_text(tr!("For a bug report. Passwords are masked."))
                    .clicked()
                {
                    let dialog = link.picker.save_as(ui.ctx(), "bus-log.txt".into());
                    let save = move |path: &std::path::Path| {
                        traffic.save(path).map(|()| tr!("Saved the log to {path}.", path = path.display()))
                    };
                    self.saving = Some(FileJob::new(dialog, save));
                }
            });
        });
        ui.horizontal_wrapped(|ui| {
            for &kind in Kind::ALL.iter().filter(|kind| stats.count(**kind) > 0) {
                let colour = if kind.is_trouble() { palette.warning } else { palette.weak };
                widgets::chip(
                    ui,
                    palette,
                    colour,
                    &format!("{} {}", translate(kind.key()).replace('_', " "), stats.count(kind)),
                );
            }
        });
        let hints = stats.hints();
        if hints.is_empty() {
            widgets::signalled(ui, None, tr!("The line is in good order."));
        }
        hints.iter().for_each(|hint| widgets::signalled(ui, Some(Severity::Warning), hint));
        self.outcome.iter().for_each(|outcome| widgets::outcome(ui, outcome));
    }
}

fn list(ui: &mut Ui, listed: &[&Passage]) {
    let palette = Palette::of(ui);
    (ui.spacing_mut().item_spacing.y, ui.spacing_mut().interact_size.y) = (0.0, ROW_HEIGHT);
    let area = ScrollArea::vertical().auto_shrink(false).stick_to_bottom(true);
    area.show_rows(ui, ROW_HEIGHT, listed.len(), |ui, rows| {
        for passage in &listed[rows] {
            let colour = if passage.kind.is_trouble() { palette.warning } else { palette.text };
            let Passage { time, kind, bytes, .. } = passage;
            let (kind, text) = (translate(kind.key()), passage.shown_text());
            let line = format!("{:9.3}  {kind:<10}  {text}  {bytes}", time.as_secs_f64());
            let text = RichText::new(line).monospace().size(12.0).color(colour);
            ui.horizontal(|ui| ui.add(Label::new(text).truncate()));
        }
    });
}
