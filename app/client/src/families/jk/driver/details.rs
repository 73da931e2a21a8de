//! The diagnostic values of a JK board's live block.

use bms_proto::Unit;
use bms_proto::jk::{Layout, Live, View};

use crate::{Detail, tr, tr_later};

/// Key, label, register, width in bytes, unit. Only the heater current is signed.
#[rustfmt::skip]
const DETAILS: &[(&str, &str, u16, u8, Unit)] = &[
    ("cycle_capacity_mah", tr_later!("Cycle capacity"), 0x12B4, 4, Unit::MilliampHours),
    ("running_s", tr_later!("Running time"), 0x12BC, 4, Unit::Seconds),
    ("precharging", tr_later!("Pre-charging"), 0x12B9, 1, Unit::Flag),
    ("heater_on", tr_later!("Heater"), 0x12D1, 1, Unit::Flag),
    ("heater_current_ma", tr_later!("Heater current"), 0x12E6, 2, Unit::Milliamps),
    ("charger_present", tr_later!("Charger present"), 0x12EF, 1, Unit::Flag),
    ("limiter_on", tr_later!("Parallel limiter"), 0x130C, 1, Unit::Flag),
    ("emergency_left_s", tr_later!("Emergency time left"), 0x12D4, 2, Unit::Seconds),
    ("smart_sleep_in_s", tr_later!("Smart sleep in"), 0x1308, 4, Unit::Seconds),
    ("discharge_current_retry_in_s", tr_later!("Discharge over-current retry in"), 0x12C4, 2, Unit::Seconds),
    ("discharge_short_retry_in_s", tr_later!("Discharge short retry in"), 0x12C6, 2, Unit::Seconds),
    ("charge_current_retry_in_s", tr_later!("Charge over-current retry in"), 0x12C8, 2, Unit::Seconds),
    ("charge_short_retry_in_s", tr_later!("Charge short retry in"), 0x12CA, 2, Unit::Seconds),
    ("cell_low_release_in_s", tr_later!("Under-voltage release in"), 0x12CC, 2, Unit::Seconds),
    ("cell_high_release_in_s", tr_later!("Over-voltage release in"), 0x12CE, 2, Unit::Seconds),
    ("charge_stage", tr_later!("Charge stage"), 0x1312, 1, Unit::Choice(&[tr_later!("bulk"), tr_later!("absorption"), tr_later!("float")])),
    ("charge_stage_s", tr_later!("Time in that stage"), 0x1310, 2, Unit::Seconds),
    ("detail_records", tr_later!("Detail records"), 0x1304, 4, Unit::Count),
    ("user_alarm_bits", tr_later!("User alarm word"), 0x12C2, 2, Unit::Count),
    ("output_bits", tr_later!("Buzzer and contacts, as bits"), 0x1313, 1, Unit::Count),
    ("discharge_gain", tr_later!("Discharge current factor"), 0x12D6, 2, Unit::Count),
    ("charge_gain", tr_later!("Charge current factor"), 0x12FE, 2, Unit::Count),
];

pub(crate) fn of(view: &View<'_>, live: &Live) -> Vec<Detail> {
    let listed = DETAILS.iter().filter(|_| live.layout == Layout::Cells32).filter_map(
        |&(key, label, register, width, unit)| {
            let raw = match width {
                1 => view.big_endian(register).map(u8::from_be_bytes).map(i32::from),
                2 if unit == Unit::Milliamps => {
                    view.big_endian(register).map(i16::from_be_bytes).map(i32::from)
                }
                2 => view.big_endian(register).map(u16::from_be_bytes).map(i32::from),
                _ => view.big_endian(register).map(i32::from_be_bytes),
            };
            Some(Detail::number(key, label, unit.of(raw?)))
        },
    );
    listed
        .chain(
            live.alarm_bits
                .map(|bits| Detail::text("alarm_word", tr!("Alarm word"), &format!("{bits:#010X}"))),
        )
        .collect()
}
