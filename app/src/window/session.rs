//! The screens of one connected board.

use std::time::Duration;

use bms_client::words::{retranslate, translate};
use bms_client::{Board, Capability, DataDir, Monitor, Port, Target, tr, tr_later};
use bms_proto::Severity;
use eframe::egui::{CentralPanel, Context, Frame, Key, Panel, Ui, ViewportCommand};

use super::fetched::Fetched;
use super::file_dialog::Picker;
use super::link::Link;
use super::screens::bank::BankScreen;
use super::screens::board::BoardScreen;
use super::screens::bus::BusScreen;
use super::screens::checks::ChecksScreen;
use super::screens::control::Control;
use super::screens::demo_panel::DemoPanel;
use super::screens::firmware::Firmware;
use super::screens::history::HistoryScreen;
use super::screens::inverter::InverterScreen;
use super::screens::journal::JournalScreen;
use super::screens::overview;
use super::screens::publishing::Publishing;
use super::screens::recordings::RecordingsScreen;
use super::screens::settings::SettingsScreen;
use super::screens::trends::TrendsScreen;
use super::screens::unlock::Unlock;
use super::subject::Subject;
use super::theme::{self, Palette};
use super::widgets::{self, Choice, PasswordField};
use super::{recorder, top_bar};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Screen {
    Overview,
    Board,
    Settings,
    Control,
    History,
    Trends,
    Checks,
    Recordings,
    Bank,
    Inverter,
    Firmware,
    Journal,
    Bus,
}

const SCREENS: [(Screen, &str, Key); 13] = [
    (Screen::Overview, tr_later!("Overview"), Key::Num1),
    (Screen::Board, tr_later!("Board"), Key::Num2),
    (Screen::Settings, tr_later!("Settings"), Key::Num3),
    (Screen::Control, tr_later!("Control"), Key::Num4),
    (Screen::History, tr_later!("History"), Key::Num5),
    (Screen::Trends, tr_later!("Trends"), Key::T),
    (Screen::Checks, tr_later!("Checks"), Key::D),
    (Screen::Recordings, tr_later!("Recordings"), Key::R),
    (Screen::Bank, tr_later!("Bank"), Key::Num6),
    (Screen::Inverter, tr_later!("Inverter"), Key::Num7),
    (Screen::Firmware, tr_later!("Firmware"), Key::Num8),
    (Screen::Journal, tr_later!("Journal"), Key::Num9),
    (Screen::Bus, tr_later!("Bus"), Key::Num0),
];

const DEMO_WIDTH: f32 = 220.0;
/// Another make's settings are read this often while they are shown, and while only their limits are drawn.
const SETTINGS_LAST: Duration = Duration::from_secs(10);
const LIMITS_LAST: Duration = Duration::from_secs(60);

/// Why a session ends.
pub(super) enum Leave {
    Disconnect,
    /// For another pack of the bank.
    Open(Box<Target>),
}

#[derive(Default)]
struct Screens {
    bank: BankScreen,
    board: BoardScreen,
    inverter: InverterScreen,
    demo: DemoPanel,
    settings: SettingsScreen,
    control: Control,
    history: HistoryScreen,
    trends: TrendsScreen,
    checks: ChecksScreen,
    recordings: RecordingsScreen,
    publishing: Publishing,
    firmware: Firmware,
    journal: JournalScreen,
    bus: BusScreen,
}

pub(super) struct Session {
    link: Link,
    shown: Screen,
    screens: Screens,
    /// It waits for the user to agree that the recording ends.
    leaving: Option<Leave>,
    /// The pack that this one has taken the place of, and whether that cut a write short.
    replaced: Option<(String, bool)>,
    /// The user tried to close the window during the write that is under way.
    was_kept_open: bool,
    /// The name of a log that was imported meanwhile, and what that added.
    imported: Option<(String, String)>,
}

impl Session {
    /// `None` until the monitor has a sample.
    pub(super) fn new(monitor: Monitor, picker: Picker, data: DataDir) -> Option<Self> {
        let view = monitor.view();
        let password = PasswordField::new(matches!(view.target.port, Port::Demo(_)));
        let (sample, sheet) = (view.sample.clone()?, Fetched::default());
        let link = Link { sample, monitor, view, sheet, password, picker, data, is_upgrading: false };
        Some(Self {
            link,
            shown: Screen::Overview,
            screens: Screens::default(),
            leaving: None,
            replaced: None,
            was_kept_open: false,
            imported: None,
        })
    }

    /// The demo of a bank is about the bank.
    pub(super) fn show_demo_bank(&mut self) {
        if matches!(&self.link.view.target.port, Port::Demo(demo) if demo.packs() > 1) {
            self.shown = Screen::Bank;
        }
    }

    /// What the demo's panel takes from the screens.
    pub(super) fn demo_width(&self) -> f32 {
        if matches!(self.link.view.target.port, Port::Demo(_)) { DEMO_WIDTH } else { 0.0 }
    }

