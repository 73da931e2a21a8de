//! Reading a log from CSV, as testers and spreadsheets save it.

use std::borrow::Cow;
use std::io::Read;
use std::ops::RangeInclusive;

use bms_proto::{DeciCelsius, Milliamps, Millis, Millivolts};
use csv::StringRecord;

/// Each column with the values that one cell can give, so that millivolts or a pack's voltage are refused.
const COLUMNS: [(&str, RangeInclusive<f64>); 4] = [
    ("time_s", -1e12..=1e12),
    ("current_a", -10_000.0..=10_000.0),
    ("voltage_v", 0.0..=6.0),
    ("temperature_c", -100.0..=200.0),
];
/// What a row of units under the header may say for each. Any other unit is refused as no number.
const UNITS: [&[&str]; 4] = [&["s", "sec"], &["a"], &["v"], &["c", "degc"]];
const DELIMITERS: [u8; 4] = *b",;\t|";
/// A title or a tester's notes may stand above the header.
const HEADER_WITHIN_LINES: usize = 100;
/// With the lines that quotes join to it.
const LONGEST_LINE: u64 = 100_000;
const MOST_ROWS: usize = 4_000_000;

/// One cell's readings over time.
#[derive(Clone, Debug)]
pub struct Log {
    pub(super) rows: Vec<Row>,
}

/// One line of a [`Log`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    /// The time as the log gives it, with a decimal point.
    pub time_s: String,
    pub(super) elapsed: Millis,
    pub(super) current: Milliamps,
    pub(super) voltage: Millivolts,
    pub(super) temperature: DeciCelsius,
}

/// Why a text is not a log. Lines count from 1.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LogError {
    /// The header lacks this column.
    #[error("it has no column named {0}; a log needs time_s, current_a, voltage_v and temperature_c")]
    MissingColumn(&'static str),
    /// The header has this column twice.
    #[error("it has two columns named {0}")]
    RepeatedColumn(&'static str),
    /// There is only a header.
    #[error("it has no rows below its header")]
    Empty,
    /// A row has more values than there are columns.
    #[error(
        "line {0} has more values than the header has names; with decimal commas, separate by semicolons"
    )]
    ExtraValues(usize),
    /// A value cannot be used.
    #[error("line {line}: {column} is {value:?}, which {flaw}")]
    Value {
        /// Its line.
        line: usize,
        /// Its column.
        column: &'static str,
        /// The start of its text.
        value: String,
        /// What is wrong with it.
        flaw: String,
    },
    /// This line is far longer than a row.
    #[error("line {0} is longer than 100 kB, or opens a quote that is never closed")]
    LongLine(usize),
    /// There are too many rows.
    #[error("it has more than {MOST_ROWS} rows")]
    TooManyRows,
}

impl std::str::FromStr for Log {
    type Err = LogError;

    fn from_str(text: &str) -> Result<Self, LogError> {
        let mut text = Cow::from(text);
        if text.contains('\r') {
            text = text.replace("\r\n", "\n").replace('\r', "\n").into();
        }
        let header = Header::find(&text)?;
        let mut rows = Vec::new();
        let mut previous_ms = None;
        for record in records(&text, header.delimiter) {
            let (line, record) = record?;
            // A row that starts with a spreadsheet's `#N/A` is no note.
            let is_note = record.len() == 1 && record.as_slice().starts_with('#');
            if line <= header.line || is_note || record.iter().all(|field| field.trim().is_empty()) {
                continue;
            }
            if record.iter().skip(header.width).any(|field| !field.trim().is_empty()) {
                return Err(LogError::ExtraValues(line));
            }
            let field = |column: usize| Field {
                line,
                column,
                text: record.get(header.places[column]).unwrap_or_default().trim(),
                delimiter: header.delimiter,
            };
            let is_unit =
                |(column, units): (usize, &[&str])| units.contains(&plain_unit(field(column).text).as_str());
            if rows.is_empty() && UNITS.into_iter().enumerate().all(is_unit) {
                continue;
            }
            // Rounding the times and not the intervals keeps the rounding from adding up.
            let time_ms = (field(0).number()? * 1000.0).round();
            let elapsed_ms = time_ms - previous_ms.replace(time_ms).unwrap_or(time_ms);
            if elapsed_ms < 0.0 {
                return Err(field(0).error("is earlier than the row before".into()));
            }
            if rows.len() == MOST_ROWS {
                return Err(LogError::TooManyRows);
            }
            rows.push(Row {
                time_s: field(0).plain(),
                elapsed: Millis(elapsed_ms as u32),
                current: Milliamps((field(1).number()? * 1000.0).round() as i32),
                voltage: Millivolts((field(2).number()? * 1000.0).round() as i32),
                temperature: DeciCelsius((field(3).number()? * 10.0).round() as i32),
            });
        }
        if rows.is_empty() { Err(LogError::Empty) } else { Ok(Self { rows }) }
    }
}

