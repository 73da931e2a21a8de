//! What this computer has written to the board.

use bms_client::settings::{Notation, Sheet, parse_value};
use bms_client::words::shown;
use bms_client::{JournalEntry, Pending, explain, tr};
use bms_proto::Unit;
use eframe::egui::{Align, Button, Layout, ScrollArea, Ui};
use serde_json::Value;

use crate::window::link::Link;
use crate::window::theme::strong;
use crate::window::{widgets, wording};

const MOST_VALUES: usize = 6;

#[derive(Default)]
pub(crate) struct JournalScreen {
    entries: Option<Result<Vec<JournalEntry>, String>>,
    reading: Option<Pending<Vec<JournalEntry>>>,
}

impl JournalScreen {
    /// Writes happen on other screens, so it is read each time that it is shown.
    pub(crate) fn update(&mut self, link: &Link, is_shown: bool) {
        if !is_shown {
            *self = Self::default();
        } else if let Some(result) = self.reading.as_ref().and_then(Pending::take) {
            (self.entries, self.reading) = (Some(result.map_err(|error| error.to_string())), None);
        } else if self.entries.is_none() && self.reading.is_none() && link.view.is_live() {
            self.reading = Some(link.monitor.run(|board| board.journal()));
        }
    }

    /// The entry that the user wants taken back.
    pub(crate) fn ui(&self, ui: &mut Ui, link: &Link) -> Option<JournalEntry> {
        let mut chosen = None;
        match &self.entries {
            None if !link.view.is_live() => {
                widgets::placeholder(ui, tr!("The journal opens when the board answers"), "")
            }
            None => widgets::placeholder(ui, tr!("Reading the journal…"), ""),
            Some(Err(problem)) => widgets::placeholder(ui, tr!("The journal could not be read"), problem),
            Some(Ok(entries)) if entries.is_empty() => widgets::placeholder(
                ui,
                tr!("Nothing written yet"),
                tr!("Every change that this computer makes to this board is listed here, and can be undone."),
            ),
            Some(Ok(entries)) => {
                ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
                    for entry in entries {
                        if widgets::card(ui, |ui| card(ui, entry, link)) {
                            chosen = Some(entry.clone());
                        }
                    }
                });
            }
        }
        chosen
    }
}

fn card(ui: &mut Ui, entry: &JournalEntry, link: &Link) -> bool {
    let heading = ui.horizontal(|ui| {
        ui.label(strong(entry.shown_title(), 15.0));
        ui.weak(format!("{}  ·  {}", explain::local_time(entry.time), entry.state_text()));
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            entry.can_be_undone() && ui.add_enabled(link.view.is_live(), Button::new(tr!("Undo…"))).clicked()
        })
        .inner
    });
    for (key, old, new) in entry.values.iter().take(MOST_VALUES) {
        let text = match link.sheet.value().and_then(|sheet| setting_text(sheet, entry, key, old, new)) {
            Some(text) => text,
            // The title already says what a control changed, and to what.
            None if !entry.is_settings => tr!("Before: {old}", old = plain_text(key, old)),
            None => tr!("{key}: from {old} to {new}", old = plain_text(key, old), new = plain_text(key, new)),
        };
        widgets::caption(ui, &text);
    }
    if entry.values.len() > MOST_VALUES {
        widgets::caption(ui, &tr!("and {count} more", count = entry.values.len() - MOST_VALUES));
    }
    heading.inner
}

/// `None` if the board no longer has the setting.
fn setting_text(
    sheet: &Sheet,
    written: &JournalEntry,
    key: &str,
    old: &Value,
    new: &Value,
) -> Option<String> {
    let entry = sheet.entry(key).filter(|_| written.is_settings)?;
    let text = |value, is_new| {
        // An on or off value has the unit of its source, which is known only if that was written with it.
        let written_with = |key: &str| {
            let (_, old, new) = written.values.iter().find(|(other, ..)| other == key)?;
            raw(if is_new { new } else { old }, sheet.entry(key)?.unit)
        };
        raw(value, entry.unit).map(|raw| wording::value(entry, raw, written_with))
    };
    Some(tr!(
        "{title}, from {old} to {new}",
        title = entry.title(),
        old = text(old, false)?,
        new = text(new, true)?
    ))
}

fn plain_text(key: &str, value: &Value) -> String {
    let unit = match key {
        "soc_percent" => Unit::Permille,
        "full_mah" => Unit::MilliampHours,
        _ if value.is_boolean() => Unit::Flag,
        _ if value.is_null() => return tr!("unknown").into(),
        _ if value == "" => return tr!("none").into(),
        _ => return value.to_string(),
    };
    raw(value, unit).map_or(tr!("unknown").into(), |raw| shown(unit.of(raw)).to_string())
}

fn raw(value: &Value, unit: Unit) -> Option<i32> {
    parse_value(&value.as_str().map_or_else(|| value.to_string(), Into::into), unit, Notation::Key).ok()
}
