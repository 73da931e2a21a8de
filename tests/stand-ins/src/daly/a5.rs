//! A board with frames of 13 bytes.

use std::collections::BTreeMap;
use std::time::Duration;

use super::{raw_current, raw_temperature};
use crate::{Device, Log, Pack, padded, refuses, words};

/// It never refuses anything, and bytes that a reply does not define are left over from the one before.
pub struct Daly {
    /// What it measures.
    pub pack: Pack,
    /// Its number on the bus, from 1.
    pub number: u8,
    /// The address at which it is asked.
    pub asked_at: u8,
    /// Discharging gives more than 30000.
    pub is_reversed: bool,
    /// It only echoes each request.
    pub is_asleep: bool,
    /// It loses a request that comes sooner after a reply.
    pub pause: Duration,
    /// The last frame of the cells turns up again in front of their next reply.
    pub repeats_last_frame: bool,
    /// Commands that it does not know.
    pub unknown: Vec<u8>,
    /// The defined bytes of each group, under its read command.
    pub settings: BTreeMap<u8, Vec<u8>>,
    /// Charge and discharge.
    pub switches: [bool; 2],
    /// The bytes of 98.
    pub alarms: [u8; 8],
    /// The text of 63.
    pub model: String,
    /// The text of 57.
    pub battery_code: String,
    /// The write, counted from 0, to acknowledge and ignore.
    pub refuse_write_number: Option<usize>,
    /// What the host has done.
    pub log: Log,
    /// The last bytes heard, since a frame may span two bursts.
    heard: Vec<u8>,
    buffer: [u8; 8],
    busy_until: Duration,
}

impl Daly {
    /// A healthy board.
    pub fn new(number: u8, cells: usize) -> Self {
        let count = cells as i32;
        let settings = [
            (0x50, words([1, 34_464, 0, 3200])),
            (0x53, vec![0, 0, 24, 7, 15, 0x0E, 0x10, 2]),
            (0x59, words([3600, 3650, 2600, 2500])),
            (0x5A, words([36 * count, 365 * count / 10, 26 * count, 25 * count])),
            (0x5B, words([29_100, 29_000, 30_900, 31_000])),
            (0x5C, vec![90, 95, 45, 40, 95, 100, 25, 20]),
            (0x5D, words([1000, 1010, 100, 50])),
            (0x5E, [words([200, 500]), vec![10, 15]].concat()),
            (0x5F, words([3400, 30])),
        ];
        Self {
            pack: Pack::new(cells),
            number,
            asked_at: 0x3F + number,
            is_reversed: false,
            is_asleep: false,
            pause: Duration::from_millis(20),
            repeats_last_frame: false,
            unknown: Vec::new(),
            settings: settings.into(),
            switches: [true; 2],
            alarms: [0; 8],
            model: "DL-BMS-R32-01E".into(),
            battery_code: "20240715".into(),
            refuse_write_number: None,
            log: Log::default(),
            heard: Vec::new(),
            buffer: [0; 8],
            busy_until: Duration::ZERO,
        }
    }

    fn frame(&mut self, command: u8, defined: &[u8]) -> Vec<u8> {
        self.buffer[..defined.len()].copy_from_slice(defined);
        let mut frame = [&[0xA5, self.number, command, 8][..], &self.buffer].concat();
        frame.push(sum(&frame));
        frame
    }

    fn series(&mut self, command: u8, data: &[u8], per_frame: usize, least: usize) -> Vec<u8> {
        let pieces = data.chunks(per_frame).chain(std::iter::repeat(&[][..]));
        let frames = (1..).zip(pieces).take(data.len().div_ceil(per_frame).max(least));
        frames.flat_map(|(number, piece)| self.frame(command, &[&[number], piece].concat())).collect()
    }

    fn serve(&mut self, command: u8, data: &[u8]) -> Vec<u8> {
        let pack = self.pack.clone();
        let defined = match command {
            0x90 => {
                words([pack.voltage_mv() / 100, 0, raw_current(&pack, self.is_reversed), pack.soc_permille()])
            }
            0x93 => {
                let [charge, discharge] = self.switches.map(u8::from);
                let counter = self.log.requests.len() as u8;
                [[pack.state([0, 1, 2]), charge, discharge, counter], pack.remaining_mah.to_be_bytes()]
                    .concat()
            }
            0x94 => [
                vec![pack.cell_mv.len() as u8, pack.probes.len() as u8, 0, 0, 0],
                words([pack.cycles.into()]),
            ]
            .concat(),
            0x95 => {
                let frames =
                    self.series(command, &words(pack.cells()), 6, if self.asked_at == 0x80 { 16 } else { 0 });
                let again = if self.repeats_last_frame { &frames[frames.len() - 13..] } else { &[] };
                return [again, &frames].concat();
            }
            0x96 => {
                let probes: Vec<_> = pack.probes.iter().map(|probe| raw_temperature(probe) as u8).collect();
                return self.series(command, &probes, 7, 2);
            }
            0x97 => vec![0; 6],
            0x98 => self.alarms.into(),
            0x57 => return self.series(command, &padded(&self.battery_code, 35, b' '), 7, 0),
            0x62 => return self.series(command, b"20240222-1.01T", 7, 0),
            0x63 => return self.series(command, &padded(&self.model, 14, 0), 7, 0),
            0x50..=0x63 | 0x91 | 0x92 => match self.settings.get(&command) {
                Some(group) => group.clone(),
                None => return Vec::new(),
            },
            _ => self.change(command, data),
        };
        self.frame(command, &defined)
    }

    fn change(&mut self, command: u8, data: &[u8]) -> Vec<u8> {
        match (command, self.settings.get_mut(&command.wrapping_add(0x40))) {
            (0xD9 | 0xDA, _) => self.switches[usize::from(command == 0xD9)] = data[0] == 1,
            (0x19..=0x1F, _) if refuses(&mut self.refuse_write_number) => return vec![1],
            (0x19..=0x1F, Some(group)) => *group = data[..group.len()].into(),
            _ => self.log.offences.push(format!("command {command:02X}")),
        }
        self.log.writes.push(format!("{command:02X}"));
        vec![1]
    }
}

fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum.wrapping_add(*byte))
}

impl Device for Daly {
    fn baud(&self) -> u32 {
        9600
    }

    fn hear(&mut self, now: Duration, bytes: &[u8]) -> Vec<u8> {
        if self.is_asleep {
            return bytes.into();
        }
        let heard = [&self.heard, bytes].concat();
        self.heard = heard[heard.len().saturating_sub(12)..].into();
        let is_request = |frame: &&[u8]| {
            [frame[0], frame[1], frame[3], frame[12]] == [0xA5, self.asked_at, 8, sum(&frame[..12])]
        };
        let Some(request) = heard.windows(13).find(is_request) else { return Vec::new() };
        self.heard.clear();
        let byte_time = Duration::from_secs(10) / self.baud();
        if now.saturating_sub(13 * byte_time) < self.busy_until || self.unknown.contains(&request[2]) {
            return Vec::new();
        }
        self.log.requests.push(request.into());
        let reply = self.serve(request[2], &request[4..12]);
        self.busy_until = now + reply.len() as u32 * byte_time + self.pause;
        reply
    }

    fn log(&self) -> &Log {
        &self.log
    }
}
