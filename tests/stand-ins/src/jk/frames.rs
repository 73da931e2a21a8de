//! The readable blocks, and the 300-byte frames that carry them and the history.

use super::Jk;
use crate::{cells, padded};

pub(super) fn put(block: &mut [u8], at: usize, bytes: &[u8]) {
    block[at..at + bytes.len()].copy_from_slice(bytes);
}

pub(super) fn identity() -> Vec<u8> {
    let mut block = vec![0; 0x124];
    let fields: [(usize, &[u8]); 15] = [
        (0x00, b"JK_PB2A16S20P\0\0\x10"),
        (0x10, b"19A"),
        (0x27, &[14]),
        (0x28, b"Shed\0leftover"),
        (0x38, b"7391"),
        (0x48, b"250314"),
        (0x50, b"50314000742"),
        (0x60, b"North wall"),
        (0x70, b"secret99"),
        (0xB2, &[1, 4, 0xFF, 0x67]),
        (0xC4, &[0xFF, 0x0F]),
        (0xD4, &[1, 2]),
        (0x100, &[0, 0, 0x0E, 0x10, 10, 60, 1, 30]),
        (0x108, &[15]),
        (0x110, &[5]),
    ];
    fields.iter().for_each(|(at, bytes)| put(&mut block, *at, bytes));
    block
}

/// Sixty events an hour apart. The 55th is over-voltage of cell 7, the 56th its release.
pub(super) fn events(running_s: u32) -> Vec<(u32, u8)> {
    let code = |n: u32| match n {
        54 => 0x6A,
        55 => 0x12,
        _ => [0x01, 0x3B, 0x03, 0x04, 0x05, 0x06][n as usize % 6],
    };
    (0..60).map(|n| (running_s - (60 - n) * 3600, code(n))).collect()
}

/// Thirty records an hour apart, of a slow discharge.
pub(super) fn details(clock: u32) -> Vec<[u8; 24]> {
    let record = |n: i16| {
        let mut record = [0; 24];
        put(&mut record, 0, &(clock - (30 - n as u32) * 3600).to_le_bytes());
        put(&mut record, 4, &[0x3B, 0b011, 6, 1]);
        let values = [3340 - n, 3330 - n, 5336 - n * 8 / 5, -20, 2780 - 20 * n, 2800];
        put(&mut record, 8, values.map(i16::to_le_bytes).as_flattened());
        put(&mut record, 20, &[22, 21, 27]);
        record
    };
    (0..30).map(record).collect()
}

pub(super) fn frame(kind: u8, body: &[u8]) -> Vec<u8> {
    let mut frame = [&[0x55, 0xAA, 0xEB, 0x90, kind, 0], body].concat();
    frame.resize(299, 0);
    frame.push(frame.iter().fold(0, |sum, &b| b.wrapping_add(sum)));
    frame
}

fn longs(span: std::ops::Range<usize>) -> impl Iterator<Item = (usize, usize)> {
    span.step_by(4).map(|at| (at, 4))
}

/// The offset and size of each number in the info block, which a frame has little-endian.
fn info_numbers() -> impl Iterator<Item = (usize, usize)> {
    longs(0x20..0x28).chain(longs(0xE8..0x104)).chain([(0xB0, 2)])
}

fn settings_numbers() -> impl Iterator<Item = (usize, usize)> {
    longs(0..0x114).chain([(0x114, 2)])
}

impl Jk {
    /// Takes the settings or the identity of a real board from one of its frames.
    pub fn adopt(&mut self, frame: &[u8]) {
        let mut block = frame[6..6 + 0x124].to_vec();
        if frame[4] == 1 {
            settings_numbers().for_each(|(at, size)| block[at..at + size].reverse());
            self.settings = block;
        } else {
            info_numbers().for_each(|(at, size)| block[at..at + size].reverse());
            self.firmware = String::from_utf8_lossy(&block[0x18..0x20]).trim_end_matches('\0').into();
            self.info = block;
        }
    }

