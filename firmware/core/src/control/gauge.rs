//! The state of charge, by counting, and the cycle count.

use bms_proto::settings::{Settings, ids};
use bms_proto::{Chemistry, MilliampHours, Millis, Permille, Watched};

use super::sensing::Sensing;
use super::timer::Hold;

/// The whole capacity, in the unit of [`ChargeCount::level`].
const FULL: i64 = 1_000_000_000;
const PER_PERMILLE: i64 = FULL / 1000;
const MS_PER_HOUR: i64 = 3_600_000;
/// Shorter than the default trip delay, so that the end is noticed before a trip takes the current away.
const END_DELAY: Millis = Millis(1000);

/// What survives a restart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ChargeCount {
    /// Billionths of the capacity.
    pub(crate) level: u32,
    /// Billionths of the capacity discharged since the last whole cycle.
    pub(crate) discharged: u32,
    pub(crate) cycles: u16,
}

#[derive(Default)]
pub(super) struct Gauge {
    count: ChargeCount,
    known: bool,
    /// Charge too small to move the level yet, so that no current is rounded away.
    remainder: i64,
    at_full: Hold,
    at_empty: Hold,
}

pub(super) fn capacity(settings: &Settings) -> MilliampHours {
    MilliampHours(settings.get(ids::CAPACITY).unwrap_or(0).max(1))
}

impl Gauge {
    pub(super) fn new(stored: Option<ChargeCount>) -> Self {
        Self { count: stored.unwrap_or_default(), known: stored.is_some(), ..Self::default() }
    }

    pub(super) fn update(
        &mut self,
        elapsed: Millis,
        sensing: &Sensing,
        settings: &Settings,
    ) -> Option<Permille> {
        let current = i64::from(sensing.pack.current.unwrap_or_default().0);
        let capacity = i64::from(capacity(settings).0);
        self.count_charge(current.saturating_mul(elapsed.0.into()), capacity, settings);

        let cell =
            |watched| sensing.pack.reading(watched).filter(|_| sensing.is_sound()).map(|cell| cell.value);
        let (lowest, highest) = (cell(Watched::LowestCell), cell(Watched::HighestCell));
        if let (false, Some(lowest), Some(chemistry)) = (self.known, lowest, settings.chemistry()) {
            self.set_level(resting_soc(chemistry, lowest));
        }
        // Under a heavy current, the voltage says more about resistance than about charge.
        let gentle = current.abs() <= capacity;
        let full = highest.zip(settings.get(ids::SOC_FULL)).is_some_and(|(cell, full)| cell >= full);
        let empty = lowest.zip(settings.get(ids::SOC_EMPTY)).is_some_and(|(cell, empty)| cell <= empty);
        if self.at_full.lasted(gentle && full, elapsed, END_DELAY) {
            self.set_level(Permille(1000));
        }
        if self.at_empty.lasted(gentle && empty, elapsed, END_DELAY) {
            self.set_level(Permille(0));
        }
        self.known.then(|| Permille(((i64::from(self.count.level) + PER_PERMILLE / 2) / PER_PERMILLE) as i32))
    }

    fn count_charge(&mut self, milliamp_millis: i64, capacity_mah: i64, settings: &Settings) {
        // FULL / MS_PER_HOUR is 2500 / 9, which keeps the product far from overflow.
        const SCALE: i64 = 400_000;
        let scaled = milliamp_millis.saturating_mul(FULL / SCALE).saturating_add(self.remainder);
        let divisor = capacity_mah * (MS_PER_HOUR / SCALE);
        let change = scaled.checked_div(divisor).unwrap_or(0).clamp(-FULL, FULL);
        self.remainder = scaled.checked_rem(divisor).unwrap_or(0);
        self.count.level = (i64::from(self.count.level) + change).clamp(0, FULL) as u32;

        let cycle = i64::from(settings.get(ids::CYCLE_SHARE).unwrap_or(1000)) * PER_PERMILLE;
        let mut discharged = i64::from(self.count.discharged) - change.min(0);
        if discharged >= cycle {
            discharged -= cycle;
            self.count.cycles = self.count.cycles.saturating_add(1);
        }
        self.count.discharged = discharged as u32;
    }

    pub(super) fn set_level(&mut self, soc: Permille) {
        self.count.level = (i64::from(soc.0.clamp(0, 1000)) * PER_PERMILLE) as u32;
        self.known = true;
    }

    /// The charging stages have found the pack full.
    pub(super) fn mark_full(&mut self) {
        self.set_level(Permille(1000));
    }

    /// Takes a capacity that the user has measured.
    pub(super) fn set_full_capacity(&mut self, _: MilliampHours, _: &Settings) {}

    /// The capacity as learned.
    pub(super) fn full(&self, settings: &Settings) -> MilliampHours {
        capacity(settings)
    }

    /// The learned capacity over the rated one, once it has been learned.
    pub(super) fn health(&self) -> Option<Permille> {
        None
    }

    /// How far the figure may be from the truth.
    pub(super) fn uncertainty(&self) -> Option<Permille> {
        None
    }

    /// Starts again from the cells' voltage.
    pub(super) fn forget_level(&mut self) {
        self.known = false;
    }

    pub(super) fn count(&self) -> Option<ChargeCount> {
        self.known.then_some(self.count)
    }

    pub(super) fn remaining(&self, settings: &Settings) -> Option<MilliampHours> {
        self.count().map(|count| {
            MilliampHours((i64::from(count.level) * i64::from(capacity(settings).0) / FULL) as i32)
        })
    }
}

/// A first estimate for a board with no stored count, from resting voltages at 0, 10, ... 100 %.
fn resting_soc(chemistry: Chemistry, cell_mv: i32) -> Permille {
    let curve = match chemistry {
        Chemistry::Nmc => [3000, 3345, 3460, 3550, 3605, 3665, 3770, 3860, 3945, 4055, 4175],
        Chemistry::Lto => [1850, 2130, 2180, 2215, 2245, 2275, 2310, 2355, 2410, 2480, 2620],
        _ => [2700, 3200, 3240, 3277, 3294, 3298, 3303, 3318, 3336, 3340, 3450],
    };
    let spans = curve.iter().zip(curve.iter().skip(1));
    Permille(
        spans
            .map(|(low, high)| ((cell_mv - low) * 100).checked_div(high - low).unwrap_or(0).clamp(0, 100))
            .sum(),
    )
}
