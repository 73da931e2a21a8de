//! Exporting to a spreadsheet: the choices, the file, the progress and the result.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use bms_client::export::{self, Options, Style};
use bms_client::recording::Library;
use bms_client::{DataDir, Error, Logged, tr};
use eframe::egui::{Context, ProgressBar, Ui};

use super::file_dialog::{FileDialog, Picker, in_background};
use super::subject::{Work, file_stem, finished};
use super::theme::Palette;
use super::widgets::{self, Choice, Dialog, Period};

const REPAINT_EVERY: Duration = Duration::from_millis(100);

pub(super) enum Rows {
    /// The recording of the board with this key.
    Samples(DataDir, String),
    /// Oldest first.
    Records(Vec<Logged>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Format {
    Csv(Style),
    Workbook,
}

impl Format {
    fn extension(self) -> &'static str {
        if self == Self::Workbook { "xlsx" } else { "csv" }
    }
}

struct Order {
    rows: Rows,
    board: String,
    period: Period,
}

#[derive(Default)]
struct Progress {
    done: AtomicU64,
    total: AtomicU64,
}

pub(super) struct Exporter {
    suggested: Style,
    format: Format,
    asking: Option<Order>,
    choosing: Option<(Rows, Range<i64>, FileDialog)>,
    writing: Option<Work<String>>,
    /// Letting go of it cancels the export, and so does closing the screen's session.
    progress: Option<Arc<Progress>>,
    outcome: Option<Result<String, String>>,
}

impl Default for Exporter {
    fn default() -> Self {
        let suggested = Style::of_locale();
        let format = Format::Csv(suggested);
        Self { suggested, format, asking: None, choosing: None, writing: None, progress: None, outcome: None }
    }
}

impl Exporter {
    pub(super) fn is_idle(&self) -> bool {
        self.choosing.is_none() && self.writing.is_none()
    }

    pub(super) fn ask(&mut self, rows: Rows, board: &str, period: Period) {
        (self.asking, self.outcome) = (Some(Order { rows, board: board.into(), period }), None);
    }

    /// The dialogs, and a line with the progress or the result.
    pub(super) fn ui(&mut self, ui: &mut Ui, picker: &Picker) {
        self.choices(ui, picker);
        if let Some(chosen) = self.choosing.as_mut().and_then(|(.., dialog)| dialog.ui(ui))
            && let Some(((rows, range, _), path)) = self.choosing.take().zip(chosen)
        {
            self.start(ui.ctx(), rows, range, path);
        }
        if let Some(result) = finished(&mut self.writing) {
            (self.outcome, self.progress) = (Some(result.map_err(|error| error.to_string())), None);
        }
        if let Some(progress) = self.progress.clone() {
            let [done, total] = [&progress.done, &progress.total].map(|count| count.load(Ordering::Relaxed));
            ui.horizontal(|ui| {
                let bar = ProgressBar::new(done as f32 / total.max(1) as f32).desired_height(10.0);
                ui.add(bar.desired_width(240.0).fill(Palette::of(ui).accent));
                if total > 0 && ui.button(tr!("Cancel the export")).clicked() {
                    self.progress = None;
                }
                ui.weak(if total > 0 {
                    tr!("Exporting: {done} of {total} samples")
                } else {
                    tr!("Exporting…").into()
                });
            });
        } else if let Some(outcome) = &self.outcome {
            widgets::outcome(ui, outcome);
        }
    }

    fn choices(&mut self, ui: &Ui, picker: &Picker) {
        let Some(order) = &mut self.asking else { return };
        let (title, kind) = match order.rows {
            Rows::Samples(..) => (tr!("Export the recording"), "recording"),
            Rows::Records(_) => (tr!("Export the listed records"), "history"),
        };
        let mut range = None;
        let choice = Dialog::new(title, tr!("Choose a file…")).show(ui, |ui| {
            range = order.period.ui(ui);
            for (format, name) in [
                (Format::Workbook, tr!("Excel workbook (.xlsx)")),
                (Format::Csv(Style::Commas), tr!("CSV with commas: 3.3,25.0")),
                (Format::Csv(Style::Semicolons), tr!("CSV with semicolons: 3,3;25,0")),
            ] {
                ui.horizontal(|ui| {
                    ui.radio_value(&mut self.format, format, name);
                    if format == Format::Csv(self.suggested) {
                        widgets::caption(ui, tr!("suits this computer"));
                    }
                });
            }
            range.is_some()
        });
        let order = self.asking.take_if(|_| choice.is_some());
        if let (Some(order), Some(range), Some(Choice::Confirm)) = (order, range, choice) {
            let name = format!("{}.{}", file_stem(kind, &order.board), self.format.extension());
            self.choosing = Some((order.rows, range, picker.save_as(ui.ctx(), name)));
        }
    }

    fn start(&mut self, context: &Context, rows: Rows, range: Range<i64>, path: PathBuf) {
        let (format, repaint) = (self.format, context.clone());
        let progress = Arc::downgrade(self.progress.insert(Arc::default()));
        let report = move |done, total| {
            repaint.request_repaint_after(REPAINT_EVERY);
            let Some(progress) = progress.upgrade() else { return false };
            progress.done.store(done, Ordering::Relaxed);
            progress.total.store(total, Ordering::Relaxed);
            true
        };
        self.writing = Some(in_background(context, move || {
            // The extension decides the format. Nobody has agreed to replace a file of the longer name.
            let completed = path.with_extension(format.extension());
            let path = if path.extension().is_none() && !completed.exists() { completed } else { path };
            let style = if let Format::Csv(style) = format { style } else { Style::Commas };
            write(&path, rows, range, &Options::new(style), report)
        }));
    }
}

fn write(
    path: &Path,
    rows: Rows,
    range: Range<i64>,
    options: &Options,
    report: impl Fn(u64, u64) -> bool + Sync,
) -> Result<String, Error> {
    match rows {
        Rows::Samples(data, key) => {
            Ok(match export::recording(path, &Library::open(&data)?, &key, range, options, report)? {
                Some(count) => tr!("Exported {count} samples to {path}.", path = path.display()),
                None => tr!("The export was cancelled, and no file was changed.").into(),
            })
        }
        Rows::Records(mut records) => {
            records.retain(|record| record.is_within(&range));
            if records.is_empty() {
                return Err(Error::Input(tr!("No listed record is in that time range.").into()));
            }
            export::history(path, records.iter(), options)?;
            Ok(tr!("Exported {count} records to {path}.", count = records.len(), path = path.display()))
        }
    }
}
