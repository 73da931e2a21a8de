//! Choosing a file without making the window wait.

use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use bms_client::{Error, tr};
use eframe::egui::{Context, Ui};

use super::theme::Palette;
use super::widgets::{self, Choice, Dialog};

/// Nobody cancels a dialog faster; an answer this quick means that the desktop has none.
const NO_DIALOG_WITHIN: Duration = Duration::from_millis(400);

type Pick = dyn Fn(Option<&str>) -> Option<PathBuf> + Send + Sync;

#[derive(Clone)]
pub(super) struct Picker(Arc<Pick>);

impl Picker {
    pub(super) fn new(pick: impl Fn(Option<&str>) -> Option<PathBuf> + Send + Sync + 'static) -> Self {
        Self(Arc::new(pick))
    }

    pub(super) fn system() -> Self {
        Self::new(|name| match name {
            Some(name) => rfd::FileDialog::new().set_file_name(name).save_file(),
            None => rfd::FileDialog::new().pick_file(),
        })
    }

    pub(super) fn save_as(&self, context: &Context, name: String) -> FileDialog {
        self.ask(context, Some(name))
    }

    pub(super) fn open(&self, context: &Context) -> FileDialog {
        self.ask(context, None)
    }

    fn ask(&self, context: &Context, name: Option<String>) -> FileDialog {
        let (pick, suggested, started) = (self.0.clone(), name.clone(), Instant::now());
        FileDialog {
            picked: in_background(context, move || (pick(suggested.as_deref()), started.elapsed())),
            name,
            typed: None,
        }
    }
}

/// Runs `work` on a thread, and repaints when its result is there.
pub(super) fn in_background<T: Send + 'static>(
    context: &Context,
    work: impl FnOnce() -> T + Send + 'static,
) -> mpsc::Receiver<T> {
    let (context, (sender, receiver)) = (context.clone(), mpsc::channel());
    bms_client::words::spawn(move || {
        let _ = sender.send(work());
        context.request_repaint();
    });
    receiver
}

/// The result of work [`in_background`], if it has ended, and be it by a panic.
pub(super) fn result_of<T>(work: &mpsc::Receiver<Result<T, Error>>) -> Option<Result<T, Error>> {
    match work.try_recv() {
        Err(mpsc::TryRecvError::Empty) => None,
        Err(mpsc::TryRecvError::Disconnected) => {
            Some(Err(Error::Bug(tr!("a task ended without a result").into())))
        }
        Ok(result) => Some(result),
    }
}

pub(super) struct FileDialog {
    picked: mpsc::Receiver<(Option<PathBuf>, Duration)>,
    /// The name suggested for a new file.
    name: Option<String>,
    /// The path being typed in the window, on a desktop with no file dialog.
    typed: Option<String>,
}

impl FileDialog {
    /// `Some` once the user has chosen a file, or none.
    pub(super) fn ui(&mut self, ui: &mut Ui) -> Option<Option<PathBuf>> {
        if self.typed.is_none() {
            match self.picked.try_recv() {
                Ok((None, took)) if took < NO_DIALOG_WITHIN => {}
                Ok((None, _)) => return Some(None),
                Ok((Some(chosen), _)) => {
                    let path = self.completed(&chosen);
                    // The system's dialog has not asked about replacing that one.
                    if path == chosen || !path.exists() {
                        return Some(Some(path));
                    }
                    self.typed = Some(path.display().to_string());
                }
                Err(error) => return (error == mpsc::TryRecvError::Disconnected).then_some(None),
            }
        }
        let suggested = || {
            std::env::home_dir()
                .unwrap_or_default()
                .join(self.name.as_deref().unwrap_or(""))
                .display()
                .to_string()
        };
        let mut path = self.typed.take().unwrap_or_else(suggested);
        let replaces = self.name.is_some() && self.completed(Path::new(path.trim())).is_file();
        let (title, confirm) = if self.name.is_none() {
            (tr!("Open a file"), tr!("Open"))
        } else {
            (tr!("Save as"), if replaces { tr!("Replace") } else { tr!("Save") })
        };
        let mut dialog = Dialog::new(title, confirm);
        dialog.width = 720.0;
        let choice = dialog.show(ui, |ui| {
            widgets::text_field(ui, tr!("File"), &mut path, f32::INFINITY);
            if replaces {
                ui.colored_label(Palette::of(ui).warning, tr!("⚠ This file exists and will be replaced."));
            }
            !path.trim().is_empty()
        });
        let chosen = self.completed(Path::new(path.trim()));
        self.typed = Some(path);
        choice.map(|choice| (choice == Choice::Confirm).then_some(chosen))
    }

    /// Windows hides extensions, so a name that is typed over the suggested one loses it.
    fn completed(&self, chosen: &Path) -> PathBuf {
        // "Pack 3.1" and "log 2026.03.01" have none.
        let has_extension =
            chosen.extension().and_then(|extension| extension.to_str()).is_some_and(|extension| {
                (2..=6).contains(&extension.len())
                    && extension.chars().all(|letter| letter.is_ascii_alphabetic())
            });
        match self.name.as_ref().and_then(|name| Path::new(name).extension()) {
            Some(extension) if !has_extension && !chosen.is_dir() => chosen.with_added_extension(extension),
            _ => chosen.into(),
        }
    }
}

type Work<T> = Box<dyn FnOnce(&Path) -> Result<T, Error> + Send>;

/// Choosing a file, and then reading or writing it on a thread.
pub(super) struct FileJob<T> {
    choosing: Option<(FileDialog, Work<T>)>,
    working: Option<mpsc::Receiver<Result<T, Error>>>,
}

impl<T: Send + 'static> FileJob<T> {
    pub(super) fn new(
        dialog: FileDialog,
        work: impl FnOnce(&Path) -> Result<T, Error> + Send + 'static,
    ) -> Self {
        Self { choosing: Some((dialog, Box::new(work))), working: None }
    }

    /// The result, once. `slot` is emptied when the job ends or the user cancels.
    pub(super) fn finish(slot: &mut Option<Self>, ui: &mut Ui) -> Option<Result<T, String>> {
        let job = slot.as_mut()?;
        if let Some(chosen) = job.choosing.as_mut().and_then(|(dialog, _)| dialog.ui(ui)) {
            let Some((path, (_, work))) = chosen.zip(job.choosing.take()) else {
                return slot.take().and(None);
            };
            job.working = Some(in_background(ui.ctx(), move || work(&path)));
        }
        let result = result_of(job.working.as_ref()?)?;
        *slot = None;
        Some(result.map_err(|error| error.to_string()))
    }
}
