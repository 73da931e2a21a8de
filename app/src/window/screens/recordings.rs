//! The boards of which something is kept: opening, exporting and deleting it.

use bms_client::recording::{Deleted, Recorded};
use bms_client::{DataDir, Error, Protocol, tr};
use bms_proto::Severity;
use eframe::egui::{Align, Button, Layout, ScrollArea, Ui};

use crate::window::exporter::{Exporter, Rows};
use crate::window::file_dialog::Picker;
use crate::window::link::Link;
use crate::window::subject::{Work, finished, in_library, moment};
use crate::window::theme::{self, strong};
use crate::window::widgets::{self, Choice, Dialog, Period};

/// While a recording runs, the list is read again after so many of its samples.
const SAMPLES_PER_LISTING: u64 = 3;

pub(crate) enum Request {
    Open(Box<Recorded>),
    /// What was read of the board with this key may have been deleted.
    Forget(String),
}

struct Listing {
    boards: Vec<Recorded>,
    bytes: u64,
}

struct Deletion {
    board: Recorded,
    period: Period,
    with_history: bool,
    running: Option<Work<Deleted>>,
}

#[derive(Default)]
pub(crate) struct RecordingsScreen {
    listing: Option<Result<Listing, Error>>,
    reading: Option<Work<Listing>>,
    /// How far the recording was, if one ran, when the list was asked for.
    asked_at: Option<Option<u64>>,
    deletion: Option<Deletion>,
    outcome: Option<Result<String, String>>,
    exporter: Exporter,
    wants_import: bool,
}

impl RecordingsScreen {
    pub(crate) fn update(&mut self, is_shown: bool) {
        self.asked_at = self.asked_at.filter(|_| is_shown);
    }

    /// Whether the user has just asked to import a log.
    pub(crate) fn take_import_request(&mut self) -> bool {
        std::mem::take(&mut self.wants_import)
    }

    pub(crate) fn list_again(&mut self) {
        self.asked_at = None;
    }

