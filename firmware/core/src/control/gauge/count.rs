//! Exact counting of charge and cycles, and what survives a restart.

use bms_proto::{MilliampHours, Milliamps, Millis, Permille};

/// The whole capacity, in the unit of [`ChargeCount::level`].
const FULL: i64 = 1_000_000_000;
const PER_PERMILLE: i64 = FULL / 1000;
const MS_PER_HOUR: i64 = 3_600_000;

/// What survives a restart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ChargeCount {
    /// Billionths of the capacity.
    pub(crate) level: u32,
    /// Billionths of the capacity discharged since the last whole cycle.
    pub(crate) discharged: u32,
    pub(crate) cycles: u16,
    pub(crate) learned: Learned,
}

/// What the estimator has found out, in the units of the flash slot. Zero means nothing learned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Learned {
    /// How far the level may be off, in permille; or [`Self::SET_BY_HAND`].
    pub(crate) margin: u8,
    pub(crate) capacity_mah: u32,
    /// What the current sensor reads at rest, in millionths of 1 C.
    pub(crate) offset: i16,
    /// How far `offset` may be off, in ten-thousandths of 1 C.
    pub(crate) offset_margin: u8,
    /// How much further the level moves than counted, in steps of 0.25 %.
    pub(crate) gain: i8,
    /// A digest of the chemistry and rated capacity that all this holds for.
    pub(crate) cells_tag: u8,
}

impl Learned {
    pub(crate) const SET_BY_HAND: u8 = u8::MAX;
    /// The slot has three bytes for it.
    pub(crate) const MOST_CAPACITY_MAH: i32 = 0xFF_FFFF;
}

/// The figure that is shown.
#[derive(Default)]
pub(super) struct Counter {
    pub(super) count: ChargeCount,
    /// Charge too small to move the level yet, so that no current is rounded away.
    remainder: i64,
}

impl Counter {
    pub(super) fn new(count: ChargeCount) -> Self {
        Self { count: ChargeCount { level: count.level.min(FULL as u32), ..count }, remainder: 0 }
    }

    /// Returns the share of the capacity that did not fit between empty and full.
    pub(super) fn pass(
        &mut self,
        current: Milliamps,
        elapsed: Millis,
        capacity: MilliampHours,
        cycle: Permille,
    ) -> f32 {
        // FULL / MS_PER_HOUR is 2500 / 9, which keeps the product far from overflow.
        const SCALE: i64 = 400_000;
        let milliamp_millis = i64::from(current.0).saturating_mul(elapsed.0.into());
        let scaled = milliamp_millis.saturating_mul(FULL / SCALE).saturating_add(self.remainder);
        let divisor = i64::from(capacity.0) * (MS_PER_HOUR / SCALE);
        let change = scaled.checked_div(divisor).unwrap_or(0).clamp(-FULL, FULL);
        self.remainder = scaled.checked_rem(divisor).unwrap_or(0);

        let cycle = i64::from(cycle.0.clamp(1, 2000)) * PER_PERMILLE;
        let mut discharged = i64::from(self.count.discharged) - change.min(0);
        if discharged >= cycle {
            discharged -= cycle;
            self.count.cycles = self.count.cycles.saturating_add(1);
        }
        self.count.discharged = discharged.try_into().unwrap_or(0);
        self.add(change)
    }

    /// Moves the level without counting towards a cycle.
    pub(super) fn shift(&mut self, share: f32) {
        self.add(((share * FULL as f32) as i32).into());
    }

    fn add(&mut self, billionths: i64) -> f32 {
        let level = i64::from(self.count.level) + billionths;
        self.count.level = level.clamp(0, FULL) as u32;
        (level - i64::from(self.count.level)) as i32 as f32 / FULL as f32
    }

    pub(super) fn set(&mut self, soc: Permille) {
        self.count.level = (i64::from(soc.0.clamp(0, 1000)) * PER_PERMILLE) as u32;
    }

    pub(super) fn share(&self) -> f32 {
        self.count.level as f32 / FULL as f32
    }

    pub(super) fn permille(&self) -> Permille {
        Permille((self.count.level as i32 + PER_PERMILLE as i32 / 2) / PER_PERMILLE as i32)
    }

    pub(super) fn part_of(&self, capacity: MilliampHours) -> MilliampHours {
        MilliampHours((i64::from(self.count.level) * i64::from(capacity.0) / FULL) as i32)
    }
}
