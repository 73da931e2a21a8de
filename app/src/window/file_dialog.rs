//! Choosing a file without making the window wait.

use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use eframe::egui::{Context, Ui};

use super::theme::Palette;
use super::widgets::{self, Choice, Dialog};

/// Nobody cancels a dialog faster; an answer this quick means that the desktop has none.
const NO_DIALOG_WITHIN: Duration = Duration::from_millis(400);

type Pick = dyn Fn(&str) -> Option<PathBuf> + Send + Sync;

#[derive(Clone)]
pub(super) struct Picker(Arc<Pick>);

impl Picker {
    pub(super) fn new(pick: impl Fn(&str) -> Option<PathBuf> + Send + Sync + 'static) -> Self {
        Self(Arc::new(pick))
    }

    pub(super) fn system() -> Self {
        Self::new(|name| rfd::FileDialog::new().set_file_name(name).add_filter("CSV", &["csv"]).save_file())
    }

    pub(super) fn save_as(&self, context: &Context, name: String) -> FileDialog {
        let (pick, suggested, started) = (self.0.clone(), name.clone(), Instant::now());
        let picked = in_background(context, move || (pick(&suggested), started.elapsed()));
        FileDialog::System { picked, name }
    }
}

/// Runs `work` on a thread, and repaints when its result is there.
pub(super) fn in_background<T: Send + 'static>(
    context: &Context,
    work: impl FnOnce() -> T + Send + 'static,
) -> mpsc::Receiver<T> {
    let (context, (sender, receiver)) = (context.clone(), mpsc::channel());
    std::thread::spawn(move || {
        let _ = sender.send(work());
        context.request_repaint();
    });
    receiver
}

pub(super) enum FileDialog {
    System {
        picked: mpsc::Receiver<(Option<PathBuf>, Duration)>,
        name: String,
    },
    /// A path typed in the window, on a desktop with no file dialog.
    Typed(String),
}

impl FileDialog {
    /// `Some` once the user has chosen a file, or none.
    pub(super) fn ui(&mut self, ui: &mut Ui) -> Option<Option<PathBuf>> {
        match self {
            Self::System { picked, name } => match picked.try_recv() {
                Ok((None, took)) if took < NO_DIALOG_WITHIN => {
                    *self = Self::Typed(
                        std::env::home_dir().unwrap_or_default().join(name).display().to_string(),
                    );
                    ui.ctx().request_repaint();
                    None
                }
                Ok((path, _)) => Some(path),
                Err(error) => (error == mpsc::TryRecvError::Disconnected).then_some(None),
            },
            Self::Typed(path) => {
                let exists = Path::new(path.trim()).is_file();
                let choice = Dialog::new("Save as", if exists { "Replace" } else { "Save" }).show(ui, |ui| {
                    widgets::text_field(ui, "File", path, f32::INFINITY);
                    if exists {
                        ui.colored_label(Palette::of(ui).warning, "⚠ This file exists and will be replaced.");
                    }
                    !path.trim().is_empty()
                });
                choice.map(|choice| (choice == Choice::Confirm).then(|| path.trim().into()))
            }
        }
    }
}
