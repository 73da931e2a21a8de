//! Listing the boards on a bus.

use std::sync::mpsc::Receiver;

use bms_client::{Board, Error, Place, Sample, Target, tr};
use bms_proto::Severity;
use eframe::egui::{Context, Ui};

use crate::window::file_dialog::{in_background, result_of};
use crate::window::theme::strong;
use crate::window::widgets;

type Boards = Result<Vec<(Place, Option<Sample>)>, Error>;

pub(crate) struct Scan {
    target: Target,
    running: Receiver<Boards>,
    boards: Option<Boards>,
}

impl Scan {
    pub(crate) fn start(context: &Context, target: Target) -> Self {
        let scanned = target.clone();
        let running = in_background(context, move || Board::scan(scanned.open()?, &scanned, &mut |_| {}));
        Self { target, running, boards: None }
    }

    pub(crate) fn is_running(&self) -> bool {
        self.boards.is_none()
    }

    /// The board that the user picks.
    pub(crate) fn ui(&mut self, ui: &mut Ui) -> Option<Target> {
        self.boards = self.boards.take().or_else(|| result_of(&self.running));
        ui.label(strong(tr!("Boards on {port}", port = self.target.port), 15.0));
        let mut chosen = None;
        match &self.boards {
            None => drop(ui.weak(tr!("Trying every make, speed and address. This takes about 20 seconds…"))),
            Some(Err(problem)) => widgets::signalled(ui, Some(Severity::Warning), &problem.to_string()),
            Some(Ok(boards)) if boards.is_empty() => {
                widgets::signalled(ui, Some(Severity::Warning), tr!("No board answered."))
            }
            Some(Ok(boards)) => {
                for (place, sample) in boards {
                    if ui.button(place.describe(sample.as_ref())).clicked() {
                        chosen = Some(self.target.at(*place));
                    }
                }
            }
        }
        chosen
    }
}
