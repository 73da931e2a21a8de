//! Times in a zone.

use bms_proto::UnixSeconds;
use jiff::tz::TimeZone;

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