/// Each record with the line that it starts on.
fn records(text: &str, delimiter: u8) -> impl Iterator<Item = Result<(usize, StringRecord), LogError>> {
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(text.as_bytes().take(0));
    std::iter::from_fn(move || {
        let (line, byte) = (reader.position().line() as usize, reader.position().byte() as usize);
        // The reader's position is before the blank lines that it skips.
        let blank_lines = text.as_bytes().get(byte..)?.iter().take_while(|byte| **byte == b'\n').count();
        let mut record = StringRecord::new();
        reader.get_mut().set_limit(LONGEST_LINE + blank_lines as u64);
        // Valid UTF-8 from memory, with rows of any length, fails only where the limit cuts a character.
        let has_record = reader.read_record(&mut record).unwrap_or(false);
        if reader.get_ref().limit() == 0 {
            return Some(Err(LogError::LongLine(line + blank_lines)));
        }
        has_record.then_some(Ok((line + blank_lines, record)))
    })
}

struct Header {
    line: usize,
    delimiter: u8,
    width: usize,
    /// Where each of [`COLUMNS`] is.
    places: [usize; 4],
}

impl Header {
    fn find(text: &str) -> Result<Self, LogError> {
        let candidates = DELIMITERS.into_iter().flat_map(|delimiter| {
            records(text, delimiter).take(HEADER_WITHIN_LINES).map_while(Result::ok).map(
                move |(line, record)| {
                    let names: Vec<_> = record.iter().map(column_name).collect();
                    (line, delimiter, names)
                },
            )
        });
        let missing =
            |names: &[String]| COLUMNS.iter().filter(|(name, _)| !names.iter().any(|n| n == name)).count();
        let (line, delimiter, names) =
            candidates.min_by_key(|(_, _, names)| missing(names)).unwrap_or_default();
        if missing(&names) > 0 {
            records(text, DELIMITERS[0]).take(HEADER_WITHIN_LINES).try_for_each(|record| record.map(drop))?;
        }
        let mut places = [0; 4];
        for (place, (wanted, _)) in places.iter_mut().zip(COLUMNS) {
            *place = names.iter().position(|name| name == wanted).ok_or(LogError::MissingColumn(wanted))?;
            if names[*place + 1..].iter().any(|name| name == wanted) {
                return Err(LogError::RepeatedColumn(wanted));
            }
        }
        Ok(Self { line, delimiter, width: names.len(), places })
    }
}

/// `Time (s)` and ` TIME_S ` are both `time_s`.
fn column_name(written: &str) -> String {
    let words = written.split(|letter: char| !letter.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("_").to_ascii_lowercase()
}

/// `[°C]` and `℃` are both `c`.
fn plain_unit(written: &str) -> String {
    column_name(&written.replace('℃', "c"))
}

struct Field<'a> {
    line: usize,
    column: usize,
    text: &'a str,
    delimiter: u8,
}

