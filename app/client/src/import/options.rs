//! What the user knows of a log that the log does not say.

use std::ops::RangeInclusive;
use std::str::FromStr;

use bms_proto::{Chemistry, MilliampHours};
use jiff::tz::TimeZone;

use crate::recording::parse_range;
use crate::{Error, tr};

/// How to read a log. What is `None` is worked out from the log.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The chemistry on the cells' label.
    pub chemistry: Option<Chemistry>,
    /// The capacity on the cells' label.
    pub capacity: Option<MilliampHours>,
    /// Which way a positive current flows.
    pub sign: Option<Sign>,
    /// Corrections, each a [key](super::Column::key) and the header of its column. A `*` in both stands for a number.
    pub columns: Vec<(String, String)>,
    /// The cells to take, counted from 1.
    pub cells: Option<RangeInclusive<u16>>,
    /// How to read a date such as 01/02/2026.
    pub date_order: Option<DateOrder>,
    /// The zone of times that name none. At first, this computer's.
    pub zone: TimeZone,
    /// When a log of elapsed time began, in Unix milliseconds.
    pub start_ms: Option<i64>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            chemistry: None,
            capacity: None,
            sign: None,
            columns: Vec::new(),
            cells: None,
            date_order: None,
            zone: TimeZone::system(),
            start_ms: None,
        }
    }
}

impl Options {
    /// Sets [`Self::zone`] and [`Self::start_ms`] from what was typed, such as `Asia/Shanghai` and `2026-03-01 14:05`.
    pub fn set_times(&mut self, zone: Option<&str>, start: Option<&str>) -> Result<(), Error> {
        if let Some(name) = zone.map(str::trim) {
            let unknown =
                || Error::Input(tr!("\"{name}\" is no time zone. Write one such as Asia/Shanghai or UTC."));
            self.zone = TimeZone::get(name).map_err(|_| unknown())?;
        }
        if start.is_some() {
            self.start_ms = Some(parse_range(start, None, &self.zone)?.start);
        }
        Ok(())
    }
}

/// Which way a log's positive current flows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sign {
    /// Into the pack, as everywhere in Cellwright.
    ChargePositive,
    /// Out of the pack.
    DischargePositive,
}

impl Sign {
    /// The name for people.
    pub fn label(self) -> &'static str {
        match self {
            Self::ChargePositive => tr!("A positive current charges"),
            Self::DischargePositive => tr!("A positive current discharges"),
        }
    }
}

/// The order of day, month and year in a date.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// `dmy`.
    DayFirst,
    /// `mdy`.
    MonthFirst,
    /// `ymd`.
    YearFirst,
}

impl FromStr for DateOrder {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text.trim().to_lowercase().as_str() {
            "dmy" => Ok(Self::DayFirst),
            "mdy" => Ok(Self::MonthFirst),
            "ymd" => Ok(Self::YearFirst),
            _ => Err(Error::Input("expected dmy, mdy or ymd".into())),
        }
    }
}

/// A range of cells as people type it: `33-64`.
pub fn parse_cells(text: &str) -> Result<RangeInclusive<u16>, Error> {
    let ends = text.split(['-', '–', '.', ':', '~', ' ']).filter(|end| !end.is_empty());
    match ends.map(str::parse).collect::<Result<Vec<u16>, _>>().as_deref() {
        Ok(&[first @ 1..=u16::MAX, last]) if first <= last => Ok(first..=last),
        _ => Err(Error::Input(tr!("\"{text}\" is not a range of cells. Write one such as 33-64."))),
    }
}
