//! Times in a zone.

use bms_proto::UnixSeconds;
use jiff::tz::{AmbiguousTimestamp, TimeZone};

use crate::{Error, tr};

pub(crate) const TIME_FORMAT: &str = "%Y-%m-%d %H:%M:%S";

pub(crate) fn zoned(time: UnixSeconds, zone: &TimeZone) -> jiff::ZonedDateTime {
    jiff::Timestamp::from_second(time.0.into()).unwrap_or_default().to_zoned_datetime(zone.clone())
}

/// The computer's time zone, for a time that is written to a board. Elsewhere UTC stands in for an unknown one.
pub fn known_zone() -> Result<TimeZone, Error> {
    TimeZone::try_system().ok().filter(|zone| !zone.is_unknown()).ok_or_else(|| {
        Error::Input(tr!("This computer's time zone is unknown, so its local time is too. Set the zone in the system, or set TZ to a name such as Europe/Berlin.").into())
    })
}

/// A time as people type it: `2026-03-01 14:05`, with an offset, with `UTC`, or else in the zone that `local` gives.
/// A clock change makes a local time ambiguous, and the caller says what then.
pub(crate) fn parse_time(
    text: &str,
    local: impl FnOnce() -> Result<TimeZone, Error>,
) -> Result<Option<AmbiguousTimestamp>, Error> {
    let text = text.trim().to_uppercase();
    if let Ok(exact) = text.parse() {
        return Ok(Some(TimeZone::UTC.to_ambiguous_timestamp(TimeZone::UTC.to_datetime(exact))));
    }
    let in_utc = text.strip_suffix("UTC");
    let Ok(civil) = in_utc.unwrap_or(&text).trim().parse() else { return Ok(None) };
    let zone = if in_utc.is_some() { TimeZone::UTC } else { local()? };
    Ok(Some(zone.to_ambiguous_timestamp(civil)))
}

#[cfg(test)]
mod tests {
    use bms_proto::Unit;

    use super::*;
    use crate::Action;
    use crate::recording::parse_range;
    use crate::settings::{Notation, parse_value};

    #[test]
    fn a_setting_the_clock_and_a_range_read_a_time_alike() {
        const NOON: u32 = 1_772_366_400;
        for text in
            ["2026-03-01 12:00 UTC", "2026-03-01t12:00utc", "2026-03-01T14:00+02:00", " 2026-03-01T12:00z"]
        {
            assert_eq!(parse_value(text, Unit::UnixMinutes, Notation::Key), Ok(NOON as i32 / 60), "{text}");
            assert_eq!(Action::set_clock(text).unwrap(), Action::SetClock(Some(UnixSeconds(NOON))), "{text}");
            let elsewhere = TimeZone::fixed(jiff::tz::offset(8));
            assert_eq!(
                parse_range(Some(text), None, &elsewhere).unwrap().start,
                i64::from(NOON) * 1000,
                "{text}"
            );
        }
    }
}
