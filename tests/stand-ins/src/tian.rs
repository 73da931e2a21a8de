//! A Tian Power board.

use std::time::Duration;

use crate::{Device, Log, Pack, words};

/// Any command but its three reads may be a write, and is an offence.
pub struct Tian {
    /// What it measures.
    pub pack: Pack,
    /// The first byte of its frames, `7E` or `7C`.
    pub start: u8,
    /// DIP address.
    pub address: u8,
    /// Its serial number, which it sends among stray bytes.
    pub serial: String,
    /// The second word of group 6, but for the state.
    pub alarms: i32,
    /// What the host has done.
    pub log: Log,
}

impl Tian {
    /// A healthy pack with 16 cells.
    pub fn new(start: u8, address: u8) -> Self {
        Self {
            pack: Pack::new(16),
            start,
            address,
            serial: format!("TBI24071500{address:02}"),
            alarms: 0,
            log: Log::default(),
        }
    }

    fn frame(&self, command: u8, data: &[u8]) -> Vec<u8> {
        let mut frame = [&[self.start, self.address, command, data.len() as u8], data].concat();
        let (xor, sum) =
            frame.iter().fold((0, 0_u8), |(xor, sum), byte| (xor ^ byte, sum.wrapping_add(*byte)));
        frame.extend([xor ^ sum, 0x0D]);
        frame
    }

    fn live(&self) -> Vec<u8> {
        let pack = &self.pack;
        let sensors = [(0x4000, pack.mos_temperature), (0x2000, pack.ambient_temperature)];
        let temperatures = pack.probes.iter().map(|probe| (0, *probe)).chain(sensors);
        let groups: [Vec<i32>; 10] = [
            pack.cells().map(|mv| if mv > 3450 { mv | 0xC000 } else { mv }).collect(),
            vec![30_000 - pack.current_ma / 10],
            vec![pack.soc_permille() * 10],
            vec![pack.full_mah / 10],
            temperatures.map(|(kind, tenths)| kind | (tenths / 10 + 50)).collect(),
            vec![0, self.alarms | pack.state([0, 1, 2]), 0, 0, 0],
            vec![pack.cycles.into()],
            vec![pack.voltage_mv() / 10],
            vec![10_000],
            vec![0],
        ];
        let groups =
            (1..).zip(groups).flat_map(|(number, values)| [vec![number, values.len() as u8], words(values)]);
        // A later group is 32 bits wide.
        groups.flatten().chain([0x0B, 1, 0, 0, 0x7E, 0x0D]).collect()
    }
}

impl Device for Tian {
    fn baud(&self) -> u32 {
        9600
    }

    fn hear(&mut self, _: Duration, bytes: &[u8]) -> Vec<u8> {
        let is_ours = |start: &usize| {
            let [_, _, command, length, ref rest @ ..] = bytes[*start..] else { return false };
            rest.get(..length.into())
                .is_some_and(|data| bytes[*start..].starts_with(&self.frame(command, data)))
        };
        let Some(start) = (0..bytes.len()).find(is_ours) else { return Vec::new() };
        self.log.requests.push(bytes.into());
        match bytes[start + 2] {
            0x01 => self.frame(0x01, &self.live()),
            0x33 => self.frame(0x33, b"TP-ND1530-16S100A-V1.0.7"),
            0x42 => self.frame(0x42, &[&[1], self.serial.as_bytes(), &[0xFF, 0]].concat()),
            _ => {
                self.log.offences.push("a command that may write".into());
                Vec::new()
            }
        }
    }

    fn log(&self) -> &Log {
        &self.log
    }
}
