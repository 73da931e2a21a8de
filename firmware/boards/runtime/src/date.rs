//! Dates for a real-time clock that counts 2000 to 2099. A full calendar library costs 3 KB of flash.

use bms_proto::UnixSeconds;

const START_OF_2000: u32 = 946_684_800;
const DAY: u32 = 86_400;

/// A time in UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Date {
    /// 2000 to 2099.
    pub year: u16,
    /// From 1.
    pub month: u8,
    /// From 1.
    pub day: u8,
    /// Hour, minute and second.
    pub time: [u8; 3],
}

impl Date {
    /// `None` outside the century.
    pub fn of(time: UnixSeconds) -> Option<Self> {
        let seconds = time.0.checked_sub(START_OF_2000)?;
        let days = seconds / DAY;
        let year = days * 4 / 1461;
        let month = (1..=12).rfind(|month| days_before(year, *month) <= days)?;
        (year < 100).then(|| Self {
            year: 2000 + year as u16,
            month,
            day: (days - days_before(year, month) + 1) as u8,
            time: [seconds / 3600 % 24, seconds / 60 % 60, seconds % 60].map(|part| part as u8),
        })
    }

    /// `None` if there is no such time in the century.
    pub fn unix(self) -> Option<UnixSeconds> {
        let year = self.year.checked_sub(2000).filter(|year| *year < 100)?;
        let days = days_before(year.into(), self.month) + u32::from(self.day).checked_sub(1)?;
        let seconds = self.time.into_iter().fold(0, |seconds, part| seconds * 60 + u32::from(part));
        Some(UnixSeconds(START_OF_2000 + days * DAY + seconds)).filter(|time| Self::of(*time) == Some(self))
    }
}

/// From the start of 2000 to that of a month, `year` years later. In this century every fourth year is a leap year.
fn days_before(year: u32, month: u8) -> u32 {
    let february = if year.is_multiple_of(4) { 29 } else { 28 };
    let months: [u8; 11] = [31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30];
    let this_year: u32 = months.into_iter().take(month.saturating_sub(1).into()).map(u32::from).sum();
    year * 365 + year.div_ceil(4) + this_year
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_day_of_the_century_agrees_with_a_calendar_library() {
        // A second short of a day, so that the time of day moves too.
        for seconds in (946_684_800..4_102_444_800_u32).step_by(86_399) {
            let known = jiff::tz::Offset::UTC.to_datetime(jiff::Timestamp::constant(seconds.into(), 0));
            let date = Date {
                year: known.year() as u16,
                month: known.month() as u8,
                day: known.day() as u8,
                time: [known.hour(), known.minute(), known.second()].map(|part| part as u8),
            };
            assert_eq!(
                (Date::of(UnixSeconds(seconds)), date.unix()),
                (Some(date), Some(UnixSeconds(seconds)))
            );
        }
    }

    #[test]
    fn times_that_the_clock_cannot_hold_are_refused() {
        for seconds in [0, 946_684_799, 4_102_444_800, u32::MAX] {
            assert_eq!(Date::of(UnixSeconds(seconds)), None);
        }
        for (year, month, day, time) in [
            (1999, 12, 31, [0; 3]),
            (2100, 1, 1, [0; 3]),
            (2027, 2, 29, [0; 3]),
            (2027, 0, 1, [0; 3]),
            (2027, 1, 0, [0; 3]),
            (2027, 1, 1, [24, 0, 0]),
            (2099, 255, 255, [255; 3]),
        ] {
            assert_eq!(Date { year, month, day, time }.unix(), None);
        }
    }
}
