//! The board that a screen is about, connected or only recorded, and reading what is kept of it.

use std::sync::mpsc::Receiver;

use bms_client::recording::{Library, local_time};
use bms_client::{DataDir, Error};
use eframe::egui::Context;
use jiff::tz::TimeZone;

use super::file_dialog::{Picker, in_background, result_of};
use super::link::Link;

pub(super) struct Subject<'a> {
    pub(super) key: String,
    pub(super) title: String,
    pub(super) data: &'a DataDir,
    pub(super) picker: &'a Picker,
    /// `None` for a recording.
    pub(super) link: Option<&'a Link>,
}

impl<'a> Subject<'a> {
    pub(super) fn connected(link: &'a Link) -> Self {
        let (key, title) = (link.sample.board_key(), link.sample.title());
        Self { key, title, data: &link.data, picker: &link.picker, link: Some(link) }
    }
}

/// A name for a new file about a board, without its extension.
pub(super) fn file_stem(kind: &str, board: &str) -> String {
    let board: String = board.chars().map(|c| if c.is_alphanumeric() { c } else { '-' }).collect();
    format!("{kind}-{board}-{}", jiff::ZonedDateTime::now().date())
}

/// Unix milliseconds in this computer's time zone.
pub(super) fn moment(time: i64) -> String {
    local_time(time, &TimeZone::system())
}

/// Work that is under way on a thread.
pub(super) type Work<T> = Receiver<Result<T, Error>>;

/// The database may be slow or locked, so the drawing thread never opens it.
pub(super) fn in_library<T: Send + 'static>(
    context: &Context,
    data: &DataDir,
    work: impl FnOnce(&Library) -> Result<T, Error> + Send + 'static,
) -> Work<T> {
    let data = data.clone();
    in_background(context, move || work(&Library::open(&data)?))
}

/// The result, once. That empties `slot`.
pub(super) fn finished<T>(slot: &mut Option<Receiver<Result<T, Error>>>) -> Option<Result<T, Error>> {
    result_of(slot.as_ref()?).inspect(|_| *slot = None)
}
