//! The logbook and the detail records.

use super::Frame;
use crate::bytes::Reader;
use crate::{AlarmKind, Event, Severity, Switch};

const LOGBOOK_SLOTS: usize = 50;

/// The number of an event in JK's own list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct EventCode(pub u8);

impl EventCode {
    /// The event in our terms, with the cell that it names.
    pub fn event(self) -> (Event, Option<u8>) {
        use AlarmKind::*;
        const PAIRS: [AlarmKind; 14] = [
            MosHot,
            SensorFault,
            BoardFault,
            CellHigh,
            PackHigh,
            ChargeCurrent,
            ShortCircuit,
            ChargeHot,
            ChargeCold,
            CellLow,
            PackLow,
            DischargeCurrent,
            ShortCircuit,
            DischargeHot,
        ];
        let code = self.0;
        let trip = |kind, active| Event::Alarm { kind, severity: Severity::Trip, active, evidence: None };
        let switched = |step: u8| {
            Event::SwitchSet(if step % 4 < 2 { Switch::Charge } else { Switch::Discharge }, step % 2 == 1)
        };
        let event = match code {
            0x64..=0x83 => return (trip(CellHigh, true), Some(code - 0x63)),
            0xC8..=0xE7 => return (trip(CellLow, true), Some(code - 0xC7)),
            0x01 => Event::Started,
            0x03..=0x0A => switched(code - 0x03),
            0x30..=0x37 => switched(code - 0x30),
            0x0B..=0x26 => PAIRS
                .get(usize::from(code - 0x0B) / 2)
                .map_or(Event::Reported(code), |kind| trip(*kind, code % 2 == 1)),
            0x48 | 0x49 => trip(DischargeCold, code == 0x48),
            0x28 | 0x42 => trip(ShortCircuit, true),
            0x40 | 0x41 => trip(TransientCurrent, true),
            0x39 | 0x3A => trip(SwitchFault, true),
            0x2E => trip(OutputFault, true),
            0x3C => trip(CellCount, true),
            0x29 | 0x3D | 0x46 => Event::Emergency(true),
            0x2A | 0x2B | 0x3E | 0x47 => Event::Emergency(false),
            0x38 => Event::Slept,
            _ => Event::Reported(code),
        };
        (event, None)
    }

    /// What the code says beyond [`Self::event`].
    pub fn remark(self) -> Option<&'static str> {
        Some(match self.0 {
            0x02 => "shut down",
            0x03..=0x06 => "from the app",
            0x07..=0x0A | 0x46 | 0x47 => "remotely",
            0x30..=0x33 => "over CAN",
            0x34..=0x37 => "over RS485",
            0x27 => "watchdog reset",
            0x28 | 0x40 => "stage 2",
            0x41 => "stage 3",
            0x2B => "by itself",
            0x2C => "powered off from the app",
            0x2D => "powered off by the button",
            0x2F => "powered off over RS485",
            0x39 => "charge MOSFET",
            0x3A => "discharge MOSFET",
            0x3B => "clock set",
            0x3D | 0x3E => "by the button",
            0x3F => "heating forced by the button",
            0x42 => "its release failed",
            0x43 => "Li-ion defaults loaded",
            0x44 => "LFP defaults loaded",
            0x45 => "LTO defaults loaded",
            _ => return None,
        })
    }
}

/// A frame of type 5: the last 50 events.
#[derive(Clone, Copy, Debug)]
pub struct Logbook<'a> {
    /// How many events were ever logged.
    pub count: u32,
    slots: &'a [[u8; 5]],
}

impl<'a> Logbook<'a> {
    /// `None` for another type of frame.
    pub fn of_frame(frame: Frame<'a>) -> Option<Self> {
        let mut body = Reader(frame.body());
        let (count, _newest_slot) = (u32::from_le_bytes(body.array().ok()?), body.u8().ok()?);
        let slots = body.take(5 * LOGBOOK_SLOTS).ok()?.as_chunks().0;
        (frame.frame_type() == 5).then_some(Self { count, slots })
    }

    /// Oldest first, each with the board's lifetime running seconds. The logbook has no dates.
    pub fn events(&self) -> impl Iterator<Item = (u32, EventCode)> {
        (self.count.saturating_sub(LOGBOOK_SLOTS as u32)..self.count).filter_map(|number| {
            let [time @ .., code] = *self.slots.get(number as usize % LOGBOOK_SLOTS)?;
            Some((u32::from_le_bytes(time), EventCode(code)))
        })
    }
}

/// One record from a frame of type 6. No capture of one is known, so only what needs no guess at a sign is decoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DetailRecord {
    /// Its place in the board's list.
    pub index: u32,
    /// Seconds since 2020-01-01 on the board's clock.
    pub clock_s: u32,
    /// What caused it.
    pub code: EventCode,
    /// Whether the charge and the discharge MOSFET were on.
    pub mos_on: [bool; 2],
    /// The highest and the lowest cell, in millivolts.
    pub cell_extremes_mv: [u16; 2],
    /// The pack, in millivolts.
    pub pack_mv: u32,
    /// The remaining and the full capacity, in tenths of an amp-hour.
    pub capacities: [u16; 2],
}

impl DetailRecord {
    /// The records of a frame; none for another type.
    pub fn all_in(frame: Frame<'_>) -> impl Iterator<Item = Self> {
        let (first, count, records) = match frame.body() {
            [low, high, count, records @ ..] if frame.frame_type() == 6 => {
                (u16::from_le_bytes([*low, *high]), *count, records)
            }
            _ => (0, 0, &[][..]),
        };
        records.as_chunks::<24>().0.iter().take(count.into()).zip(u32::from(first)..u32::MAX).map(
            |(bytes, index)| {
                let word = |low, high| u16::from_le_bytes([low, high]);
                Self {
                    index,
                    clock_s: u32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]),
                    code: EventCode(bytes[4]),
                    mos_on: [bytes[5] & 1 != 0, bytes[5] & 2 != 0],
                    cell_extremes_mv: [word(bytes[8], bytes[9]), word(bytes[10], bytes[11])],
                    pack_mv: u32::from(word(bytes[12], bytes[13])) * 10,
                    capacities: [word(bytes[16], bytes[17]), word(bytes[18], bytes[19])],
                }
            },
        )
    }
}
