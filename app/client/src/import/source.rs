//! The rows of a text file or a worksheet, one at a time and as text.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Read};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use calamine::{DataRef, Reader, Xlsx, XlsxError};
use csv::StringRecord;
use encoding_rs::Encoding;
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::{Error, files, tr};

const SEPARATORS: [u8; 5] = *b",;\t| ";
const MOST_TEXT_BYTES: u64 = 4_000_000_000;
/// A workbook's texts are held in memory.
const MOST_WORKBOOK_BYTES: u64 = 300_000_000;
const MOST_ROW_BYTES: usize = 1_000_000;
/// A row of more lines comes from a quotation mark that was never closed, and would hide the rows after it.
const MOST_ROW_LINES: usize = 3;
const MOST_COLUMNS: usize = 16_384;

/// Hears a row and the number of its line.
pub(super) type Visit<'a> = &'a mut dyn FnMut(u64, &StringRecord) -> Result<ControlFlow<()>, Error>;

#[derive(Clone)]
enum Format {
    Text { encoding: &'static Encoding, separator: u8 },
    Sheet { name: String },
}

#[derive(Clone)]
pub(super) struct Source {
    path: PathBuf,
    format: Format,
}

impl Source {
    /// For each table in the file, the ways in which it might be read.
    pub(super) fn readings_of(path: &Path) -> Result<Vec<Vec<Self>>, Error> {
        let unusable = |cause: String| Error::Unreadable { path: path.into(), cause };
        let about = std::fs::metadata(path).map_err(|cause| unusable(cause.to_string()))?;
        if !about.is_file() {
            return Err(unusable(tr!("it is a folder or a pipe, not a file").into()));
        }
        let head = files::read_up_to(path, 1 << 16)?;
        if head.is_empty() {
            return Err(unusable(tr!("it is empty").into()));
        }
        let is_workbook = head.starts_with(b"PK\x03\x04");
        let limit = if is_workbook { MOST_WORKBOOK_BYTES } else { MOST_TEXT_BYTES };
        if about.len() > limit {
            return Err(unusable(tr!("it is larger than {limit} MB", limit = limit / 1_000_000)));
        }
        if head.starts_with(b"\xD0\xCF\x11\xE0") {
            let cause =
                tr!("it is an old or a protected workbook; save it as .xlsx or CSV, with no password");
            return Err(unusable(cause.into()));
        }
        let source = |format| Self { path: path.into(), format };
        if is_workbook {
            let names = open_workbook(path).map_err(|error| unusable(no_workbook(&error)))?.sheet_names();
            return Ok(names.into_iter().map(|name| vec![source(Format::Sheet { name })]).collect());
        }
        let encoding = encoding_of(&head);
        Ok(vec![SEPARATORS.map(|separator| source(Format::Text { encoding, separator })).into()])
    }

    /// The file's name, with the sheet's.
    pub(super) fn name(&self) -> String {
        let file = self.path.file_name().unwrap_or_default().display();
        match &self.format {
            Format::Sheet { name } => format!("{file} [{name}]"),
            Format::Text { .. } => file.to_string(),
        }
    }

    pub(super) fn is_sheet(&self) -> bool {
        matches!(self.format, Format::Sheet { .. })
    }

    pub(super) fn is_split_at_spaces(&self) -> bool {
        matches!(self.format, Format::Text { separator: b' ', .. })
    }

    pub(super) fn unusable(&self, cause: impl Into<String>) -> Error {
        Error::Unreadable { path: self.path.clone(), cause: cause.into() }
    }

    pub(super) fn rows(&self, visit: Visit) -> Result<(), Error> {
        let visit: Visit = &mut |line, row| match with_narrow_digits(row) {
            Some(narrow) => visit(line, &narrow),
            None => visit(line, row),
        };
        match &self.format {
            Format::Text { encoding, separator } => self.lines(encoding, *separator, visit),
            Format::Sheet { name } => self.sheet_rows(name, visit),
        }
    }

