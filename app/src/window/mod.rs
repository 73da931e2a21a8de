//! The window: the Start screen until a board answers, then a session with it.

mod archive;
mod changes;
mod exporter;
mod fetched;
mod file_dialog;
mod link;
mod orders;
mod preferences;
mod recorder;
mod screens;
mod session;
mod subject;
mod theme;
mod top_bar;
mod widgets;
mod wording;

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use bms_client::words::Preferences;
use bms_client::{DataDir, Monitor, Target, View, tr};
use eframe::egui::{CentralPanel, Context, Rect, ScrollArea, Theme, Ui, UiBuilder, Vec2, vec2};

use self::archive::Archive;
use self::file_dialog::Picker;
use self::screens::import::{self, Done, ImportDialog};
use self::screens::start::{Offer, Start};
use self::session::{Leave, Session};

/// A pack that takes longer to open is looked for on the Start screen, which says what is wrong.
const OPENS_WITHIN: Duration = Duration::from_secs(3);

/// The screens are laid out for no less. It is a little under a Full HD display at 200 %.
const LEAST_SIZE: Vec2 = vec2(940.0, 460.0);

/// The whole application.
pub struct Window {
    start: Start,
    /// A board that has not answered yet.
    connecting: Option<Monitor>,
    /// When the user opened that board from the Bank screen.
    opened: Option<Instant>,
    session: Option<Session>,
    archive: Option<Archive>,
    import: Option<ImportDialog>,
    picker: Picker,
    data: DataDir,
    preferences: Preferences,
}

impl Window {
    /// A window that connects to `target` at once, or else shows the Start screen.
    pub fn new(context: &Context, target: Option<Target>, data: DataDir) -> Self {
        theme::install(context);
        let preferences = Preferences::load(&data).unwrap_or_default();
        preferences.adopt();
        let start = Start::new(context, target.as_ref());
        Self {
            start,
            connecting: target.map(|target| monitor(context, target, &data)),
            opened: None,
            session: None,
            archive: None,
            import: None,
            picker: Picker::system(),
            data,
            preferences,
        }
    }

    /// Replaces English and Celsius as what the window starts in until the user has chosen.
    #[must_use]
    pub fn with_first_preferences(mut self, guess: Preferences) -> Self {
        self.preferences = Preferences::load(&self.data).unwrap_or(guess);
        self.preferences.adopt();
        self
    }

    /// Replaces the system's file dialog. `pick` gets the name suggested for a new file, or none to open one.
    #[must_use]
    pub fn with_file_dialog(
        mut self,
        pick: impl Fn(Option<&str>) -> Option<PathBuf> + Send + Sync + 'static,
    ) -> Self {
        self.picker = Picker::new(pick);
        self
    }
}

fn monitor(context: &Context, mut target: Target, data: &DataDir) -> Monitor {
    target.data = Some(data.clone());
    let context = context.clone();
    Monitor::start(target, move || context.request_repaint())
}

impl eframe::App for Window {
    fn logic(&mut self, context: &Context, _: &mut eframe::Frame) {
        if Preferences::current() != self.preferences {
            self.preferences = Preferences::current();
            // A folder that cannot be written costs only the same click at the next start.
            let _ = self.preferences.save(&self.data);
        }
        if let Some(is_dark) = self.preferences.is_dark {
            context.set_theme(Theme::from_dark_mode(is_dark));
        }
        // Someone else has set or changed the viewing password.
        if let Some(session) = self.session.take_if(|session| session.is_locked_out()) {
            self.connecting = Some(session.into_monitor());
        }
        let has_answered = |view: View| view.sample.is_some() && view.problem.is_none();
        if let Some(monitor) = self.connecting.take_if(|monitor| has_answered(monitor.view())) {
            self.start.note_connected();
            self.session = Session::new(monitor, self.picker.clone(), self.data.clone());
            if let (None, Some(session)) = (self.opened.take(), &mut self.session) {
                session.show_demo_bank();
            }
        }
        if let Some(session) = &mut self.session {
            session.update(context);
        }
    }