impl Field<'_> {
    fn plain(&self) -> String {
        self.text.trim_matches('"').replace(',', ".").replace('\u{2212}', "-")
    }

    fn number(&self) -> Result<f64, LogError> {
        let range = &COLUMNS[self.column].1;
        // Only a time or a current can reach the thousands.
        let may_be_grouped = self.delimiter == b','
            && *range.end() > 1000.0
            && self.text.split_once(',').is_some_and(|(whole, rest)| {
                rest.len() == 3 && !whole.trim_start_matches(['-', '0']).is_empty()
            });
        match self.plain().parse::<f64>() {
            Ok(_) if may_be_grouped => {
                Err(self.error("may be thousands or a fraction; use a decimal point".into()))
            }
            Ok(number) if range.contains(&number) => Ok(number),
            Ok(number) if number.is_finite() => {
                Err(self.error(format!("is not between {} and {}", range.start(), range.end())))
            }
            _ => Err(self.error("is not a plain number".into())),
        }
    }

    fn error(&self, flaw: String) -> LogError {
        let value = self.text.chars().take(40).collect();
        LogError::Value { line: self.line, column: COLUMNS[self.column].0, value, flaw }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HEADER: &str = "time_s,current_a,voltage_v,temperature_c\n";

    #[test]
    fn a_log_reads_the_same_however_it_was_saved() {
        let last = Row {
            time_s: "1.50".into(),
            elapsed: Millis(1500),
            current: Milliamps(-2500),
            voltage: Millivolts(3251),
            temperature: DeciCelsius(-55),
        };
        for text in [
            "time_s,current_a,voltage_v,temperature_c\n0,0,3.3,25\n1.50,-2.5,3.251,-5.5",
            "Cell 7\r\n\r\n Voltage (V) ;note;TIME_S;Temperature [°C];current_a\r\n3,3;;0;25;0\r\n;;;;\r\n3,251;\"a;\nb\";1,50;-5,5;−2,5\r\n",
            "\"time_s\", \"current_a\", \"voltage_v\", \"temperature_c\"\r0,0,3.3,25,\r\r# pause\r\"1,50\", \"-2.5\",\"3,251\",-5.5\r",
            "time_s,current_a,voltage_v,temperature_c\ns,[A],V,°C\n0,0,3.3,25\n1.50,-2.5,3.251,-5.5",
            "time_s\tcurrent_a\tvoltage_v\ttemperature_c\n0\t0\t3.3\t25\n1.50\t-25e-1\t3.251\t-5.5\n\n",
        ] {
            let rows = text.parse::<Log>().unwrap().rows;
            assert_eq!((rows.len(), &rows[1]), (2, &last), "{text}");
        }
    }

    #[test]
    fn an_error_names_the_line_and_the_value() {
        for (rows, message) in [
            ("", "no rows"),
            ("0,0,3.3,25\n\n\n1,x,3.3,25", "line 5: current_a is \"x\", which is not a plain number"),
            ("0,0,3300,25", "line 2: voltage_v is \"3300\", which is not between 0 and 6"),
            ("s,mA,V,°C\n0,0,3.3,25", "line 2: time_s is \"s\""),
            ("0,NaN,3.3,25", "current_a is \"NaN\""),
            ("#N/A,0,3.3,25", "line 2: time_s is \"#N/A\""),
            ("0,0,3.3", "line 2: temperature_c is \"\""),
            ("5,0,3.3,25\n4,0,3.3,25", "line 3: time_s is \"4\", which is earlier"),
            ("\"1,200\",0,3.3,25", "thousands or a fraction"),
            ("0,0,3,3,25", "line 2 has more values"),
            (&",".repeat(200_000), "line 2 is longer"),
            (&format!("0,0,3.3,25\n\"{}", "\n".repeat(200_000)), "line 3 is longer"),
        ] {
            let error = format!("{HEADER}{rows}").parse::<Log>().unwrap_err().to_string();
            assert!(error.contains(message), "{error}");
        }
        for (text, message) in [
            ("", "no column named time_s"),
            ("time_s;current_a;voltage_mv;temperature_c", "no column named voltage_v"),
            ("time_s,current_a,voltage_v,temperature_c,Current (A)", "two columns named current_a"),
        ] {
            assert!(text.parse::<Log>().unwrap_err().to_string().contains(message), "{text}");
        }
    }
}
