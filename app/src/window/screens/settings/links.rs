//! The cells' link resistances, as a grid.

use bms_client::settings::Entry;
use bms_client::tr;
use bms_client::words::translate;
use eframe::egui::{Grid, Ui};

use super::row::Rows;
use crate::window::{theme, widgets};

const FIELD_WIDTH: f32 = 76.0;

/// The links among `entries`. One beyond the last cell is shown only if it has a value or a problem.
pub(super) fn ui(ui: &mut Ui, rows: &mut Rows<'_>, entries: &[&Entry]) {
    let links = entries.iter().filter_map(|entry| Some((i32::from(entry.link_cell()?), *entry)));
    let cells = links.clone().next().and_then(|_| rows.planned("cell_count")).unwrap_or(i32::MAX);
    let links: Vec<_> = links
        .filter(|(cell, entry)| {
            *cell <= cells || entry.value != 0 || rows.is_staged(entry) || rows.is_wrong(entry)
        })
        .collect();
    let Some((_, first)) = links.first() else { return };
    widgets::caption(
        ui,
        &tr!("{help} {range} each.", help = translate(first.help), range = first.range_text()),
    );
    ui.add_space(theme::SMALL);
    let per_row = ((ui.available_width() / (FIELD_WIDTH + 52.0)) as usize).clamp(1, 8);
    Grid::new("links").spacing([theme::WIDE, theme::MEDIUM]).show(ui, |ui| {
        for row in links.chunks(per_row) {
            for (cell, entry) in row {
                ui.vertical(|ui| {
                    ui.spacing_mut().item_spacing = [theme::SMALL, 2.0].into();
                    widgets::caption(ui, &tr!("Cell {cell}"));
                    ui.horizontal(|ui| {
                        ui.push_id(entry.key, |ui| rows.field(ui, entry, FIELD_WIDTH));
                        ui.weak(entry.unit.shown_as().0);
                    });
                });
            }
            ui.end_row();
        }
    });
}
