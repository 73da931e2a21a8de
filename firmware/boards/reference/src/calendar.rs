//! The real-time clock, which a coin cell keeps going.

use bms_proto::UnixSeconds;
use bms_runtime::date::Date;
use embassy_stm32::peripherals::RTC;
use embassy_stm32::rtc::{DateTime, DayOfWeek, Rtc, RtcConfig, RtcTimeProvider};
use embassy_stm32::{Peri, pac};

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
        let time = [now.hour(), now.minute(), now.second()];
        Date { year: now.year(), month: now.month(), day: now.day(), time }.unix()
    }

    /// A time that the chip cannot count leaves the clock unset.
    pub fn set(&mut self, time: UnixSeconds) {
        let is_set = Date::of(time).is_some_and(|Date { year, month, day, time: [hour, minute, second] }| {
            // Nothing reads the day of the week.
            DateTime::from(year, month, day, DayOfWeek::Monday, hour, minute, second, 0)
                .is_ok_and(|time| self.clock.set_datetime(time).is_ok())
        });
        pac::TAMP.bkpr(0).write(|register| register.set_bkp(if is_set { WAS_SET } else { 0 }));
    }
}
