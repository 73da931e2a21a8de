//! Finds the table in a file: its separator, its header, and whether a row holds every value or one.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;
use std::path::PathBuf;

use csv::StringRecord;

use super::calendar::Written;
use super::header::{self, bare, meaning};
use super::number::{self, Decimal};
use super::role::Unit;
use super::source::{Source, Visit};
use crate::{Error, tr};

const MOST_LINES_ABOVE: usize = 200;
const SAMPLE_ROWS: usize = 300;
const MOST_TABLES: usize = 1000;
const MOST_SENSORS: usize = 2000;
// These are compared with a header's letters and digits.
const SENSOR_HEADERS: [&str; 8] =
    ["entityid", "entity", "statisticid", "sensor", "topic", "metric", "field", "name"];
const VALUE_HEADERS: [&str; 3] = ["state", "value", "mean"];
const UNIT_HEADERS: [&str; 3] = ["unit", "unitofmeasurement", "measurement"];
const CHANGE_HEADERS: [&str; 2] = ["lastchanged", "lastupdated"];

/// A column; or, in a table with a row for each change, a sensor.
pub(super) struct Series {
    pub(super) name: String,
    /// Its first value.
    pub(super) example: String,
    /// The unit that the table gives apart from the name.
    pub(super) unit: Option<String>,
    /// How much of a sensor's name is its device's.
    device_length: usize,
}

/// The columns of a table with a row for each change of one sensor, as Home Assistant writes.
#[derive(Clone, Copy)]
pub(super) struct Changes {
    pub(super) sensor: usize,
    pub(super) value: usize,
}

pub(super) struct Table {
    pub(super) source: Source,
    /// The line that the header ends on.
    header_line: u64,
    pub(super) header: StringRecord,
    pub(super) columns: Vec<Series>,
    /// The first rows below the header.
    pub(super) sample: Vec<StringRecord>,
    pub(super) decimal: Decimal,
    pub(super) changes: Option<Changes>,
    pub(super) sensors: Vec<Series>,
}

impl Series {
    pub(super) fn meaning(&self) -> Option<header::Meaning> {
        // Under "Pack" alone, a small whole number is an address and no voltage.
        if bare(&self.name) == "pack" && self.example.parse().is_ok_and(|number: u8| number <= 16) {
            return meaning("board");
        }
        let (device, rest) = self.name.split_at(self.device_length);
        // A device called `power_wall` or `lfp_280ah` must not hide what its sensors are.
        let without_device = || {
            let found = self.meaning_of(rest)?;
            Some(header::Meaning { series: format!("{device}{}", found.series), ..found })
        };
        self.meaning_of(&self.name).or_else(|| (!device.is_empty()).then(without_device)?)
    }

    fn meaning_of(&self, name: &str) -> Option<header::Meaning> {
        let with_unit = self.unit.as_ref().and_then(|unit| meaning(&format!("{name} ({unit})")));
        let found = with_unit.or_else(|| meaning(name))?;
        let series = meaning(name).map_or(found.series, |bare| bare.series);
        Some(header::Meaning { series, ..found })
    }
}

impl Table {
    /// The tables in these files, and the names of the worksheets that hold none.
    pub(super) fn all_in(paths: &[PathBuf]) -> Result<(Vec<Self>, Vec<String>), Error> {
        let (mut tables, mut left_out) = (Vec::new(), Vec::new());
        for path in paths {
            let (before, mut failure) = (tables.len(), None);
            for readings in Source::readings_of(path)? {
                let mut found: Vec<_> =
                    readings.iter().filter_map(|it| Self::find(it, &mut failure)).collect();
                // Spaces also split the words of headers, which then seem to be more.
                let is_plain =
                    |understood: usize, table: &Self| understood >= 2 && !table.source.is_split_at_spaces();
                found.sort_by_key(|(merit, table)| std::cmp::Reverse((is_plain(merit.0, table), *merit)));
                match found.into_iter().next() {
                    Some((_, table)) => tables.push(table.with_sensors()?),
                    None => left_out.extend(readings.first().map(Source::name)),
                }
            }
            if tables.len() == before {
                let cause = tr!("no header with rows of numbers below it is in its first 200 lines");
                return Err(failure.unwrap_or(Error::Unreadable { path: path.clone(), cause: cause.into() }));
            }
            if tables.len() > MOST_TABLES {
                return Err(Error::Input(
                    tr!("At most 1,000 files or sheets can be imported at once.").into(),
                ));
            }
        }
        mark_device(&mut tables);
        Ok((tables, left_out))
    }

