//! The list of groups, and the rows of the chosen one.

use bms_client::Capability;
use bms_client::settings::{Entry, Plan, Sheet};
use bms_proto::Unit;
use eframe::egui::{
    Align, Button, ComboBox, Label, Layout, RichText, ScrollArea, Stroke, StrokeKind, Ui, vec2,
};

use super::draft::{Draft, shown};
use crate::window::session::Link;
use crate::window::theme::{self, Palette, strong};
use crate::window::widgets;

const GROUPS_WIDTH: f32 = 236.0;
const FIELD_WIDTH: f32 = 84.0;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Page {
    #[default]
    Common,
    Group(&'static str),
}

#[derive(Default)]
pub(super) struct Editor {
    page: Page,
    search: String,
}

impl Editor {
    pub(super) fn search_field(&mut self, ui: &mut Ui) {
        ui.add(widgets::text_edit(&mut self.search, 220.0).hint_text("Search settings"));
    }

    pub(super) fn ui(&mut self, ui: &mut Ui, sheet: &Sheet, draft: &mut Draft, plan: &Plan, link: &Link) {
        ui.horizontal_top(|ui| {
            ui.allocate_ui_with_layout(
                vec2(GROUPS_WIDTH, ui.available_height()),
                Layout::top_down(Align::Min),
                |ui| {
                    widgets::card(ui, |ui| {
                        ScrollArea::vertical()
                            .id_salt("groups")
                            .auto_shrink(false)
                            .show(ui, |ui| self.groups(ui, sheet, plan))
                    });
                },
            );
            let rows = |ui: &mut Ui| {
                let entries: Vec<_> = sheet.entries().iter().filter(|entry| self.shows(entry)).collect();
                if entries.is_empty() {
                    ui.weak("No setting matches.");
                }
                ui.spacing_mut().item_spacing.y = theme::SMALL;
                for group in entries.chunk_by(|a, b| a.group == b.group) {
                    ui.label(strong(group[0].group, 15.0));
                    for entry in group {
                        ui.push_id(entry.key, |ui| row(ui, entry, draft, plan, link));
                    }
                    ui.add_space(theme::MEDIUM);
                }
            };
            let page = if let Page::Group(name) = self.page { name } else { "" };
            ui.vertical(|ui| {
                widgets::card(ui, |ui| ScrollArea::vertical().id_salt(page).auto_shrink(false).show(ui, rows))
            });
        });
    }

    fn shows(&self, entry: &Entry) -> bool {
        let text = format!("{} {} {}", entry.title(), entry.key, entry.help).to_lowercase();
        match self.page {
            _ if !self.search.trim().is_empty() => {
                self.search.to_lowercase().split_whitespace().all(|word| text.contains(word))
            }
            Page::Common => entry.is_common(),
            Page::Group(group) => entry.group == group,
        }
    }

    fn groups(&mut self, ui: &mut Ui, sheet: &Sheet, plan: &Plan) {
        ui.spacing_mut().item_spacing.y = 0.0;
        ui.spacing_mut().button_padding.x = theme::MEDIUM;
        let palette = Palette::of(ui);
        let groups = sheet.groups().map(|(name, entries)| (Page::Group(name), name, entries));
        for (page, name, entries) in [(Page::Common, "Common settings", &[][..])].into_iter().chain(groups) {
            let is_wrong = entries
                .iter()
                .any(|entry| plan.errors.iter().any(|problem| problem.keys.contains(&entry.key)));
            let mark =
                match plan.changes.iter().filter(|change| page == Page::Group(change.entry.group)).count() {
                    _ if is_wrong => strong("✗", 12.0).color(palette.danger),
                    0 => RichText::default(),
                    staged => strong(staged.to_string(), 12.0).color(palette.accent),
                };
            let button = Button::selectable(
                self.page == page && self.search.is_empty(),
                RichText::new(name).size(13.0),
            );
            if ui.add(button.right_text(mark).truncate().min_size(vec2(ui.available_width(), 26.0))).clicked()
            {
                (self.page, self.search) = (page, String::new());
            }
        }
    }
}

fn row(ui: &mut Ui, entry: &Entry, draft: &mut Draft, plan: &Plan, link: &Link) {
    let palette = link.palette(ui);
    let is_staged = plan.changes.iter().any(|change| change.entry.key == entry.key);
    let is_wrong = plan.errors.iter().any(|problem| problem.keys.contains(&entry.key));
    ui.horizontal(|ui| {
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            let column = |ui: &mut Ui, width, content: &mut dyn FnMut(&mut Ui)| {
                ui.allocate_ui_with_layout(vec2(width, 36.0), Layout::left_to_right(Align::Center), |ui| {
                    ui.set_min_size(vec2(width, 36.0));
                    content(ui);
                });
            };
            column(ui, 140.0, &mut |ui| {
                let (text, colour) = if is_staged {
                    (format!("was {}", entry.quantity()), palette.accent)
                } else {
                    (entry.range_text(), palette.weak)
                };
                ui.add(Label::new(RichText::new(text).small().color(colour)).truncate())
                    .on_hover_text(entry.read_only.map_or_else(|| entry.range_text(), Into::into));
            });
            column(ui, FIELD_WIDTH + 40.0, &mut |ui| {
                if link.why_not(Capability::WriteSettings).is_some() || entry.read_only.is_some() {
                    ui.disable();
                }
                let field = field(ui, entry, draft, palette);
                if is_wrong || is_staged {
                    let outline = Stroke::new(1.5, if is_wrong { palette.danger } else { palette.accent });
                    ui.painter().rect_stroke(field, 5, outline, StrokeKind::Outside);
                }
                ui.label(RichText::new(entry.unit.shown_as().0).color(palette.weak));
            });
            ui.with_layout(Layout::top_down(Align::Min), |ui| {
                ui.spacing_mut().item_spacing.y = 1.0;
                ui.label(entry.label).on_hover_text(entry.key);
                ui.add(Label::new(RichText::new(entry.help).small().weak()).truncate());
            });
        });
    });
}

/// Returns where the field is.
fn field(ui: &mut Ui, entry: &Entry, draft: &mut Draft, palette: Palette) -> eframe::egui::Rect {
    let mut text = draft.text(entry);
    let response = match entry.unit {
        Unit::Flag => {
            let on = text == shown(entry, 1);
            let response = widgets::toggle(ui, palette, on, &entry.title());
            if response.clicked() {
                text = shown(entry, (!on).into());
            }
            response
        }
        Unit::Choice(names) => {
            let list =
                ComboBox::from_id_salt(entry.key).width(FIELD_WIDTH).selected_text(text.to_uppercase());
            let choices = |ui: &mut Ui| {
                names.iter().for_each(|name| {
                    drop(ui.selectable_value(&mut text, (*name).into(), name.to_uppercase()))
                })
            };
            list.show_ui(ui, choices).response
        }
        _ => ui.add(
            widgets::text_edit(&mut text, FIELD_WIDTH)
                .align(eframe::egui::Align2::RIGHT_CENTER)
                .text_color(palette.text),
        ),
    };
    ui.ctx().accesskit_node_builder(response.id, |node| node.set_label(entry.title()));
    if text != draft.text(entry) {
        draft.set_text(entry, text);
        // The plan for this frame was made before the edit.
        ui.ctx().request_repaint();
    }
    response.rect
}
