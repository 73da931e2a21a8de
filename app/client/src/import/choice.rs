//! Which column becomes which value: by the headers, as far as the user has not corrected that.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use bms_proto::PackState;

use super::header::{Meaning, meaning};
use super::role::{Kind, Role, Unit};
use super::table::{Series, Table};
use super::time::Clock;
use super::{DateOrder, Options};
use crate::words::list;
use crate::{Error, tr};

/// A column of a log, or a sensor of one with a row for each change.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Column {
    /// Its name in the log.
    pub header: String,
    /// Its first value, as written.
    pub example: String,
    /// What it is read as, such as `time`, `current_a` or `cell_3_mv`; or [`Self::IGNORE`].
    pub key: String,
}

impl Column {
    /// The key of a column that is not read.
    pub const IGNORE: &str = "ignore";

    /// What a key stands for, in words.
    pub fn label(key: &str) -> String {
        meaning(key).map_or(tr!("Not used").into(), |meaning| meaning.role.label(meaning.unit))
    }

    /// The keys to offer for a log of so many cells.
    pub fn keys(cells: u16) -> Vec<String> {
        let single = "ignore time date time_s time_ms time_min time_h current_a current_ma charge_current_a \
                      discharge_current_a pack_voltage_v pack_voltage_mv soc mos_temperature_c ambient_temperature_c";
        let cells = (1..=cells).map(|number| format!("cell_{number}"));
        let probes = ["c", "f"].into_iter().flat_map(|unit| {
            (1..=PackState::MAX_PROBES).map(move |number| format!("temperature_{number}_{unit}"))
        });
        single.split(' ').map(String::from).chain(cells).chain(probes).collect()
    }
}

/// Every column of these files, with what it would be read as. Unlike [`Log::read`](super::Log::read), this also
/// works for a log that needs correcting first.
pub fn columns(paths: &[PathBuf], options: &Options) -> Result<Vec<Column>, Error> {
    let (tables, _) = Table::all_in(paths)?;
    let corrections = Corrections::of(&tables, options)?;
    // A column of dates is one in any order.
    let ordered = Options { date_order: Some(DateOrder::DayFirst), ..options.clone() };
    let clocks: Vec<_> =
        tables.iter().map(|it| Clock::of(it, &corrections, &ordered).ok().flatten()).collect();
    Ok(Choice::of(&tables, &corrections, options).columns(&tables, &clocks))
}

/// What the user has said of some columns: what each means, or that it is not to be read.
pub(super) struct Corrections {
    by_header: BTreeMap<String, Option<Meaning>>,
    /// Roles that no column is to have.
    dropped: Vec<Role>,
    /// Kinds of which the user has named the whole series.
    settled: Vec<Kind>,
}

impl Corrections {
    pub(super) fn of(tables: &[Table], options: &Options) -> Result<Self, Error> {
        let mut corrections = Self { by_header: BTreeMap::new(), dropped: Vec::new(), settled: Vec::new() };
        let all = || tables.iter().flat_map(|table| table.columns.iter().chain(&table.sensors));
        for (key, pattern) in &options.columns {
            let (key, pattern) = (key.trim(), pattern.trim());
            let meant = |number: u16| {
                match key.eq_ignore_ascii_case(Column::IGNORE) {
                true => Ok(None),
                false => meaning(&key.replace('*', &number.to_string())).map(Some).ok_or_else(|| {
                    Error::Input(tr!("\"{key}\" is no key of a column. Keys are time, date, current_a, current_ma, pack_voltage, soc, cell_1, temperature_1_c, temperature_1_f and the like, or ignore."))
                }),
            }
            };
            let first = meant(1)?;
            if pattern.is_empty() {
                corrections.dropped.extend(first.map(|meaning| meaning.role));
                continue;
            }
            let matched: Vec<_> =
                all().filter_map(|it| Some((&it.name, number_in(&it.name, pattern)?))).collect();
            let Some(lowest) = matched.iter().map(|(_, number)| *number).min() else {
                let headers = list(all().take(60).map(|series| format!("\"{}\"", series.name)));
                return Err(Error::Input(tr!("No column is called \"{pattern}\". There are: {headers}.")));
            };
            corrections.settled.extend(first.filter(|_| key.contains('*')).map(|meaning| meaning.role.kind));
            for (header, number) in matched {
                let meaning = meant(number.saturating_add((lowest == 0).into()))?;
                // A later correction takes the role from an earlier one.
                let is_rival = |other: &Meaning| meaning.as_ref().is_some_and(|it| it.role == other.role);
                corrections
                    .by_header
                    .values_mut()
                    .for_each(|other| drop(other.take_if(|other| is_rival(other))));
                corrections.by_header.insert(header.clone(), meaning);
            }
        }
        Ok(corrections)
    }

