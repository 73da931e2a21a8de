//! What the writable fields hold and accept.

use super::Jk;
use super::modbus::{BAD_ADDRESS, BAD_VALUE};
use crate::{cells, number};

// The cell levels at 0x1000 to 0x1028.
pub(super) const LFP: [i32; 11] = [3500, 2600, 2850, 3650, 3400, 10, 3440, 2700, 3460, 3375, 2500];
pub(super) const LI_ION: [i32; 11] = [3900, 2850, 3100, 4200, 4100, 10, 4150, 2950, 4170, 4080, 2750];
pub(super) const LTO: [i32; 11] = [2500, 1800, 2000, 2700, 2600, 10, 2640, 1880, 2660, 2550, 1700];

const CHANGEABLE_SWITCHES: u16 = 0x1BD3;

/// Runs of registers whose values must rise.
const ORDER: [&[u16]; 4] = [
    &[0x1028, 0x1004, 0x101C, 0x1008, 0x1010, 0x1018, 0x1020, 0x100C],
    &[0x105C, 0x1060, 0x1050, 0x104C],
    &[0x1058, 0x1054],
    &[0x1068, 0x1064],
];

pub(super) fn defaults(address: u8, levels: [i32; 11], capacity_mah: i32) -> Vec<u8> {
    let currents = [100_000, 30, 60, 150_000, 300, 60, 15, 2000];
    let temperatures = [550, 500, 600, 550, 20, 70, 900, 700];
    let pack = [16, 1, 1, 1, capacity_mah, 5, levels[9]];
    let values = [&levels[..], &currents, &temperatures, &pack, &[0; 32], &[address.into(), 5, 400_000]];
    let mut block: Vec<u8> = values.concat().into_iter().flat_map(i32::to_be_bytes).collect();
    block.extend([0x32, 0x10, 3, 12, 24]);
    block.extend([0; 9]);
    block.extend([-20_i8 as u8, -15_i8 as u8]);
    block
}

fn range(register: u16) -> Option<std::ops::RangeInclusive<i32>> {
    Some(match register {
        _ if !register.is_multiple_of(4) => return None,
        0x1014 => 3..=998,
        0x1000..=0x1028 => 1200..=4400,
        0x102C | 0x1038 => 1000..=200_000,
        0x103C => 10..=600,
        0x1030..=0x1044 => 2..=600,
        0x1048 => 300..=2000,
        0x104C..=0x1058 => 300..=1000,
        0x105C | 0x1060 => -450..=200,
        0x1064 | 0x1068 => 500..=1100,
        0x106C => 2..=16,
        0x1070..=0x1078 => 0..=1,
        0x107C => 2000..=2_000_000,
        0x1080 => 0..=50,
        0x1084 => 1200..=4250,
        0x1088..=0x1104 => 0..=2_000_000,
        0x110C => 0..=300,
        _ => return None,
    })
}

impl Jk {
    /// The 32-bit setting at `register`.
    pub fn setting(&self, register: u16) -> i32 {
        let at = usize::from(register & 0x1FF);
        self.settings.get(at..at + 4).map_or(0, number) as i32
    }

    /// Stores a 32-bit setting without the board's checks.
    pub fn set_setting(&mut self, register: u16, value: i32) {
        self.settings[usize::from(register & 0x1FF)..][..4].copy_from_slice(&value.to_be_bytes());
    }

    /// Only the written value's neighbours count, so a board with a broken chain can be mended.
    fn keeps_order(&self, register: u16, value: i32) -> bool {
        // The layout for 24 cells lacks the levels for the charge state and the charger.
        let exists = |register: &u16| !self.before(11, 0) || !(0x1018..=0x1024).contains(register);
        let runs = ORDER.map(|run| Vec::from_iter(run.iter().copied().filter(exists)));
        runs.iter().flat_map(|run| run.windows(2)).all(|pair| {
            (pair[0] != register || value < self.setting(pair[1]))
                && (pair[1] != register || self.setting(pair[0]) < value)
        })
    }

