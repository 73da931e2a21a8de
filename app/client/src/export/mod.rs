//! History and recordings as spreadsheets: CSV, or a workbook if the name ends in `.xlsx`.
//!
//! If an export fails or is cancelled, an existing file stays as it was.

mod delimited;
mod history;
mod recording;
mod style;
mod table;
#[cfg(test)]
mod tests;

mod workbook;

use std::path::Path;

use jiff::tz::TimeZone;

pub use self::history::history;
pub use self::recording::recording;
pub use self::style::Style;
use crate::{Error, files, tr};

/// How to export.
#[derive(Clone, Debug)]
pub struct Options {
    /// The punctuation of a CSV file.
    pub style: Style,
    /// The zone of the times.
    pub zone: TimeZone,
    /// With the header.
    rows_per_sheet: u32,
}

impl Options {
    /// With times in this computer's zone.
    pub fn new(style: Style) -> Self {
        Self { style, zone: TimeZone::system(), rows_per_sheet: workbook::MOST_ROWS }
    }
}

/// Refuses a path that an export would, so that a long download is not made in vain.
pub fn check_path(path: &Path) -> Result<(), Error> {
    if ["xls", "ods"].iter().any(|other| has_extension(path, other)) {
        return Err(Error::Input(tr!(
            "{path} names a format that Cellwright does not write. End the name with .csv or .xlsx.",
            path = path.display()
        )));
    }
    files::check_destination(path)
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}
