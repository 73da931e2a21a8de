//! Rows of typed values, and the file that they go to.

use std::io;
use std::path::Path;

use jiff::civil::DateTime;

use super::{Options, check_path, delimited, has_extension, workbook};
use crate::{Error, files};

#[derive(Clone, Copy, Debug)]
pub(super) enum Cell<'a> {
    Empty,
    Integer(i64),
    Tenths(i32),
    Json(&'a serde_json::Number),
    Flag(bool),
    Text(&'a str),
    Time(DateTime),
}

/// Takes a row.
pub(super) type Sink<'a> = &'a mut dyn FnMut(&[Cell]) -> io::Result<()>;

pub(super) struct Table<'a> {
    /// The name of its sheets.
    pub(super) name: &'static str,
    pub(super) header: Vec<String>,
    /// Asked now and then while a workbook is being packed.
    pub(super) goes_on: &'a (dyn Fn() -> bool + Sync),
}

/// Why an export ended early.
pub(super) enum Stop {
    Cancelled,
    Source(Error),
    Write(io::Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Source(error)
    }
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Self {
        Self::Write(error)
    }
}

impl Table<'_> {
    /// Writes the header and then what `rows` gives. False if it was cancelled.
    pub(super) fn save(
        &self,
        path: &Path,
        options: &Options,
        rows: impl FnOnce(Sink) -> Result<(), Stop>,
    ) -> Result<bool, Error> {
        check_path(path)?;
        let mut ending = None;
        let replaced = files::replace(path, |file| {
            let written = if has_extension(path, "xlsx") {
                workbook::write(file, path, self, options.rows_per_sheet, rows)
            } else {
                delimited::write(file, &self.header, options.style, rows)
            };
            written.map_err(|stop| {
                ending = match stop {
                    Stop::Write(error) => return error,
                    Stop::Source(error) => Some(Err(error)),
                    Stop::Cancelled => Some(Ok(false)),
                };
                io::ErrorKind::Other.into()
            })
        });
        ending.unwrap_or(replaced.map(|()| true))
    }
}
