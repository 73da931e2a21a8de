//! Which column of a table gives a row's time, and how it is read.

use std::ops::ControlFlow;

use csv::StringRecord;
use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::{AmbiguousOffset, TimeZone};

use super::calendar::{DAY_MS, Written};
use super::choice::Corrections;
use super::number::{self, Decimal};
use super::role::{Kind, Unit};
use super::table::Table;
use super::{DateOrder, Options};
use crate::{Error, tr};

/// Where a log of elapsed time begins unless the user says. Nobody takes it for its real date.
const USUAL_START: Date = jiff::civil::date(2000, 1, 1);
/// A clock that begins later than this shows the time of day, not a duration.
const DURATION_BEGINS_WITHIN_MS: i64 = 3_600_000;
/// Up to the year 2100.
const POSSIBLE_MS: std::ops::Range<i64> = 0..4_102_444_800_000;
/// The day on which a spreadsheet's count passes 1970-01-01.
const SERIAL_EPOCH: f64 = 25_569.0;

const ELAPSED_UNITS: [(Unit, f64); 5] = [
    (Unit::Base, 1e3),
    (Unit::Milli, 1.0),
    (Unit::Minutes, 60e3),
    (Unit::Hours, 3600e3),
    (Unit::Days, 86.4e6),
];

/// From the least telling to the most.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
enum Form {
    /// Days alone.
    Date,
    /// A number, of so many milliseconds each.
    Elapsed(f64),
    /// `14:05:00`, as a time of day or a duration.
    Clock,
    /// A spreadsheet's count of days.
    Serial,
    Calendar,
    /// A number since 1970, of so many milliseconds each.
    Unix(f64),
}

pub(super) struct Clock {
    pub(super) column: usize,
    /// The column of days that goes with a column of times of day.
    pub(super) date_column: Option<usize>,
    form: Form,
    decimal: Decimal,
    order: DateOrder,
    zone: TimeZone,
    start_ms: i64,
    previous_ms: Option<i64>,
    /// The midnights that a time of day has passed.
    days: i64,
    pub(super) used_zone: bool,
}

impl Clock {
    /// `None` if no column holds times.
    pub(super) fn of(
        table: &Table,
        corrections: &Corrections,
        options: &Options,
    ) -> Result<Option<Self>, Error> {
        let mut candidates = Vec::new();
        for (column, series) in table.columns.iter().enumerate() {
            let (meaning, is_chosen) = match corrections.meaning_of(&series.name) {
                Some(None) => continue,
                Some(chosen) => (chosen, true),
                None => (series.meaning(), false),
            };
            let named = meaning.filter(|it| matches!(it.role.kind, Kind::Time | Kind::Date));
            let form = form_of(table, column, named.as_ref().and_then(|named| named.unit));
            // A column of whole dates and times needs no header to be known by.
            if let Some(form) = form.filter(|form| named.is_some() || (*form == Form::Calendar && !is_chosen))
            {
                let is_time = named.as_ref().is_some_and(|it| it.role.kind == Kind::Time);
                candidates.push((is_chosen && is_time, form, named.map_or(i32::MIN, |it| it.rank), column));
            }
        }
        let tier = |form| if let Form::Elapsed(_) = form { Form::Elapsed(0.0) } else { form };
        let merit = |&(is_chosen, form, rank, _): &(bool, Form, i32, usize)| {
            (is_chosen, rank > -10, tier(form), rank)
        };
        let best = candidates
            .iter()
            .copied()
            .reduce(|best, next| if merit(&next) > merit(&best) { next } else { best });
        let Some((_, mut form, _, column)) = best.filter(|best| best.1 != Form::Date) else {
            return Ok(None);
        };
        let fields = || table.sample.iter().filter_map(|row| Some(number::trimmed(row.get(column)?)));
        let is_compact = fields().all(|field| Written::compact_clock(field).is_some())
            && fields().any(|field| field.len() >= 5);
        let is_clock = form == Form::Clock || (form == Form::Elapsed(1e3) && is_compact);
        let dates = candidates.iter().find(|candidate| candidate.1 == Form::Date && is_clock);
        let date_column = dates.map(|candidate| candidate.3);
        if date_column.is_some() {
            form = Form::Calendar;
        }
        let order = match (options.date_order, form) {
            (Some(order), _) => order,
            (None, Form::Calendar) => date_order(table, date_column.unwrap_or(column))?,
            (None, _) => DateOrder::YearFirst,
        };
        Ok(Some(Self {
            column,
            date_column,
            form,
            decimal: table.decimal,
            order,
            zone: options.zone.clone(),
            start_ms: start_ms(table, column, form, options).unwrap_or_default(),
            previous_ms: None,
            days: 0,
            used_zone: false,
        }))
    }

