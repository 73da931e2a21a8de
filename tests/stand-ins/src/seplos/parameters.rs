//! The parameter block and the rules for writing it.

use super::Seplos;
use super::commands::{REFUSED, UNKNOWN};
use crate::{number, refuses, words};

const ZERO_C: i32 = 2731;

/// Switch bits with no agreed meaning, by group.
const UNCLEAR: [u8; 8] = [0, 0, 0, 0x80, 0, 0xC0, 0, 0xF0];

pub(super) fn defaults(cells: i32) -> [u16; 87] {
    let cell = [3550, 3450, 2900, 3100, 3650, 3450, 2700, 3000, 3400, 1500];
    let pack = [350, 340, 290, 305, 360, 340, 270, 300, 385, 370];
    let temperatures = [
        498, 470, 20, 50, 550, 500, -50, 0, 520, 470, -100, 30, 570, 500, -150, 0, 0, 100, 500, 470, 0, 30,
        600, 550, -100, 0, 900, 850, 1000, 850,
    ];
    let currents = [10_000, 9500, -10_500, -10_000, 11_000, -11_500, -25_000, 2000, 28_000, 14_000];
    let small = [
        50, 30, 30, 20, 10, cells, 10, 10, 30, 60, 5, 5, 1, 10, 10, 30, 240, 48, 15, 5, 96, 80, 100, 9, 0,
        13, 0,
    ];
    let all =
        [&cell[..], &pack.map(|v| v * cells), &temperatures.map(|t| t + ZERO_C), &currents, &small].concat();
    std::array::from_fn(|n| all[n] as u16)
}

/// Whether the values pass. An EMU1102's absolute limits are unknown, so it checks order alone.
fn acceptable(raw: &[u16; 87], limited: bool) -> bool {
    let p = |n: usize| match n {
        20..=49 => i32::from(raw[n]) - ZERO_C,
        50..=56 => i32::from(raw[n] as i16),
        _ => i32::from(raw[n]),
    };
    let falls = |top: i32, run: &[usize], bottom: i32| {
        run.is_sorted_by(|&a, &b| p(a) >= p(b))
            && (!limited || run.iter().all(|&n| (bottom..=top).contains(&p(n))))
    };
    let runs: [(i32, &[usize], i32); 15] = [
        (4300, &[0, 1, 3, 2], 2000),
        (4300, &[4, 5, 7, 6], 2000),
        (4300, &[4, 8], 3330),
        (4300, &[6, 9], 1000),
        (6000, &[10, 11, 13, 12], 1600),
        (6000, &[14, 15, 17, 16], 1600),
        (6500, &[18, 19, 14], 1600),
        (200, &[37, 36, 26], -300),
        (1200, &[48, 46, 47], 500),
        (1200, &[48, 49], 500),
        (30_000, &[54, 50, 51, 53, 52, 55, 56], -30_000),
        (65_000, &[58, 59], 0),
        (100, &[60, 61], 10),
        (100, &[62, 63], 10),
        (30, &[78, 79], 1),
    ];
    let ranges = [
        (57, 500, 5000),
        (64, 1, 18),
        (65, 7, 16),
        (66, 3, 180),
        (67, 3, 180),
        (68, 5, 250),
        (69, 10, 250),
        (70, 1, 30),
        (71, 1, 30),
        (72, 1, 30),
        (73, 1, 24),
        (74, 1, 100),
        (75, 1, 250),
        (76, 30, 250),
        (77, 1, 250),
        (80, 70, 99),
        (81, 10, 150),
        (82, 0, 100),
        (83, 1, 9),
        (84, 0, 50),
        (85, 10, 16),
        (86, 0, 50),
    ];
    runs.iter().all(|&(top, run, bottom)| falls(top, run, bottom))
        && [20, 24, 28, 32, 38, 42].iter().all(|&a| falls(800, &[a, a + 1, a + 3, a + 2], -300))
        && ranges.iter().all(|&(n, bottom, top)| falls(top, &[n], bottom))
}

impl Seplos {
    pub(super) fn parameter_block(&self) -> Vec<u8> {
        let mut block = vec![self.address, 60];
        block.extend(words(self.parameters[..60].iter().map(|&v| v.into())));
        block.push(27);
        block.extend(self.parameters[60..].iter().map(|&v| v as u8));
        [&block[..], &[8], &self.switches, &self.model].concat()
    }

    pub(super) fn write_parameters(&mut self, block: &[u8]) -> Result<(), u8> {
        if block.len() != 169 || [block[1], block[122], block[150]] != [60, 27, 8] {
            return Err(UNKNOWN);
        }
        let values = std::array::from_fn(|n| {
            if n < 60 { number(&block[2 + 2 * n..][..2]) as u16 } else { block[63 + n].into() }
        });
        let (switches, model) = self.flash.get_or_insert((self.switches, self.model.clone())).clone();
        self.switches.copy_from_slice(&block[151..159]);
        self.model = block[159..].to_vec();
        if switches[4] & !self.switches[4] & 0x20 != 0 {
            self.log.offences.push("cleared the short-circuit switch".into());
        }
        if (0..8).any(|n| (switches[n] ^ self.switches[n]) & UNCLEAR[n] != 0) {
            self.log.offences.push("changed a switch bit of unknown meaning".into());
        }
        if model != self.model {
            self.log.offences.push("changed the model name".into());
        }
        if refuses(&mut self.refuse_write_number) || !acceptable(&values, !self.emu1102) {
            return Err(REFUSED);
        }
        (self.parameters, self.flash) = (values, None);
        let rated = i32::from(values[58]) * 10;
        if (rated - self.full_mah).abs() >= 10_000 {
            (self.full_mah, self.remaining_mah) = (rated, self.remaining_mah.min(rated));
        }
        Ok(())
    }
}
