//! A time range, as two fields.

use std::ops::Range;

use bms_client::recording::parse_range;
use bms_client::tr;
use bms_proto::Severity;
use eframe::egui::Ui;
use jiff::tz::TimeZone;

use super::{caption, signalled, text_field};
use crate::window::subject::moment;

/// At first, all time.
#[derive(Default)]
pub(crate) struct Period {
    from: String,
    to: String,
}

impl Period {
    pub(crate) fn of(range: &Range<i64>) -> Self {
        Self { from: moment(range.start), to: moment(range.end - 1) }
    }

    /// The range, unless the fields do not make one, which it then says.
    pub(crate) fn ui(&mut self, ui: &mut Ui) -> Option<Range<i64>> {
        ui.columns_const(|[from, to]| {
            text_field(from, tr!("From time"), &mut self.from, f32::INFINITY);
            text_field(to, tr!("To time"), &mut self.to, f32::INFINITY);
        });
        let [from, to] = [&self.from, &self.to].map(|text| Some(text.trim()).filter(|text| !text.is_empty()));
        let range = parse_range(from, to, &TimeZone::system());
        match &range {
            Ok(_) => drop(caption(
                ui,
                tr!("Type 2026-03-01 14:05, or an age such as 12h or 7d. Empty fields mean all time."),
            )),
            Err(problem) => signalled(ui, Some(Severity::Warning), &problem.to_string()),
        }
        range.ok()
    }
}