    pub(super) fn is_elapsed(&self) -> bool {
        matches!(self.form, Form::Elapsed(_) | Form::Clock)
    }

    /// The unit of a column that counts elapsed time.
    pub(super) fn unit(&self) -> Option<Unit> {
        let Form::Elapsed(unit_ms) = self.form else { return None };
        ELAPSED_UNITS.iter().find(|(_, own_ms)| *own_ms == unit_ms).map(|(unit, _)| *unit)
    }

    /// In Unix milliseconds; `None` if the row has no time. An error is the cause of a refusal.
    pub(super) fn read(&mut self, row: &StringRecord, line: u64) -> Result<Option<i64>, String> {
        let field = |column: usize| number::trimmed(row.get(column).unwrap_or_default());
        let text = field(self.column);
        let scaled = |unit_ms: f64| Some((self.decimal.parse(text)? * unit_ms).round() as i64);
        let time = match self.form {
            Form::Unix(unit_ms) => scaled(unit_ms),
            Form::Elapsed(unit_ms) => scaled(unit_ms).map(|elapsed| self.start_ms.saturating_add(elapsed)),
            Form::Clock => {
                Written::parse(text).and_then(|it| it.clock_ms).map(|clock| self.pass_midnight(clock))
            }
            Form::Serial => match scaled(DAY_MS as f64) {
                Some(local) => self.as_utc(local.saturating_sub(SERIAL_EPOCH as i64 * DAY_MS), line)?,
                None => None,
            },
            Form::Calendar | Form::Date => match self.local_time(text, self.date_column.map(field)) {
                Some((local, Some(offset_ms))) => Some(local - offset_ms),
                Some((local, None)) => self.as_utc(local, line)?,
                None => None,
            },
        };
        let Some(time) = time.filter(|time| POSSIBLE_MS.contains(time)) else { return Ok(None) };
        self.previous_ms = Some(time);
        Ok(Some(time))
    }

    fn pass_midnight(&mut self, clock_ms: i64) -> i64 {
        let time = self.start_ms + self.days * DAY_MS + clock_ms;
        let passed = match self.previous_ms.map(|previous| time - previous) {
            Some(step) if clock_ms < DAY_MS && step.abs() > DAY_MS * 3 / 4 => -step.signum(),
            _ => 0,
        };
        self.days += passed;
        time + passed * DAY_MS
    }

    /// As if the zone were UTC, and the offset if the text gives one.
    fn local_time(&self, text: &str, date_text: Option<&str>) -> Option<(i64, Option<i64>)> {
        let written = Written::parse(text).or_else(|| Written::compact_clock(text))?;
        let day = date_text.map_or(Some(written), Written::parse)?.day(self.order)?;
        let midnight = TimeZone::UTC.to_timestamp(day.into()).ok()?.as_millisecond();
        // A spreadsheet writes midnight as the date alone.
        let clock_ms = Some(written.clock_ms.unwrap_or(0)).filter(|clock_ms| *clock_ms <= DAY_MS)?;
        Some((midnight + clock_ms, written.offset_ms))
    }

    fn as_utc(&mut self, local_ms: i64, line: u64) -> Result<Option<i64>, String> {
        let Ok(as_written) = Timestamp::from_millisecond(local_ms) else { return Ok(None) };
        let local = TimeZone::UTC.to_datetime(as_written);
        let at = |offset: jiff::tz::Offset| local_ms - i64::from(offset.seconds()) * 1000;
        self.used_zone = true;
        match self.zone.to_ambiguous_timestamp(local).offset() {
            AmbiguousOffset::Unambiguous { offset } => Ok(Some(at(offset))),
            // Of an hour that a clock change repeats, the pass nearer to the row before is meant.
            AmbiguousOffset::Fold { before, after } => {
                let distance = |time: &i64| self.previous_ms.map_or(0, |previous| time.abs_diff(previous));
                Ok([at(before), at(after)].into_iter().min_by_key(distance))
            }
            AmbiguousOffset::Gap { .. } => Err(tr!(
                "line {line} has the time {local}, which a clock change skips in this time zone; name the log's own zone (--time-zone)"
            )),
        }
    }
}

/// The time that an elapsed time of zero stands for. Times of day take only the date of the user's start.
fn start_ms(table: &Table, column: usize, form: Form, options: &Options) -> Option<i64> {
    let midnight = |day: Date| Some(options.zone.to_timestamp(day.into()).ok()?.as_millisecond());
    let Some(start_ms) = options.start_ms else { return midnight(USUAL_START) };
    let first_ms = table.sample.iter().find_map(|row| Written::parse(row.get(column)?)?.clock_ms);
    if form == Form::Clock && first_ms.is_some_and(|it| (DURATION_BEGINS_WITHIN_MS..DAY_MS).contains(&it)) {
        return midnight(options.zone.to_datetime(Timestamp::from_millisecond(start_ms).ok()?).date());
    }
    Some(start_ms)
}

