//! The `4E 57` protocol on the GPS socket of older boards.

use crate::bytes::{Put, Reader, collect_up_to};
use crate::printable;
use crate::{
    AlarmKind, Balancing, DeciCelsius, DecodeError, Identity, MilliampHours, Milliamps, Millivolts,
    PackState, Permille, Scan, Severity, Snapshot, Switch, UserSwitches,
};

const START: [u8; 2] = [0x4E, 0x57];
const END: u8 = 0x68;
const WRITE: u8 = 0x02;
const PASSWORD: u8 = 0x05;
const PASSWORD_ITEM: u8 = 0xB2;
const FROM_GPS: u8 = 2;
const READ_ONE: u8 = 0x03;
const READ_ALL: u8 = 0x06;
const FROM_PC: u8 = 3;
/// Everything but the items.
const OVERHEAD: usize = 20;
/// A reply with 32 cells has 339 bytes; this leaves room for items added later.
const MAX_LENGTH: usize = 512;
const CELLS: u8 = 0x79;

#[rustfmt::skip]
const ALARMS: &[(AlarmKind, Severity)] = {
    use {AlarmKind::*, Severity::*};
    &[
        (SocLow, Warning), (MosHot, Trip), (PackHigh, Trip), (PackLow, Trip),
        (BatteryHot, Trip), (ChargeCurrent, Trip), (DischargeCurrent, Trip), (CellSpread, Warning),
        (BoxHot, Trip), (BatteryCold, Trip), (CellHigh, Trip), (CellLow, Trip),
    ]
};

/// A request as it goes over the line.
pub type Wire = heapless::Vec<u8, 24>;

/// The request for every value.
pub fn read_all() -> Wire {
    request(READ_ALL, FROM_PC, &[0])
}

/// What must go 100 to 150 ms before a write. It needs no real password.
pub fn password_step() -> Wire {
    request(PASSWORD, FROM_GPS, &[PASSWORD_ITEM, 0])
}

/// Turns the charge or the discharge switch on or off, the only writes that are known to work.
pub fn set_switch(switch: Switch, on: bool) -> Option<Wire> {
    let id = match switch {
        Switch::Charge => 0xAB,
        Switch::Discharge => 0xAC,
        _ => return None,
    };
    Some(request(WRITE, FROM_PC, &[id, on.into()]))
}

fn request(command: u8, sender: u8, items: &[u8]) -> Wire {
    let mut frame = Wire::new();
    frame.put(&START);
    frame.put_u16((OVERHEAD - START.len() + items.len()) as u16);
    frame.put(&[0, 0, 0, 0, command, sender, 0]);
    frame.put(items);
    frame.put(&[0, 0, 0, 0, END, 0, 0]);
    frame.put_u16(checksum(&frame));
    frame
}

fn checksum(bytes: &[u8]) -> u16 {
    bytes.iter().fold(0, |sum: u16, byte| sum.wrapping_add((*byte).into()))
}

/// A frame with a right checksum.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame<'a> {
    command: u8,
    is_request: bool,
    items: &'a [u8],
}

impl<'a> Frame<'a> {
    /// Looks for a frame at the start of `bytes`.
    pub fn scan(bytes: &'a [u8]) -> Scan<Self> {
        let length = match *bytes {
            [] | [0x4E] | [0x4E, 0x57] | [0x4E, 0x57, _] => return Scan::Incomplete,
            [0x4E, 0x57, high, low, ..] => usize::from(u16::from_be_bytes([high, low])) + START.len(),
            _ => return Scan::Noise,
        };
        if !(OVERHEAD..=MAX_LENGTH).contains(&length) {
            return Scan::Noise;
        }
        let Some((covered, sum)) = bytes.get(..length).and_then(<[u8]>::split_last_chunk) else {
            return Scan::Incomplete;
        };
        match *covered {
            _ if checksum(covered) != u16::from_be_bytes(*sum) => Scan::Damaged(DecodeError::Checksum),
            [_, _, _, _, _, _, _, _, command, _, direction, ref items @ .., _, _, _, _, END, _, _] => {
                Scan::Found(Self { command, is_request: direction == 0, items }, length)
            }
            _ => Scan::Damaged(DecodeError::Malformed("no end mark")),
        }
    }

    /// Whether this answers a read. An echoed request has a right checksum too, but does not.
    pub fn is_read_reply(&self) -> bool {
        !self.is_request && matches!(self.command, READ_ONE | READ_ALL)
    }

    /// Whether the host sent it.
    pub fn is_request(&self) -> bool {
        self.is_request
    }

    /// How many of the frame's bytes are sure to come before the password.
    pub fn length_without_secrets(&self) -> usize {
        let open = self.items().take_while(|(id, _)| *id != PASSWORD_ITEM);
        11 + open.map(|(id, data)| 1 + usize::from(id == CELLS) + data.len()).sum::<usize>()
    }

    /// Walks the items, which have no length bytes, and stops at the first whose size is unknown.
    fn items(&self) -> impl Iterator<Item = (u8, &'a [u8])> {
        let mut rest = Reader(self.items);
        core::iter::from_fn(move || {
            let id = rest.u8().ok()?;
            let data = match id {
                CELLS => rest.counted(1),
                0x85 | 0x86 | 0x9D | 0xA9 | 0xAB | 0xAC | 0xAE | 0xAF | 0xB1 | 0xB3 | 0xB8 | 0xC0 => {
                    rest.take(1)
                }
                0xBB..=0xBD => rest.take(1),
                0x89 | 0xAA | 0xB5 | 0xB6 | 0xB9 => rest.take(4),
                0x80..=0x87 | 0x8A..=0x8C | 0x8E..=0xB0 | 0xBE | 0xBF => rest.take(2),
                0xB2 => rest.take(10),
                0xB4 => rest.take(8),
                0xB7 => rest.take(15),
                0xBA => rest.take(24),
                _ => return None,
            };
            Some((id, data.ok()?))
        })
    }

