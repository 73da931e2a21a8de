//! Daly's frames of 13 bytes. The bytes that a reply does not define are left over from earlier ones.

use heapless::Vec;

use super::{current, mode, raise_alarms, temperature};
use crate::bytes::{collect_all, sum, words};
use crate::{Balancing, DecodeError, MilliampHours, Millivolts, Permille, Readings, Scan};

/// Of every frame.
pub const LENGTH: usize = 13;
/// The command for voltage, current and charge state.
pub const TOTALS: u8 = 0x90;
/// For the state, the MOSFETs and the remaining charge.
pub const STATE: u8 = 0x93;
/// For the [`Counts`] and the cycles.
pub const COUNTS: u8 = 0x94;
/// For the cells, in several frames.
pub const CELLS: u8 = 0x95;
/// For the probes, in several frames.
pub const PROBES: u8 = 0x96;
/// For the cells being balanced.
pub const BALANCING: u8 = 0x97;
/// For the alarms.
pub const ALARMS: u8 = 0x98;

/// One frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frame {
    /// A reply has its board's number, from 1. A request has 3F more, or 80 or 20.
    pub address: u8,
    /// The command.
    pub command: u8,
    /// Its data.
    pub data: [u8; 8],
}

impl Frame {
    /// A frame of these parts.
    pub fn new(address: u8, command: u8, data: [u8; 8]) -> Self {
        Self { address, command, data }
    }

    /// Whether a board sent it. A sleeping board echoes the request instead.
    pub fn is_reply(&self) -> bool {
        (1..=16).contains(&self.address)
    }

    /// Its bytes.
    pub fn encode(&self) -> [u8; LENGTH] {
        let [a, b, c, d, e, f, g, h] = self.data;
        let mut frame = [0xA5, self.address, self.command, 8, a, b, c, d, e, f, g, h, 0];
        frame[LENGTH - 1] = sum(&frame);
        frame
    }

    /// The frame that begins here.
    pub fn scan(bytes: &[u8]) -> Scan<Self> {
        match *bytes {
            [0xA5, address, command, 8, a, b, c, d, e, f, g, h, _, ..] => {
                let frame = Self::new(address, command, [a, b, c, d, e, f, g, h]);
                if bytes.starts_with(&frame.encode()) {
                    Scan::Found(frame, LENGTH)
                } else {
                    Scan::Damaged(DecodeError::Checksum)
                }
            }
            [] | [0xA5] | [0xA5, _] | [0xA5, _, _] | [0xA5, _, _, 8, ..] => Scan::Incomplete,
            _ => Scan::Noise,
        }
    }
}

/// The seven bytes of each frame of a numbered series, joined.
pub type Series = Vec<u8, { 16 * 7 }>;

/// Joins the frames that follow one another from here, numbered from 1, until it has `most` or they end.
pub fn join_series(bytes: &[u8], command: u8, most: usize) -> Series {
    let mut series = Series::new();
    for (number, bytes) in (1..=16).zip(bytes.chunks(LENGTH)).take(most) {
        match Frame::scan(bytes) {
            Scan::Found(frame @ Frame { data: [own, rest @ ..], .. }, _)
                if frame.is_reply() && frame.command == command && own == number =>
            {
                let _ = series.extend_from_slice(&rest);
            }
            _ => break,
        }
    }
    series
}

/// How many cells and probes a board has. The spare places in a series hold anything.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Three to a frame.
    pub cells: usize,
    /// Seven to a frame.
    pub probes: usize,
}

impl Counts {
    /// From the reply to [`COUNTS`].
    pub fn decode([cells, probes, ..]: [u8; 8]) -> Self {
        Self { cells: cells.into(), probes: probes.into() }
    }
}

/// Adds the reply to a command that has one frame. [`BALANCING`] comes after the cells, where those are known.
pub fn decode(command: u8, data: [u8; 8], readings: &mut Readings) {
    let [first, second, third, fourth, a, b, c, d] = data;
    let snapshot = &mut readings.snapshot;
    match command {
        TOTALS => {
            snapshot.pack.voltage = Some(Millivolts(i32::from(u16::from_be_bytes([first, second])) * 100));
            snapshot.pack.current = Some(current(u16::from_be_bytes([a, b])));
            snapshot.pack.soc = Some(Permille(u16::from_be_bytes([c, d]).into()));
        }
        STATE => {
            snapshot.mode = mode(first.into());
            snapshot.pack.charge_mos_on = Some(second != 0);
            snapshot.pack.discharge_mos_on = Some(third != 0);
            snapshot.remaining = Some(MilliampHours(i32::from_be_bytes([a, b, c, d])));
        }
        COUNTS => snapshot.cycles = Some(u16::from_be_bytes([b, c]).into()),
        BALANCING => {
            let count = if snapshot.pack.cells.is_empty() { 32 } else { snapshot.pack.cells.len() as u32 };
            let cells = u32::from_le_bytes([first, second, third, fourth]) & !u32::MAX.unbounded_shl(count);
            snapshot.balancing = Some(Balancing::of_cells(cells, None));
        }
        ALARMS => raise_alarms(data.into_iter(), readings),
        _ => {}
    }
}

/// Adds the first `count` cells of a series.
pub fn decode_cells(series: &[u8], count: usize, readings: &mut Readings) -> Result<(), DecodeError> {
    let cells = series.chunks(7).flat_map(words).take(count);
    readings.snapshot.pack.cells = collect_all(cells.map(|cell| Millivolts(cell.into())))?;
    Ok(())
}

/// Adds the first `count` probes of a series.
pub fn decode_probes(series: &[u8], count: usize, readings: &mut Readings) -> Result<(), DecodeError> {
    readings.snapshot.pack.probes =
        collect_all(series.iter().take(count).map(|raw| temperature((*raw).into())))?;
    Ok(())
}