/// By what most of the first rows hold.
fn form_of(table: &Table, column: usize, unit: Option<Unit>) -> Option<Form> {
    let fields = table.sample.iter().filter_map(|row| Some(number::trimmed(row.get(column)?)));
    let fields: Vec<&str> = fields.filter(|field| !field.is_empty()).collect();
    let is_most = |count: usize| 2 * count > fields.len();
    let written: Vec<Written> = fields.iter().filter_map(|field| Written::parse(field)).collect();
    let is_day = |it: &&Written| {
        [DateOrder::DayFirst, DateOrder::MonthFirst].iter().any(|order| it.day(*order).is_some())
    };
    let mut dated = written.iter().filter(is_day);
    if is_most(dated.clone().count()) {
        let has_clock = dated.any(|it| it.clock_ms.is_some_and(|clock_ms| clock_ms != 0));
        return Some(if has_clock || fields.len() == 1 { Form::Calendar } else { Form::Date });
    }
    if is_most(written.iter().filter(|it| it.date.is_none()).count()) {
        return Some(Form::Clock);
    }
    let numbers: Vec<f64> = fields.iter().filter_map(|field| table.decimal.parse(field)).collect();
    let typical = *numbers.get(numbers.len() / 2).filter(|_| is_most(numbers.len()))?;
    let step = (numbers.last()? - numbers.first()?).abs() / numbers.len() as f64;
    let unit = if number::has_unit(fields.first()?) { Some(Unit::Base) } else { unit };
    // Eleven days of milliseconds are as many as the seconds since 1970.
    let unix_units = if unit == Some(Unit::Milli) { &[1.0][..] } else { &[1e3, 1.0, 1e-3, 1e-6] };
    let unix_unit_ms =
        unix_units.iter().copied().find(|unit_ms| (9e11..4.2e12).contains(&(typical * unit_ms)));
    // A spreadsheet saves a long number as 1.77E+12, in which the time is lost.
    let is_rounded = fields.iter().all(|field| field.contains(['E', 'e']) && field.len() < 13);
    Some(match (unix_unit_ms, unit) {
        (Some(_), _) if is_rounded => return None,
        (Some(unit_ms), _) => Form::Unix(unit_ms),
        (_, None) if (36_526.0..73_050.0).contains(&typical) && step < 0.05 => Form::Serial,
        _ => Form::Elapsed(ELAPSED_UNITS.iter().find(|(own, _)| Some(*own) == unit).map_or(1e3, |it| it.1)),
    })
}

/// Reads on until only one order makes dates of the rows. Failing that, the day is the number that changes alone.
fn date_order(table: &Table, column: usize) -> Result<DateOrder, Error> {
    let mut orders = vec![DateOrder::DayFirst, DateOrder::MonthFirst, DateOrder::YearFirst];
    let (mut previous, mut changed, mut example) = (None, [false; 3], None);
    table.rows(&mut |_, row| {
        let text = row.get(column).unwrap_or_default();
        let Some(written @ Written { date: Some(numbers), .. }) = Written::parse(text) else {
            return Ok(ControlFlow::Continue(()));
        };
        let before = previous.replace(numbers).unwrap_or(numbers);
        (0..3).for_each(|place| changed[place] |= numbers[place] != before[place]);
        let fits = |order: &DateOrder| {
            let is_possible = match order {
                _ if written.is_year_first => *order == DateOrder::YearFirst,
                DateOrder::DayFirst => true,
                DateOrder::MonthFirst => !written.has_points || numbers[1] > 12,
                // No battery's log is older than 2010.
                DateOrder::YearFirst => written.has_short_year && !written.has_points && numbers[0] >= 10,
            };
            is_possible && written.day(*order).is_some()
        };
        // A row that fits no order is skipped later.
        if orders.iter().any(fits) {
            orders.retain(fits);
        }
        if example.is_none() && orders.iter().any(|order| written.day(*order) != written.day(orders[0])) {
            example = Some(text.trim().to_owned());
        }
        Ok(if orders.len() == 1 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    })?;
    let counting = match changed {
        [true, false, false] => Some(DateOrder::DayFirst),
        [false, true, false] => Some(DateOrder::MonthFirst),
        [false, false, true] => Some(DateOrder::YearFirst),
        _ => None,
    };
    match (counting.filter(|order| orders.contains(order)), example.filter(|_| orders.len() > 1)) {
        (Some(order), _) => Ok(order),
        (None, None) => Ok(orders[0]),
        (None, Some(example)) => Err(table.source.unusable(tr!(
            "\"{example}\" does not show the order of day, month and year; say it (--date-order dmy, mdy or ymd)"
        ))),
    }
}