    pub(super) fn meaning_of(&self, header: &str) -> Option<Option<Meaning>> {
        self.by_header.get(header).cloned()
    }
}

/// The number that `*` stands for in a header that fits the pattern; 1 if there is no `*`.
fn number_in(header: &str, pattern: &str) -> Option<u16> {
    let (header, pattern) = (header.to_lowercase(), pattern.to_lowercase());
    if header == pattern {
        return Some(1);
    }
    let (before, after) = pattern.split_once('*')?;
    header.strip_prefix(before)?.strip_suffix(after)?.parse().ok()
}

#[derive(Default)]
pub(super) struct Choice {
    /// By header. Times are chosen for each table, by its [`Clock`].
    pub(super) chosen: BTreeMap<String, (Role, Option<Unit>)>,
    /// The log's number of the cell that becomes cell 1.
    pub(super) first_cell: u16,
    /// Why the log cannot be read so.
    pub(super) problem: Option<String>,
    pub(super) notes: Vec<String>,
}

impl Choice {
    pub(super) fn of(tables: &[Table], corrections: &Corrections, options: &Options) -> Self {
        let mut choice = Self::default();
        // For each kind, the series that might hold it, each with its columns.
        let mut rivals: BTreeMap<Kind, BTreeMap<String, BTreeMap<&str, Meaning>>> = BTreeMap::new();
        for series in tables.iter().flat_map(Table::series) {
            let is_value = |meaning: &Meaning| meaning.role.kind > Kind::Date;
            if let Some(corrected) = corrections.meaning_of(&series.name) {
                let unit = |it: &Meaning| it.unit.or_else(|| series.meaning()?.unit);
                choice
                    .chosen
                    .extend(corrected.filter(is_value).map(|it| (series.name.clone(), (it.role, unit(&it)))));
            } else if let Some(meaning) = series.meaning().filter(is_value) {
                let of_kind = rivals.entry(meaning.role.kind).or_default();
                of_kind.entry(meaning.series.clone()).or_default().insert(&series.name, meaning);
            }
        }
        for (kind, series) in rivals.into_iter().filter(|(kind, _)| !corrections.settled.contains(kind)) {
            choice.take_best(kind, series, corrections);
        }
        if choice.has(Kind::Current) {
            choice
                .chosen
                .retain(|_, (role, _)| !matches!(role.kind, Kind::ChargeCurrent | Kind::DischargeCurrent));
        }
        choice.limit_probes();
        choice.limit_cells(options);
        choice
    }

    pub(super) fn has(&self, kind: Kind) -> bool {
        self.chosen.values().any(|(role, _)| role.kind == kind)
    }

