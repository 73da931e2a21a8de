//! The one pass over a table, which turns its text into rows of numbers.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use csv::StringRecord;

use super::choice::Choice;
use super::direction::Direction;
use super::log::Progress;
use super::number;
use super::role::{DISCHARGING, Kind, Role, Unit};
use super::spool::{Row, Spool};
use super::table::{self, Table};
use super::time::Clock;
use super::units::Typical;
use crate::{Error, tr};

/// Rows of one table that were not imported, for one reason.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Skipped {
    /// How many.
    pub rows: u64,
    /// Why, and where the first of them is.
    pub text: String,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Flaw {
    NoTime,
    OtherWidth,
    NoValue,
}

/// A chosen column or sensor of one table.
pub(super) struct Input {
    pub(super) header: String,
    pub(super) role: Role,
    pub(super) unit: Option<Unit>,
    pub(super) slot: usize,
    /// Whether each value is written with its unit, and so has been converted already.
    pub(super) is_converted: bool,
    pub(super) typical: Typical,
    column: usize,
}

/// What was learned of a table by reading it.
#[derive(Default)]
pub(super) struct Reading {
    pub(super) name: String,
    pub(super) inputs: Vec<Input>,
    pub(super) rows: u64,
    pub(super) last_ms: i64,
    /// Whether a row gives only what has changed.
    pub(super) is_sparse: bool,
    pub(super) direction: Direction,
    /// How many values are no numbers, and the line and the text of the first.
    unreadable: Option<(u64, u64, String)>,
    /// The rows that have every cell.
    complete_rows: u64,
    /// For each flaw, its rows and the line of the first.
    flaws: BTreeMap<Flaw, (u64, u64)>,
}

struct Reader<'a> {
    table: &'a Table,
    clock: &'a mut Clock,
    reading: Reading,
    /// Each sensor's place among the inputs.
    sensors: BTreeMap<String, usize>,
    /// The column that names the pack, and the first name in it.
    board: Option<(usize, Option<String>)>,
    /// How many fields a row needs to have every chosen one.
    least_width: usize,
    /// Whether the time has risen and whether it has fallen, from one row to the next.
    has_moved: [bool; 2],
    row: Row,
}

impl Reading {
    pub(super) fn of(
        (index, table): (usize, &Table),
        clock: &mut Clock,
        choice: &Choice,
        spool: &mut Spool,
        progress: &mut Progress,
    ) -> Result<Self, Error> {
        let mut reader = Reader::new(table, clock, choice);
        reader.row.table = index as u16;
        table.rows(&mut |line, fields| {
            progress.count()?;
            if reader.read(line, fields).map_err(|cause| table.source.unusable(cause))? {
                spool.push(&reader.row)?;
            }
            Ok(ControlFlow::Continue(()))
        })?;
        let mut reading = reader.reading;
        reading.is_sparse = table.changes.is_some() || 10 * reading.complete_rows < reading.rows;
        Ok(reading)
    }

    pub(super) fn notes(&self) -> impl Iterator<Item = String> {
        let file = &self.name;
        let unreadable = self.unreadable.iter().map(move |(count, line, text)| {
            tr!("Values left out, as they are no numbers: {count}. The first is \"{text}\" on line {line} of {file}.")
        });
        let unsigned = self.direction.is_unsigned().then(|| {
            tr!("The current in {file} has no sign, and takes it from the column that says charge or discharge.")
        });
        unreadable.chain(unsigned)
    }

    pub(super) fn skipped(&self) -> impl Iterator<Item = Skipped> {
        let file = &self.name;
        self.flaws.iter().map(move |(flaw, &(rows, line))| {
            let text = match flaw {
                Flaw::NoTime => tr!("Rows skipped, as their time cannot be read: {rows}. The first is line {line} of {file}."),
                Flaw::OtherWidth => tr!("Rows skipped, as they have too few or too many fields: {rows}. The first is line {line} of {file}."),
                Flaw::NoValue => tr!("Rows skipped, as they hold no value: {rows}. The first is line {line} of {file}."),
            };
            Skipped { rows, text }
        })
    }
}

impl<'a> Reader<'a> {
    fn new(table: &'a Table, clock: &'a mut Clock, choice: &Choice) -> Self {
        let mut reading =
            Reading { name: table.source.name(), direction: Direction::of(table), ..Reading::default() };
        let mut board = None;
        for (column, series) in table.series().iter().enumerate() {
            match choice.chosen.get(&series.name) {
                Some((Role { kind: Kind::Board, .. }, _)) => board = Some((column, None)),
                Some(&(role, unit)) => reading.inputs.push(Input {
                    header: series.name.clone(),
                    role,
                    unit,
                    slot: role.slot(choice.first_cell),
                    is_converted: number::has_unit(&series.example),
                    typical: Typical::default(),
                    column: table.changes.map_or(column, |changes| changes.value),
                }),
                None => {}
            }
        }
        let sensors = reading.inputs.iter().enumerate().map(|(place, input)| (input.header.clone(), place));
        let used = reading.inputs.iter().map(|input| input.column).chain(table.changes.map(|it| it.sensor));
        // A worksheet does not store the empty cells at the end of a row.
        let least_width = used.max().filter(|_| !table.source.is_sheet()).map_or(0, |last| last + 1);
        Self {
            table,
            clock,
            sensors: sensors.collect(),
            board: board.filter(|_| table.changes.is_none()),
            least_width,
            reading,
            has_moved: [false; 2],
            row: Row::default(),
        }
    }

