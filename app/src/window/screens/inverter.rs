//! What the inverter is being told, and why.

use std::time::Duration;

use bms_client::words::translate;
use bms_client::{Board, Capability, explain, tr};
use bms_proto::Severity;
use bms_proto::inverter::{CanDialect, CanFrame, SerialDialect};
use bms_proto::native::Told;
use bms_proto::settings::{Settings, ids};
use eframe::egui::{CollapsingHeader, RichText, ScrollArea, Ui};

use crate::window::fetched::Fetched;
use crate::window::link::Link;
use crate::window::theme::{self, strong};
use crate::window::{widgets, wording};

const READ_EVERY: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(crate) struct InverterScreen {
    told: Fetched<Told>,
    frames: Fetched<Vec<CanFrame>>,
    shows_frames: bool,
}

impl InverterScreen {
    pub(crate) fn update(&mut self, link: &Link, is_shown: bool) {
        // What is not being read would pass for live when it is shown again.
        if !is_shown || link.why_not(Capability::Inverter).is_some() {
            return *self = Self::default();
        }
        self.told.follow(&link.monitor, &link.view, Some(READ_EVERY), Board::told);
        if self.shows_frames {
            self.frames.follow(&link.monitor, &link.view, Some(READ_EVERY), Board::can_frames);
        } else {
            self.frames = Fetched::default();
        }
    }

    /// True if the user wants to choose a dialect.
    pub(crate) fn ui(&mut self, ui: &mut Ui, link: &Link) -> bool {
        if let Some(reason) = link.why_not(Capability::Inverter) {
            widgets::placeholder(ui, tr!("This board does not say what it tells its inverter"), reason);
            return false;
        }
        let page = |ui: &mut Ui| {
            let wants_settings = self.warnings(ui, link);
            let is_off = self.is_off(link);
            let title =
                if is_off { tr!("What an inverter would be told") } else { tr!("What the inverter is told") };
            widgets::section(ui, title, |ui| {
                widgets::fetched_table(ui, link, &self.told, explain::told_rows)
            });
            let frames = CollapsingHeader::new(strong(tr!("CAN frames"), 15.0));
            self.shows_frames =
                widgets::card(ui, |ui| frames.show(ui, |ui| self.frames(ui, link)).body_returned.is_some());
            wants_settings
        };
        ScrollArea::vertical().auto_shrink(false).show(ui, page).inner
    }

    fn is_off(&self, link: &Link) -> bool {
        self.told.value().is_some_and(|told| !told.is_slave)
            && link.sheet.value().is_some_and(|sheet| dialects(&wording::settings(sheet)).is_empty())
    }

    /// A slave's own dialects are not in use, so it gets none.
    fn warnings(&self, ui: &mut Ui, link: &Link) -> bool {
        let (Some(Told { is_slave: false, .. }), Some(sheet)) = (self.told.value(), link.sheet.value())
        else {
            return false;
        };
        let (dialects, mut clicked) = (dialects(&wording::settings(sheet)), false);
        let mut banner = |severity, headline: &str, detail: &str| {
            widgets::banner(ui, link.palette(ui), Some(severity), headline, |ui| {
                ui.label(detail);
                ui.add_space(theme::SMALL);
                clicked |= ui.button(tr!("Choose a dialect in Settings")).clicked();
            });
        };
        if dialects.is_empty() {
            banner(Severity::Notice, tr!("No dialect is on"), tr!("The board tells no inverter anything."));
        }
        for (name, misfit) in dialects {
            if let Some(misfit) = misfit {
                banner(
                    Severity::Warning,
                    &tr!("The pack does not fit the {name} dialect", name = translate(name)),
                    translate(misfit),
                );
            }
        }
        clicked
    }

    fn frames(&self, ui: &mut Ui, link: &Link) {
        match (self.frames.value(), self.frames.failure()) {
            (Some(frames), _) if frames.is_empty() => drop(ui.weak(tr!("The board sends no CAN frames."))),
            (Some(frames), _) => {
                let lines: Vec<_> = frames.iter().map(explain::frame_text).collect();
                ui.label(RichText::new(lines.join("\n")).monospace().color(link.palette(ui).text));
            }
            (None, Some(failure)) => widgets::signalled(ui, Some(Severity::Warning), &failure.to_string()),
            (None, None) => drop(ui.weak(tr!("Reading…"))),
        }
    }
}

/// The name of each dialect that is on, and why the pack does not fit it.
fn dialects(settings: &Settings) -> Vec<(&'static str, Option<&'static str>)> {
    let on = [ids::CAN_DIALECT, ids::SERIAL_DIALECT, ids::ACCESSORY_DIALECT].into_iter().filter_map(|id| {
        let code = settings.get(id).filter(|code| *code != 0)?;
        let known = if id == ids::CAN_DIALECT {
            CanDialect::from_code(code).map(|dialect| (dialect.label(), dialect.misfit(settings)))
        } else {
            SerialDialect::from_code(code).map(|dialect| (dialect.label(), dialect.misfit(settings)))
        };
        // One of newer firmware is on all the same.
        Some(known.unwrap_or_default())
    });
    on.collect()
}