    fn lines(&self, encoding: &'static Encoding, separator: u8, visit: Visit) -> Result<(), Error> {
        let file = File::open(&self.path).map_err(|cause| self.unusable(cause.to_string()))?;
        let mut decoder = DecodeReaderBytesBuilder::new();
        let text = decoder.encoding(Some(encoding)).bom_override(true).strip_bom(true).build(file);
        let (row_bytes, has_ended) = (Cell::new(0), Cell::new(false));
        let mut reader =
            csv::ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(
                Bounded { text, row_bytes: &row_bytes, has_ended: &has_ended, was_return: false },
            );
        let (mut row, mut previous) = (StringRecord::new(), StringRecord::new());
        loop {
            std::mem::swap(&mut row, &mut previous);
            let before = reader.position().line();
            let has_row = reader.read_record(&mut row).map_err(|cause| match row_bytes.get() {
                ..=MOST_ROW_BYTES => self.unusable(cause.to_string()),
                _ => self.unusable(tr!("line {line} is longer than 1 MB", line = before)),
            })?;
            if !has_row {
                return Ok(());
            }
            row_bytes.set(0);
            let line = before.max(reader.position().line() - 1);
            if line > before && row.iter().any(|field| field.matches('\n').count() >= MOST_ROW_LINES) {
                return Err(
                    self.unusable(tr!("a quotation mark on line {line} is not closed", line = before))
                );
            }
            if separator == b' ' {
                row = split_at_spaces(&row);
            }
            if has_ended.get() && is_cut_short(&row, &previous) {
                row.truncate(row.len() - 1);
            }
            if visit(line, &row)?.is_break() {
                return Ok(());
            }
        }
    }

    fn sheet_rows(&self, name: &str, visit: Visit) -> Result<(), Error> {
        let failed = |error: XlsxError| self.unusable(no_workbook(&error));
        let mut workbook = open_workbook(&self.path).map_err(failed)?;
        let mut cells = match workbook.worksheet_cells_reader(name) {
            Err(XlsxError::NotAWorksheet(_)) => return Ok(()),
            cells => cells.map_err(failed)?,
        };
        let (mut row, mut line) = (StringRecord::new(), 0);
        while let Some(cell) = cells.next_cell().map_err(failed)? {
            let (row_index, column) = cell.get_position();
            let own_line = u64::from(row_index) + 1;
            if own_line != line {
                if !row.is_empty() && visit(line, &row)?.is_break() {
                    return Ok(());
                }
                row.clear();
                line = own_line;
            }
            while row.len() < (column as usize).min(MOST_COLUMNS) {
                row.push_field("");
            }
            row.push_field(&as_text(cell.get_value()));
        }
        if row.is_empty() { Ok(()) } else { visit(line, &row).map(drop) }
    }
}

/// Chinese input methods type digits and their signs at full width. `None` if the row has no such character.
fn with_narrow_digits(row: &StringRecord) -> Option<StringRecord> {
    const TO_ASCII: u32 = '０' as u32 - '0' as u32;
    let is_wide = |letter: char| matches!(letter, '０'..='９' | '＋' | '－' | '．' | '／');
    let narrow =
        |letter: char| if is_wide(letter) { char::from((letter as u32 - TO_ASCII) as u8) } else { letter };
    let has_any = !row.as_slice().is_ascii() && row.as_slice().contains(is_wide);
    has_any.then(|| row.iter().map(|field| field.chars().map(narrow).collect::<String>()).collect())
}

fn open_workbook(path: &Path) -> Result<Xlsx<io::BufReader<File>>, XlsxError> {
    calamine::open_workbook(path)
}

fn no_workbook(cause: &XlsxError) -> String {
    tr!("it is no .xlsx workbook, or a damaged one ({cause})")
}

fn as_text(value: &DataRef) -> String {
    match value {
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::SharedString(text) => (*text).into(),
        DataRef::String(text) | DataRef::DateTimeIso(text) => text.clone(),
        // A time of day has no date, and so counts less than a day.
        DataRef::DateTime(time) if time.is_duration() || time.as_f64() < 1.0 => {
            let ms = (time.as_f64() * 86.4e6).round() as u64;
            format!("{}:{:02}:{:02}.{:03}", ms / 3_600_000, ms / 60_000 % 60, ms / 1000 % 60, ms % 1000)
        }
        // A number in a cell that is formatted as a date by mistake, past the year 9999.
        DataRef::DateTime(time) if !(..3e6).contains(&time.as_f64()) => time.as_f64().to_string(),
        DataRef::DateTime(time) => {
            let (year, month, day, hour, minute, second, ms) = time.to_ymd_hms_milli();
            format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{ms:03}")
        }
        DataRef::Error(error) => error.to_string(),
        _ => String::new(),
    }
}

/// A byte-order mark overrules this. Numbers read the same in every code page, so a wrong guess spoils only headers.
fn encoding_of(head: &[u8]) -> &'static Encoding {
    let is_chinese = |run: &[u8]| run.iter().all(|byte| *byte >= 0xA1);
    match head {
        [1..=255, 0, ..] => encoding_rs::UTF_16LE,
        [0, 1..=255, ..] => encoding_rs::UTF_16BE,
        _ if std::str::from_utf8(head).err().is_none_or(|error| error.error_len().is_none()) => {
            encoding_rs::UTF_8
        }
        // UTF-8 with a few damaged bytes.
        _ if String::from_utf8_lossy(head).contains(['电', '時', '时', '°']) => encoding_rs::UTF_8,
        _ if head.windows(4).any(is_chinese) || head.windows(2).any(|pair| pair == b"\xA1\xE6") => {
            encoding_rs::GB18030
        }
        _ => encoding_rs::WINDOWS_1252,
    }
}

