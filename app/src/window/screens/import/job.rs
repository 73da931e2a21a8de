//! Work on a thread that counts its rows, and can be called off.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bms_client::Error;
use eframe::egui::Context;

use crate::window::file_dialog::{in_background, result_of};
use crate::window::subject::Work;

pub(super) struct Job<T> {
    work: Work<T>,
    /// Letting go of it cancels the work, and so does closing the dialog.
    done: Option<Arc<AtomicU64>>,
}

impl<T: Send + 'static> Job<T> {
    pub(super) fn start(
        context: &Context,
        work: impl FnOnce(&mut dyn FnMut(u64) -> ControlFlow<()>) -> T + Send + 'static,
    ) -> Self {
        let done = Arc::new(AtomicU64::new(0));
        let watched = Arc::downgrade(&done);
        let mut report = move |rows| {
            let Some(done) = watched.upgrade() else { return ControlFlow::Break(()) };
            done.store(rows, Ordering::Relaxed);
            ControlFlow::Continue(())
        };
        Self { work: in_background(context, move || Ok(work(&mut report))), done: Some(done) }
    }

    pub(super) fn done(&self) -> u64 {
        self.done.as_ref().map_or(0, |done| done.load(Ordering::Relaxed))
    }

    pub(super) fn cancel(&mut self) {
        self.done = None;
    }

    /// The result, once. That empties `slot`.
    pub(super) fn finished(slot: &mut Option<Self>) -> Option<Result<T, Error>> {
        result_of(&slot.as_ref()?.work).inspect(|_| *slot = None)
    }
}
