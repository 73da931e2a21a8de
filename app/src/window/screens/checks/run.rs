//! Gathering what the checks need, in stages that leave the board free to be polled and recorded.

use std::ops::ControlFlow;

use bms_client::checks::{Scope, Visit};
use bms_client::recording::Live;
use bms_client::{Capability, Error, Pending, tr};
use eframe::egui::{Context, ProgressBar, Ui};

use crate::window::file_dialog::{in_background, result_of};
use crate::window::screens::history::HistoryScreen;
use crate::window::subject::{Subject, Work, in_library};
use crate::window::theme::{Palette, strong};

enum Stage {
    History { is_skipped: bool },
    Settings(Pending<Visit>),
    Samples(Work<Visit>),
}

pub(super) struct Run {
    scope: Scope,
    stage: Stage,
}

impl Run {
    pub(super) fn start(
        context: &Context,
        subject: &Subject<'_>,
        scope: Scope,
        history: &mut HistoryScreen,
    ) -> Self {
        context.request_repaint();
        let stage = if subject.link.is_some() {
            history.reload();
            Stage::History { is_skipped: false }
        } else {
            let (key, scope) = (subject.key.clone(), scope.clone());
            Stage::Samples(in_library(context, subject.data, move |library| {
                Visit::of_recording(library, &key, &scope)
            }))
        };
        Self { scope, stage }
    }

    pub(super) fn needs_history(&self) -> bool {
        matches!(self.stage, Stage::History { .. })
    }

    /// The visit, once it is complete.
    pub(super) fn advance(
        &mut self,
        context: &Context,
        subject: &Subject<'_>,
        history: &HistoryScreen,
    ) -> Option<Result<Visit, Error>> {
        let has_history = subject.link.is_some_and(|link| link.why_not(Capability::History).is_none());
        self.stage = match &self.stage {
            Stage::History { is_skipped: false } if has_history && !history.is_settled() => return None,
            Stage::History { .. } => Stage::Settings(subject.link?.monitor.run(Visit::begin)),
            Stage::Settings(pending) => {
                let mut visit = match pending.take()? {
                    Ok(visit) => visit,
                    Err(error) => return Some(Err(error)),
                };
                let (mut scope, data) = (self.scope.clone(), subject.data.clone());
                scope.live = subject.link?.monitor.live(Live::clone);
                visit.warnings.extend(history.failure().map(ToString::to_string));
                let (records, is_complete) = (history.records().clone(), history.is_complete());
                Stage::Samples(in_background(context, move || {
                    if has_history {
                        visit.set_history(records.to_vec(), is_complete, &scope);
                    }
                    visit.finish(Some(&data), &scope)
                }))
            }
            Stage::Samples(work) => return result_of(work),
        };
        None
    }

    /// Breaks if the user cancels.
    pub(super) fn ui(&mut self, ui: &mut Ui, history: &HistoryScreen) -> ControlFlow<()> {
        let (share, doing) = match self.stage {
            Stage::History { .. } => {
                (0.2, tr!("Reading the history: {count} records", count = history.records().len()))
            }
            Stage::Settings(_) => (0.5, tr!("Reading the settings").into()),
            Stage::Samples(_) => (0.8, tr!("Reading the recording").into()),
        };
        ui.label(strong(doing, 15.0));
        ui.add(ProgressBar::new(share).desired_height(10.0).fill(Palette::of(ui).accent));
        let buttons = |ui: &mut Ui| {
            let is_cancelled = ui.button(tr!("Cancel")).clicked();
            if let Stage::History { is_skipped } = &mut self.stage {
                *is_skipped |= ui.button(tr!("Skip the rest of the history")).clicked();
            }
            if is_cancelled { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        ui.horizontal(buttons).inner
    }
}