    /// Whether the fields have become [`Self::row`]. An error is the cause of a refusal.
    fn read(&mut self, line: u64, fields: &StringRecord) -> Result<bool, String> {
        let Some(unix_ms) = self.clock.read(fields, line)? else {
            return self.without_time(line, fields).map(|()| false);
        };
        let width = self.table.header.len();
        if fields.len() < self.least_width || (fields.len() > width && table::width(fields) > width) {
            return Ok(self.skip(Flaw::OtherWidth, line));
        }
        self.check_board(line, fields)?;
        self.check_elapsed(line, unix_ms)?;
        let inputs = match self.table.changes {
            Some(changes) => {
                match self.sensors.get(number::trimmed(fields.get(changes.sensor).unwrap_or_default())) {
                    Some(&place) => &mut self.reading.inputs[place..=place],
                    None => return Ok(false),
                }
            }
            None => &mut self.reading.inputs[..],
        };
        let (mut is_complete, mut is_discharging) = (true, false);
        self.row.values.clear();
        for input in inputs {
            let field = fields.get(input.column).unwrap_or_default();
            match self.table.decimal.parse(field) {
                Some(value) => {
                    input.typical.add(value);
                    if input.role.kind == Kind::Current {
                        is_discharging = self.reading.direction.observe(fields, value);
                    }
                    self.row.values.push((input.slot as u8, value as f32));
                }
                None if field.trim().is_empty() && self.table.changes.is_none() => {
                    is_complete &= input.role.kind != Kind::Cell || input.typical.is_empty();
                }
                None => {
                    let first = || (0, line, field.trim().chars().take(40).collect());
                    self.reading.unreadable.get_or_insert_with(first).0 += 1;
                    self.row.values.push((input.slot as u8, f32::NAN));
                }
            }
        }
        if self.table.changes.is_none() && self.row.values.iter().all(|(_, value)| value.is_nan()) {
            return Ok(self.skip(Flaw::NoValue, line));
        }
        self.row.values.extend(is_discharging.then_some((DISCHARGING as u8, 1.0)));
        self.row.unix_ms = unix_ms;
        self.reading.rows += 1;
        self.reading.complete_rows += u64::from(is_complete);
        self.reading.last_ms = self.reading.last_ms.max(unix_ms);
        Ok(true)
    }

    fn skip(&mut self, flaw: Flaw, line: u64) -> bool {
        self.reading.flaws.entry(flaw).or_insert((0, line)).0 += 1;
        false
    }

    /// Logs that were joined repeat their header, which is harmless unless it changes.
    fn without_time(&mut self, line: u64, fields: &StringRecord) -> Result<(), String> {
        let bare = |name: &str| name.trim_matches(|letter: char| !letter.is_alphanumeric()).to_owned();
        if fields.iter().map(bare).eq(self.table.header.iter().map(bare)) {
            return Ok(());
        }
        // Headers take long to look up, and a log may have a million rows with no time.
        let is_among_the_first = self.reading.flaws.get(&Flaw::NoTime).is_none_or(|(rows, _)| *rows < 1000);
        if self.reading.rows > 0 && is_among_the_first && table::understood(fields) > 2 {
            return Err(tr!(
                "line {line} begins a table with other columns; save each table as a file of its own"
            ));
        }
        self.skip(Flaw::NoTime, line);
        Ok(())
    }

    fn check_board(&mut self, line: u64, fields: &StringRecord) -> Result<(), String> {
        let Some((column, first)) = &mut self.board else { return Ok(()) };
        let name = fields.get(*column).unwrap_or_default().trim();
        if name.is_empty() || first.get_or_insert_with(|| name.into()) == name {
            return Ok(());
        }
        Err(tr!(
            "it holds several packs, as line {line} is of \"{name}\" and the first row of \"{first}\"; save each pack as a file of its own",
            first = first.as_deref().unwrap_or_default()
        ))
    }

    /// Sorting the rows of a timer that starts again would shuffle its runs together.
    fn check_elapsed(&mut self, line: u64, unix_ms: i64) -> Result<(), String> {
        let step_ms = unix_ms - self.row.unix_ms;
        if self.clock.is_elapsed() && self.table.changes.is_none() && self.reading.rows > 0 {
            self.has_moved = [self.has_moved[0] || step_ms > 0, self.has_moved[1] || step_ms < -2000];
        }
        match self.has_moved {
            [true, true] => Err(tr!(
                "its elapsed time goes back near line {line}; choose a column that keeps counting (--column time=HEADER)"
            )),
            _ => Ok(()),
        }
    }
}
