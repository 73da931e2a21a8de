//! The trip counters, which are all the history that most boards have.

use bms_proto::{AlarmKind, DecodeError, Event, PackState, Record, Recurring, Severity};
use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::{Logged, message};

pub(super) const COUNTERS: u8 = 0xAA;

const fn trips(kind: AlarmKind) -> Recurring {
    Recurring::Alarm(kind, Severity::Trip)
}

/// In the board's order. Some boards lack the last.
const COUNTED: [(&str, Recurring); 12] = [
    ("short_circuit_protect", trips(AlarmKind::ShortCircuit)),
    ("charge_current_protect", trips(AlarmKind::ChargeCurrent)),
    ("discharge_current_protect", trips(AlarmKind::DischargeCurrent)),
    ("cell_high_protect", trips(AlarmKind::CellHigh)),
    ("cell_low_protect", trips(AlarmKind::CellLow)),
    ("charge_temp_high_protect", trips(AlarmKind::ChargeHot)),
    ("charge_temp_low_protect", trips(AlarmKind::ChargeCold)),
    ("discharge_temp_high_protect", trips(AlarmKind::DischargeHot)),
    ("discharge_temp_low_protect", trips(AlarmKind::DischargeCold)),
    ("pack_high_protect", trips(AlarmKind::PackHigh)),
    ("pack_low_protect", trips(AlarmKind::PackLow)),
    ("restarts", Recurring::Start),
];

/// Each count with its name.
pub(super) fn decode(data: &[u8]) -> Result<Vec<(&'static str, u16)>, DecodeError> {
    if data.len() < 2 * (COUNTED.len() - 1) {
        return Err(DecodeError::Truncated);
    }
    Ok(COUNTED
        .iter()
        .zip(data.as_chunks().0)
        .map(|((name, _), word)| (*name, u16::from_be_bytes(*word)))
        .collect())
}

/// A record for each that is not zero.
pub(super) fn records(counts: &[(&str, u16)]) -> Vec<Logged> {
    let date = Timestamp::now().to_zoned_datetime(TimeZone::system()).date();
    let counted = COUNTED.iter().zip(counts).filter(|(_, (_, count))| *count > 0);
    let record = |(&(_, what), &(_, count)): (&(_, Recurring), &(_, u16))| {
        let event = Event::Repeated { what, count: count.into(), active: false };
        let remark = message!("counted since its settings were last saved, and read on {date}");
        Logged::new(Record::new(0, event, PackState::default()), None, [remark])
    };
    counted.map(record).collect()
}
