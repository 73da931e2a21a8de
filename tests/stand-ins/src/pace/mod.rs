//! A PACE board.

mod bank;
mod settings;

use std::collections::BTreeMap;
use std::time::Duration;

pub use self::bank::{PaceBank, PaceMaster};
use crate::ascii::{self, Answer};
use crate::{Device, Log, cells, number, padded, refuses, words};

const REFUSED: u8 = 9;

/// A lone pack that speaks VER 25.
pub struct Pace {
    /// Line speed.
    pub baud: u32,
    /// DIP address.
    pub address: u8,
    /// The board's serial number. With `None` it does not know the command.
    pub serial: Option<String>,
    /// Cycle count.
    pub cycles: u16,
    /// The cable is in the RS232 socket of a slave, which gives its values as pack 1 and zeros for any other.
    pub is_pack_1_only: bool,
    /// Cell voltages.
    pub cell_mv: Vec<u16>,
    /// Positive when charging.
    pub current_ma: i32,
    /// Cell probes, MOSFET and ambient, in 0.1 °C.
    pub temperatures: Vec<i16>,
    /// With `full_mah`, this gives the state of charge.
    pub remaining_mah: i32,
    /// Learned capacity.
    pub full_mah: i32,
    /// The nine bytes that end 44: protections, state, options, faults, balancing and alarms.
    pub status: [u8; 9],
    /// Year - 2000, month, day, hour, minute, second.
    pub clock: [u8; 6],
    /// Each group's raw payload under its read command.
    pub settings: BTreeMap<u8, Vec<u8>>,
    /// Raw records, newest first.
    pub history: Vec<Vec<u8>>,
    /// Says nothing while set.
    pub powered_off: bool,
    /// 42 and 44 end in uncounted fields, as on newer firmware.
    pub appends_fields: bool,
    /// The write, counted from 0, to refuse with RTN 09.
    pub refuse_write_number: Option<usize>,
    /// What the host has done.
    pub log: Log,
}

impl Pace {
    /// A healthy 100 Ah pack with hourly records up to 2026-03-13 12:00.
    pub fn new(address: u8, cells: usize) -> Self {
        let probes = (0..if cells > 8 { 4 } else { 2 }).map(|n| 215 + 3 * n);
        let mut pack = Self {
            baud: 9600,
            address,
            serial: Some(format!("BOARD240700{:02}", 30 + address)),
            cycles: 42,
            is_pack_1_only: false,
            cell_mv: cells::resting(cells),
            current_ma: -12_500,
            temperatures: probes.chain([273, 240]).collect(),
            remaining_mah: 78_000,
            full_mah: 100_000,
            status: [0, 0, 0x0E, 0x01, 0, 0, 0, 0, 0],
            clock: [26, 3, 14, 15, 9, 26],
            settings: settings::defaults(cells as i32),
            history: Vec::new(),
            powered_off: false,
            appends_fields: false,
            refuse_write_number: None,
            log: Log::default(),
        };
        let values = [pack.measurements(), words([pack.full_mah / 10]), vec![0; 12]].concat();
        pack.history = (1..=12).rev().map(|hour| [&[26, 3, 13, hour, 0, 0], &values[..]].concat()).collect();
        pack
    }

    /// What a board reports for a pack that it does not have.
    fn placeholder() -> Self {
        let zeros = Self {
            current_ma: 0,
            remaining_mah: 0,
            full_mah: 0,
            cycles: 0,
            status: [0; 9],
            ..Self::new(0, 16)
        };
        Self { cell_mv: vec![0; 16], temperatures: vec![0; 6], ..zeros }
    }

    fn measurements(&self) -> Vec<u8> {
        [
            vec![self.cell_mv.len() as u8],
            words(self.cell_mv.iter().map(|&mv| mv.into())),
            vec![self.temperatures.len() as u8],
            words(self.temperatures.iter().map(|&t| i32::from(t) + 2730)),
            words([self.current_ma / 10, cells::total(&self.cell_mv), self.remaining_mah / 10]),
        ]
        .concat()
    }

