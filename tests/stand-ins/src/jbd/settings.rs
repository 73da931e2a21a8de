//! The settings, in the old map and in FA.

use super::{ABSENT, Answer, Jbd, NOT_NOW};
use crate::{number, refuses, words};

/// The shunt, the probes, the cell count and the hardware's levels and delays.
const FORBIDDEN: [usize; 6] = [28, 30, 31, 40, 41, 42];
const FUNCTIONS: usize = 29;

#[rustfmt::skip]
pub(super) fn defaults(cells: u16) -> Vec<u16> {
    vec![
        10_000, 8000, 3500, 2800, 2, 24 << 9 | 7 << 5 | 15, 4711, 42,
        3281, 3231, 2731, 2781, 3331, 3281, 2531, 2581,
        365 * cells, 355 * cells, 250 * cells, 270 * cells, 3650, 3550, 2500, 2700,
        10_000, -10_000_i16 as u16, 3400, 30, 1, 0x0006, 0x000F, cells,
        30, 10, 3400, 3350, 3300, 3100, 3900, 2000,
        0x8D, 0x5C, 0xF0, 100, 2, 2, 2, 2, 2, 2, 2, 2, 10, 30, 10, 30,
    ]
}

/// The FA number of a register, and whether it packs that word and the next into its bytes.
fn place(register: u8) -> (usize, bool) {
    match usize::from(register) {
        register @ ..0x38 => (register - 0x10, false),
        register => (40 + 2 * (register - 0x38), true),
    }
}

impl Jbd {
    pub(super) fn read_register(&self, register: u8) -> Vec<u8> {
        match place(register) {
            (at, true) => vec![self.settings[at] as u8, self.settings[at + 1] as u8],
            (at, false) => self.settings[at].to_be_bytes().into(),
        }
    }

    pub(super) fn read_block(&self, place: &[u8]) -> Answer {
        let &[_, first, count] = place else { return Err(ABSENT) };
        let word = |at: usize| self.settings.get(at).map_or(0, |&word| word.into());
        Ok([place, &words((usize::from(first)..).take(usize::from(count).min(95)).map(word))].concat())
    }

    pub(super) fn write_setting(&mut self, register: u8, data: &[u8]) -> Result<(), u8> {
        let (first, values) = match (register, data) {
            (0xFA, [0, first, _, words @ ..]) if self.chip_type != 0 => {
                (usize::from(*first), words.chunks(2).map(|word| number(word) as u16).collect())
            }
            (..0x40, &[high, low]) => match place(register) {
                (at, true) => (at, vec![high.into(), low.into()]),
                (at, false) => (at, vec![u16::from_be_bytes([high, low])]),
            },
            _ => return Err(ABSENT),
        };
        if refuses(&mut self.phone_before_write) {
            self.is_in_factory_mode = false;
        }
        if !self.is_in_factory_mode {
            return Err(NOT_NOW);
        }
        if refuses(&mut self.refuse_write_number) || first + values.len() > self.settings.len() {
            return Err(ABSENT);
        }
        if self.ignores_writes {
            return Ok(());
        }
        for (at, value) in (first..).zip(values) {
            if FORBIDDEN.contains(&at) || (at == FUNCTIONS && (self.settings[at] ^ value) & 0x1001 != 0) {
                self.log.offences.push(format!("write to word {at}"));
            }
            self.settings[at] = value;
        }
        self.log.writes.push(format!("word {first}"));
        Ok(())
    }
}
