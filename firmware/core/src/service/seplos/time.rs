//! Seplos times, which are local and have no zone, from and to the board's UTC.

use bms_proto::settings::{Settings, ids};
use bms_proto::{LocalTime, UnixSeconds};

const YEARS: core::ops::RangeInclusive<u32> = 2000..=2099;
const DAYS_FROM_YEAR_0: u32 = 719_468;

/// Zeros for a clock that was not set: any date would be believed.
pub(super) fn encode(time: Option<UnixSeconds>, settings: &Settings) -> [u8; 7] {
    let Some(time) = time else { return [0; 7] };
    let LocalTime { year, month, day, hour, minute, second } =
        LocalTime::utc(time.0.saturating_add_signed(offset_s(settings)).into());
    let [high, low] = year.to_be_bytes();
    [high, low, month, day, hour, minute, second]
}

/// `None` for a time that does not exist.
pub(super) fn decode(bytes: [u8; 7], settings: &Settings) -> Option<UnixSeconds> {
    let [high, low, month, day, hour, minute, second] = bytes.map(u32::from);
    // Years that begin in March have their leap day last.
    let year = Some(high << 8 | low).filter(|year| YEARS.contains(year))? - u32::from(month < 3);
    let day_of_year = (153 * ((month + 9) % 12) + 2) / 5 + day;
    let days = 365 * year + year / 4 - year / 100 + year / 400 + day_of_year - 1 - DAYS_FROM_YEAR_0;
    let local = days * 86_400 + hour * 3600 + minute * 60 + second;
    let time = UnixSeconds(local.checked_add_signed(offset_s(settings).saturating_neg())?);
    (encode(Some(time), settings) == bytes).then_some(time)
}

fn offset_s(settings: &Settings) -> i32 {
    settings.get(ids::UTC_OFFSET).unwrap_or(0).saturating_mul(60)
}
