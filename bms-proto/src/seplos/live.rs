//! Live values, and the summary that a slave gives its master.

use super::ZERO_CELSIUS;
use super::status::{Events, apply_outputs, mode};
use crate::bytes::{Reader, collect_up_to, words};
use crate::{DeciCelsius, DecodeError, MilliampHours, Milliamps, Millivolts, PackState, Permille, Snapshot};

/// What an empty probe socket reads: -50.0 °C.
const NO_PROBE: u16 = 2231;

/// The reply to [`command::LIVE`](super::command::LIVE).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Live {
    /// The values that every family shares. Alarms and switches come from [`Status`](super::Status).
    pub snapshot: Snapshot,
    /// The real current while the main reading shows 0, which it does under about 0.5 A.
    pub idle_current: Option<Milliamps>,
    /// The current sensor's drift.
    pub sensor_drift: Option<Milliamps>,
    /// Lifetime energy in, in watt-hours.
    pub energy_charged_wh: Option<u32>,
    /// Lifetime energy out, in watt-hours.
    pub energy_discharged_wh: Option<u32>,
}

impl Live {
    /// Reads a reply's payload, taking every count from it.
    pub fn decode(info: &[u8]) -> Result<Self, DecodeError> {
        let mut info = Reader(info);
        info.take(2)?;
        let (cells, temperatures) = (info.counted(2)?, info.counted(2)?);
        let (current, voltage, remaining) = (info.i16()?, info.u16()?, info.u16()?);
        let trailing = info.counted(2)?;
        let Some((probes, [ambient_high, ambient_low, mos_high, mos_low])) = temperatures.split_last_chunk()
        else {
            return Err(DecodeError::Malformed("fewer than two temperatures"));
        };
        if !info.0.is_empty()
            || cells.len() > 2 * PackState::MAX_CELLS
            || probes.len() > 2 * PackState::MAX_PROBES
        {
            return Err(DecodeError::Malformed("the counts do not add up to the length"));
        }
        let word = |number: usize| words(trailing).nth(number - 1);
        let pack = PackState {
            cells: collect_up_to(words(cells).map(|cell| Millivolts(cell.into()))),
            probes: collect_up_to(words(probes).map(temperature)),
            ambient_temperature: temperature(u16::from_be_bytes([*ambient_high, *ambient_low])),
            mos_temperature: temperature(u16::from_be_bytes([*mos_high, *mos_low])),
            current: Some(Milliamps(tens(current))),
            voltage: Some(Millivolts(tens(voltage))),
            soc: word(2).map(|soc| Permille(soc.into())),
            port_voltage: word(6).map(tens).map(Millivolts),
            ..PackState::default()
        };
        let snapshot = Snapshot {
            pack,
            remaining: Some(MilliampHours(tens(remaining))),
            full: word(1).map(tens).map(MilliampHours),
            rated: word(3).map(tens).map(MilliampHours),
            cycles: word(4).map(u32::from),
            health: word(5).map(|health| Permille(health.into())),
            ..Snapshot::default()
        };
        // Older boards send zeros here, which are not measurements.
        let extended = (7..=10).any(|number| word(number).is_some_and(|value| value != 0));
        let extra = |number| word(number).filter(|_| extended);
        Ok(Self {
            snapshot,
            idle_current: extra(8).map(|current| Milliamps((current as i16).into())),
            sensor_drift: extra(7).map(|current| Milliamps((current as i16).into())),
            energy_charged_wh: extra(9).map(|energy| u32::from(energy) * 100),
            energy_discharged_wh: extra(10).map(|energy| u32::from(energy) * 100),
        })
    }
}

/// The reply to [`command::SLAVE_POLL`](super::command::SLAVE_POLL).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SlaveSummary {
    /// The values that every family shares; it has no single cells or probes.
    pub snapshot: Snapshot,
    /// The highest and the lowest cell.
    pub cell_extremes: [Millivolts; 2],
    /// The hottest and the coldest cell probe.
    pub probe_extremes: [Option<DeciCelsius>; 2],
    /// The alarm bits.
    pub events: Events,
}

impl SlaveSummary {
    /// Reads a reply's payload.
    pub fn decode(info: &[u8]) -> Result<Self, DecodeError> {
        let mut info = Reader(info);
        info.take(2)?;
        let cell_extremes = [info.u16()?, info.u16()?].map(|cell| Millivolts(cell.into()));
        let probe_extremes = [info.u16()?, info.u16()?].map(temperature);
        let mut snapshot = Snapshot::default();
        snapshot.pack.current = Some(Milliamps(tens(info.i16()?)));
        snapshot.pack.voltage = Some(Millivolts(tens(info.u16()?)));
        snapshot.remaining = Some(MilliampHours(tens(info.u16()?)));
        snapshot.full = Some(MilliampHours(tens(info.u16()?)));
        snapshot.pack.soc = Some(Permille(info.u16()?.into()));
        snapshot.pack.port_voltage = Some(Millivolts(tens(info.u16()?)));
        let [e1, e2, e3, e4, e5, e6, outputs, e7, e8, state] = info.array()?;
        let events = Events([e1, e2, e3, e4, e5, e6, e7, e8]);
        events.raise_in(&mut snapshot);
        apply_outputs(outputs, &mut snapshot);
        snapshot.mode = mode(state);
        Ok(Self { snapshot, cell_extremes, probe_extremes, events })
    }
}

pub(super) fn tens(raw: impl Into<i32>) -> i32 {
    raw.into() * 10
}

pub(super) fn temperature(kelvin_tenths: u16) -> Option<DeciCelsius> {
    (kelvin_tenths > NO_PROBE).then(|| DeciCelsius(i32::from(kelvin_tenths) - ZERO_CELSIUS))
}
