//! A log that has been read, and storing it.

use std::ops::ControlFlow;
use std::path::PathBuf;

use bms_proto::{Chemistry, MilliampHours, Milliamps};
use jiff::tz::TimeZone;

use super::choice::{Choice, Column, Corrections};
use super::reading::{Reading, Skipped};
use super::role::Kind;
use super::samples::Rows;
use super::sign::SignFinder;
use super::spool::Spool;
use super::table::Table;
use super::time::Clock;
use super::{Options, Sign, units};
use crate::recording::{Library, LogFacts, local_time};
use crate::{Error, tr};

const ROWS_PER_REPORT: u64 = 4096;

/// Tells the caller how many rows are done, and hears whether to go on.
pub(super) struct Progress<'a> {
    rows: u64,
    report: &'a mut dyn FnMut(u64) -> ControlFlow<()>,
}

impl Progress<'_> {
    pub(super) fn count(&mut self) -> Result<(), Error> {
        self.rows += 1;
        self.go_on(self.rows)
    }

    /// For a pass that is not counted as more rows.
    fn go_on(&mut self, done: u64) -> Result<(), Error> {
        if done.is_multiple_of(ROWS_PER_REPORT) && (self.report)(self.rows).is_break() {
            return Err(Error::Input(tr!("Cancelled, so nothing was imported.").into()));
        }
        Ok(())
    }
}

/// One or more files of one pack, understood but not yet stored.
#[non_exhaustive]
pub struct Log {
    /// Every column, with what it is read as.
    pub columns: Vec<Column>,
    /// How many samples it gives.
    pub samples: u64,
    /// How many cells each has.
    pub cells: usize,
    /// The times of the first and the last, in Unix milliseconds.
    pub span: (i64, i64),
    /// The rows that give no sample.
    pub skipped: Vec<Skipped>,
    /// What was assumed or left out.
    pub notes: Vec<String>,
    /// Which way its positive current flows. If the voltages do not tell, the user must be asked before it is stored.
    pub sign: Option<Sign>,
    /// The chemistry to store with it. At first, that of the options.
    pub chemistry: Option<Chemistry>,
    /// The rated capacity to store with it. At first, that of the options.
    pub capacity: Option<MilliampHours>,
    rows: Rows,
    first_cell: u16,
}

/// What [`Log::store`] did.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Imported {
    /// The recording's [key](crate::Sample::board_key).
    pub key: String,
    /// The samples that are new to it.
    pub added: u64,
    /// The samples of times that it held already.
    pub known: u64,
}

impl Imported {
    /// The counts in a sentence.
    pub fn summary(&self) -> String {
        match (self.added, self.known) {
            (added, 0) => tr!("Imported {added} samples."),
            (added, known) => tr!("Imported {added} samples; {known} more were there already."),
        }
    }
}

impl Log {
    /// Reads CSV, text or .xlsx files. What is ambiguous is an error that says which option settles it.
    ///
    /// `report` hears how many rows have been read, and can cancel.
    pub fn read(
        paths: &[PathBuf],
        options: &Options,
        report: &mut dyn FnMut(u64) -> ControlFlow<()>,
    ) -> Result<Self, Error> {
        let mut progress = Progress { rows: 0, report };
        let (tables, mut left_out) = Table::all_in(paths)?;
        let corrections = Corrections::of(&tables, options)?;
        let mut choice = Choice::of(&tables, &corrections, options);
        if let Some(problem) = choice.problem.take() {
            return Err(Error::Input(problem));
        }
        let mut rows = Rows { spool: Spool::new()?, tables: Vec::new() };
        let (mut clocks, mut notes) = (Vec::new(), choice.notes.clone());
        for table in &tables {
            let used = || table.series().iter().filter_map(|series| choice.chosen.get(&series.name));
            let clock = if used().next().is_some() { Clock::of(table, &corrections, options)? } else { None };
            // A tester's workbook also has sheets of steps and cycles.
            let is_summary =
                table.source.is_sheet() && clock.is_none() && used().all(|it| it.0.kind != Kind::Cell);
            if used().next().is_none() || is_summary {
                left_out.push(table.source.name());
                clocks.push(None);
                continue;
            }
            let no_time = tr!("no column holds the time of its rows; choose one (--column time=HEADER)");
            let mut clock = clock.ok_or_else(|| table.source.unusable(no_time))?;
            let place = (rows.tables.len(), table);
            let mut reading = Reading::of(place, &mut clock, &choice, &mut rows.spool, &mut progress)?;
            let scales = units::scales(&mut reading, &mut notes)?;
            for input in &reading.inputs {
                match scales[input.slot] {
                    Some(_) => choice.chosen.insert(input.header.clone(), (input.role, input.unit)),
                    None => choice.chosen.remove(&input.header),
                };
            }
            notes.extend(reading.notes());
            rows.tables.push((reading, scales));
            clocks.push(Some(clock));
        }
        rows.spool.end_run()?;
        notes.extend(left_out.iter().map(|file| tr!("{file} is left out, as none of its columns is used.")));
        notes.extend(time_notes(&clocks, options));
        let mut log = Self {
            columns: choice.columns(&tables, &clocks),
            samples: 0,
            cells: rows.count(Kind::Cell),
            span: (0, 0),
            skipped: rows.tables.iter().flat_map(|(reading, _)| reading.skipped()).collect(),
            notes,
            sign: options.sign,
            rows,
            chemistry: options.chemistry,
            first_cell: choice.first_cell,
            capacity: options.capacity,
        };
        log.survey(&mut progress)?;
        Ok(log)
    }

