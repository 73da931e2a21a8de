//! Keeping the chart up to date, with one query at a time.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use bms_client::recording::{Live, unix_ms};
use bms_client::words::Scale;
use bms_client::{Error, Logged};
use eframe::egui::Context;

use super::chart::Chart;
use super::span::Span;
use crate::window::file_dialog::in_background;
use crate::window::subject::{Subject, Work, finished, in_library};

const LEAST_PAUSE: Duration = Duration::from_millis(500);
/// Following new samples takes at most one part in so many of a core.
const PAUSE_PER_WORK: u32 = 10;

/// All that a chart depends on, beside the samples.
#[derive(PartialEq)]
struct Request {
    span: Span,
    scale: Scale,
    records: usize,
}

#[derive(Default)]
pub(super) struct Feed {
    /// The chart, or that there are no samples, or why there is none.
    pub(super) latest: Option<Result<Option<Chart>, Error>>,
    asked: Option<(Request, Instant)>,
    working: Option<Work<Option<Chart>>>,
    /// When to look for new samples, if more were to come.
    due: Option<Instant>,
    awaits_samples: bool,
}

impl Feed {
    pub(super) fn follow(
        &mut self,
        context: &Context,
        subject: &Subject<'_>,
        is_live: bool,
        span: &Span,
        records: &Arc<[Logged]>,
    ) {
        if let Some(result) = finished(&mut self.working) {
            let took = self.asked.as_ref().map_or(Duration::ZERO, |(_, asked)| asked.elapsed());
            (self.latest, self.due) =
                (Some(result), Some(Instant::now() + LEAST_PAUSE.max(took * PAUSE_PER_WORK)));
        }
        let now = unix_ms(SystemTime::now());
        let grows = (is_live || subject.link.is_some_and(|link| link.view.recording.is_some()))
            && !matches!(span, Span::Fixed(range) if range.end < now);
        // The monitor's news bring the frames, so no repaint is asked for.
        let is_due = (grows || self.awaits_samples) && self.due.is_some_and(|due| Instant::now() >= due);
        let request = Request { span: span.clone(), scale: Scale::current(), records: records.len() };
        if self.working.is_some()
            || (!is_due && self.asked.as_ref().is_some_and(|(asked, _)| *asked == request))
        {
            return;
        }
        (self.asked, self.awaits_samples) = (Some((request, Instant::now())), grows);
        let (key, span, records) = (subject.key.clone(), span.clone(), records.clone());
        self.working = Some(match subject.link.filter(|_| is_live) {
            Some(link) => {
                let live = link.monitor.live(Live::clone);
                in_background(context, move || Ok(Chart::live(&live, now, &span, &records)))
            }
            None => in_library(context, subject.data, move |library| {
                Chart::recorded(library, &key, &span, &records)
            }),
        });
    }
}
