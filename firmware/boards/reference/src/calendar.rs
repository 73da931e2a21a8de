//! The real-time clock, which a coin cell keeps going.

use core::ops::Range;

use bms_proto::UnixSeconds;
use chrono::{DateTime, NaiveDate};
use embassy_stm32::peripherals::RTC;
use embassy_stm32::rtc::{Rtc, RtcConfig, RtcTimeProvider};
use embassy_stm32::{Peri, pac};

/// The years 2000 to 2099, which are all that the chip counts.
const COUNTABLE: Range<u32> = 946_684_800..4_102_444_800;
/// Kept in a backup register, which is lost along with the time. A clock never set runs too, from 2000.
const WAS_SET: u32 = u32::from_be_bytes(*b"TIME");

/// The date and time.
pub struct Calendar {
    clock: Rtc,
    reader: RtcTimeProvider,
}

impl Calendar {
    /// Keeps the time that the clock has.
    pub fn new(clock: Peri<'static, RTC>) -> Self {
        let (clock, reader) = Rtc::new(clock, RtcConfig::default());
        Self { clock, reader }
    }

    /// `None` until the clock is set.
    pub fn now(&self) -> Option<UnixSeconds> {
        if pac::TAMP.bkpr(0).read().bkp() != WAS_SET {
            return None;
        }
        let now = self.reader.now().ok()?;
        let date = NaiveDate::from_ymd_opt(now.year().into(), now.month().into(), now.day().into())?;
        let time = date.and_hms_opt(now.hour().into(), now.minute().into(), now.second().into())?;
        time.and_utc().timestamp().try_into().ok().map(UnixSeconds)
    }

    /// A time that the chip cannot count leaves the clock unset.
    pub fn set(&mut self, time: UnixSeconds) {
        let is_set = DateTime::from_timestamp(time.0.into(), 0)
            .filter(|_| COUNTABLE.contains(&time.0))
            .is_some_and(|time| self.clock.set_datetime(time.naive_utc().into()).is_ok());
        pac::TAMP.bkpr(0).write(|register| register.set_bkp(if is_set { WAS_SET } else { 0 }));
    }
}
