//! Times as recordings count them, and as people type them.

use std::ops::Range;
use std::time::SystemTime;

use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use crate::model::time::{TIME_FORMAT, parse_time};
use crate::{Error, tr};

/// Everything. Only this range includes the history records that have no time.
pub const ALL_TIME: Range<i64> = i64::MIN..i64::MAX;

/// `time` in Unix milliseconds.
pub fn unix_ms(time: SystemTime) -> i64 {
    Timestamp::try_from(time).unwrap_or_default().as_millisecond()
}

/// `2026-03-01 14:05:00`.
pub fn local_time(unix_ms: i64, zone: &TimeZone) -> String {
    let time = Timestamp::from_millisecond(unix_ms).unwrap_or_default();
    zone.to_datetime(time).strftime(TIME_FORMAT).to_string()
}

/// The range between two typed times, each `2026-03-01`, `2026-03-01 14:05`, one with an offset from UTC, or an age
/// such as `90m` or `7d`. It includes the day or the second that `to` names.
pub fn parse_range(from: Option<&str>, to: Option<&str>, zone: &TimeZone) -> Result<Range<i64>, Error> {
    let read = |text: &str| {
        covered(text.trim(), zone).ok_or_else(|| {
            Error::Input(tr!("\"{text}\" is not a time. Write 2026-03-01, \"2026-03-01 14:05\", 2026-03-01T14:05+01:00, or an age such as 90m, 12h or 7d."))
        })
    };
    let start = from.map(read).transpose()?.map_or(ALL_TIME.start, |covered| covered.start);
    let end = to.map(read).transpose()?.map_or(ALL_TIME.end, |covered| covered.end);
    if start >= end {
        return Err(Error::Input(tr!("The time range ends before it begins.").into()));
    }
    Ok(start..end)
}

fn covered(text: &str, zone: &TimeZone) -> Option<Range<i64>> {
    let instant = |first: Timestamp, last: Timestamp| {
        first.as_millisecond()..last.as_millisecond() + if last.subsec_nanosecond() == 0 { 1000 } else { 1 }
    };
    if let Some(time) = age(text).and_then(|age| Timestamp::now().checked_sub(age).ok()) {
        return Some(instant(time, time));
    }
    if !text.contains([' ', 'T', 't']) {
        let day: Date = text.parse().ok()?;
        let midnight = |day: Date| Some(zone.to_timestamp(day.into()).ok()?.as_millisecond());
        return Some(midnight(day)?..midnight(day.tomorrow().ok()?)?);
    }
    // Of an hour that a clock change repeats, both passes are meant.
    let time = parse_time(text, || Ok(zone.clone())).ok()??;
    Some(instant(time.compatible().ok()?, time.later().ok()?))
}

fn age(text: &str) -> Option<SignedDuration> {
    let (count, unit_s) = [('s', 1), ('m', 60), ('h', 3600), ('d', 86_400)]
        .into_iter()
        .find_map(|(unit, seconds)| Some((text.strip_suffix(unit)?.parse::<u32>().ok()?, seconds)))?;
    Some(SignedDuration::from_secs(i64::from(count) * unit_s))
}
