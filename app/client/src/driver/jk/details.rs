//! The diagnostic values of a JK board's live block.

use bms_proto::Unit;
use bms_proto::jk::{Layout, Live, View};

use crate::Detail;

/// Key, label, register, width in bytes, unit. Only the heater current is signed.
#[rustfmt::skip]
const DETAILS: &[(&str, &str, u16, u8, Unit)] = &[
    ("cycle_capacity_mah", "Cycle capacity", 0x12B4, 4, Unit::MilliampHours),
    ("running_s", "Running time", 0x12BC, 4, Unit::Seconds),
    ("precharging", "Pre-charging", 0x12B9, 1, Unit::Flag),
    ("heater_on", "Heater", 0x12D1, 1, Unit::Flag),
    ("heater_current_ma", "Heater current", 0x12E6, 2, Unit::Milliamps),
    ("charger_present", "Charger present", 0x12EF, 1, Unit::Flag),
    ("limiter_on", "Parallel limiter", 0x130C, 1, Unit::Flag),
    ("emergency_left_s", "Emergency time left", 0x12D4, 2, Unit::Seconds),
    ("smart_sleep_in_s", "Smart sleep in", 0x1308, 4, Unit::Seconds),
    ("discharge_current_retry_in_s", "Discharge over-current retry in", 0x12C4, 2, Unit::Seconds),
    ("discharge_short_retry_in_s", "Discharge short retry in", 0x12C6, 2, Unit::Seconds),
    ("charge_current_retry_in_s", "Charge over-current retry in", 0x12C8, 2, Unit::Seconds),
    ("charge_short_retry_in_s", "Charge short retry in", 0x12CA, 2, Unit::Seconds),
    ("cell_low_release_in_s", "Under-voltage release in", 0x12CC, 2, Unit::Seconds),
    ("cell_high_release_in_s", "Over-voltage release in", 0x12CE, 2, Unit::Seconds),
    ("charge_stage", "Charge stage", 0x1312, 1, Unit::Choice(&["bulk", "absorption", "float"])),
    ("charge_stage_s", "Time in that stage", 0x1310, 2, Unit::Seconds),
    ("detail_records", "Detail records", 0x1304, 4, Unit::Count),
    ("user_alarm_bits", "User alarm word", 0x12C2, 2, Unit::Count),
    ("output_bits", "Buzzer and contacts, as bits", 0x1313, 1, Unit::Count),
    ("discharge_gain", "Discharge current factor", 0x12D6, 2, Unit::Count),
    ("charge_gain", "Charge current factor", 0x12FE, 2, Unit::Count),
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
        .chain(live.alarm_bits.map(|bits| Detail::text("alarm_word", "Alarm word", &format!("{bits:#010X}"))))
        .collect()
}
