//! The settings that the packs do not agree on.

use bms_client::bank::{Difference, Round, differences};
use bms_client::settings::Sheet;
use bms_client::words::Preferences;
use bms_client::{Board, tr};
use bms_proto::Severity;
use eframe::egui::{Align, Grid, Layout, RichText, ScrollArea, Ui};

use super::{grouped, packs_text, progress};
use crate::window::link::Link;
use crate::window::theme::{self, strong};
use crate::window::{widgets, wording};

#[derive(Default)]
pub(super) enum Differences {
    #[default]
    Unread,
    Reading(Round<Sheet>),
    Read(Comparison),
}

pub(super) struct Comparison {
    /// Those that its texts were made with.
    preferences: Preferences,
    compared: Vec<u8>,
    /// The packs that were not read, and why.
    left_out: Vec<(Vec<u8>, String)>,
    /// Each setting's title, and its values with the packs that hold them, the commonest first.
    rows: Vec<(String, Vec<(String, String)>)>,
}

impl Differences {
    /// Reads afresh each time the page is shown, because anything may have written to a pack since.
    pub(super) fn update(&mut self, link: &Link, is_shown: bool) {
        match (&*self, &link.view.bank) {
            (Self::Unread, Some(bank)) if is_shown => {
                *self = Self::Reading(Round::of(&bank.addresses(), Board::settings));
            }
            (Self::Read(read), _) if read.preferences != Preferences::current() => *self = Self::Unread,
            _ if !is_shown => *self = Self::Unread,
            _ => {}
        }
        if let Self::Reading(round) = self {
            round.update(&link.monitor);
            if round.is_done() {
                *self = Self::Read(Comparison::of(round));
            }
        }
    }

    pub(super) fn ui(&mut self, ui: &mut Ui) {
        let again = widgets::card(ui, |ui| match self {
            Self::Read(comparison) => comparison.ui(ui),
            Self::Reading(round) => {
                progress(ui, round, |address| tr!("Reading the settings of pack {address}…"));
                false
            }
            Self::Unread => false,
        });
        if again {
            *self = Self::Unread;
            ui.ctx().request_repaint();
        }
    }
}

impl Comparison {
    fn of(round: &mut Round<Sheet>) -> Self {
        let (mut sheets, mut unread) = (Vec::new(), Vec::new());
        for (address, result) in std::mem::take(&mut round.results) {
            match result {
                Ok(sheet) => sheets.push((address, sheet)),
                Err(error) => unread.push((address, error.to_string())),
            }
        }
        let row = |Difference { entry, values, .. }: Difference| {
            let values = values.iter().map(|(value, holders)| {
                let sheet = sheets.iter().find(|(address, _)| holders.contains(address));
                let value_of = |key: &str| Some(sheet?.1.entry(key)?.value);
                (
                    value.map_or(tr!("Absent").into(), |raw| wording::value(&entry, raw, value_of)),
                    packs_text(holders),
                )
            });
            (entry.title(), values.collect())
        };
        Self {
            preferences: Preferences::current(),
            compared: sheets.iter().map(|(address, _)| *address).collect(),
            left_out: grouped(unread),
            rows: differences(&sheets).into_iter().map(row).collect(),
        }
    }

    /// True if the user wants the settings read again.
    fn ui(&self, ui: &mut Ui) -> bool {
        let headline = match (self.compared.len(), self.rows.len()) {
            (..2, _) => tr!("It takes two packs to compare settings.").into(),
            (packs, 0) => tr!("No setting differs between the {packs} packs that were read."),
            (packs, 1) => tr!("One setting differs between the {packs} packs that were read."),
            (packs, count) => tr!("{count} settings differ between the {packs} packs that were read."),
        };
        let again = ui.horizontal(|ui| {
            ui.label(strong(headline, 15.0));
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| ui.button(tr!("Read again")).clicked())
                .inner
        });
        for (packs, reason) in &self.left_out {
            let text = tr!("{packs} could not be read. {reason}", packs = packs_text(packs));
            widgets::signalled(ui, Some(Severity::Warning), &text);
        }
        if !self.rows.is_empty() {
            ScrollArea::both().auto_shrink([false, true]).show(ui, |ui| self.table(ui));
        }
        again.inner
    }

    fn table(&self, ui: &mut Ui) {
        let grid = Grid::new("differences").striped(true).min_row_height(24.0);
        grid.spacing([2.0 * theme::WIDE, theme::SMALL]).show(ui, |ui| {
            for heading in [tr!("Setting"), tr!("Commonest value"), tr!("Other values")] {
                ui.label(RichText::new(heading).small().weak());
            }
            ui.end_row();
            for (title, values) in &self.rows {
                ui.label(title);
                for (index, (value, packs)) in values.iter().enumerate() {
                    if index > 1 {
                        ui.end_row();
                        ui.label("");
                        ui.label("");
                    }
                    ui.horizontal(|ui| {
                        ui.label(if index == 0 { RichText::new(value) } else { strong(value, 14.0) });
                        ui.weak(packs);
                    });
                }
                ui.end_row();
            }
        });
    }
}
