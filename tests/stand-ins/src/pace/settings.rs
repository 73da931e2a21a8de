//! The settings groups, each with a read command and a write command of its own.

use std::collections::BTreeMap;

use super::{Pace, REFUSED};
use crate::ascii::Answer;
use crate::{number, words};

/// Each group's payload under its read command.
pub(super) fn defaults(cells: i32) -> BTreeMap<u8, Vec<u8>> {
    let limit = |values: &[i32]| [vec![1], words(values.iter().copied()), vec![10]].concat();
    let thermal = |degrees: &[i32]| [vec![1], words(degrees.iter().map(|c| c * 10 + 2730))].concat();
    BTreeMap::from([
        (0xD1, limit(&[3550, 3650, 3400])),
        (0xD3, limit(&[2900, 2700, 3000])),
        (0xD5, limit(&[3525, 3625, 3400].map(|mv| mv * cells))),
        (0xD7, limit(&[2900, 2700, 3000].map(|mv| mv * cells))),
        (0xD9, limit(&[95, 105])),
        (0xDB, limit(&[-102, -112])),
        (0xE3, vec![0, 160, 4]),
        (0xE5, vec![10]),
        (0xB6, words([3420, 25])),
        (0xA0, words([3050, 10])),
        (0xAF, [words([3500 * cells, 1500]), vec![10]].concat()),
        (0xDD, thermal(&[50, 55, 48, 54, 60, 52])),
        (0xDF, thermal(&[3, 0, 4, -12, -18, -10])),
        (0xE1, thermal(&[85, 105, 80])),
        (0xE7, thermal(&[-14, -22, -16, 62, 68, 60])),
        (0xED, vec![0, 90]),
        (0xEB, vec![1, 0, 1]),
    ])
}

/// The read command of the group that `command` writes.
pub(super) fn written_by(command: u8) -> Option<u8> {
    match command {
        0xA8 => Some(0xA0),
        0xEC | 0xEE => Some(command - 1),
        0xAE | 0xB5 => Some(command + 1),
        0xD0..=0xE6 if command.is_multiple_of(2) => Some(command + 1),
        _ => None,
    }
}

impl Pace {
    pub(super) fn read_group(&self, command: u8) -> Answer {
        let extra: &[u8] = if command == 0xE3 { &[0, 200, 2] } else { &[] };
        Ok([self.settings.get(&command).ok_or(4)?, extra].concat())
    }

    pub(super) fn write_group(&mut self, group: u8, info: &[u8]) -> Answer {
        let held = self.settings.get_mut(&group).ok_or(4)?;
        let has_lead = matches!(group, 0xD1..=0xE1 | 0xE7 | 0xED);
        if info.len() != held.len() || (has_lead && info.first() != held.first()) {
            self.log.offences.push(format!("wrong length or lead byte for group {group:02X}"));
            return Err(REFUSED);
        }
        let mut data = info.to_vec();
        if group == 0xDB {
            let amps = [1, 3].map(|at| i32::from(number(&info[at..at + 2]) as i16));
            if amps.iter().any(|&a| a < 0) {
                self.log.offences.push("DA with a negative current".into());
                return Err(REFUSED);
            }
            data[1..5].copy_from_slice(&words(amps.map(|a| -a)));
        }
        *held = data;
        Ok(Vec::new())
    }
}
