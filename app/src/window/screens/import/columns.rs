//! The log's columns, each with what it is read as.

use bms_client::import::Column;
use bms_client::tr;
use eframe::egui::{Align, ComboBox, Label, Layout, RichText, ScrollArea, Ui, vec2};

use crate::window::theme;
use crate::window::widgets;

const HEIGHT: f32 = 340.0;
const EXAMPLE_SHARE: f32 = 0.36;
const CHOICE_WIDTH: f32 = 190.0;
/// Room for the scroll bar.
const MARGIN: f32 = 14.0;

/// A key, and the header or the pattern of headers that it is for.
type Correction = (String, String);

#[derive(Default)]
pub(super) struct Columns {
    /// Each with its label.
    shown: Vec<(Column, String)>,
    /// The keys to choose from, each with its label.
    offered: Vec<(String, String)>,
    corrections: Vec<Correction>,
}

impl Columns {
    pub(super) fn set(&mut self, mut columns: Vec<Column>) {
        // Those that are used come first, but a column keeps its line when it is corrected.
        let place = |column: &Column| self.shown.iter().position(|(old, _)| old.header == column.header);
        columns
            .sort_by_cached_key(|column| (place(column).unwrap_or(usize::MAX), column.key == Column::IGNORE));
        let keys = Column::keys(columns.len().min(999) as u16);
        self.offered = keys.into_iter().map(|key| (key.clone(), Column::label(&key))).collect();
        self.shown = columns.into_iter().map(|column| (column.clone(), Column::label(&column.key))).collect();
    }

    pub(super) fn corrections(&self) -> Vec<Correction> {
        self.corrections.clone()
    }

    /// True if the user has corrected one.
    pub(super) fn ui(&mut self, ui: &mut Ui) -> bool {
        ui.spacing_mut().item_spacing.y = theme::SMALL;
        let room =
            (ui.available_width() - CHOICE_WIDTH - MARGIN - 2.0 * ui.spacing().item_spacing.x).max(0.0);
        let (header_width, example_width) = (room * (1.0 - EXAMPLE_SHARE), room * EXAMPLE_SHARE);
        let mut is_undone = false;
        ui.horizontal(|ui| {
            let caption = |text: &str| RichText::new(text).small().weak();
            field(ui, header_width, caption(tr!("Column in the log")));
            field(ui, example_width, caption(tr!("First value")));
            ui.label(caption(tr!("Read as")));
            is_undone = !self.corrections.is_empty() && ui.small_button(tr!("Undo corrections")).clicked();
        });
        let mut chosen = None;
        let area = ScrollArea::vertical().id_salt("columns").auto_shrink(false).max_height(HEIGHT);
        area.min_scrolled_height(HEIGHT).show_rows(
            ui,
            ui.spacing().interact_size.y,
            self.shown.len(),
            |ui, lines| {
                for (column, label) in &self.shown[lines] {
                    let is_used = column.key != Column::IGNORE;
                    let text =
                        |text: &str| if is_used { RichText::new(text) } else { RichText::new(text).weak() };
                    ui.horizontal(|ui| {
                        field(ui, header_width, text(&column.header));
                        field(ui, example_width, RichText::new(&column.example).weak());
                        let list = ComboBox::from_id_salt(&column.header)
                            .width(CHOICE_WIDTH)
                            .height(320.0)
                            .truncate();
                        let list =
                            list.selected_text(text(label)).show_ui(ui, |ui| self.choices(ui, column, label));
                        widgets::name(&list.response, &tr!("Read {header} as", header = column.header));
                        chosen = chosen.take().or(list.inner.flatten());
                    });
                }
            },
        );
        if is_undone {
            self.corrections.clear();
        }
        let Some(correction) = chosen else { return is_undone };
        self.corrections.retain(|(_, header)| *header != correction.1);
        self.corrections.push(correction);
        true
    }

    fn choices(&self, ui: &mut Ui, column: &Column, shown: &str) -> Option<Correction> {
        ui.spacing_mut().item_spacing.y = 0.0;
        let mut chosen = None;
        let mut offer = |key: &str, header: &str, label: &str| {
            if ui.selectable_label(label == shown, label).clicked() {
                chosen = Some((key.into(), header.into()));
            }
        };
        if let Some(pattern) = pattern_of(&column.header) {
            offer("cell_*", &pattern, &tr!("Cells: every \"{pattern}\""));
            for (key, unit) in [("temperature_*_c", "°C"), ("temperature_*_f", "°F")] {
                offer(key, &pattern, &tr!("Probes in {unit}: every \"{pattern}\""));
            }
        }
        self.offered.iter().for_each(|(key, label)| offer(key, &column.header, label));
        chosen
    }
}

/// The header with `*` for its last number, which stands for all the columns of its series.
fn pattern_of(header: &str) -> Option<String> {
    let end = header.rfind(|letter: char| letter.is_ascii_digit())? + 1;
    let before = header[..end].trim_end_matches(|letter: char| letter.is_ascii_digit());
    (!header.contains('*')).then(|| format!("{before}*{}", &header[end..]))
}

fn field(ui: &mut Ui, width: f32, text: RichText) {
    let size = vec2(width, ui.spacing().interact_size.y);
    ui.allocate_ui_with_layout(size, Layout::left_to_right(Align::Center), |ui| {
        ui.set_min_size(size);
        ui.add(Label::new(text).truncate());
    });
}
