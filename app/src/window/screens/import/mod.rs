//! Importing another tool's log: the dialog that shows what was understood, and lets the user correct it.

mod advice;
mod columns;
mod form;
mod job;

use std::ops::ControlFlow;
use std::path::PathBuf;

use bms_client::import::{self, Column, Log};
use bms_client::recording::{Library, Recorded};
use bms_client::{DataDir, Error, tr};
use bms_proto::Severity;
use eframe::egui::{Align, Align2, Area, Context, Frame, Id, Label, Layout, Order, ScrollArea, Ui, Vec2};

use self::advice::in_window_terms;
use self::columns::Columns;
use self::form::Form;
use self::job::Job;
use crate::window::file_dialog::{FileDialog, Picker};
use crate::window::theme::{self, strong};
use crate::window::widgets::{self, Choice, Dialog};

const WIDTH: f32 = 1080.0;
const FORM_WIDTH: f32 = 360.0;
/// Fixed, so that the dialog does not jump each time that the log is read again.
const RESULT_HEIGHT: f32 = 130.0;
const LEAST_FULL_HEIGHT: f32 = 640.0;

/// The columns are known even of a log that is refused.
type Reading = (Vec<Column>, Result<Log, Error>);

/// A log that has been stored.
pub(crate) struct Done {
    pub(crate) board: Recorded,
    pub(crate) summary: String,
}

#[derive(Default)]
pub(crate) struct ImportDialog {
    files: Vec<PathBuf>,
    choosing: Option<FileDialog>,
    form: Form,
    columns: Columns,
    /// Whether the files or the choices have changed since the last reading began.
    is_stale: bool,
    reading: Option<Job<Reading>>,
    /// The log comes back, for another try.
    storing: Option<Job<(Log, Result<Done, Error>)>>,
    log: Option<Log>,
    problem: Option<String>,
}

impl ImportDialog {
    pub(crate) fn choose_file(&mut self, context: &Context, picker: &Picker) {
        self.choosing = Some(picker.open(context));
    }

    pub(crate) fn add(&mut self, file: PathBuf) {
        if self.storing.is_none() && !self.files.contains(&file) {
            self.form.suggest_name(&file);
            self.files.push(file);
            self.is_stale = true;
        }
    }

    /// Breaks when the dialog closes, with what it has stored.
    pub(crate) fn ui(&mut self, ui: &mut Ui, data: &DataDir, picker: &Picker) -> ControlFlow<Option<Done>> {
        if let Some(done) = self.finish_storing() {
            return ControlFlow::Break(Some(done));
        }
        self.read(ui.ctx());
        let mut dialog = Dialog::new(tr!("Import a log"), tr!("Import"));
        dialog.width = WIDTH;
        let choice =
            if self.files.is_empty() { None } else { dialog.show(ui, |ui| self.content(ui, picker)) };
        match (choice, &mut self.storing) {
            // The dialog stays until it is known whether that came in time.
            (Some(Choice::Cancel), Some(storing)) => storing.cancel(),
            (Some(Choice::Cancel), None) => return ControlFlow::Break(None),
            (Some(Choice::Confirm), _) => self.store(ui.ctx(), data),
            (None, _) => {}
        }
        if let Some(chosen) = self.choosing.as_mut().and_then(|dialog| dialog.ui(ui)) {
            self.choosing = None;
            chosen.into_iter().for_each(|file| self.add(file));
            ui.ctx().request_repaint();
        }
        if self.files.is_empty() && self.choosing.is_none() {
            ControlFlow::Break(None)
        } else {
            ControlFlow::Continue(())
        }
    }

    /// One reading runs at a time. It is called off when what it was asked is out of date.
    fn read(&mut self, context: &Context) {
        if let Some(result) = Job::finished(&mut self.reading).filter(|_| !self.is_stale) {
            let (columns, log) = result.unwrap_or_else(|problem| (Vec::new(), Err(problem)));
            self.columns.set(columns);
            self.problem = log.as_ref().err().map(ToString::to_string);
            self.log = log.ok();
        }
        if !self.is_stale {
            return;
        }
        (self.log, self.problem) = (None, None);
        if let Some(reading) = &mut self.reading {
            return reading.cancel();
        }
        self.is_stale = false;
        let mut options = match self.form.options() {
            Ok(options) => options,
            Err(problem) => return self.problem = Some(problem.to_string()),
        };
        options.columns = self.columns.corrections();
        let files = self.files.clone();
        self.reading = Some(Job::start(context, move |report| match Log::read(&files, &options, report) {
            Ok(log) => (log.columns.clone(), Ok(log)),
            Err(problem) if report(0).is_break() => (Vec::new(), Err(problem)),
            Err(problem) => (import::columns(&files, &options).unwrap_or_default(), Err(problem)),
        }));
    }

