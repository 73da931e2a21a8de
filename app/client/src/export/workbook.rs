//! Excel workbooks. Rows go to a scratch file as they come, and are packed at the end.

use std::io::{self, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use jiff::civil::{DateTime, date};
use rust_xlsxwriter::{Format, Workbook, Worksheet, XlsxError};

use super::table::{Cell, Sink, Stop, Table};
use crate::tr;

/// Excel's limit for one sheet.
pub(super) const MOST_ROWS: u32 = 1 << 20;
/// Day 0 of Excel's dates.
const EPOCH: DateTime = date(1899, 12, 30).at(0, 0, 0, 0);
/// So many rows take less scratch space than `ROOM`.
const ROWS_PER_CHECK: u32 = 100;
const ROOM: usize = 1 << 19;

pub(super) fn write(
    out: &mut (dyn Write + Send),
    path: &Path,
    table: &Table,
    rows_per_sheet: u32,
    rows: impl FnOnce(Sink) -> Result<(), Stop>,
) -> Result<(), Stop> {
    // Beside the file, because the system's folder may be in memory.
    let path = std::path::absolute(path)?;
    let scratch = path.parent().unwrap_or(&path);
    // The library opens a file in the system's folder all the same.
    tempfile::tempfile().map_err(|cause| {
        io::Error::other(format!("the folder for temporary files cannot be used: {cause}"))
    })?;
    let build = || {
        let mut book = Book::new(table, scratch, rows_per_sheet).map_err(to_io)?;
        rows(&mut |cells| book.row(cells).map_err(to_io))?;
        book.workbook.push_worksheet(book.sheet);
        let mut out = Cancellable { out, goes_on: table.goes_on, stop: None };
        let saved = book.workbook.save_to_writer(&mut out).map_err(to_io);
        out.stop.map_or(saved.map_err(Stop::Write), Err)
    };
    // The library panics when it cannot write a scratch file. `check_room` nearly always finds out first.
    catch_unwind(AssertUnwindSafe(build)).unwrap_or_else(|_| {
        Err(io::Error::other(tr!("a scratch file could not be written; the disk may be full")).into())
    })
}

fn to_io(error: XlsxError) -> io::Error {
    match error {
        XlsxError::IoError(error) => error,
        other => io::Error::other(other.to_string()),
    }
}

fn check_room(folder: &Path) -> io::Result<()> {
    tempfile::tempfile_in(folder)?.write_all(&vec![0; ROOM])
}

struct Book<'a> {
    table: &'a Table<'a>,
    scratch: &'a Path,
    rows_per_sheet: u32,
    workbook: Workbook,
    sheet: Worksheet,
    next_row: u32,
    time_format: Format,
}

impl<'a> Book<'a> {
    fn new(table: &'a Table, scratch: &'a Path, rows_per_sheet: u32) -> Result<Self, XlsxError> {
        let mut workbook = Workbook::new();
        workbook.set_tempdir(scratch)?;
        let sheet = new_sheet(&mut workbook, table, table.name)?;
        let time_format = Format::new().set_num_format("yyyy-mm-dd hh:mm:ss");
        Ok(Self { table, scratch, rows_per_sheet, workbook, sheet, next_row: 1, time_format })
    }

    fn row(&mut self, cells: &[Cell]) -> Result<(), XlsxError> {
        if self.next_row == self.rows_per_sheet {
            let name = format!("{} {}", self.table.name, self.workbook.worksheets().len() + 2);
            let next = new_sheet(&mut self.workbook, self.table, &name)?;
            self.workbook.push_worksheet(std::mem::replace(&mut self.sheet, next));
            self.next_row = 1;
        }
        let (sheet, row) = (&mut self.sheet, self.next_row);
        if row % ROWS_PER_CHECK == 1 {
            check_room(self.scratch)?;
        }
        for (column, cell) in (0..).zip(cells) {
            match *cell {
                Cell::Empty => continue,
                Cell::Integer(number) => sheet.write_number(row, column, number as f64),
                Cell::Tenths(number) => sheet.write_number(row, column, f64::from(number) / 10.0),
                Cell::Json(number) => sheet.write_number(row, column, number.as_f64().unwrap_or_default()),
                Cell::Flag(on) => sheet.write_boolean(row, column, on),
                Cell::Text(text) => sheet.write_string(row, column, text),
                Cell::Time(time) => {
                    let days = time.duration_since(EPOCH).as_secs() as f64 / 86_400.0;
                    sheet.write_number_with_format(row, column, days, &self.time_format)
                }
            }?;
        }
        self.next_row += 1;
        Ok(())
    }
}

fn new_sheet(workbook: &mut Workbook, table: &Table, name: &str) -> Result<Worksheet, XlsxError> {
    let (mut sheet, bold) = (workbook.new_worksheet_with_constant_memory(), Format::new().set_bold());
    sheet.set_name(name)?.set_freeze_panes(1, 1)?;
    for (column, key) in (0..).zip(&table.header) {
        let width = match key.as_str() {
            "description" => 60,
            "time" | "event" | "unix_ms" | "alarms" | "board" => 20,
            key => key.len().max(8) as u32 + 2,
        };
        sheet.set_column_width(column, width)?.write_string_with_format(0, column, key, &bold)?;
    }
    Ok(sheet)
}

/// Fails once, and then discards what comes: the packer complains aloud if it cannot finish its file.
struct Cancellable<'a> {
    out: &'a mut (dyn Write + Send),
    goes_on: &'a (dyn Fn() -> bool + Sync),
    stop: Option<Stop>,
}

impl Write for Cancellable<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.stop.is_none() {
            self.stop = if (self.goes_on)() {
                self.out.write_all(bytes).err().map(Stop::Write)
            } else {
                Some(Stop::Cancelled)
            };
            if self.stop.is_some() {
                return Err(io::ErrorKind::Other.into());
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
