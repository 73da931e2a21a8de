//! Tian Power's binary protocol, which Narada, Basen and some Revov and EG4 packs speak.

use crate::bytes::{Reader, collect_all, words};
use crate::flags::*;
use crate::{
    Balancing, DeciCelsius, DecodeError, MilliampHours, Milliamps, Millivolts, Mode, Permille, Scan,
};

/// A board takes one of these as a frame's first byte.
pub const STARTS: [u8; 2] = [0x7E, 0x7C];
/// The command for live values.
pub const LIVE: u8 = 0x01;
/// For the model and firmware, as text.
pub const MODEL: u8 = 0x33;
/// For the serial number, as text among stray bytes.
pub const SERIAL: u8 = 0x42;
const END: u8 = 0x0D;

#[rustfmt::skip]
const PROTECTIONS: [Flag; 8] = [
    __, __, short_circuit_protect, over_current_protect,
    cell_high_protect, cell_low_protect, charge_temp_high_protect, charge_temp_low_protect,
];

/// One frame. A request has no data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frame<'a> {
    /// The board's address.
    pub address: u8,
    /// The command.
    pub command: u8,
    /// Its data.
    pub data: &'a [u8],
}

fn check(bytes: &[u8]) -> u8 {
    let (xor, sum) = bytes.iter().fold((0, 0u8), |(xor, sum), byte| (xor ^ byte, sum.wrapping_add(*byte)));
    xor ^ sum
}

/// A request.
pub fn request(start: u8, address: u8, command: u8) -> [u8; 6] {
    [start, address, command, 0, check(&[start, address, command, 0]), END]
}

impl<'a> Frame<'a> {
    /// The frame that begins here. Both markers occur inside data, so it goes by the length byte.
    pub fn scan(bytes: &'a [u8]) -> Scan<Self> {
        let (address, command, end) = match *bytes {
            [0x7E | 0x7C, address @ ..=0x1F, command, length, ..] => {
                (address, command, 4 + usize::from(length))
            }
            [] | [0x7E | 0x7C] | [0x7E | 0x7C, ..=0x1F, ..] => return Scan::Incomplete,
            _ => return Scan::Noise,
        };
        match bytes.split_at_checked(end) {
            Some((body @ [_, _, _, _, data @ ..], &[sum, END, ..])) if sum == check(body) => {
                Scan::Found(Self { address, command, data }, end + 2)
            }
            Some((_, [_, _, ..])) => Scan::Damaged(DecodeError::Checksum),
            _ => Scan::Incomplete,
        }
    }
}

/// The reply to [`LIVE`].
pub fn decode_live(data: &[u8]) -> Result<Readings, DecodeError> {
    let (mut data, mut readings) = (Reader(data), Readings::default());
    // Later groups have other widths.
    while let Ok(group @ 1..=9) = data.u8() {
        let mut values = words(data.counted(2)?);
        let first = values.clone().next().map(i32::from);
        let snapshot = &mut readings.snapshot;
        match group {
            1 => {
                let balancing = (0..32)
                    .zip(values.clone())
                    .fold(0, |cells, (index, raw)| cells | u32::from(raw >> 15) << index);
                snapshot.balancing = Some(Balancing::of_cells(balancing, None));
                snapshot.pack.cells = collect_all(values.map(|raw| Millivolts((raw & 0x1FFF).into())))?;
            }
            2 => snapshot.pack.current = first.map(|raw| Milliamps((30_000 - raw) * 10)),
            3 => snapshot.pack.soc = first.map(|raw| Permille((raw + 5) / 10)),
            4 => snapshot.full = first.map(|raw| MilliampHours(raw * 10)),
            5 => {
                for [place, raw] in values.map(u16::to_be_bytes) {
                    let temperature = (raw != 0).then(|| DeciCelsius((i32::from(raw) - 50) * 10));
                    match place {
                        0x00 => drop(snapshot.pack.probes.push(temperature)),
                        0x20 => snapshot.pack.ambient_temperature = temperature,
                        0x40 | 0x80 => snapshot.pack.mos_temperature = temperature,
                        _ => {}
                    }
                }
            }
            6 => {
                let flags = values.nth(1).ok_or(DecodeError::Truncated)?;
                snapshot.mode =
                    [Mode::Standby, Mode::Charging, Mode::Discharging].get(usize::from(flags & 3)).copied();
                // One bit stands for an over-current in either direction.
                let mut protections = PROTECTIONS;
                match snapshot.mode {
                    Some(Mode::Charging) => protections[3] = charge_current_protect,
                    Some(Mode::Discharging) => protections[3] = discharge_current_protect,
                    _ => {}
                }
                readings.raise_bits(flags, &protections);
            }
            7 => snapshot.cycles = first.map(i32::unsigned_abs),
            8 => snapshot.pack.voltage = first.map(|raw| Millivolts(raw * 10)),
            _ => snapshot.health = first.map(|raw| Permille((raw + 5) / 10)),
        }
    }
    let pack = &readings.snapshot.pack;
    if pack.cells.is_empty() || pack.voltage.is_none() {
        return Err(DecodeError::Truncated);
    }
    Ok(readings)
}