    fn store(&mut self, context: &Context, data: &DataDir) {
        let Some(mut log) = self.log.take() else { return };
        let (found_sign, name, data) = (log.sign, self.form.name().to_owned(), data.clone());
        self.form.complete(&mut log);
        self.problem = None;
        self.storing = Some(Job::start(context, move |report| {
            let done = Library::open(&data).and_then(|library| {
                let imported = log.store(&library, &name, report)?;
                Ok(Done { board: library.find(Some(&imported.key))?, summary: imported.summary() })
            });
            log.sign = found_sign;
            (log, done)
        }));
    }

    fn finish_storing(&mut self) -> Option<Done> {
        let done = Job::finished(&mut self.storing)?.and_then(|(log, done)| {
            self.log = Some(log);
            done
        });
        done.map_err(|problem| self.problem = Some(problem.to_string())).ok()
    }

    /// Whether the log can be imported.
    fn content(&mut self, ui: &mut Ui, picker: &Picker) -> bool {
        // In a low window the dialog scrolls, and a refusal must not be out of sight.
        let is_low = ui.ctx().content_rect().height() < LEAST_FULL_HEIGHT;
        if is_low {
            ui.scope(|ui| self.result(ui));
        }
        ui.add_enabled_ui(self.storing.is_none(), |ui| {
            self.file_list(ui, picker);
            ui.horizontal_top(|ui| {
                let width = ui.available_width() - FORM_WIDTH - theme::WIDE - ui.spacing().item_spacing.x;
                self.is_stale |= column(ui, width, |ui| self.columns.ui(ui));
                ui.add_space(theme::WIDE);
                self.is_stale |= column(ui, FORM_WIDTH, |ui| self.form.ui(ui, self.log.as_ref()));
            });
        });
        if !is_low {
            ui.separator();
            let area = ScrollArea::vertical().id_salt("result").auto_shrink(false);
            area.max_height(RESULT_HEIGHT).min_scrolled_height(RESULT_HEIGHT).show(ui, |ui| self.result(ui));
        }
        if self.is_stale {
            ui.ctx().request_repaint();
        }
        !self.is_stale && self.log.as_ref().is_some_and(|log| self.form.lack(log).is_none())
    }

    fn file_list(&mut self, ui: &mut Ui, picker: &Picker) {
        ui.horizontal_wrapped(|ui| {
            let mut removed = None;
            for (index, file) in self.files.iter().enumerate() {
                let name = file.file_name().unwrap_or(file.as_os_str()).display().to_string();
                if self.files.len() == 1 {
                    ui.label(name);
                    continue;
                }
                let (button, action) = (ui.button(format!("{name}  ×")), tr!("Remove {name}"));
                widgets::name(&button, &action);
                if button.on_hover_text(action).clicked() {
                    removed = Some(index);
                }
            }
            if let Some(index) = removed {
                self.files.remove(index);
                // A correction of a column that is gone would be refused.
                (self.columns, self.is_stale) = (Columns::default(), true);
            }
            if ui.button(tr!("Add a file…")).clicked() && self.choosing.is_none() {
                self.choose_file(ui.ctx(), picker);
            }
            ui.weak(tr!("Or drop more files of the same pack here."));
        });
    }

    fn result(&self, ui: &mut Ui) {
        ui.spacing_mut().item_spacing.y = theme::SMALL;
        let reading = self.reading.as_ref().map(|job| tr!("Reading: {rows} rows", rows = job.done()));
        let storing = self.storing.as_ref().map(|job| tr!("Storing: {rows} samples", rows = job.done()));
        if let Some(progress) = reading.or(storing) {
            ui.horizontal(|ui| (ui.spinner(), ui.weak(progress)));
        }
        if let Some(problem) = &self.problem {
            widgets::signalled(ui, Some(Severity::Trip), &in_window_terms(problem));
        }
        let Some(log) = &self.log else { return };
        ui.label(strong(log.summary(), 14.0));
        let lack = self.form.lack(log);
        for warning in
            lack.into_iter().chain(self.form.doubt(log)).chain(log.skipped.iter().map(|it| &*it.text))
        {
            widgets::signalled(ui, Some(Severity::Warning), warning);
        }
        for note in &log.notes {
            ui.add(Label::new(format!("•  {}", in_window_terms(note))).wrap());
        }
    }
}

fn column<R>(ui: &mut Ui, width: f32, content: impl FnOnce(&mut Ui) -> R) -> R {
    let fixed = |ui: &mut Ui| {
        ui.set_width(width);
        content(ui)
    };
    ui.allocate_ui_with_layout([width, 0.0].into(), Layout::top_down(Align::Min), fixed).inner
}

/// The files that have just been dropped on the window. While some hover over it, this says what a drop does.
pub(crate) fn dropped_files(context: &Context) -> Vec<PathBuf> {
    if context.input(|input| !input.raw.hovered_files.is_empty()) {
        let area =
            Area::new(Id::unique("drop")).order(Order::Tooltip).anchor(Align2::CENTER_CENTER, Vec2::ZERO);
        area.show(context, |ui| {
            Frame::window(ui.style()).inner_margin(40).show(ui, |ui| {
                ui.add(Label::new(strong(tr!("Drop a log to import it"), 20.0)).extend());
            });
        });
    }
    context.input(|input| input.raw.dropped_files.iter().map(|file| file.path().into()).collect())
}