    pub(super) fn guess_soc(&mut self) {
        let (empty, full) = (self.setting(0x101C), self.setting(0x1018));
        self.soc_percent =
            ((cells::mean(&self.cell_mv) - empty) * 100 / (full - empty).max(1)).clamp(0, 100) as u8;
    }

    pub(super) fn write_setting(&mut self, register: u16, data: &[u8]) -> Result<(), u8> {
        let at = usize::from(register & 0x1FF);
        if at >= self.block_len(register) {
            return Err(BAD_ADDRESS);
        }
        match (register, data) {
            (0x1114, &[_, _]) => {
                let (old, new) = (number(&self.settings[at..at + 2]) as u16, number(data) as u16);
                let kept = old & !CHANGEABLE_SWITCHES | new & CHANGEABLE_SWITCHES;
                self.settings[at..at + 2].copy_from_slice(&kept.to_be_bytes());
            }
            (0x1116, _) if self.before(15, 41) => {
                self.log.offences.push("0x1116 is not the heater on this firmware".into());
            }
            (0x1116 | 0x1122, &[low, high])
                if self.takes_any_value
                    || (-40 <= low as i8 && (low as i8) < high as i8 && high as i8 <= 100) =>
            {
                self.settings[at..at + 2].copy_from_slice(data);
            }
            (0x1118, &[hours @ 1..=100, _]) => self.settings[at] = hours,
            (0x1114 | 0x1116 | 0x1118 | 0x1122, _) => return Err(BAD_VALUE),
            _ => return self.write_number(register, data),
        }
        Ok(())
    }

    fn write_number(&mut self, register: u16, data: &[u8]) -> Result<(), u8> {
        let mut range = range(register).ok_or(BAD_ADDRESS)?;
        if register == 0x1080 && self.before(19, 0) {
            range = 0..=1_000_000;
        }
        let value = number(data) as i32;
        let is_valid = range.contains(&value) && self.keeps_order(register, value);
        if data.len() != 4 || !(is_valid || self.takes_any_value) {
            return Err(BAD_VALUE);
        }
        if (0x1088..=0x1104).contains(&register) && i32::from(register - 0x1088) / 4 >= self.setting(0x106C) {
            self.log.offences.push(format!("link resistance 0x{register:04X} is beyond the cell count"));
        }
        self.set_setting(register, value);
        if register == 0x107C {
            self.guess_soc();
        }
        Ok(())
    }

    pub(super) fn write_info(&mut self, register: u16, data: &[u8]) -> Result<(), u8> {
        let at = usize::from(register & 0x1FF);
        // The request's size, how much of it is stored, and whether the value will do.
        let (size, stored, valid) = match register {
            _ if at >= self.block_len(register) => return Err(BAD_ADDRESS),
            0x1428 | 0x1438 | 0x1460 | 0x1470 | 0x1480 => (12, 12, true),
            0x14B2 | 0x14E4 => (2, 2, true),
            0x14E6 | 0x1508 => (2, 1, true),
            0x14E8..=0x14FC if at.is_multiple_of(4) => (4, 4, true),
            0x1500 => (4, 4, (5..=864_000).contains(&number(data))),
            0x1504 => (2, if self.before(19, 0) { 2 } else { 1 }, true),
            0x1506 => (2, 0, matches!(data, [_, 1..=30])),
            0x1510 => (2, 1, matches!(data, [1..=50, _])),
            _ => return Err(BAD_ADDRESS),
        };
        if data.len() != size || !valid {
            return Err(BAD_VALUE);
        }
        if register == 0x14B2 && data[0] != self.info[at] {
            self.log.offences.push("changed the protocol of the port in use".into());
        }
        if register == 0x1506 {
            self.info[at + 1] = data[1];
            self.emergency_s = u16::from(data[1]) * 60;
            self.log.offences.push("started emergency mode by writing its duration".into());
        }
        self.info[at..at + stored].copy_from_slice(&data[..stored]);
        Ok(())
    }
}