    fn facts(&self) -> LogFacts {
        LogFacts { chemistry: self.chemistry, first_cell: self.first_cell }
    }

    /// Counts the samples, and finds the current's sign.
    fn survey(&mut self, progress: &mut Progress) -> Result<(), Error> {
        let (mut finder, mut simultaneous) = (SignFinder::default(), 0_u64);
        let omitted = self.rows.samples(|unix_ms, snapshot| {
            finder.observe(unix_ms, &snapshot.pack);
            simultaneous += u64::from(self.samples > 0 && unix_ms == self.span.1);
            self.span = (if self.samples == 0 { unix_ms } else { self.span.0 }, unix_ms);
            self.samples += 1;
            progress.go_on(self.samples)
        })?;
        if self.cells == 0 {
            let skipped: String = self.skipped.iter().map(|skipped| format!(" {}", skipped.text)).collect();
            return Err(Error::Input(tr!("No row has both a time and a cell's voltage.{skipped}")));
        }
        if let rows @ 1.. = omitted.repeated_rows {
            self.skipped
                .push(Skipped { rows, text: tr!("Rows skipped, as they repeat the row before: {rows}.") });
        }
        if let count @ 1.. = omitted.incomplete {
            self.notes.push(tr!(
                "Samples in which a cell has no reading, but a blank, zeros or a marker: {count}."
            ));
        }
        if let count @ 1.. = omitted.impossible {
            self.notes.push(tr!("Values left out, as they are markers or no pack can have them: {count}."));
        }
        if simultaneous > 0 {
            self.notes.push(tr!(
                "Samples with the same time as the one before: {simultaneous}. The log's times are coarser than its rows."
            ));
        }
        let headed = self.columns.iter().filter(|column| column.key.starts_with("cell_")).count();
        if headed > self.cells {
            let last = usize::from(self.first_cell) + self.cells - 1;
            self.notes.push(tr!(
                "The columns of the cells after cell {last} never hold a voltage, and are left out."
            ));
        }
        self.notes.extend(self.facts().renumbering());
        let has = |start: &str| self.columns.iter().any(|column| column.key.starts_with(start));
        if !has("current") && !has("charge_current") && !has("discharge_current") {
            self.notes.push(tr!("No column is read as the current, which most checks need.").into());
        }
        let is_own_export = ["unix_ms", "utc_offset_min", "current_ma"]
            .iter()
            .all(|header| self.columns.iter().any(|column| column.header == *header));
        let has_direction = self.rows.tables.iter().any(|(reading, _)| reading.direction.is_unsigned());
        let is_settled = is_own_export
            || has_direction
            || !finder.has_current
            || (has("charge_current") && has("discharge_current"));
        let found = if is_settled { Some(Sign::ChargePositive) } else { finder.sign() };
        if finder.has_current && self.sign.zip(found).is_some_and(|(given, found)| given != found) {
            self.notes.push(
                tr!("The current's sign is taken as you say, but the cells' voltages point the other way.")
                    .into(),
            );
        }
        self.sign = self.sign.or(found);
        Ok(())
    }

    /// What it holds, in a sentence.
    pub fn summary(&self) -> String {
        let [first, last] = [self.span.0, self.span.1].map(|time| local_time(time, &TimeZone::system()));
        tr!(
            "{samples} samples of {cells} cells, from {first} to {last}.",
            samples = self.samples,
            cells = self.cells
        )
    }

    /// Adds its samples to the recording called `name`, all of them or none. Times that the recording holds already are
    /// passed over.
    ///
    /// `report` hears how many samples are done, and can cancel.
    pub fn store(
        &self,
        library: &Library,
        name: &str,
        report: &mut dyn FnMut(u64) -> ControlFlow<()>,
    ) -> Result<Imported, Error> {
        let unknown = tr!(
            "The cells' voltages do not tell which way the current flows. Say whether a positive one charges (--charge-positive) or discharges (--discharge-positive)."
        );
        let sign = self.sign.ok_or(Error::Input(unknown.into()))?;
        let mut progress = Progress { rows: 0, report };
        let (key, added) = library.import(name, self.facts(), |store| {
            let stored = self.rows.samples(|unix_ms, snapshot| {
                if sign == Sign::DischargePositive {
                    snapshot.pack.current = snapshot.pack.current.map(|current| Milliamps(-current.0));
                }
                snapshot.rated = self.capacity;
                progress.count()?;
                store(unix_ms, snapshot)
            });
            stored.map(drop)
        })?;
        Ok(Imported { key, added, known: self.samples - added })
    }
}

fn time_notes(clocks: &[Option<Clock>], options: &Options) -> Vec<String> {
    let mut notes = Vec::new();
    if clocks.iter().flatten().any(|clock| clock.used_zone) {
        let zone = options.zone.iana_name().unwrap_or(tr!("this computer's"));
        notes.push(tr!("The times name no zone, and are taken to be in this one: {zone}."));
    }
    if options.start_ms.is_none() && clocks.iter().flatten().any(Clock::is_elapsed) {
        notes.push(
            tr!("The log has no dates, so it is placed at 2000-01-01. You can give its start (--start).")
                .into(),
        );
    }
    notes
}