/// A file that was copied while it grew may end in `3.` of `3.277`, which would be a cell's sudden fall.
fn is_cut_short(last: &StringRecord, previous: &StringRecord) -> bool {
    let ends = last.iter().next_back().zip(previous.iter().next_back());
    ends.is_some_and(|(end, whole)| !end.is_empty() && whole.starts_with(end) && whole.len() >= end.len() + 2)
}

/// Runs of spaces count once. A time stays with its date, and a unit with its name.
fn split_at_spaces(row: &StringRecord) -> StringRecord {
    let mut fields: Vec<String> = Vec::new();
    for field in row.iter().filter(|field| !field.is_empty()) {
        let is_date = |text: &str| text.matches(['-', '/', '.']).count() == 2 && !text.contains(':');
        let belongs_to = |last: &str| {
            field.starts_with(['(', '['])
                || matches!(field, "AM" | "PM")
                || (field.contains(':') && is_date(last))
                || (field.eq_ignore_ascii_case("time") && last.eq_ignore_ascii_case("date"))
        };
        match fields.last_mut() {
            Some(last) if belongs_to(last) => last.extend([" ", field]),
            _ => fields.push(field.into()),
        }
    }
    fields.into()
}

/// Ends every line in a line feed alone, by which they are counted, and fails once a row has grown too long.
struct Bounded<'a, R> {
    text: R,
    row_bytes: &'a Cell<usize>,
    /// The reader asks past the end before it gives a row only if that has no line end.
    has_ended: &'a Cell<bool>,
    was_return: bool,
}

impl<R: Read> Read for Bounded<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            if self.row_bytes.get() > MOST_ROW_BYTES {
                return Err(io::ErrorKind::InvalidData.into());
            }
            let (read, mut kept) = (self.text.read(buffer)?, 0);
            for index in 0..read {
                let byte = buffer[index];
                // A power cut leaves zeros in a logger's file, and DOS ends one with Ctrl-Z.
                if !(matches!(byte, 0 | 0x1A) || (byte == b'\n' && self.was_return)) {
                    buffer[kept] = if byte == b'\r' { b'\n' } else { byte };
                    kept += 1;
                }
                self.was_return = byte == b'\r';
            }
            self.row_bytes.set(self.row_bytes.get() + kept);
            self.has_ended.set(read == 0);
            if kept > 0 || read == 0 {
                return Ok(kept);
            }
        }
    }
}