    fn take_best(
        &mut self,
        kind: Kind,
        rivals: BTreeMap<String, BTreeMap<&str, Meaning>>,
        corrections: &Corrections,
    ) {
        let merit =
            |columns: &BTreeMap<&str, Meaning>| (columns.len() > 1, columns.values().map(|it| it.rank).max());
        let best = rivals.values().map(merit).max();
        let best: Vec<_> = rivals.iter().filter(|(_, columns)| Some(merit(columns)) == best).collect();
        let names = || list(best.iter().take(8).map(|(series, _)| format!("\"{series}\"")));
        match (&best[..], kind) {
            // Probes on one pack often have names rather than numbers.
            (_, Kind::Probe) if best.len() > 1 && !self.has(kind) => {
                let columns = best.iter().flat_map(|(_, columns)| columns.iter());
                for ((header, meaning), number) in columns.zip(1..) {
                    self.chosen.insert((*header).into(), (Role { kind, number }, meaning.unit));
                }
            }
            ([(_, columns)], _) => {
                let counts_from_zero = kind.is_numbered() && columns.values().any(|it| it.role.number == 0);
                for (header, meaning) in *columns {
                    let role =
                        Role { kind, number: meaning.role.number.saturating_add(counts_from_zero.into()) };
                    if !corrections.dropped.contains(&role) && self.chosen.values().all(|it| it.0 != role) {
                        self.chosen.insert((*header).into(), (role, meaning.unit));
                    }
                }
            }
            _ if self.has(kind) || corrections.dropped.contains(&Role::of(kind)) => {}
            ([(first, _), ..], Kind::Cell) => {
                let names = names();
                self.problem = Some(tr!(
                    "The cells could be in any of {names}. Choose the columns (--column \"cell_*={first}\")."
                ));
            }
            ([(first, _), ..], Kind::Current) => {
                let names = names();
                self.problem = Some(tr!(
                    "The current could be any of {names}. Choose the column (--column \"current={first}\")."
                ));
            }
            _ => self
                .notes
                .push(tr!("These are left out, as only one of them can be meant: {names}.", names = names())),
        }
    }

    fn limit_probes(&mut self) {
        let is_spare = |role: &Role| {
            role.kind == Kind::Probe && !(1..=PackState::MAX_PROBES).contains(&role.number.into())
        };
        let count = self.chosen.extract_if(.., |_, (role, _)| is_spare(role)).count();
        if count > 0 {
            self.notes.push(tr!("A recording holds probes 1 to 8, so {count} more are left out, and a hot one among them is not seen. Correct the columns to take others."));
        }
    }

    fn limit_cells(&mut self, options: &Options) {
        let cells = self.chosen.values().filter(|(role, _)| role.kind == Kind::Cell);
        let numbers: Vec<u16> = cells.map(|(role, _)| role.number).collect();
        let Some((&first, &last)) = numbers.iter().min().zip(numbers.iter().max()) else {
            let problem = tr!(
                "No column is headed like a cell's voltage, as \"Cell 3 (V)\" or \"V_3\" is. Choose the columns (--column \"cell_*=Channel *\")."
            );
            self.problem.get_or_insert(problem.into());
            return;
        };
        let range = options.cells.clone().unwrap_or(first..=last);
        self.first_cell = *range.start();
        if range.len() > PackState::MAX_CELLS {
            self.problem = Some(tr!(
                "The log has cells {first} to {last}, and a recording holds 32. Choose a range (--cells 1-32), and give each range a name of its own."
            ));
            return;
        }
        if let Some(number) = range.clone().find(|number| !numbers.contains(number)) {
            self.problem = Some(tr!(
                "No column is found for cell {number}. Choose its column (--column), or a range of cells without it (--cells)."
            ));
        }
        self.chosen.retain(|_, (role, _)| role.kind < Kind::Cell || range.contains(&role.number));
    }

    /// In the order of the files, each header once. There is a clock, or none, for each table.
    pub(super) fn columns(&self, tables: &[Table], clocks: &[Option<Clock>]) -> Vec<Column> {
        let (mut columns, mut headers) = (Vec::new(), BTreeSet::new());
        for (table, clock) in tables.iter().zip(clocks) {
            let mut add = |series: &Series, key: String| {
                if headers.insert(series.name.clone()) {
                    columns.push(Column {
                        header: series.name.clone(),
                        example: series.example.clone(),
                        key,
                    });
                }
            };
            if let Some(clock) = clock {
                clock.date_column.into_iter().for_each(|date| add(&table.columns[date], "date".into()));
                add(&table.columns[clock.column], Role::of(Kind::Time).key(clock.unit()));
            }
            for series in table.series() {
                let key = self.chosen.get(&series.name).map(|(role, unit)| role.key(*unit));
                add(series, key.unwrap_or(Column::IGNORE.into()));
            }
        }
        columns
    }
}
