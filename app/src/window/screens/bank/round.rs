//! One job for each pack, in turn, so that the polls go on between them.

use std::collections::VecDeque;

use bms_client::{Board, Error, Monitor, Pending};
use eframe::egui::{ProgressBar, Ui};

use crate::window::theme::Palette;

type Job<T> = Box<dyn FnOnce(&mut Board) -> Result<T, Error> + Send>;

pub(super) struct Round<T> {
    waiting: VecDeque<(u8, Job<T>)>,
    running: Option<(u8, Pending<T>)>,
    pub(super) results: Vec<(u8, Result<T, Error>)>,
}

impl<T: Send + 'static> Round<T> {
    pub(super) fn new<J>(jobs: impl IntoIterator<Item = (u8, J)>) -> Self
    where
        J: FnOnce(&mut Board) -> Result<T, Error> + Send + 'static,
    {
        let waiting = jobs.into_iter().map(|(address, job)| (address, Box::new(job) as Job<T>)).collect();
        Self { waiting, running: None, results: Vec::new() }
    }

    pub(super) fn is_done(&self) -> bool {
        self.running.is_none() && self.waiting.is_empty()
    }

    /// The result that has just come in. The next pack waits for [`Self::go_on`].
    pub(super) fn collect(&mut self) -> Option<&Result<T, Error>> {
        let (address, pending) = self.running.as_ref()?;
        self.results.push((*address, pending.take()?));
        self.running = None;
        self.results.last().map(|(_, result)| result)
    }

    pub(super) fn go_on(&mut self, monitor: &Monitor) {
        if self.running.is_none()
            && let Some((address, job)) = self.waiting.pop_front()
        {
            self.running = Some((address, monitor.run(move |board| board.with_pack(address, job))));
        }
    }

    /// Ends the packs that still wait, each with this error.
    pub(super) fn spare_the_rest(&mut self, why: impl Fn() -> Error) {
        self.results.extend(self.waiting.drain(..).map(|(address, _)| (address, Err(why()))));
    }

    pub(super) fn update(&mut self, monitor: &Monitor) {
        self.collect();
        self.go_on(monitor);
    }

    /// A bar under the sentence that `doing` makes of the address, until it is done.
    pub(super) fn progress(&self, ui: &mut Ui, doing: impl FnOnce(u8) -> String) {
        let Some((address, _)) = &self.running else { return };
        let share = self.results.len() as f32 / (self.results.len() + 1 + self.waiting.len()) as f32;
        ui.weak(doing(*address));
        ui.add(ProgressBar::new(share).desired_height(10.0).fill(Palette::of(ui).accent));
    }
}
