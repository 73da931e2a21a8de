//! Round numbers and round local times for the axes.

use std::ops::Range;

use jiff::Timestamp;
use jiff::tz::TimeZone;

pub(super) const MINUTE: i64 = 60_000;
pub(super) const HOUR: i64 = 60 * MINUTE;
pub(super) const DAY: i64 = 24 * HOUR;

/// The smallest of 1, 2 and 5 times a power of ten that is at least `least`.
pub(super) fn value_step(least: f64) -> f64 {
    let power = 10f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power >= least).unwrap_or(10.0) * power
}

/// A round span of at least `least` milliseconds.
pub(super) fn time_step(least: i64) -> i64 {
    let sixtieths = |unit: i64| [1, 2, 5, 10, 15, 30].map(|count| count * unit);
    let mut steps = [sixtieths(1000), sixtieths(MINUTE), [1, 2, 3, 6, 12, 24].map(|count| count * HOUR)]
        .into_iter()
        .flatten();
    steps.find(|step| *step >= least).unwrap_or((least / DAY + 1) * DAY)
}

/// The times in `range` at which a wall clock shows a multiple of `step`.
pub(super) fn times(range: &Range<i64>, step: i64, zone: &TimeZone) -> Vec<i64> {
    let offset = |time| i64::from(zone.to_offset(timestamp(time)).seconds()) * 1000;
    let next = |&time: &i64| {
        let plain = time + step - (time + offset(time)).rem_euclid(step);
        // A clock change on the way moves the round hours.
        let moved = plain + offset(time) - offset(plain);
        Some(if step > HOUR && moved > time { moved } else { plain })
    };
    std::iter::successors(Some(range.start), next).skip(1).take_while(|time| *time < range.end).collect()
}

/// The time of day, or at midnight the date.
pub(super) fn time_label(time: i64, step: i64, zone: &TimeZone) -> String {
    let local = zone.to_datetime(timestamp(time));
    let format = match (step, local.hour(), local.minute()) {
        (..MINUTE, ..) => "%H:%M:%S",
        (DAY.., ..) | (_, 0, 0) => "%m-%d",
        _ => "%H:%M",
    };
    local.strftime(format).to_string()
}

fn timestamp(time: i64) -> Timestamp {
    Timestamp::from_millisecond(time).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(from: &str, hours: i64, step: i64) -> Vec<String> {
        let zone = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
        let start = from.parse::<Timestamp>().unwrap().as_millisecond();
        let ticks = times(&(start..start + hours * HOUR), step, &zone);
        ticks.into_iter().map(|time| time_label(time, step, &zone)).collect()
    }

    #[test]
    fn ticks_stay_on_round_local_times_across_a_clock_change() {
        assert_eq!(labels("2026-03-28T20:00Z", 16, 6 * HOUR), ["03-29", "06:00", "12:00"]);
        assert_eq!(labels("2026-10-24T20:00Z", 16, 6 * HOUR), ["10-25", "06:00", "12:00"]);
        assert_eq!(labels("2026-10-24T23:30Z", 3, HOUR), ["02:00", "02:00", "03:00"]);
    }
}