    /// The board must be locked and let go before the program ends.
    fn on_exit(&mut self, _: Option<&eframe::glow::Context>) {
        let monitor = self.session.take().map(Session::into_monitor).or(self.connecting.take());
        monitor.into_iter().for_each(Monitor::close);
    }

    fn ui(&mut self, ui: &mut Ui, _: &mut eframe::Frame) {
        self.fitted_screen(ui);
        self.import(ui);
    }
}

impl Window {
    fn fitted_screen(&mut self, ui: &mut Ui) {
        let room = ui.available_size();
        let least = LEAST_SIZE + vec2(self.session.as_ref().map_or(0.0, Session::demo_width), 0.0);
        if room.max(least) == room {
            return self.screen(ui);
        }
        // Zoomed in this far, the window scrolls rather than squeeze its screens.
        let size = (room - Vec2::splat(ui.spacing().scroll.allocated_width())).max(least);
        ui.painter().rect_filled(ui.max_rect(), 0, ui.visuals().panel_fill);
        ScrollArea::both().show(ui, |ui| {
            let whole = Rect::from_min_size(ui.cursor().min, size);
            ui.scope_builder(UiBuilder::new().max_rect(whole), |ui| self.screen(ui));
        });
    }

    /// The dialog lies over any screen, since a log can be dropped on any.
    fn import(&mut self, ui: &mut Ui) {
        for file in import::dropped_files(ui.ctx()) {
            self.import.get_or_insert_default().add(file);
        }
        let Some(dialog) = &mut self.import else { return };
        let ControlFlow::Break(done) = dialog.ui(ui, &self.data, &self.picker) else { return };
        self.import = None;
        ui.ctx().request_repaint();
        let Some(Done { board, summary }) = done else { return };
        if let Some(session) = &mut self.session {
            return session.note_imported(&board.title, summary);
        }
        // A board that answered later would be connected behind the recording, unseen.
        self.connecting = None;
        let archive =
            self.archive.get_or_insert_with(|| Archive::new(self.picker.clone(), self.data.clone()));
        archive.open_imported(board, summary);
    }

    fn choose_log(&mut self, context: &Context) {
        self.import.get_or_insert_default().choose_file(context, &self.picker);
    }

    fn screen(&mut self, ui: &mut Ui) {
        if let Some(archive) = &mut self.archive {
            if archive.ui(ui).is_break() {
                self.archive = None;
            } else if archive.take_import_request() {
                self.choose_log(ui.ctx());
            }
            return;
        }
        match &mut self.session {
            Some(session) => {
                let leave = session.ui(ui);
                if session.take_import_request() {
                    self.choose_log(ui.ctx());
                }
                let Some(leave) = leave else { return };
                // The old monitor lets go of the port first.
                self.session = None;
                if let Leave::Open(target) = leave {
                    (self.connecting, self.opened) =
                        (Some(monitor(ui.ctx(), *target, &self.data)), Some(Instant::now()));
                }
                ui.ctx().request_repaint();
            }
            None if self.opened.is_some_and(|opened| opened.elapsed() < OPENS_WITHIN) => {
                CentralPanel::default_margins()
                    .show(ui, |ui| widgets::placeholder(ui, tr!("Opening the pack…"), ""));
                ui.ctx().request_repaint_after(OPENS_WITHIN / 10);
            }
            None => {
                self.opened = None;
                if let Some(target) = self.start.ui(ui, &mut self.connecting) {
                    self.connecting = Some(monitor(ui.ctx(), target, &self.data));
                }
                match self.start.take_offer() {
                    Some(Offer::Recordings) => {
                        self.archive = Some(Archive::new(self.picker.clone(), self.data.clone()))
                    }
                    Some(Offer::Import) => self.choose_log(ui.ctx()),
                    None => return,
                }
                ui.ctx().request_repaint();
            }
        }
    }
}
