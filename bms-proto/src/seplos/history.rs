//! The clock and the history records.

use super::live::{temperature, tens};
use super::status::{Events, mode};
use crate::bytes::{Reader, collect_up_to, words};
use crate::{DecodeError, LocalTime, Milliamps, Millivolts, Mode, PackState, Permille};

/// Current, pack voltage, seven more values and four zeros follow the temperatures.
const WORDS_AFTER_TEMPERATURES: usize = 13;

/// The reply to command 4D, and the start of a record.
pub fn decode_time(info: &[u8]) -> Result<LocalTime, DecodeError> {
    let [high, low, month, day, hour, minute, second] = *info else {
        return Err(DecodeError::Malformed("not a time"));
    };
    Ok(LocalTime { year: u16::from_be_bytes([high, low]), month, day, hour, minute, second })
}

/// The reply to command 4B.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct HistoryRecord {
    /// Whether it is the newest.
    pub is_last: bool,
    /// When it was written.
    pub time: LocalTime,
    /// What the pack was doing.
    pub mode: Option<Mode>,
    /// The alarms from before the change that caused the record.
    pub events: Events,
    /// The measurements; empty if their places could not be confirmed.
    pub pack: PackState,
}

impl HistoryRecord {
    /// A record has no counts of its own, so it takes those of the board's live values.
    pub fn decode(info: &[u8], cell_count: usize, probe_count: usize) -> Result<Self, DecodeError> {
        let mut info = Reader(info);
        let [_, last] = info.array()?;
        let (time, state, flags, values) =
            (decode_time(info.take(7)?)?, info.u8()?, info.counted(1)?, info.counted(2)?);
        let (&[e1, e2, e3, e4, e5, e6, _, _, e7, e8, ..], []) = (flags, info.0) else {
            return Err(DecodeError::Malformed("the counts do not add up to the length"));
        };
        let pack = measurements(values, cell_count, probe_count).unwrap_or_default();
        Ok(Self {
            is_last: last == 1,
            time,
            mode: mode(state),
            events: Events([e1, e2, e3, e4, e5, e6, e7, e8]),
            pack,
        })
    }
}

fn measurements(values: &[u8], cell_count: usize, probe_count: usize) -> Option<PackState> {
    let cell_slots = (values.len() / 2).checked_sub(probe_count + 2 + WORDS_AFTER_TEMPERATURES)?;
    let mut rest = words(values).skip(cell_slots);
    let pack = PackState {
        cells: collect_up_to(
            words(values).take(cell_count.min(cell_slots)).map(|cell| Millivolts(cell.into())),
        ),
        probes: collect_up_to(rest.by_ref().take(probe_count).map(temperature)),
        ambient_temperature: temperature(rest.next()?),
        mos_temperature: temperature(rest.next()?),
        current: Some(Milliamps(tens(rest.next()? as i16))),
        voltage: Some(Millivolts(tens(rest.next()?))),
        soc: Some(Permille(rest.nth(2)?.into())),
        port_voltage: Some(Millivolts(tens(rest.nth(3)?))),
        ..PackState::default()
    };
    // Only the 16-slot layout is published. Another is believed if its cells add up to its pack voltage.
    (cell_slots == 16 && cell_count <= 16 || cell_slots >= cell_count && crate::jk::cells_add_up(&pack))
        .then_some(pack)
}