    fn report(&self, command: u8, asked: u8) -> Vec<u8> {
        let mut info = vec![0, if asked == 0xFF { 1 } else { asked }];
        if command == 0x42 {
            info.extend(
                [self.measurements(), vec![3], words([self.full_mah / 10, self.cycles.into(), 10_000])]
                    .concat(),
            );
        } else {
            for count in [self.cell_mv.len(), self.temperatures.len()] {
                info.push(count as u8);
                info.resize(info.len() + count, 0);
            }
            info.extend([0; 3]);
            info.extend(self.status);
        }
        if self.appends_fields {
            info.extend([0x4E, 0x12, 0x34, 0x64, 0xFF]);
        }
        info
    }

    fn serve(&mut self, command: u8, info: &[u8]) -> Answer {
        if matches!(command, 0x99..=0x9C | 0xB2) || settings::written_by(command).is_some() {
            if refuses(&mut self.refuse_write_number) {
                return Err(REFUSED);
            }
            let reply = self.change(command, info)?;
            self.log.writes.push(format!("{command:02X}"));
            return Ok(reply);
        }
        match (command, info) {
            (0x42 | 0x44, &[1]) if self.is_pack_1_only => Ok(self.report(command, 1)),
            (0x42 | 0x44, &[asked]) if self.is_pack_1_only => Ok(Self::placeholder().report(command, asked)),
            (0x42 | 0x44, &[asked]) if asked == self.address || asked == 0xFF => {
                Ok(self.report(command, asked))
            }
            (0x42 | 0x44, _) => Err(REFUSED),
            (0x90, _) => Ok(vec![1]),
            (0xA1, [_, _]) => Ok(self.history.get(number(info) as usize).cloned().unwrap_or_default()),
            (0xA6, _) => Ok(words([self.remaining_mah / 10, self.full_mah / 10, 10_000])),
            (0xB1, _) => Ok(self.clock.to_vec()),
            (0xC1, _) => Ok(padded(&format!("P{}S100A-2407-1.05 ", self.cell_mv.len()), 20, 0)),
            (0xC2, _) => {
                Ok([padded(self.serial.as_ref().ok_or(4)?, 20, b' '), padded("PACK24070188", 20, b' ')]
                    .concat())
            }
            _ => self.read_group(command),
        }
    }

    fn change(&mut self, command: u8, info: &[u8]) -> Answer {
        match (command, info) {
            (0x9A | 0x9B, &[off @ (0 | 1)]) => {
                let bit = if command == 0x9A { 2 } else { 4 };
                let state = if off == 1 { self.status[2] & !bit } else { self.status[2] | bit };
                if state & 6 == 0 {
                    return Err(REFUSED);
                }
                self.status[2] = state;
                return Ok(vec![state]);
            }
            (0x99, &[action @ 0x06..=0x0D]) => {
                let bit = [0x20, 0x08, 0x10, 0x01][usize::from(action - 6) / 2];
                self.status[3] = if action % 2 == 1 { self.status[3] | bit } else { self.status[3] & !bit };
                return Ok(vec![action, self.status[3]]);
            }
            (0x9C, [1]) => self.powered_off = self.current_ma == 0,
            (0xB2, [_, 1..=12, 1..=31, 0..24, 0..60, 0..60]) => self.clock.copy_from_slice(info),
            _ => return self.write_group(settings::written_by(command).ok_or(REFUSED)?, info),
        }
        Ok(Vec::new())
    }
}

impl Device for Pace {
    fn baud(&self) -> u32 {
        self.baud
    }

    fn hear(&mut self, _now: Duration, bytes: &[u8]) -> Vec<u8> {
        let ours = |r: &ascii::Request| r.version == 0x25 && r.address == self.address && !self.powered_off;
        let Some(request) = ascii::parse(bytes).filter(ours) else { return Vec::new() };
        let answer = match request.info {
            Ok(info) => {
                self.log.requests.push(request.raw.to_vec());
                self.serve(request.command, &info)
            }
            // PACE has no return code for an unfinished frame.
            Err(5) => return Vec::new(),
            damage => damage,
        };
        ascii::reply(0x25, self.address, answer)
    }

    fn log(&self) -> &Log {
        &self.log
    }
}
