//! The list of groups, the search, and which settings they choose.

use bms_client::settings::{Entry, Plan, Sheet};
use bms_client::tr;
use bms_client::words::{translate, translate_in};
use bms_proto::AlarmKind;
use eframe::egui::{Align, Atom, Button, Frame, Layout, Margin, RichText, ScrollArea, Ui, vec2};

use crate::window::theme::{self, Palette, strong};
use crate::window::widgets;

const GROUPS_WIDTH: f32 = 236.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
enum Page {
    #[default]
    Common,
    Calibration,
    Group(&'static str),
}

#[derive(Default)]
pub(super) struct Editor {
    page: Page,
    search: String,
}

impl Editor {
    pub(super) fn search_field(&mut self, ui: &mut Ui) {
        ui.add(widgets::hinted(widgets::text_edit(&mut self.search, 220.0), tr!("Search settings")));
    }

    pub(super) fn search_for(&mut self, words: &str) {
        self.search = words.into();
    }

    pub(super) fn shows_calibration(&self) -> bool {
        self.page == Page::Calibration && self.search.trim().is_empty()
    }

    /// `content` gets the chosen settings, or `None` for calibration.
    pub(super) fn ui(
        &mut self,
        ui: &mut Ui,
        sheet: &Sheet,
        plan: &Plan,
        content: impl FnOnce(&mut Ui, Option<&[&Entry]>),
    ) {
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
            let entries: Vec<_> = sheet.entries().iter().filter(|entry| self.shows(entry)).collect();
            let rows = |ui: &mut Ui| content(ui, (!self.shows_calibration()).then_some(&entries[..]));
            ui.vertical(|ui| {
                widgets::card(ui, |ui| {
                    ScrollArea::vertical().id_salt(self.page).auto_shrink(false).show(ui, rows)
                })
            });
        });
    }

    fn shows(&self, entry: &Entry) -> bool {
        // English words find a setting in any language, as makers' manuals use them.
        let Entry { group, label, key, help, .. } = entry;
        let text =
            format!("{} {} {group}: {label} {key} {help}", entry.title(), translate(help)).to_lowercase();
        match self.page {
            _ if !self.search.trim().is_empty() => {
                self.search.to_lowercase().split_whitespace().all(|word| text.contains(word))
            }
            Page::Common => entry.is_common(),
            Page::Calibration => false,
            Page::Group(group) => entry.group == group,
        }
    }

    /// The protections are most of the list, so they come last, under a heading.
    fn groups(&mut self, ui: &mut Ui, sheet: &Sheet, plan: &Plan) {
        ui.spacing_mut().item_spacing.y = 0.0;
        ui.spacing_mut().button_padding.x = theme::MEDIUM;
        self.page_button(ui, Page::Common, tr!("Common settings"), RichText::default());
        self.page_button(ui, Page::Calibration, tr!("Calibration"), RichText::default());
        let (protections, functions): (Vec<_>, Vec<_>) =
            sheet.groups().partition(|(name, _)| AlarmKind::ALL.iter().any(|kind| kind.label() == *name));
        for (heading, groups) in [(tr!("FUNCTIONS"), functions), (tr!("PROTECTIONS"), protections)] {
            if !groups.is_empty() {
                Frame::new()
                    .inner_margin(Margin { left: 8, right: 0, top: 12, bottom: 4 })
                    .show(ui, |ui| widgets::caption(ui, heading));
            }
            for (name, entries) in groups {
                self.page_button(
                    ui,
                    Page::Group(name),
                    translate_in("heading", name),
                    mark(Palette::of(ui), entries, plan),
                );
            }
        }
    }

    fn page_button(&mut self, ui: &mut Ui, page: Page, name: &str, mark: RichText) {
        let button =
            Button::selectable(self.page == page && self.search.is_empty(), RichText::new(name).size(13.0));
        let button =
            if mark.is_empty() { button.right_text(Atom::default()) } else { button.right_text(mark) };
        if ui.add(button.truncate().min_size(vec2(ui.available_width(), 26.0))).clicked() {
            (self.page, self.search) = (page, String::new());
        }
    }
}

/// A cross if one of `entries` is wrong, or else how many are staged.
fn mark(palette: Palette, entries: &[Entry], plan: &Plan) -> RichText {
    let is_listed = |key: &str| entries.iter().any(|entry| entry.key == key);
    if plan.errors.iter().flat_map(|problem| &problem.keys).any(|key| is_listed(key)) {
        return strong("✗", 12.0).color(palette.danger);
    }
    match plan.changes.iter().filter(|change| is_listed(change.entry.key)).count() {
        0 => RichText::default(),
        staged => strong(staged.to_string(), 12.0).color(palette.accent),
    }
}
