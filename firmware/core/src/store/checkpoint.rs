//! The charge count in its slot. `docs/formats.md` has the layout.

use super::config::{field, put};
use crate::control::{ChargeCount, Learned};

pub(super) const SLOT: usize = 32;

const FORMAT_VERSION: u8 = 1;
/// The charge count is saved when it has moved this far, in billionths, so a power cut costs under one point.
const STEP: u32 = 8_000_000;
/// At rest it is saved this often, for the running time.
const EVERY_S: u32 = 3600;

/// The charge count, and the running time when it was saved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Checkpoint {
    pub(crate) count: ChargeCount,
    pub(crate) running_s: u32,
}

impl Checkpoint {
    /// Whether it differs enough from the one in flash to be worth the wear.
    pub(crate) fn outdates(&self, saved: &Self) -> bool {
        saved.count.level.abs_diff(self.count.level) >= STEP
            || saved.count.cycles != self.count.cycles
            || saved.count.learned.capacity_mah != self.count.learned.capacity_mah
            || self.running_s.saturating_sub(saved.running_s) >= EVERY_S
    }

    pub(crate) fn decode(slot: &[u8; SLOT]) -> Option<Self> {
        let [FORMAT_VERSION, margin, ..] = *slot else { return None };
        let [high, middle, low, offset @ .., offset_margin, gain, cells_tag] = field::<8>(slot, 16)?;
        let learned = Learned {
            margin,
            capacity_mah: u32::from_be_bytes([0, high, middle, low]),
            offset: i16::from_be_bytes(offset),
            offset_margin,
            gain: gain.cast_signed(),
            cells_tag,
        };
        let long = |at| field(slot, at).map(u32::from_be_bytes);
        let count = ChargeCount {
            cycles: u16::from_be_bytes(field(slot, 2)?),
            level: long(4)?,
            discharged: long(8)?,
            learned,
        };
        Some(Self { count, running_s: long(12)? })
    }

    pub(crate) fn encode(&self) -> [u8; SLOT] {
        let mut slot = [0; SLOT];
        let learned = &self.count.learned;
        let [_, capacity @ ..] = learned.capacity_mah.to_be_bytes();
        put(&mut slot, 0, &[FORMAT_VERSION, learned.margin]);
        put(&mut slot, 2, &self.count.cycles.to_be_bytes());
        put(&mut slot, 4, &self.count.level.to_be_bytes());
        put(&mut slot, 8, &self.count.discharged.to_be_bytes());
        put(&mut slot, 12, &self.running_s.to_be_bytes());
        put(&mut slot, 16, &capacity);
        put(&mut slot, 19, &learned.offset.to_be_bytes());
        put(&mut slot, 21, &[learned.offset_margin, learned.gain.cast_unsigned(), learned.cells_tag]);
        slot
    }
}