    /// The table that this way of reading gives, and its merit: the headers that are understood, then all of them.
    fn find(source: &Source, failure: &mut Option<Error>) -> Option<((usize, usize), Self)> {
        let (mut head, mut bytes) = (Vec::new(), 0);
        let read = source.rows(&mut |line, row| {
            bytes += row.as_slice().len() + 8 * row.len();
            if !is_blank(row) {
                head.push((line, row.clone()));
            }
            let is_enough = head.len() >= MOST_LINES_ABOVE + SAMPLE_ROWS || bytes > 8_000_000;
            Ok(if is_enough { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        });
        *failure = failure.take().or(read.err());
        let merit = |index: usize| {
            let row = &head[index].1;
            if width(row) < 2 || row.len() > 2000 || holds_values(row) {
                return None;
            }
            let near =
                || head[index + 1..].iter().take(5).map(|(_, it)| it).filter(|it| width(it) <= row.len());
            // A log may begin with rows that have a time and no number, as those of an unavailable sensor.
            let is_header = near().any(holds_values) || (near().any(holds_time) && understood(row) >= 3);
            is_header.then(|| (understood(row), width(row)))
        };
        let candidates = (0..head.len().min(MOST_LINES_ABOVE)).rev();
        let (merit, index) =
            candidates.filter_map(|index| Some((merit(index)?, index))).max_by_key(|it| it.0)?;
        let mut below = head.split_off(index + 1);
        let (mut header_line, header) = head.pop()?;
        let is_units =
            |row: &StringRecord| !holds_values(row) && !holds_time(row) && row.iter().any(header::is_unit);
        let units = is_units(&below.first()?.1).then(|| below.remove(0));
        header_line = units.as_ref().map_or(header_line, |(line, _)| *line);
        let sample: Vec<_> = below
            .into_iter()
            .map(|(_, row)| row)
            .filter(|row| holds_values(row) || holds_time(row))
            .collect();
        let columns = columns(&header, units.as_ref().map(|(_, row)| row), &sample);
        let is_milli = |column: &Series| column.meaning().is_some_and(|it| it.unit == Some(Unit::Milli));
        let milli: Vec<bool> = columns.iter().map(|column| !source.is_sheet() && is_milli(column)).collect();
        let decimal = Decimal::of(sample.iter().flat_map(|row| row.iter().zip(milli.iter().copied())));
        let changes = changes(&columns, &sample);
        let (source, sensors) = (source.clone(), Vec::new());
        Some((merit, Self { source, header_line, header, columns, sample, decimal, changes, sensors }))
    }

    /// Home Assistant writes one sensor after the other, so all of the table is read to list them.
    fn with_sensors(mut self) -> Result<Self, Error> {
        let Some(Changes { sensor, value }) = self.changes else { return Ok(self) };
        let unit_column = position(&self.columns, &UNIT_HEADERS);
        let mut sensors = BTreeMap::new();
        self.rows(&mut |_, row| {
            let field = |index: usize| number::trimmed(row.get(index).unwrap_or_default());
            if !sensors.contains_key(field(sensor)) && self.decimal.parse(field(value)).is_some() {
                let unit = unit_column.map_or(&*self.columns[value].name, field);
                let unit = header::is_unit(unit).then(|| unit.into());
                let series = Series {
                    name: field(sensor).into(),
                    example: field(value).into(),
                    unit,
                    device_length: 0,
                };
                sensors.insert(series.name.clone(), series);
            }
            if sensors.len() > MOST_SENSORS || field(sensor).len() > 1000 {
                return Err(self.source.unusable(tr!("it names more than 2,000 sensors")));
            }
            Ok(ControlFlow::Continue(()))
        })?;
        self.sensors = sensors.into_values().collect();
        Ok(self)
    }

    /// What can be chosen as a value.
    pub(super) fn series(&self) -> &[Series] {
        if self.changes.is_some() { &self.sensors } else { &self.columns }
    }

    /// The rows below the header that are not blank.
    pub(super) fn rows(&self, visit: Visit) -> Result<(), Error> {
        self.source.rows(&mut |line, row| match line <= self.header_line || is_blank(row) {
            true => Ok(ControlFlow::Continue(())),
            false => visit(line, row),
        })
    }
}

/// The name of the first cell's sensor shows how those of the board's other sensors begin.
fn mark_device(tables: &mut [Table]) {
    let is_first_cell =
        |rest: &str| ["cellvoltage1", "cellvoltage01", "cell1voltage"].contains(&&*bare(rest));
    let devices = tables.iter().flat_map(|table| &table.sensors).filter_map(|sensor| {
        let (device, rest) = sensor.name.split_at(sensor.name.rfind("cell")?);
        is_first_cell(rest).then(|| device.to_owned())
    });
    let Some(device) = devices.min_by_key(String::len) else { return };
    for sensor in tables.iter_mut().flat_map(|table| &mut table.sensors) {
        if sensor.name.starts_with(&device) {
            sensor.device_length = device.len();
        }
    }
}

fn is_blank(row: &StringRecord) -> bool {
    row.as_slice().trim().is_empty()
}

/// Without the empty fields at its end.
pub(super) fn width(row: &StringRecord) -> usize {
    row.len() - row.iter().rev().take_while(|field| field.trim().is_empty()).count()
}

fn holds_values(row: &StringRecord) -> bool {
    let is_value = |field: &&str| {
        [Decimal::Point, Decimal::Comma].iter().any(|decimal| decimal.parse(field).is_some())
            || Written::parse(field).is_some()
    };
    let filled = row.iter().filter(|field| !field.trim().is_empty()).count();
    let values = row.iter().filter(is_value).count();
    values >= 2 && 5 * values >= filled
}

fn holds_time(row: &StringRecord) -> bool {
    row.iter().filter_map(Written::parse).any(|written| written.clock_ms.is_some())
}

pub(super) fn understood(row: &StringRecord) -> usize {
    let is_of_changes = |name: &str| {
        let mut known = SENSOR_HEADERS.iter().chain(&VALUE_HEADERS).chain(&CHANGE_HEADERS);
        let name = bare(name);
        known.any(|known| *known == name)
    };
    row.iter().filter(|name| is_of_changes(name) || meaning(name).is_some()).count()
}

fn columns(header: &StringRecord, units: Option<&StringRecord>, sample: &[StringRecord]) -> Vec<Series> {
    let (mut columns, mut names) = (Vec::new(), BTreeSet::new());
    for (index, name) in header.iter().enumerate() {
        let visible = name.chars().map(|letter| if letter.is_control() { ' ' } else { letter });
        let visible: String = visible.filter(|letter| !matches!(letter, '\u{feff}' | '\u{200b}')).collect();
        let mut name = number::trimmed(visible.trim_start_matches('#')).to_owned();
        if name.is_empty() {
            name = format!("#{}", index + 1);
        }
        // Each needs a name of its own, by which the user can choose it.
        while !names.insert(name.clone()) {
            name.push('+');
        }
        let mut values = sample.iter().filter_map(|row| Some(number::trimmed(row.get(index)?)));
        let example = values.find(|value| !value.is_empty()).unwrap_or_default().into();
        let unit = units.and_then(|row| row.get(index)).filter(|unit| header::is_unit(unit));
        columns.push(Series { name, example, unit: unit.map(String::from), device_length: 0 });
    }
    columns
}

fn position(columns: &[Series], names: &[&str]) -> Option<usize> {
    names.iter().find_map(|name| columns.iter().position(|column| bare(&column.name) == *name))
}

fn changes(columns: &[Series], sample: &[StringRecord]) -> Option<Changes> {
    let sensor = position(columns, &SENSOR_HEADERS)?;
    // InfluxDB names the column of values after their unit.
    let value = position(columns, &VALUE_HEADERS)
        .or_else(|| columns.iter().position(|column| header::is_unit(&column.name)))?;
    let has_cells =
        columns.iter().filter_map(Series::meaning).any(|it| it.role.kind == super::role::Kind::Cell);
    let is_named =
        sample.iter().any(|row| row.get(sensor).is_some_and(|name| name.contains(char::is_alphabetic)));
    (is_named && !has_cells).then_some(Changes { sensor, value })
}