    pub(super) fn is_locked_out(&self) -> bool {
        Unlock::is_needed(&self.link.view)
    }

    pub(super) fn into_monitor(self) -> Monitor {
        self.link.monitor.watch_bank(false);
        self.link.monitor
    }

    pub(super) fn take_import_request(&mut self) -> bool {
        self.screens.recordings.take_import_request()
    }

    pub(super) fn note_imported(&mut self, name: &str, summary: String) {
        self.screens.recordings.list_again();
        self.imported = Some((name.into(), summary));
    }

    fn is_writing(&self) -> bool {
        self.screens.settings.is_writing()
            || self.screens.control.is_writing()
            || self.screens.bank.is_writing()
            || self.link.is_upgrading
    }

    pub(super) fn update(&mut self, context: &Context) {
        let is_writing = self.is_writing();
        self.was_kept_open &= is_writing;
        if is_writing && context.input(|input| input.viewport().close_requested()) {
            context.send_viewport_cmd(ViewportCommand::CancelClose);
            self.was_kept_open = true;
        }
        let link = &mut self.link;
        link.view = link.monitor.view();
        if let Some(sample) = link.view.sample.clone() {
            // The cable was moved to another board: nothing staged or fetched for the last one applies to it.
            if !sample.follows(&link.sample) {
                (self.screens, link.password) = (Screens::default(), PasswordField::new(false));
                link.sheet = Fetched::default();
                self.replaced = link.sample.is_identified.then(|| (link.sample.label(), is_writing));
                link.monitor.find_bank_again();
            }
            link.sample = sample;
        }
        let needs_sheet = match self.shown {
            Screen::Settings | Screen::Journal | Screen::Trends => true,
            Screen::Overview | Screen::Board => link.sample.snapshot.activity.is_some(),
            Screen::Inverter => link.why_not(Capability::Inverter).is_none(),
            _ => false,
        };
        if (needs_sheet || self.screens.demo.shows_pins()) && link.why_not(Capability::ReadSettings).is_none()
        {
            // Only our own board says when its settings change.
            let every = if self.shown == Screen::Settings { SETTINGS_LAST } else { LIMITS_LAST };
            let every = link.sample.config_revision.is_none().then_some(every);
            link.sheet.follow(&link.monitor, &link.view, every, Board::settings);
        }
        link.is_upgrading = self.screens.firmware.is_upgrading() || self.screens.bank.is_upgrading();
        self.screens.bank.update(link, self.shown == Screen::Bank);
        self.screens.inverter.update(link, self.shown == Screen::Inverter);
        self.screens.board.update(link, self.shown == Screen::Board);
        self.screens.settings.update(link, self.shown == Screen::Settings);
        self.screens.control.update(link, self.shown == Screen::Control);
        let needs_history =
            matches!(self.shown, Screen::History | Screen::Trends) || self.screens.checks.needs_history();
        self.screens.history.update(link, needs_history);
        self.screens.trends.update(self.shown == Screen::Trends);
        self.screens.recordings.update(self.shown == Screen::Recordings);
        self.screens.firmware.update(link, self.shown == Screen::Firmware);
        self.screens.journal.update(link, self.shown == Screen::Journal);
        // Values must turn grey, and their age must count, even when no news comes.
        context.request_repaint_after(Duration::from_secs(1));
    }

    pub(super) fn ui(&mut self, ui: &mut Ui) -> Option<Leave> {
        let palette = Palette::of(ui);
        let bar = Frame::new().fill(palette.card).inner_margin(theme::LARGE);
        let is_writing = self.is_writing();
        let flow = Panel::top("top").frame(bar).show(ui, |ui| top_bar::ui(ui, &self.link, is_writing)).inner;
        let mut leave = flow.is_break().then_some(Leave::Disconnect);
        Panel::left("screens")
            .frame(bar)
            .resizable(false)
            .exact_size(132.0)
            .show(ui, |ui| self.navigation(ui));
        if let Port::Demo(demo) = &self.link.view.target.port {
            Panel::right("demo")
                .frame(bar)
                .resizable(false)
                .exact_size(DEMO_WIDTH)
                .show(ui, |ui| self.screens.demo.ui(ui, demo, self.link.sheet.value()));
        }
        CentralPanel::no_frame().frame(Frame::new().fill(palette.page).inner_margin(theme::LARGE)).show(
            ui,
            |ui| {
                // Among live packs, a lost one is told by its row.
                let has_row = self.shown == Screen::Bank && self.screens.bank.shows_live_packs(&self.link);
                if !self.link.view.is_live() && !has_row {
                    self.stale_banner(ui);
                }
                if let Some(explanation) = self.link.sample.listening {
                    widgets::banner(ui, palette, Some(Severity::Notice), tr!("Only listening"), |ui| {
                        drop(ui.label(translate(explanation)))
                    });
                }
                self.notices(ui);
                recorder::problem(ui, &self.link);
                let (subject, Screens { history, trends, checks, recordings, publishing, .. }) =
                    (Subject::connected(&self.link), &mut self.screens);
                match self.shown {
                    Screen::History => history.ui(ui, &subject),
                    Screen::Trends => trends.ui(ui, &subject, history.records()),
                    Screen::Checks => checks.ui(ui, &subject, history),
                    Screen::Recordings => {
                        publishing.ui(ui, &self.link);
                        recordings.ui(ui, subject.data, subject.picker, subject.link);
                    }
                    Screen::Bank => {
                        if let Some(address) = self.screens.bank.ui(ui, &mut self.link, !is_writing) {
                            let mut target = self.link.view.target.clone();
                            target.address = Some(address);
                            leave = Some(Leave::Open(target.into()));
                        }
                    }
                    Screen::Inverter => self.inverter(ui),
                    Screen::Board => self.screens.board.ui(ui, &self.link),
                    Screen::Bus => self.screens.bus.ui(ui, &self.link),
                    Screen::Journal => self.journal(ui),
                    Screen::Overview => overview::ui(ui, &self.link),
                    Screen::Settings => self.screens.settings.ui(ui, &mut self.link),
                    Screen::Control => self.screens.control.ui(ui, &mut self.link),
                    Screen::Firmware => self.screens.firmware.ui(ui, &mut self.link),
                }
            },
        );
        self.leaving = leave.or(self.leaving.take());
        self.leaving.as_ref()?;
        let choice = recorder::ask_to_end(ui, &self.link)?;
        self.leaving.take().filter(|_| choice == Choice::Confirm)
    }