    /// The live block's numbers: offset, size and value.
    fn live(&self) -> Vec<(usize, usize, i64)> {
        let cells = &self.cell_mv[..self.cell_mv.len().min(32)];
        let (high, low) = (cells::highest(cells), cells::lowest(cells));
        let (pack, current) = (i64::from(cells::total(cells)), i64::from(self.current_ma));
        let (full, soc) = (i64::from(self.setting(0x107C)), i64::from(self.soc_percent));
        let conducts =
            |switch, trips: u32| i64::from(self.setting(switch) != 0 && self.alarm_bits & trips == 0);
        let chemistry = match self.setting(0x100C) {
            4000.. => 1,
            ..3000 => 2,
            _ => 0,
        };
        let mut fields = vec![
            (0x40, 4, (1 << cells.len()) - 1),
            (0x44, 2, cells::mean(cells).into()),
            (0x46, 2, (high - low).into()),
            (0x48, 1, cells::index(cells, high).into()),
            (0x49, 1, cells::index(cells, low).into()),
            (0x8A, 2, self.mos_temperature.into()),
            (0x90, 4, pack),
            (0x94, 4, pack * current.abs() / 1000),
            (0x98, 4, current),
            (0xA0, 4, self.alarm_bits.into()),
            (0xA7, 1, soc),
            (0xA8, 4, full * soc / 100),
            (0xAC, 4, full),
            (0xB0, 4, 42),
            (0xB4, 4, 11_800_000),
            (0xB8, 1, 100),
            (0xBC, 4, self.running_s.into()),
            (0xC0, 1, conducts(0x1070, 0x03F2)),
            (0xC1, 1, conducts(0x1074, 0xF802)),
            (0xD0, 1, 0xFF),
            (0xD4, 2, self.emergency_s.into()),
            (0xDC, 4, 3.0_f32.to_bits().into()),
            (0xE4, 2, pack / 10),
            (0xF0, 4, 864_000),
            (0xF8, 2, self.mos_temperature.into()),
            (0x100, 4, self.clock.into()),
            (0x104, 4, self.details.len() as i64),
            (0x10D, 1, chemistry),
        ];
        fields.extend(
            [0x9C, 0x9E, 0xFA, 0xFC].into_iter().zip(self.temperatures).map(|(at, t)| (at, 2, t.into())),
        );
        for (n, &mv) in cells.iter().enumerate() {
            fields.extend([(2 * n, 2, mv.into()), (0x4A + 2 * n, 2, 55 + n as i64)]);
        }
        fields
    }

    /// The block at `base`, big-endian.
    pub(super) fn block(&self, base: u16) -> Option<Vec<u8>> {
        let mut block = match base {
            0x1000 => self.settings.clone(),
            0x1200 => vec![0; 0x124],
            0x1400 => self.info.clone(),
            _ => return None,
        };
        if base == 0x1200 {
            for (at, size, value) in self.live() {
                put(&mut block, at, &value.to_be_bytes()[8 - size..]);
            }
        } else if base == 0x1400 {
            put(&mut block, 0x18, &padded(&self.firmware, 8, 0));
            put(&mut block, 0x20, &self.running_s.to_be_bytes());
        } else if self.before(15, 41) {
            put(&mut block, 0x116, &[60, 50]);
        }
        block.truncate(self.block_len(base));
        Some(block)
    }

    fn block_frame(&self, kind: u8, base: u16, numbers: impl Iterator<Item = (usize, usize)>) -> Vec<u8> {
        let mut block = self.block(base).unwrap_or_default();
        block.resize(0x124, 0);
        numbers.for_each(|(at, size)| block[at..at + size].reverse());
        frame(kind, &block)
    }

    /// The frames that the trigger at `register` asks for.
    pub(super) fn triggered(&self, register: u16) -> Vec<u8> {
        match register {
            0x161C => self.block_frame(3, 0x1400, info_numbers()),
            0x161E => self.block_frame(1, 0x1000, settings_numbers()),
            0x1620 => self.block_frame(2, 0x1200, self.live().into_iter().map(|(at, size, _)| (at, size))),
            0x1622 => (self.details.chunks(12).zip((0_u16..).step_by(12)))
                .flat_map(|(records, first)| {
                    frame(
                        6,
                        &[&first.to_le_bytes()[..], &[records.len() as u8], records.as_flattened()].concat(),
                    )
                })
                .collect(),
            _ => {
                let mut body = [0; 255];
                put(&mut body, 0, &(self.logbook.len() as u32).to_le_bytes());
                for (slot, (time, code)) in (0..50).cycle().zip(&self.logbook) {
                    body[4] = slot as u8;
                    put(&mut body, 5 + 5 * slot, &time.to_le_bytes());
                    body[9 + 5 * slot] = *code;
                }
                frame(5, &body)
            }
        }
    }
}
