//! The board itself: its LEDs and display, outputs and pins, and what it has counted for life.

use std::time::Duration;

use bms_client::words::translate;
use bms_client::{Board, Capability, explain, tr};
use bms_proto::settings::PinFunction;
use bms_proto::{Activity, Display, Statistics};
use eframe::egui::{ScrollArea, Ui};

use crate::window::fetched::Fetched;
use crate::window::link::Link;
use crate::window::widgets::{self, front, section};
use crate::window::{theme, wording};

const DISPLAY_READ_EVERY: Duration = Duration::from_millis(750);
const STATISTICS_READ_EVERY: Duration = Duration::from_secs(3);
const FRONT_WIDTH: f32 = 228.0;

type Rows = Vec<(String, String)>;

#[derive(Default)]
pub(crate) struct BoardScreen {
    display: Fetched<Display>,
    statistics: Fetched<Statistics>,
}

impl BoardScreen {
    pub(crate) fn update(&mut self, link: &Link, is_shown: bool) {
        if !is_shown {
            // Kept while they are grey anyway; otherwise they would pass for live when the screen returns.
            if link.view.is_live() {
                *self = Self::default();
            }
            return;
        }
        if link.why_not(Capability::Display).is_none() {
            self.display.follow(&link.monitor, &link.view, Some(DISPLAY_READ_EVERY), Board::display);
        }
        if link.why_not(Capability::Statistics).is_none() {
            self.statistics.follow(&link.monitor, &link.view, Some(STATISTICS_READ_EVERY), Board::statistics);
        }
    }

    pub(crate) fn ui(&self, ui: &mut Ui, link: &Link) {
        let palette = link.palette(ui);
        ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            ui.columns_const(|[left, right]| {
                if let Some(activity) = &link.sample.snapshot.activity {
                    section(left, tr!("LEDs, display and outputs"), |ui| self.front(ui, link, activity));
                    section(left, tr!("Pins"), |ui| pins(ui, link, activity));
                }
                let emptier = if link.sample.snapshot.activity.is_some() { &mut *right } else { left };
                section(emptier, tr!("Identity"), |ui| widgets::table(ui, palette, &identity(link)));
                if let Some(reason) = link.why_not(Capability::Statistics) {
                    return section(right, tr!("Lifetime"), |ui| drop(ui.weak(reason)));
                }
                section(right, tr!("Lifetime"), |ui| {
                    widgets::fetched_table(ui, link, &self.statistics, |statistics| rows(statistics).0);
                });
                if let Some((_, counts)) = self.statistics.value().map(rows) {
                    section(right, tr!("Protections that have acted"), |ui| {
                        if counts.is_empty() {
                            ui.colored_label(palette.weak, tr!("None so far."));
                        }
                        widgets::table(ui, palette, &counts);
                    });
                }
            });
        });
    }

    fn front(&self, ui: &mut Ui, link: &Link, activity: &Activity) {
        let (palette, is_live) = (link.palette(ui), link.view.is_live());
        let width = FRONT_WIDTH.min(ui.available_width() / 2.0);
        ui.horizontal_top(|ui| {
            ui.vertical(|ui| {
                ui.set_width(width);
                front::leds(ui, palette, activity.leds, width, is_live);
                match link
                    .why_not(Capability::Display)
                    .map(Into::into)
                    .or(self.display.failure().map(ToString::to_string))
                {
                    Some(reason) => drop(widgets::caption(ui, &reason)),
                    None => {
                        front::display(
                            ui,
                            palette,
                            &self.display.value().copied().unwrap_or_default(),
                            width,
                            is_live,
                        );
                    }
                }
            });
            ui.add_space(theme::MEDIUM);
            ui.vertical(|ui| front::outputs(ui, palette, activity));
        });
    }
}

/// The totals and extremes, and apart from them the count of each protection.
fn rows(statistics: &Statistics) -> (Rows, Rows) {
    let mut totals = explain::statistics_rows(statistics);
    let counts = totals.split_off(totals.len().saturating_sub(statistics.protections().count()));
    (totals, counts)
}

fn pins(ui: &mut Ui, link: &Link, activity: &Activity) {
    widgets::fetched_table(ui, link, &link.sheet, |sheet| {
        let row = |(index, (function, inverted)): (usize, (PinFunction, bool))| {
            let state = match (function.is_output(), activity.active_pins >> index & 1 == 1) {
                _ if function == PinFunction::None => {
                    return (tr!("Pin {number}", number = index + 1), tr!("Unused").into());
                }
                (true, true) => tr!("Output on  ●"),
                (true, false) => tr!("Output off"),
                (false, true) => tr!("Input asserted  ●"),
                (false, false) => tr!("Input not asserted"),
            };
            let wiring = if inverted { tr!("  (inverted)") } else { "" };
            (
                tr!("Pin {number}: {function}", number = index + 1, function = translate(function.label())),
                format!("{state}{wiring}"),
            )
        };
        wording::pins(sheet).into_iter().enumerate().map(row).collect()
    });
}

fn identity(link: &Link) -> Rows {
    let identity = &link.sample.identity;
    let all = [
        (tr!("Name"), &identity.name),
        (tr!("User text"), &identity.user_text),
        (tr!("Model"), &identity.model),
        (tr!("Hardware"), &identity.hardware),
        (tr!("Firmware"), &identity.firmware),
        (tr!("Serial number"), &identity.serial),
    ];
    let known = all.into_iter().filter_map(|(name, text)| Some((name.into(), text.as_deref()?.into())));
    known.chain([(tr!("Protocol").into(), link.sample.protocol.to_string())]).collect()
}