    fn inverter(&mut self, ui: &mut Ui) {
        if self.screens.inverter.ui(ui, &self.link) {
            self.screens.settings.show_dialects();
            self.shown = Screen::Settings;
            ui.ctx().request_repaint();
        }
    }

    /// An undo is confirmed on the screen that made the change.
    fn journal(&mut self, ui: &mut Ui) {
        let Some(entry) = self.screens.journal.ui(ui, &self.link) else { return };
        if entry.is_settings {
            self.screens.settings.undo(&self.link, entry);
            self.shown = Screen::Settings;
        } else {
            self.screens.control.undo(entry);
            self.shown = Screen::Control;
        }
        ui.ctx().request_repaint();
    }

    fn navigation(&mut self, ui: &mut Ui) {
        let pitch = ((ui.available_height() - recorder::HEIGHT) / SCREENS.len() as f32).clamp(20.0, 34.0);
        let spacing = ui.spacing_mut();
        spacing.item_spacing.y = if pitch < 30.0 { 0.0 } else { theme::SMALL };
        (spacing.interact_size.y, spacing.button_padding.y) = (pitch - spacing.item_spacing.y, 0.0);
        for (screen, name, key) in SCREENS {
            if widgets::screen_button(ui, self.shown == screen, translate(name), key) {
                self.shown = screen;
            }
        }
        ui.reset_style();
        ui.spacing_mut().item_spacing.y = theme::SMALL;
        recorder::switch(ui, &self.link);
    }

    fn notices(&mut self, ui: &mut Ui) {
        let palette = Palette::of(ui);
        if self.was_kept_open {
            widgets::banner(ui, palette, Some(Severity::Warning), tr!("A write is under way"), |ui| {
                ui.label(tr!("The window stays open until it has ended. Close it again then."));
            });
        }
        if let Some((name, summary)) = self.imported.clone() {
            widgets::banner(ui, palette, None, &retranslate(&summary), |ui| {
                ui.label(tr!("To open \"{name}\", disconnect and choose Open a recording."));
                if ui.button(tr!("Dismiss")).clicked() {
                    self.imported = None;
                }
            });
        }
        let Some((before, was_writing)) = self.replaced.clone() else { return };
        let headline = tr!("Another pack answers now: {pack}", pack = self.link.sample.label());
        widgets::banner(ui, palette, Some(Severity::Warning), &headline, |ui| {
            ui.label(if was_writing {
                tr!("The write to {before} was cut short. Connect that pack again, and look at its Journal.")
            } else {
                tr!("Nothing that was shown or staged for {before} applies to it.")
            });
            if ui.button(tr!("Dismiss")).clicked() {
                self.replaced = None;
            }
        });
    }

    fn stale_banner(&self, ui: &mut Ui) {
        let view = &self.link.view;
        let restarting = (self.screens.firmware.is_restarting()
            || self.screens.bank.is_restarting(&self.link))
        .then(|| tr!("The board is restarting for its upgrade.").to_owned());
        let problem =
            view.problem.as_ref().map_or(tr!("Waiting for the board to answer.").into(), ToString::to_string);
        let detail = tr!(
            "The values shown are {age} old. Cellwright reconnects by itself.",
            age = widgets::age(view.age())
        );
        widgets::banner(ui, Palette::of(ui), Some(Severity::Warning), &restarting.unwrap_or(problem), |ui| {
            drop(ui.label(detail))
        });
    }
}
