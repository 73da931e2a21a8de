//! What the user knows of a log that the log does not say.

use std::path::Path;

use bms_client::import::{DateOrder, Log, Options, Sign, parse_cells};
use bms_client::{Error, tr};
use bms_proto::{Chemistry, MilliampHours};
use eframe::egui::{ComboBox, Ui};

use crate::window::theme;
use crate::window::widgets;

const MOST_NAME_CHARACTERS: usize = 80;

#[derive(Default)]
pub(super) struct Form {
    name: String,
    chemistry: Option<Chemistry>,
    capacity: String,
    sign: Option<Sign>,
    cells: String,
    date_order: Option<DateOrder>,
    zone: String,
    start: String,
}

impl Form {
    pub(super) fn name(&self) -> &str {
        self.name.trim()
    }

    pub(super) fn suggest_name(&mut self, file: &Path) {
        if self.name().is_empty() {
            self.name = file
                .file_stem()
                .unwrap_or_default()
                .to_string_lossy()
                .chars()
                .take(MOST_NAME_CHARACTERS)
                .collect();
        }
    }

    /// The choices that change how the log is read.
    pub(super) fn options(&self) -> Result<Options, Error> {
        let mut options = Options::default();
        options.cells = filled(&self.cells).map(parse_cells).transpose()?;
        options.date_order = self.date_order;
        options.set_times(filled(&self.zone), filled(&self.start))?;
        Ok(options)
    }

    /// Adds the choices that need no new reading.
    pub(super) fn complete(&self, log: &mut Log) {
        log.chemistry = self.chemistry;
        log.capacity = self.capacity();
        log.sign = self.sign.or(log.sign);
    }

    fn capacity(&self) -> Option<MilliampHours> {
        let typed = self.capacity.to_lowercase();
        let number = typed.trim().trim_end_matches("ah").trim();
        // 1,200 has two readings.
        if number.split_once(',').is_some_and(|(_, fraction)| fraction.len() == 3) {
            return None;
        }
        let amp_hours: f64 = number.replace(',', ".").parse().ok()?;
        (0.1..=20_000.0).contains(&amp_hours).then(|| MilliampHours((amp_hours * 1000.0).round() as i32))
    }

    /// What the user has yet to give before the log can be stored.
    pub(super) fn lack(&self, log: &Log) -> Option<&'static str> {
        if self.sign.or(log.sign).is_none() {
            Some(tr!(
                "The cells' voltages do not tell which way the current flows. Choose it under \"Sign of the current\"."
            ))
        } else if self.name().is_empty() {
            Some(tr!("Give the recording a name."))
        } else if filled(&self.capacity).is_some() && self.capacity().is_none() {
            Some(tr!("The capacity is a number from 0.1 to 20000 Ah, such as 280."))
        } else {
            None
        }
    }

    pub(super) fn doubt(&self, log: &Log) -> Option<&'static str> {
        let differs = self.sign.zip(log.sign).is_some_and(|(chosen, found)| chosen != found);
        differs.then_some(tr!(
            "The current's sign is taken as you say, but the cells' voltages point the other way."
        ))
    }

    /// True if the log must be read again.
    pub(super) fn ui(&mut self, ui: &mut Ui, log: Option<&Log>) -> bool {
        ui.spacing_mut().item_spacing.y = theme::SMALL;
        text(ui, tr!("Name of the recording"), &mut self.name, "");
        ui.columns_const(|[left, right]| {
            let chemistries = Chemistry::ALL.iter().map(|chemistry| (*chemistry, chemistry.label()));
            list(left, tr!("Chemistry"), &mut self.chemistry, tr!("Detect"), chemistries);
            text(right, tr!("Capacity (Ah)"), &mut self.capacity, tr!("If you know it"));
        });
        let found = match log.map(|log| log.sign) {
            Some(Some(sign)) => tr!("Found: {sign}", sign = sign.label()),
            Some(None) => tr!("Choose…").into(),
            None => tr!("Detect").into(),
        };
        let signs = [Sign::ChargePositive, Sign::DischargePositive].map(|sign| (sign, sign.label()));
        list(ui, tr!("Sign of the current"), &mut self.sign, &found, signs);
        ui.add_space(theme::MEDIUM);
        ui.weak(tr!("Only if the log needs them:"));
        let orders = [
            (DateOrder::DayFirst, tr!("Day, month, year")),
            (DateOrder::MonthFirst, tr!("Month, day, year")),
            (DateOrder::YearFirst, tr!("Year, month, day")),
        ];
        let mut has_changed = false;
        ui.columns_const(|[left, right]| {
            has_changed |= text(left, tr!("Cell range"), &mut self.cells, tr!("All, or such as 33-64"));
            has_changed |= list(right, tr!("Date order"), &mut self.date_order, tr!("Detect"), orders);
        });
        ui.columns_const(|[left, right]| {
            has_changed |= text(left, tr!("Time zone"), &mut self.zone, tr!("Local, or such as UTC"));
            has_changed |= text(right, tr!("Start of the log"), &mut self.start, tr!("As 2026-03-01 14:05"));
        });
        has_changed
    }
}

fn filled(text: &str) -> Option<&str> {
    Some(text.trim()).filter(|text| !text.is_empty())
}

/// True if it was changed.
fn text(ui: &mut Ui, label: &str, text: &mut String, hint: &str) -> bool {
    widgets::caption(ui, label);
    let field = ui.add(widgets::hinted(widgets::text_edit(text, f32::INFINITY), hint));
    widgets::name(&field, label);
    ui.add_space(theme::SMALL);
    field.changed()
}

/// True if it was changed.
fn list<'a, T: Copy + PartialEq>(
    ui: &mut Ui,
    label: &str,
    value: &mut Option<T>,
    none: &'a str,
    choices: impl IntoIterator<Item = (T, &'a str)>,
) -> bool {
    let named = choices.into_iter().map(|(choice, name)| (Some(choice), name));
    let choices: Vec<_> = [(None, none)].into_iter().chain(named).collect();
    let before = *value;
    let shown = choices.iter().find(|(choice, _)| *choice == before).map_or(none, |(_, name)| name);
    let caption = widgets::caption(ui, label);
    let list =
        ComboBox::from_id_salt(label).width(ui.available_width()).selected_text(shown).show_ui(ui, |ui| {
            for (choice, name) in &choices {
                ui.selectable_value(value, *choice, *name);
            }
        });
    list.response.labelled_by(caption.id);
    ui.add_space(theme::SMALL);
    *value != before
}
