//! CSV. Nearly every field is a small integer, and goes straight into the line, with no search for what to quote.

use std::io::Write;

use super::Style;
use super::table::{Cell, Sink, Stop};

/// Without it, Excel reads UTF-8 as the local code page.
const BYTE_ORDER_MARK: &str = "\u{feff}";
const BLOCK: usize = 1 << 16;

pub(super) fn write(
    out: &mut dyn Write,
    header: &[String],
    style: Style,
    rows: impl FnOnce(Sink) -> Result<(), Stop>,
) -> Result<(), Stop> {
    let (separator, decimal) = if style == Style::Commas { (b',', b'.') } else { (b';', b',') };
    let mut lines = Lines { bytes: BYTE_ORDER_MARK.into(), separator, decimal };
    lines.row(&header.iter().map(|key| Cell::Text(key)).collect::<Vec<_>>());
    rows(&mut |cells| {
        lines.row(cells);
        if lines.bytes.len() >= BLOCK {
            out.write_all(&lines.bytes)?;
            lines.bytes.clear();
        }
        Ok(())
    })?;
    Ok(out.write_all(&lines.bytes)?)
}

struct Lines {
    bytes: Vec<u8>,
    separator: u8,
    decimal: u8,
}

impl Lines {
    fn row(&mut self, cells: &[Cell]) {
        for cell in cells {
            self.cell(cell);
            self.bytes.push(self.separator);
        }
        self.bytes.pop();
        self.bytes.extend_from_slice(b"\r\n");
    }

    fn cell(&mut self, cell: &Cell) {
        match *cell {
            Cell::Empty => {}
            Cell::Integer(number) => {
                self.bytes.extend((number < 0).then_some(b'-'));
                self.digits(number.unsigned_abs(), 1);
            }
            Cell::Tenths(number) => {
                self.bytes.extend((number < 0).then_some(b'-'));
                self.digits((number.unsigned_abs() / 10).into(), 1);
                self.bytes.extend([self.decimal, b'0' + (number.unsigned_abs() % 10) as u8]);
            }
            Cell::Json(number) => {
                self.bytes.extend(
                    number.to_string().bytes().map(|byte| if byte == b'.' { self.decimal } else { byte }),
                );
            }
            Cell::Flag(on) => self.bytes.extend_from_slice(if on { b"true" } else { b"false" }),
            Cell::Text(text) => self.text(text),
            Cell::Time(time) => {
                self.digits(time.year().unsigned_abs().into(), 4);
                for (before, part) in
                    b"-- ::".iter().zip([time.month(), time.day(), time.hour(), time.minute(), time.second()])
                {
                    self.bytes.push(*before);
                    self.digits(part as u64, 2);
                }
            }
        }
    }

    fn digits(&mut self, mut number: u64, fewest: usize) {
        let mut digits = [b'0'; 20];
        let mut start = digits.len();
        while number > 0 {
            start -= 1;
            digits[start] = b'0' + (number % 10) as u8;
            number /= 10;
        }
        self.bytes.extend_from_slice(&digits[start.min(digits.len() - fewest)..]);
    }

    fn text(&mut self, text: &str) {
        let is_quoted =
            text.bytes().any(|byte| byte == self.separator || matches!(byte, b'"' | b'\r' | b'\n'));
        self.bytes.extend(is_quoted.then_some(b'"'));
        // Quotes do not stop a spreadsheet from running a formula; an apostrophe does.
        self.bytes.extend(text.trim_start().starts_with(['=', '+', '-', '@']).then_some(b'\''));
        if is_quoted {
            self.bytes.extend(text.replace('"', "\"\"").bytes().chain([b'"']));
        } else {
            self.bytes.extend_from_slice(text.as_bytes());
        }
    }
}
