//! History as a spreadsheet.

use std::io::{self, Write};
use std::path::Path;

use bms_proto::{Event, PackState, Record};
use jiff::tz::TimeZone;
use serde_json::Value;

use crate::{Error, Logged, files, json};

/// Without it, Excel reads UTF-8 as the local code page.
const BYTE_ORDER_MARK: &str = "\u{feff}";

/// Writes `records` to `path` as CSV, with times in `zone`. If that fails, an existing file stays as it was.
pub fn history<'a>(
    path: &Path,
    records: impl Iterator<Item = &'a Logged> + Clone,
    zone: &TimeZone,
) -> Result<(), Error> {
    check_path(path)?;
    files::replace(path, |file| write_csv(file, records, zone))
}

/// Refuses a path that [`history`] would, so that a long download is not made in vain.
pub fn check_path(path: &Path) -> Result<(), Error> {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    if ["xlsx", "xls", "ods"].iter().any(|workbook| extension == *workbook) {
        return Err(Error::Input(format!(
            "{} names a workbook, but exports are CSV. End the name with .csv.",
            path.display()
        )));
    }
    let cause = match path.parent().filter(|folder| !folder.as_os_str().is_empty()) {
        Some(folder) if !folder.is_dir() => "its folder does not exist",
        _ if path.is_dir() => "it is a folder",
        _ => return Ok(()),
    };
    Err(Error::File { path: path.into(), cause: io::Error::other(cause) })
}

fn write_csv<'a>(
    out: &mut dyn Write,
    records: impl Iterator<Item = &'a Logged> + Clone,
    zone: &TimeZone,
) -> io::Result<()> {
    let widest = |length: fn(&PackState) -> usize| {
        records.clone().map(|record| length(&record.pack)).max().unwrap_or(0)
    };
    let (probes, cells) = (widest(|pack| pack.probes.len()), widest(|pack| pack.cells.len()));
    // A row is the record's JSON with each list spread over numbered columns.
    let columns = |record: &Logged| {
        let Value::Object(object) = json::record(record, zone) else { return Vec::new() };
        let spread = |(key, value): (String, Value)| match key.as_str() {
            "temperatures_c" => (0..probes)
                .map(|index| (format!("temperature_{}_c", index + 1), value[index].clone()))
                .collect(),
            "cell_mv" => {
                (0..cells).map(|index| (format!("cell_{}_mv", index + 1), value[index].clone())).collect()
            }
            _ => vec![(key, value)],
        };
        object.into_iter().flat_map(spread).collect()
    };
    out.write_all(BYTE_ORDER_MARK.as_bytes())?;
    let mut csv = csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(out);
    csv.write_record(
        columns(&Record::new(0, Event::Started, PackState::default()).into()).into_iter().map(|(key, _)| key),
    )?;
    for record in records {
        // Every text is this program's own and starts with a letter or digit, so none can run as a formula.
        csv.write_record(columns(record).into_iter().map(|(_, value)| match value {
            Value::Null => String::new(),
            Value::String(text) => text,
            other => other.to_string(),
        }))?;
    }
    csv.flush()
}

#[cfg(test)]
mod tests {
    use bms_proto::UnixSeconds;

    use super::*;

    #[test]
    fn the_repeated_hour_of_a_clock_change_stays_distinct() {
        let records = [1_792_888_200, 1_792_891_800].map(|time| {
            let mut record = Record::new(1, Event::Started, PackState::default());
            record.time = Some(UnixSeconds(time));
            Logged::from(record)
        });
        let mut csv = Vec::new();
        write_csv(&mut csv, records.iter(), &TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap()).unwrap();
        let csv = String::from_utf8(csv).unwrap();
        let rows: Vec<Vec<&str>> = csv.lines().map(|line| line.split(',').collect()).collect();
        assert_eq!(rows[0][..5], ["\u{feff}time", "event", "cell", "value", "limit"]);
        let offset = rows[0].iter().position(|column| *column == "utc_offset_min").unwrap();
        let times: Vec<_> = rows[1..].iter().map(|row| (row[0], row[offset])).collect();
        assert_eq!(times, [("2026-10-25 02:30:00", "120"), ("2026-10-25 02:30:00", "60")]);
    }
}
