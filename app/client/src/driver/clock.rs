//! Other makers' boards keep local time with no zone. It is taken to be this computer's.

use bms_proto::{LocalTime, UnixSeconds};
use jiff::civil::{DateTime, datetime};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use crate::{Error, tr};

const JK_EPOCH: DateTime = datetime(2020, 1, 1, 0, 0, 0, 0);
/// A clock that was set reads back within this.
pub(super) const TOLERANCE_S: u32 = 10;

/// The time that an action names, or else now.
pub(super) fn or_now(time: Option<UnixSeconds>) -> UnixSeconds {
    time.unwrap_or_else(|| UnixSeconds(Timestamp::now().as_second() as u32))
}

fn to_unix(time: DateTime) -> Option<UnixSeconds> {
    TimeZone::system().to_timestamp(time).ok()?.as_second().try_into().ok().map(UnixSeconds)
}

fn to_civil(time: UnixSeconds) -> Result<DateTime, Error> {
    let civil = crate::explain::zoned(time, &crate::recording::known_zone()?).datetime();
    if civil < JK_EPOCH {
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
pub(super) fn to_local(time: UnixSeconds) -> Result<(u16, [u8; 5]), Error> {
    let civil = to_civil(time)?;
    Ok((
        civil.year().cast_unsigned(),
        [civil.month(), civil.day(), civil.hour(), civil.minute(), civil.second()].map(i8::cast_unsigned),
    ))
}

pub(super) fn from_jk(seconds: u32) -> Option<UnixSeconds> {
    to_unix(JK_EPOCH.checked_add(SignedDuration::from_secs(seconds.into())).ok().filter(|_| seconds != 0)?)
}

pub(super) fn to_jk(time: UnixSeconds) -> Result<u32, Error> {
    Ok(to_civil(time)?.duration_since(JK_EPOCH).as_secs() as u32)
}
