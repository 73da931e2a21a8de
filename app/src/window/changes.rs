//! A plan's changes, old beside new.

use bms_client::settings::{Plan, Sheet};
use bms_client::tr;
use eframe::egui::{Grid, Ui};

use super::theme::{self, strong};
use super::wording;

/// Each setting's title, its old value and its new one.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Changes(Vec<[String; 3]>);

impl Changes {
    pub(super) fn of(sheet: &Sheet, plan: &Plan) -> Self {
        let old = |key: &str| sheet.entry(key).map(|entry| entry.value);
        let new = |key: &str| planned(sheet, plan, key);
        let rows = plan.changes.iter().map(|change| {
            let entry = &change.entry;
            [entry.title(), wording::value(entry, entry.value, old), wording::value(entry, change.new, new)]
        });
        Self(rows.collect())
    }

    pub(super) fn ui(&self, ui: &mut Ui) {
        let grid = Grid::new("changes")
            .striped(true)
            .min_col_width(100.0)
            .min_row_height(20.0)
            .spacing([theme::WIDE, theme::SMALL]);
        grid.show(ui, |ui| {
            // Or a title would sit lower than the values beside it.
            ui.spacing_mut().interact_size.y = 20.0;
            for heading in [tr!("Setting"), tr!("Now"), tr!("New")] {
                ui.weak(heading);
            }
            ui.end_row();
            for [title, old, new] in &self.0 {
                ui.horizontal(|ui| {
                    ui.set_min_width(360.0);
                    ui.label(title);
                });
                ui.weak(old);
                ui.label(strong(new, 14.0));
                ui.end_row();
            }
        });
    }
}

/// The value that a setting has once `plan` is applied.
pub(super) fn planned(sheet: &Sheet, plan: &Plan, key: &str) -> Option<i32> {
    let change = plan.changes.iter().find(|change| change.entry.key == key);
    change.map(|change| change.new).or_else(|| sheet.entry(key).map(|entry| entry.value))
}
