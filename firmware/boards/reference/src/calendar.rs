//! The real-time clock, which a coin cell keeps going. Nothing waits for its crystal: without it the clock is unset.

use bms_proto::UnixSeconds;
use bms_runtime::date::Date;
use embassy_stm32::pac::rcc::vals::{Lsedrv, Rtcsel};
use embassy_stm32::pac::rtc::vals::Key;
use embassy_stm32::pac::{PWR, RCC, RTC as CLOCK, TAMP};
use embassy_stm32::peripherals::RTC;
use embassy_stm32::{Peri, rcc};

use crate::clocks;

/// Kept in a backup register, which is lost along with the time. A clock never set runs too, from 2000.
const WAS_SET: u32 = u32::from_be_bytes(*b"TIME");
/// Stopping the count takes two periods of the crystal, 61 µs.
const STOPS_WITHIN_US: u32 = 200;
/// A clock that shows the same second for this long has lost its crystal.
const STALLED_AFTER_US: u32 = 3_000_000;
/// Nothing reads the day of the week, but 0 is forbidden.
const MONDAY: u32 = 1 << 13;

/// The date and time.
pub struct Calendar {
    /// The time register as last read, and when it changed.
    shown: u32,
    changed_us: u32,
}

impl Calendar {
    /// Keeps the time that the clock has.
    pub fn new(_: Peri<'static, RTC>) -> Self {
        rcc::enable_and_reset::<RTC>();
        PWR.cr1().modify(|control| control.set_dbp(true));
        clocks::wait_for(STOPS_WITHIN_US, || PWR.cr1().read().dbp());
        let domain = RCC.bdcr().read();
        if !(domain.lseon() && domain.rtcen() && domain.rtcsel() == Rtcsel::LSE) {
            RCC.bdcr().write(|domain| domain.set_bdrst(true));
            RCC.bdcr().write(|domain| domain.set_bdrst(false));
            RCC.bdcr().modify(|domain| domain.set_lsedrv(Lsedrv::MEDIUM_HIGH));
            RCC.bdcr().modify(|domain| {
                domain.set_lseon(true);
                domain.set_rtcsel(Rtcsel::LSE);
                domain.set_rtcen(true);
            });
        }
        Self { shown: 0, changed_us: clocks::micros() }
    }

    /// `None` until the clock is set, and once it has stopped.
    pub fn now(&mut self) -> Option<UnixSeconds> {
        let (time, date) = read_counters()?;
        let now_us = clocks::micros();
        if time != self.shown {
            *self = Self { shown: time, changed_us: now_us };
        } else if now_us.wrapping_sub(self.changed_us) > STALLED_AFTER_US {
            mark_set(false);
        }
        if TAMP.bkpr(0).read().bkp() != WAS_SET {
            return None;
        }
        let [year, month, day] = from_digits(date & 0x00FF_1F3F);
        Date { year: 2000 + u16::from(year), month, day, time: from_digits(time) }.unix()
    }

    /// A time that the chip cannot count, or a crystal that does not run, leaves the clock unset.
    pub fn set(&mut self, time: UnixSeconds) {
        CLOCK.wpr().write(|lock| lock.set_key(Key::DEACTIVATE1));
        CLOCK.wpr().write(|lock| lock.set_key(Key::DEACTIVATE2));
        CLOCK.icsr().modify(|control| control.set_init(true));
        let date = clocks::wait_for(STOPS_WITHIN_US, || CLOCK.icsr().read().initf()).and(Date::of(time));
        if let Some(Date { year, month, day, time }) = date {
            // The shadow registers would show the old time for a while. The dividers are right from reset.
            CLOCK.cr().modify(|control| control.set_bypshad(true));
            CLOCK.tr().write(|register| register.0 = to_digits(time));
            CLOCK.dr().write(|register| register.0 = to_digits([(year % 100) as u8, month, day]) | MONDAY);
        }
        CLOCK.icsr().modify(|control| control.set_init(false));
        CLOCK.wpr().write(|lock| lock.set_key(Key::ACTIVATE));
        mark_set(date.is_some());
        self.changed_us = clocks::micros();
    }
}

/// Time and date of the same second.
fn read_counters() -> Option<(u32, u32)> {
    let read = || (CLOCK.tr().read().0, CLOCK.dr().read().0);
    (0..3).find_map(|_| Some(read()).filter(|first| *first == read()))
}

fn mark_set(is_set: bool) {
    TAMP.bkpr(0).write(|register| register.set_bkp(if is_set { WAS_SET } else { 0 }));
}

/// Both registers hold three numbers of two decimal digits, four bits to a digit.
fn from_digits(register: u32) -> [u8; 3] {
    let [_, numbers @ ..] = register.to_be_bytes();
    numbers.map(|digits| 10 * (digits >> 4) + (digits & 0x0F))
}

fn to_digits(numbers: [u8; 3]) -> u32 {
    numbers.into_iter().fold(0, |register, number| register << 8 | u32::from(number / 10 * 16 + number % 10))
}
