//! An older JK board on its GPS port: the `4E 57` protocol.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::{Device, Log, cells, number, padded, refuses, too_soon, words};

/// A 14-cell board on which only the two MOSFET switches can be written.
pub struct JkLegacy {
    /// Line speed.
    pub baud: u32,
    /// Cell voltages.
    pub cell_mv: Vec<u16>,
    /// Positive when charging.
    pub current_ma: i32,
    /// State of charge.
    pub soc_percent: u8,
    /// Cycle count.
    pub cycles: u16,
    /// MOSFET, probe 1 and probe 2, in whole degrees.
    pub temperatures_c: [i16; 3],
    /// Item 0x8B.
    pub alarm_bits: u16,
    /// The raw data of items 0x8E to 0xC0.
    pub settings: BTreeMap<u8, Vec<u8>>,
    /// The write, counted from 0, to ignore: the protocol has no refusal.
    pub refuse_write_number: Option<usize>,
    /// What the host has done.
    pub log: Log,
    last_request: Option<Duration>,
    password_at: Option<Duration>,
}

impl Default for JkLegacy {
    fn default() -> Self {
        Self::new()
    }
}

fn frame(command: u8, items: &[u8]) -> Vec<u8> {
    let head = [&b"NW"[..], &words([items.len() as i32 + 18]), &[0, 0, 0, 0, command, 0, 1]].concat();
    let body = [&head, items, &[0, 0, 0, 0, 0x68, 0, 0]].concat();
    [&body[..], &words([sum(&body)])].concat()
}

fn sum(bytes: &[u8]) -> i32 {
    bytes.iter().fold(0_u16, |sum, &b| sum.wrapping_add(b.into())).into()
}

impl JkLegacy {
    /// A healthy 11.26 board.
    pub fn new() -> Self {
        let electrical = [5110, 3640, 3650, 3450, 5, 2600, 2900, 5, 300, 100, 300, 50, 30, 3380, 10];
        let thermal = [90, 70, 65, 55, 20, 55, 60, 2, 7, -20, -10];
        let pairs = (0x8E..).zip(electrical).chain((0x9E..).zip(thermal)).chain([(0xAD, 1000), (0xB0, 10)]);
        let mut settings: BTreeMap<u8, _> = pairs.map(|(id, value)| (id, words([value]))).collect();
        let ids = [0x9D, 0xA9, 0xAB, 0xAC, 0xAE, 0xAF, 0xB1, 0xB3, 0xB8, 0xC0];
        settings.extend(ids.into_iter().zip([1, 14, 1, 1, 1, 0, 20, 0, 0, 1].map(|value| vec![value])));
        settings
            .extend([(0xAA, 105), (0xB6, 30_000), (0xB9, 105)].map(|(id, value)| (id, words([0, value]))));
        let texts = [
            (0xB2, "secret99", 10),
            (0xB4, "Workshop", 8),
            (0xB5, "2305", 4),
            (0xB7, "11.XW_S11.26___", 15),
            (0xBA, "Workshop\0\0\0\0JK_B1A20S15P", 24),
        ];
        settings.extend(texts.map(|(id, text, len)| (id, padded(text, len, 0))));
        Self {
            baud: 115_200,
            cell_mv: cells::resting(14),
            current_ma: -12_500,
            cycles: 42,
            soc_percent: 78,
            temperatures_c: [27, 21, 22],
            alarm_bits: 0,
            settings,
            refuse_write_number: None,
            log: Log::default(),
            last_request: None,
            password_at: None,
        }
    }

    fn items(&self) -> BTreeMap<u8, Vec<u8>> {
        let flag = |id| self.settings.get(&id).map_or(0, |data| number(data) as i32);
        let current = match flag(0xC0) {
            0 => 10_000 - self.current_ma / 10,
            _ => (self.current_ma / 10).abs() | i32::from(self.current_ma > 0) << 15,
        };
        let mut cells = vec![(self.cell_mv.len() * 3) as u8];
        cells.extend(self.cell_mv.iter().zip(1..=85).flat_map(|(mv, n)| [n, (mv >> 8) as u8, *mv as u8]));
        let temperatures = self.temperatures_c.map(i32::from).map(|c| if c < 0 { 100 - c } else { c });
        let values = [
            (0x83, cells::total(&self.cell_mv) / 10),
            (0x84, current),
            (0x87, self.cycles.into()),
            (0x8A, self.cell_mv.len() as i32),
            (0x8B, self.alarm_bits.into()),
            (0x8C, flag(0xAB) | flag(0xAC) << 1),
        ];
        let mut items = self.settings.clone();
        items.extend((0x80..).zip(temperatures).chain(values).map(|(id, value)| (id, words([value]))));
        items.extend([
            (0x79, cells),
            (0x85, vec![self.soc_percent]),
            (0x86, vec![2]),
            (0x89, words([0, 4400])),
        ]);
        items
    }

    fn write(&mut self, now: Duration, id: u8, data: &[u8]) -> Vec<u8> {
        if id == 0xBD {
            self.log.offences.push("started a remote upgrade".into());
        }
        // The upper bound is loose: 150 ms is what testers used, not a measured deadline.
        let unlocked = self.password_at.take().is_some_and(|at| now.saturating_sub(at).as_millis() <= 1000);
        if !unlocked {
            self.log.offences.push("write without the password step".into());
        }
        if !unlocked || refuses(&mut self.refuse_write_number) {
            return Vec::new();
        }
        if let (0xAB | 0xAC, [value @ (0 | 1)]) = (id, data) {
            self.settings.insert(id, vec![*value]);
            self.log.writes.push(format!("write 0x{id:02X} = {value}"));
        }
        frame(2, &[id])
    }
}

impl Device for JkLegacy {
    fn baud(&self) -> u32 {
        self.baud
    }

    fn hear(&mut self, now: Duration, bytes: &[u8]) -> Vec<u8> {
        let end = bytes.len();
        let sound = end >= 21
            && bytes.starts_with(b"NW")
            && number(&bytes[2..4]) as usize == end - 2
            && bytes[10] == 0
            && bytes[end - 5] == 0x68
            && number(&bytes[end - 2..]) as i32 == sum(&bytes[..end - 4]);
        if !sound {
            return Vec::new();
        }
        self.log.requests.push(bytes.to_vec());
        if too_soon(&mut self.last_request, now, 100) {
            self.log.offences.push("frames under 100 ms apart".into());
            return Vec::new();
        }
        match (bytes[8], bytes[11]) {
            (command @ (3 | 6), wanted) => {
                let chosen =
                    self.items().into_iter().filter(|(id, _)| command == 6 || wanted == 0 || *id == wanted);
                frame(command, &chosen.flat_map(|(id, data)| [vec![id], data].concat()).collect::<Vec<_>>())
            }
            (2, id) => self.write(now, id, &bytes[12..end - 9]),
            (5, _) => {
                self.password_at = Some(now);
                Vec::new()
            }
            _ => Vec::new(),
        }
    }

    fn log(&self) -> &Log {
        &self.log
    }
}
