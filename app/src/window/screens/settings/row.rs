//! A setting's row and its field.

use bms_client::settings::{Entry, Plan, Sheet};
use bms_client::words::{Scale, translate, translate_in};
use bms_client::{Capability, tr};
use bms_proto::Unit;
use eframe::egui::{Align, Align2, Button, ComboBox, Label, Layout, RichText, Stroke, StrokeKind, Ui, vec2};

use super::draft::Draft;
use super::links;
use crate::window::changes::planned;
use crate::window::link::Link;
use crate::window::theme::{self, strong};
use crate::window::{widgets, wording};

const FIELD_WIDTH: f32 = 84.0;
/// For a list or a date.
const WIDE_FIELD_WIDTH: f32 = 168.0;
const DIALECTS_WIDTH: f32 = 480.0;
const SYMBOL_WIDTH: f32 = 40.0;
const FIELD_AND_NOTE_WIDTH: f32 = 304.0;

pub(super) struct Rows<'a> {
    pub(super) sheet: &'a Sheet,
    pub(super) draft: &'a mut Draft,
    pub(super) plan: &'a Plan,
    pub(super) link: &'a Link,
}

impl Rows<'_> {
    pub(super) fn ui(&mut self, ui: &mut Ui, entries: &[&Entry]) {
        if entries.is_empty() {
            ui.weak(tr!("No setting matches."));
        }
        ui.spacing_mut().item_spacing.y = theme::SMALL;
        for group in entries.chunk_by(|a, b| a.group == b.group) {
            ui.label(strong(translate_in("heading", group[0].group), 15.0));
            for entry in group.iter().filter(|entry| entry.link_cell().is_none()) {
                ui.push_id(entry.key, |ui| self.row(ui, entry));
            }
            links::ui(ui, self, group);
            ui.add_space(theme::MEDIUM);
        }
    }

    pub(super) fn planned(&self, key: &str) -> Option<i32> {
        planned(self.sheet, self.plan, key)
    }

    pub(super) fn is_staged(&self, entry: &Entry) -> bool {
        self.plan.changes.iter().any(|change| change.entry.key == entry.key)
    }

    pub(super) fn is_wrong(&self, entry: &Entry) -> bool {
        self.plan.errors.iter().any(|problem| problem.keys.contains(&entry.key))
    }

    fn row(&mut self, ui: &mut Ui, entry: &Entry) {
        let palette = self.link.palette(ui);
        let symbol = wording::symbol(entry, |key| self.planned(key));
        let range = match entry.unit {
            _ if entry.read_only.is_some() => entry.range_text(),
            Unit::Choice(_) => String::new(),
            Unit::UnixMinutes => tr!("date and time, or none").into(),
            Unit::Thousandths if symbol.is_empty() => tr!("unused by this source").into(),
            Unit::Thousandths => {
                let scale = wording::scale(entry, |key| self.planned(key));
                let [lowest, highest] =
                    [entry.range.start(), entry.range.end()].map(|end| wording::number(entry, *end, scale));
                tr!("{lowest} to {highest}")
            }
            _ => entry.range_text(),
        };
        let note = if let Some(rounded) = self.draft.rounded(entry) {
            let written = wording::value(entry, rounded, |key| self.planned(key));
            RichText::new(tr!("will be written as {written}")).color(palette.warning)
        } else if self.is_staged(entry) {
            let held =
                wording::value(entry, entry.value, |key| self.sheet.entry(key).map(|entry| entry.value));
            RichText::new(tr!("was {held}")).color(palette.accent)
        } else {
            RichText::new(&range).color(palette.weak)
        };
        let help = self
            .planned(entry.key)
            .and_then(|raw| wording::choice_help(entry, raw))
            .unwrap_or(translate(entry.help));
        let help = help.replace("°C", Scale::current().symbol());
        let is_wide = matches!(entry.unit, Unit::Choice(_) | Unit::UnixMinutes);
        let width = if is_wide { WIDE_FIELD_WIDTH } else { FIELD_WIDTH + SYMBOL_WIDTH };
        ui.horizontal(|ui| {
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                column(ui, FIELD_AND_NOTE_WIDTH - width, |ui| {
                    let note = ui.add(Label::new(note.small()).truncate());
                    if let Some(more) = entry
                        .read_only
                        .map(translate)
                        .or(self.is_staged(entry).then_some(&range))
                        .filter(|more| !more.is_empty())
                    {
                        note.on_hover_text(more);
                    }
                });
                column(ui, width, |ui| {
                    self.field(ui, entry, if is_wide { WIDE_FIELD_WIDTH } else { FIELD_WIDTH });
                    if !is_wide {
                        ui.label(RichText::new(symbol).color(palette.weak));
                    }
                });
                ui.with_layout(Layout::top_down(Align::Min), |ui| {
                    ui.spacing_mut().item_spacing.y = 1.0;
                    ui.label(translate_in("setting", entry.label)).on_hover_text(entry.key);
                    ui.add(Label::new(RichText::new(help).small().weak()).truncate());
                });
            });
        });
        if let Some(advice) = self.planned(entry.key).and_then(|raw| wording::dialect_advice(entry, raw)) {
            ui.add(Label::new(RichText::new(advice).small().color(palette.accent)).wrap());
            ui.add_space(theme::SMALL);
        }
    }

    /// Outlined while it is staged or wrong.
    pub(super) fn field(&mut self, ui: &mut Ui, entry: &Entry, width: f32) {
        let palette = self.link.palette(ui);
        if self.link.why_not(Capability::WriteSettings).is_some() || entry.read_only.is_some() {
            ui.disable();
        }
        let scale = wording::scale(entry, |key| self.planned(key));
        let mut text = self.draft.text(entry, scale);
        let response = match entry.unit {
            Unit::Flag => {
                let on = text == wording::number(entry, 1, scale);
                let response = widgets::toggle(ui, palette, on, &entry.title());
                if response.clicked() {
                    text = wording::number(entry, (!on).into(), scale);
                }
                response
            }
            Unit::Choice(keys) => {
                let chosen = wording::choice(entry, self.planned(entry.key).unwrap_or(entry.value));
                let list = ComboBox::from_id_salt(entry.key).width(width).height(480.0).truncate();
                let choices = |ui: &mut Ui| {
                    (ui.spacing_mut().item_spacing.y, ui.spacing_mut().interact_size.y) = (0.0, 26.0);
                    for (key, raw) in keys.iter().zip(0..) {
                        let mut button = Button::selectable(text == *key, wording::choice(entry, raw));
                        if let Some(evidence) = wording::evidence(entry, raw) {
                            button = button.right_text(RichText::new(evidence).small().weak());
                            ui.set_min_width(DIALECTS_WIDTH);
                        }
                        if ui.add(button).clicked() {
                            text = (*key).into();
                        }
                    }
                };
                list.selected_text(chosen).show_ui(ui, choices).response
            }
            _ => ui.add(
                widgets::text_edit(&mut text, width).align(Align2::RIGHT_CENTER).text_color(palette.text),
            ),
        };
        widgets::name(&response, &entry.title());
        if self.is_wrong(entry) || self.is_staged(entry) {
            let outline =
                Stroke::new(1.5, if self.is_wrong(entry) { palette.danger } else { palette.accent });
            ui.painter().rect_stroke(response.rect, 5, outline, StrokeKind::Outside);
        }
        if text != self.draft.text(entry, scale) {
            self.draft.set_text(entry, text, scale);
            // The plan for this frame was made before the edit.
            ui.ctx().request_repaint();
        }
    }
}

fn column(ui: &mut Ui, width: f32, content: impl FnOnce(&mut Ui)) {
    ui.allocate_ui_with_layout(vec2(width, 36.0), Layout::left_to_right(Align::Center), |ui| {
        ui.set_min_size(vec2(width, 36.0));
        content(ui);
    });
}