    /// A board can be opened only without a `link`.
    pub(crate) fn ui(
        &mut self,
        ui: &mut Ui,
        data: &DataDir,
        picker: &Picker,
        link: Option<&Link>,
    ) -> Option<Request> {
        let listing = finished(&mut self.reading).or(self.listing.take());
        let recording = link.and_then(|link| link.view.recording.as_ref());
        let now = Some(recording.map(|recording| recording.samples.div_ceil(SAMPLES_PER_LISTING)));
        if self.asked_at != now && self.reading.is_none() {
            self.asked_at = now;
            self.reading = Some(in_library(ui.ctx(), data, |library| {
                Ok(Listing { boards: library.boards()?, bytes: library.size()? })
            }));
        }
        widgets::card(ui, |ui| {
            ui.horizontal(|ui| {
                ui.label(strong(tr!("Recorded boards"), 15.0));
                ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                    self.wants_import = ui.button(tr!("Import a log…")).clicked();
                });
            });
            match &listing {
                Some(Ok(listing)) => {
                    ui.weak(tr!("The database on this computer takes {size}.", size = size(listing.bytes)));
                }
                Some(Err(problem)) => widgets::signalled(ui, Some(Severity::Trip), &problem.to_string()),
                None => drop(ui.weak(tr!("Reading…"))),
            }
            self.exporter.ui(ui, picker);
            self.outcome.iter().for_each(|outcome| widgets::outcome(ui, outcome));
        });
        let mut request = None;
        if let Some(Ok(Listing { boards, .. })) = &listing {
            if boards.is_empty() {
                let advice = tr!("While a board is connected, press Record at the bottom left.");
                widgets::placeholder(ui, tr!("Nothing is recorded yet"), advice);
            }
            ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
                for board in boards {
                    if ui
                        .push_id(&board.key, |ui| widgets::card(ui, |ui| self.row(ui, board, data, link)))
                        .inner
                    {
                        request = Some(Request::Open(board.clone().into()));
                    }
                }
            });
        }
        self.listing = listing;
        request.or(self.delete(ui, data))
    }

    /// True to open the board.
    fn row(&mut self, ui: &mut Ui, board: &Recorded, data: &DataDir, link: Option<&Link>) -> bool {
        let buttons = |ui: &mut Ui| {
            let is_idle = self.exporter.is_idle();
            if ui.add_enabled(is_idle, Button::new(tr!("Delete…"))).clicked() {
                let (board, period) = (board.clone(), Period::default());
                (self.deletion, self.outcome) =
                    (Some(Deletion { board, period, with_history: false, running: None }), None);
            }
            if ui.add_enabled(is_idle && board.samples > 0, Button::new(tr!("Export…"))).clicked() {
                self.outcome = None;
                self.exporter.ask(
                    Rows::Samples(data.clone(), board.key.clone()),
                    &board.title,
                    Period::default(),
                );
            }
            let opens = link.is_none() && ui.add(widgets::primary_button(ui, tr!("Open"), false)).clicked();
            ui.with_layout(Layout::top_down(Align::Min), |ui| describe(ui, board));
            opens
        };
        ui.horizontal_top(|ui| ui.with_layout(Layout::right_to_left(Align::Min), buttons).inner).inner
    }

    fn delete(&mut self, ui: &Ui, data: &DataDir) -> Option<Request> {
        let deletion = self.deletion.as_mut()?;
        let key = deletion.board.key.clone();
        if let Some(result) = finished(&mut deletion.running) {
            let said = result.map(|Deleted { samples, records, .. }| {
                tr!("Deleted {samples} samples and {records} history records.")
            });
            (self.outcome, self.deletion) = (Some(said.map_err(|error| error.to_string())), None);
            self.asked_at = None;
            ui.ctx().request_repaint();
            return Some(Request::Forget(key));
        }
        let title = tr!("Delete the recording of {board}?", board = deletion.board.title);
        let (mut dialog, mut range) = (Dialog::new(&title, tr!("Delete")), None);
        (dialog.dangerous, dialog.busy) = (true, deletion.running.is_some());
        let choice = dialog.show(ui, |ui| {
            range = deletion.period.ui(ui);
            ui.checkbox(&mut deletion.with_history, tr!("Also its history records"));
            let warning = tr!("This cannot be undone. Nothing on the board itself is deleted.");
            widgets::signalled(ui, Some(Severity::Warning), warning);
            range.is_some()
        });
        let with_history = deletion.with_history;
        match (choice?, range) {
            (Choice::Confirm, Some(range)) => {
                deletion.running = Some(in_library(ui.ctx(), data, move |library| {
                    library.delete(&key, range, with_history)
                }));
            }
            _ => self.deletion = None,
        }
        None
    }
}

fn describe(ui: &mut Ui, board: &Recorded) {
    ui.spacing_mut().item_spacing.y = theme::SMALL;
    ui.label(strong(&board.title, 15.0));
    ui.label(match board.first.zip(board.last) {
        Some((first, last)) => tr!("{first} to {last}", first = moment(first), last = moment(last)),
        None => tr!("No samples. Last seen {time}", time = moment(board.seen)),
    });
    let Recorded { samples, records, protocol, .. } = board;
    let serial = board.identity.serial.as_deref().unwrap_or(tr!("unknown"));
    let size = size(board.bytes);
    let parts = match protocol {
        Protocol::Imported => [tr!("{samples} samples, {size}"), protocol.to_string()],
        _ => [
            tr!("{samples} samples, {records} history records, {size}"),
            tr!("{protocol} protocol, serial number {serial}"),
        ],
    };
    widgets::caption(ui, &parts.join("  ·  "));
}

fn size(bytes: u64) -> String {
    match bytes {
        ..1_000_000 => format!("{} kB", bytes.div_ceil(1000)),
        _ => format!("{:.1} MB", bytes as f64 / 1e6),
    }
}
