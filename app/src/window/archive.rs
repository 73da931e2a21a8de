//! The screens of recorded boards, with no board connected.

use std::ops::ControlFlow;

use bms_client::recording::Recorded;
use bms_client::words::{retranslate, translate};
use bms_client::{DataDir, Protocol, tr, tr_later};
use eframe::egui::{Align, CentralPanel, Frame, Key, Layout, Panel, RichText, Ui};

use super::file_dialog::Picker;
use super::screens::checks::ChecksScreen;
use super::screens::history::HistoryScreen;
use super::screens::recordings::{RecordingsScreen, Request};
use super::screens::trends::TrendsScreen;
use super::subject::{Subject, moment};
use super::theme::{self, Palette, strong};
use super::{preferences, widgets};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Screen {
    Recordings,
    Trends,
    History,
    Checks,
}

const SCREENS: [(Screen, &str, Key); 4] = [
    (Screen::Recordings, tr_later!("Recordings"), Key::R),
    (Screen::Trends, tr_later!("Trends"), Key::T),
    (Screen::History, tr_later!("History"), Key::Num5),
    (Screen::Checks, tr_later!("Checks"), Key::D),
];

struct Opened {
    board: Recorded,
    trends: TrendsScreen,
    history: HistoryScreen,
    checks: ChecksScreen,
}

pub(super) struct Archive {
    data: DataDir,
    picker: Picker,
    shown: Screen,
    recordings: RecordingsScreen,
    opened: Option<Opened>,
    /// What the import that opened it has added, until the user goes to another screen.
    imported: Option<String>,
}

impl Archive {
    pub(super) fn new(picker: Picker, data: DataDir) -> Self {
        Self {
            data,
            picker,
            shown: Screen::Recordings,
            recordings: RecordingsScreen::default(),
            opened: None,
            imported: None,
        }
    }

    pub(super) fn take_import_request(&mut self) -> bool {
        self.recordings.take_import_request()
    }

    pub(super) fn open_imported(&mut self, board: Recorded, summary: String) {
        self.open(board);
        // It may have been open already, with fewer samples.
        self.opened.iter_mut().for_each(|opened| opened.trends = TrendsScreen::default());
        self.imported = Some(summary);
    }

    fn open(&mut self, board: Recorded) {
        self.shown = if board.samples > 0 { Screen::Trends } else { Screen::History };
        // The same board keeps the notes that were typed for it.
        match &mut self.opened {
            Some(opened) if opened.board.key == board.key => opened.board = board,
            other => {
                let (trends, history, checks) = Default::default();
                *other = Some(Opened { board, trends, history, checks });
            }
        }
    }

    /// Breaks when the user closes it.
    pub(super) fn ui(&mut self, ui: &mut Ui) -> ControlFlow<()> {
        let palette = Palette::of(ui);
        let bar = Frame::new().fill(palette.card).inner_margin(theme::LARGE);
        let flow = Panel::top("top").frame(bar).show(ui, |ui| self.top_bar(ui)).inner;
        Panel::left("screens").frame(bar).resizable(false).exact_size(132.0).show(ui, |ui| {
            ui.spacing_mut().item_spacing.y = theme::SMALL;
            for (screen, name, key) in &SCREENS[..if self.opened.is_some() { SCREENS.len() } else { 1 }] {
                if widgets::screen_button(ui, self.shown == *screen, translate(name), *key) {
                    self.shown = *screen;
                    self.imported = None;
                }
            }
        });
        CentralPanel::no_frame().frame(bar.fill(palette.page)).show(ui, |ui| self.screen(ui));
        flow
    }

    fn screen(&mut self, ui: &mut Ui) {
        if let Some(summary) = &self.imported {
            widgets::signalled(ui, None, &retranslate(summary));
        }
        self.recordings.update(self.shown == Screen::Recordings);
        if let Some(Opened { board, trends, history, checks }) = &mut self.opened {
            let (key, title) = (board.key.clone(), board.title.clone());
            let subject = Subject { key, title, data: &self.data, picker: &self.picker, link: None };
            history.load(ui.ctx(), &subject);
            trends.update(self.shown == Screen::Trends);
            match self.shown {
                Screen::Trends => return trends.ui(ui, &subject, history.records()),
                Screen::History => return history.ui(ui, &subject),
                Screen::Checks => return checks.ui(ui, &subject, history),
                Screen::Recordings => {}
            }
        }
        match self.recordings.ui(ui, &self.data, &self.picker, None) {
            Some(Request::Open(board)) => self.open(*board),
            Some(Request::Forget(key)) => drop(self.opened.take_if(|opened| opened.board.key == key)),
            None => return,
        }
        ui.ctx().request_repaint();
    }

    fn top_bar(&self, ui: &mut Ui) -> ControlFlow<()> {
        let (title, detail) = match &self.opened {
            Some(Opened { board, .. }) if board.protocol == Protocol::Imported => {
                (&*board.title, board.protocol.to_string())
            }
            Some(Opened { board, .. }) => (&*board.title, tr!("Last seen {time}", time = moment(board.seen))),
            None => (tr!("Recordings"), tr!("Kept on this computer").into()),
        };
        let mut flow = ControlFlow::Continue(());
        ui.horizontal(|ui| {
            ui.set_min_height(34.0);
            widgets::logo(ui, 32.0);
            ui.vertical(|ui| {
                ui.spacing_mut().item_spacing.y = 0.0;
                ui.label(strong(title, 15.0));
                ui.label(RichText::new(detail).small().weak());
            });
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                if ui.button(tr!("Back to Start")).clicked() {
                    flow = ControlFlow::Break(());
                    ui.ctx().request_repaint();
                }
                preferences::switches(ui);
                ui.add_space(theme::MEDIUM);
                let palette = Palette::of(ui);
                widgets::chip(ui, palette, palette.warning, tr!("⚠ Not live: no board is connected"));
            });
        });
        flow
    }
}
