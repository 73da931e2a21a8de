//! Other makers' boards keep local time with no zone. It is taken to be this computer's.

use bms_proto::{LocalTime, UnixSeconds};
use jiff::Timestamp;
use jiff::civil::{DateTime, datetime};
use jiff::tz::TimeZone;

use crate::{Error, tr};

/// No board counts from earlier than this.
pub(crate) const EPOCH: DateTime = datetime(2020, 1, 1, 0, 0, 0, 0);
/// A clock that was set reads back within this.
pub(crate) const TOLERANCE_S: u32 = 10;

/// The time that an action names, or else now.
pub(crate) fn or_now(time: Option<UnixSeconds>) -> UnixSeconds {
    time.unwrap_or_else(|| UnixSeconds(Timestamp::now().as_second() as u32))
}

pub(crate) fn to_unix(time: DateTime) -> Option<UnixSeconds> {
    TimeZone::system().to_timestamp(time).ok()?.as_second().try_into().ok().map(UnixSeconds)
}

pub(crate) fn to_civil(time: UnixSeconds) -> Result<DateTime, Error> {
    let civil = crate::model::time::zoned(time, &crate::model::time::known_zone()?).datetime();
    if civil < EPOCH {
        Err(Error::Input(tr!("This board's clock cannot be set to before 2020.").into()))
    } else {
        Ok(civil)
    }
}

/// `None` for a date that does not exist, as a clock that was never set may show.
pub(crate) fn from_local(time: LocalTime) -> Option<UnixSeconds> {
    let [month, day, hour, minute, second] =
        [time.month, time.day, time.hour, time.minute, time.second].map(u8::cast_signed);
    to_unix(DateTime::new(time.year.cast_signed(), month, day, hour, minute, second, 0).ok()?)
}

/// The year, and then the five bytes that follow it in both ASCII protocols.
pub(crate) fn to_local(time: UnixSeconds) -> Result<(u16, [u8; 5]), Error> {
    let civil = to_civil(time)?;
    Ok((
        civil.year().cast_unsigned(),
        [civil.month(), civil.day(), civil.hour(), civil.minute(), civil.second()].map(i8::cast_unsigned),
    ))
}
