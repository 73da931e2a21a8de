//! What this computer has written to the board.

use bms_client::{JournalEntry, Pending, explain};
use eframe::egui::{Align, Button, Layout, ScrollArea, Ui};

use crate::window::session::Link;
use crate::window::theme::strong;
use crate::window::widgets;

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
            None => widgets::placeholder(ui, "Reading the journal…", ""),
            Some(Err(problem)) => widgets::placeholder(ui, "The journal could not be read", problem),
            Some(Ok(entries)) if entries.is_empty() => widgets::placeholder(
                ui,
                "Nothing written yet",
                "Every change that this computer makes to this board is listed here, and can be undone.",
            ),
            Some(Ok(entries)) => {
                ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
                    for entry in entries {
                        if widgets::card(ui, |ui| card(ui, entry, link.view.is_live())) {
                            chosen = Some(entry.clone());
                        }
                    }
                });
            }
        }
        chosen
    }
}

fn card(ui: &mut Ui, entry: &JournalEntry, is_live: bool) -> bool {
    let heading = ui.horizontal(|ui| {
        ui.label(strong(&entry.title, 15.0));
        ui.weak(format!("{}  ·  {}", explain::local_time(entry.time), entry.state_text()));
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            entry.can_be_undone() && ui.add_enabled(is_live, Button::new("Undo…")).clicked()
        })
        .inner
    });
    for (key, old, new) in entry.values.iter().take(MOST_VALUES) {
        widgets::caption(ui, &format!("{key}: from {old} to {new}"));
    }
    if entry.values.len() > MOST_VALUES {
        widgets::caption(ui, &format!("and {} more", entry.values.len() - MOST_VALUES));
    }
    heading.inner
}