    fn item(&self, wanted: u8) -> Option<&'a [u8]> {
        self.items().find_map(|(id, data)| (id == wanted).then_some(data))
    }

    /// The value of a numeric item, taken as unsigned.
    pub fn number(&self, id: u8) -> Option<i32> {
        self.item(id)
            .filter(|data| data.len() <= 4)
            .map(|data| data.iter().fold(0, |number, byte| number << 8 | i32::from(*byte)))
    }

    /// Whether every item was understood.
    fn is_walked_to_its_end(&self) -> bool {
        let walked: usize = self.items().map(|(id, data)| 1 + usize::from(id == CELLS) + data.len()).sum();
        walked == self.items.len()
    }
}

/// The reply to [`read_all`]. It also holds the settings password in clear text, which is never decoded.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// The values that every family shares. The board sends no remaining charge, so that is capacity times
    /// state of charge.
    pub snapshot: Snapshot,
    /// The version text as sent, which names hardware and software.
    pub identity: Identity,
    /// The alarm word as sent.
    pub alarm_bits: Option<u16>,
    /// The status word as sent.
    pub status_bits: Option<u16>,
    /// Selects how the current is encoded.
    pub protocol_version: Option<u8>,
}

impl Report {
    /// Reads a reply.
    pub fn decode(frame: &Frame<'_>) -> Result<Self, DecodeError> {
        if !frame.is_read_reply() {
            return Err(DecodeError::Malformed("not the reply to a read"));
        }
        let status = frame.number(0x8C);
        let status_bit = |bit: u8| status.map(|bits| bits >> bit & 1 == 1);
        let temperature = |id| {
            frame.number(id).map(|raw| match raw {
                0..=100 => Some(DeciCelsius(raw * 10)),
                101..=140 => Some(DeciCelsius((100 - raw) * 10)),
                _ => None,
            })
        };
        let mut temperatures = [0x80, 0x81, 0x82].map(temperature);
        // Some boards send 100 just below freezing, which with every other sensor near freezing cannot be 100 °C.
        let others = || temperatures.iter().flatten().flatten().filter(|other| other.0 != 1000);
        if others().next().is_some() && others().all(|other| other.0.abs() <= 50) {
            for boiling in temperatures.iter_mut().flatten().flatten().filter(|reading| reading.0 == 1000) {
                *boiling = DeciCelsius(0);
            }
        }
        let [mos, first, second] = temperatures;
        let cells = frame.item(CELLS).unwrap_or_default().as_chunks::<3>().0;
        if cells.len() > PackState::MAX_CELLS
            || !cells.iter().zip(1..=u8::MAX).all(|(cell, number)| cell[0] == number)
        {
            return Err(DecodeError::Malformed("the cells are not numbered in order"));
        }
        let percent = frame.number(0x85);
        let full = frame.number(0xAA).and_then(|amp_hours| amp_hours.checked_mul(1000));
        let switch = |id| frame.number(id).map(|on| on != 0);
        let mut snapshot = Snapshot {
            pack: PackState {
                cells: collect_up_to(
                    cells.iter().map(|[_, high, low]| Millivolts(u16::from_be_bytes([*high, *low]).into())),
                ),
                probes: collect_up_to([first, second].into_iter().flatten()),
                mos_temperature: mos.flatten(),
                voltage: frame.number(0x83).map(|tens| Millivolts(tens * 10)),
                current: current(frame),
                soc: percent.map(|percent| Permille(percent * 10)),
                charge_mos_on: status_bit(0),
                discharge_mos_on: status_bit(1),
                ..PackState::default()
            },
            remaining: full
                .zip(percent)
                .and_then(|(full, percent)| (full / 100).checked_mul(percent))
                .map(MilliampHours),
            full: full.map(MilliampHours),
            cycles: frame.number(0x87).map(i32::unsigned_abs),
            balancing: status_bit(2).map(|active| Balancing { active, ..Balancing::default() }),
            switches: (|| {
                Some(UserSwitches { charge: switch(0xAB)?, discharge: switch(0xAC)?, balance: switch(0x9D)? })
            })(),
            ..Snapshot::default()
        };
        let alarm_bits = frame.number(0x8B).map(|bits| bits as u16);
        if let Some(bits) = alarm_bits {
            snapshot.raise_bits(bits.into(), ALARMS);
        }
        Ok(Self {
            snapshot,
            identity: Identity { firmware: frame.item(0xB7).map(printable), ..Identity::default() },
            alarm_bits,
            status_bits: status.map(|bits| bits as u16),
            protocol_version: frame.number(0xC0).map(|version| version as u8),
        })
    }
}

fn current(frame: &Frame<'_>) -> Option<Milliamps> {
    let raw = frame.number(0x84)?;
    let tens = match frame.number(0xC0) {
        Some(1) if raw & 0x8000 != 0 => raw & 0x7FFF,
        Some(1) => -raw,
        Some(0) => 10_000 - raw,
        // The version comes last. If an unknown item hides it, either encoding would be a guess.
        None if frame.is_walked_to_its_end() && frame.item(CELLS).is_some() => 10_000 - raw,
        _ => return None,
    };
    Some(Milliamps(tens * 10))
}
