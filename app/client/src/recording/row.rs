//! A snapshot as a row of integers, in which a value keeps its place from one sample to the next.
//!
//! The order of the fields is the format on disk. A new one goes at the end of the snapshot's list, where older rows
//! read as zeros, which is "absent".

use bms_proto::{
    Activity, Alarm, AlarmKind, Balancing, Blink, ChargeStage, CurrentLimit, DeciCelsius, Evidence, Leds,
    LimitReason, Limits, MilliampHours, Milliamps, Milliohms, Millis, Millivolts, Mode, PackState, Paths,
    Permille, Resume, Severity, Snapshot, UnixSeconds, UserSwitches,
};

/// The rest of a row that is being read.
pub(super) type Rest<'a> = std::slice::Iter<'a, i64>;

pub(super) trait Field: Sized {
    fn put(&self, row: &mut Vec<i64>);
    fn take(row: &mut Rest) -> Self;
}

impl Field for i64 {
    fn put(&self, row: &mut Vec<i64>) {
        row.push(*self);
    }

    fn take(row: &mut Rest) -> Self {
        row.next().copied().unwrap_or(0)
    }
}

/// Types that take one place, even when optional: 0 is then none, and values from 0 up move up by one.
macro_rules! numbers {
    ($($type:ty: |$value:ident| $to:expr, |$raw:ident| $from:expr;)*) => {$(
        impl Field for $type {
            fn put(&self, row: &mut Vec<i64>) {
                let $value = *self;
                row.push($to);
            }

            fn take(row: &mut Rest) -> Self {
                let $raw = i64::take(row);
                $from
            }
        }

        impl Field for Option<$type> {
            fn put(&self, row: &mut Vec<i64>) {
                row.push(self.map(|$value| $to).map_or(0, |raw: i64| raw + i64::from(raw >= 0)));
            }

            fn take(row: &mut Rest) -> Self {
                let stored = i64::take(row);
                let $raw = stored - i64::from(stored > 0);
                (stored != 0).then(|| $from)
            }
        }
    )*};
    (units $($unit:ident)*) => { numbers! { $($unit: |value| value.0.into(), |raw| $unit(raw as _);)* } };
    (integers $($type:ident)*) => { numbers! { $($type: |value| value.into(), |raw| raw as _;)* } };
    (codes $($type:ident)*) => {
        numbers! { $($type: |value| value as i64, |raw| $type::from_code(raw as i32).unwrap_or_default();)* }
    };
}

const MODES: [Mode; 4] = [Mode::Standby, Mode::Charging, Mode::Discharging, Mode::Off];
const SEVERITIES: [Severity; 3] = [Severity::Notice, Severity::Warning, Severity::Trip];

numbers!(units Millivolts Milliamps MilliampHours Milliohms DeciCelsius Permille UnixSeconds);
numbers!(integers u8 u16 u32 i32);
numbers!(codes ChargeStage LimitReason Blink);
numbers! {
    bool: |value| value.into(), |raw| raw != 0;
    Mode: |value| value as i64, |raw| MODES.get(raw as usize).copied().unwrap_or_default();
    Severity: |value| value as i64, |raw| SEVERITIES.get(raw as usize).copied().unwrap_or(Severity::Warning);
    AlarmKind: |value| value as i64, |raw| AlarmKind::from_code(raw as u8);
}

macro_rules! structs {
    ($($type:ty = $empty:expr, [$($field:ident)*];)*) => {$(
        impl Field for $type {
            fn put(&self, row: &mut Vec<i64>) {
                $(self.$field.put(row);)*
            }

            #[allow(clippy::field_reassign_with_default, reason = "most of these structs are non-exhaustive")]
            fn take(row: &mut Rest) -> Self {
                let mut value: Self = $empty;
                $(value.$field = Field::take(row);)*
                value
            }
        }
    )*};
}

structs! {
    Snapshot = Self::default(), [pack remaining leads flagged_leads full rated health soc_uncertainty cycles mode
        balancing switches emergency activity alarms];
    PackState = Self::default(), [cells voltage port_voltage current soc probes mos_temperature ambient_temperature
        humidity charge_mos_on discharge_mos_on];
    Balancing = Self::default(), [active cells current];
    UserSwitches = Self { charge: false, discharge: false, balance: false }, [charge discharge balance];
    Activity = Self::default(), [stage limits charger_present charger_enabled heater limiter precharging activating
        buzzer contacts held_by_input active_pins leds];
    Limits = Self::default(), [charge_voltage charge discharge_voltage discharge];
    CurrentLimit = Self::default(), [current reason];
    Leds<Blink> = Self::default(), [run alarm gauge];
    Paths = Self::default(), [charge discharge];
    Alarm = Self::new(AlarmKind::Unknown, Severity::Notice), [kind severity blocks evidence resume];
    Evidence = Self::default(), [number value limit];
}

macro_rules! optional {
    ($($type:ty),*) => {$(
        impl Field for Option<$type> {
            fn put(&self, row: &mut Vec<i64>) {
                self.is_some().put(row);
                self.iter().for_each(|value| value.put(row));
            }

            fn take(row: &mut Rest) -> Self {
                bool::take(row).then(|| Field::take(row))
            }
        }
    )*};
}

optional!(Balancing, UserSwitches, Activity, Limits, Evidence, heapless::Vec<Alarm, 48>);

impl<T: Field, const N: usize> Field for [T; N] {
    fn put(&self, row: &mut Vec<i64>) {
        self.iter().for_each(|item| item.put(row));
    }

    fn take(row: &mut Rest) -> Self {
        std::array::from_fn(|_| T::take(row))
    }
}

impl<T: Field, const N: usize> Field for heapless::Vec<T, N> {
    fn put(&self, row: &mut Vec<i64>) {
        row.push(self.len() as i64);
        self.iter().for_each(|item| item.put(row));
    }

    fn take(row: &mut Rest) -> Self {
        (0..(i64::take(row) as usize).min(N)).map(|_| T::take(row)).collect()
    }
}

impl Field for Option<Resume> {
    fn put(&self, row: &mut Vec<i64>) {
        row.extend(match *self {
            Some(Resume::AtLevel(level)) => [1, level.into(), 0],
            Some(Resume::AtLevelAndCharge(level, charge)) => [2, level.into(), charge.0.into()],
            Some(Resume::AfterRetry(wait)) => [3, wait.0.into(), 0],
            Some(Resume::WhenCleared) => [4, 0, 0],
            Some(Resume::WithCharger) => [5, 0, 0],
            Some(Resume::WhenCharging) => [6, 0, 0],
            _ => [0; 3],
        });
    }

    fn take(row: &mut Rest) -> Self {
        Some(match <[i64; 3]>::take(row) {
            [1, level, _] => Resume::AtLevel(level as i32),
            [2, level, charge] => Resume::AtLevelAndCharge(level as i32, Permille(charge as i32)),
            [3, wait, _] => Resume::AfterRetry(Millis(wait as u32)),
            [4, ..] => Resume::WhenCleared,
            [5, ..] => Resume::WithCharger,
            [6, ..] => Resume::WhenCharging,
            _ => return None,
        })
    }
}
