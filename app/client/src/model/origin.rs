//! Which pack something was read from.

use serde::{Deserialize, Serialize};

use crate::{Error, Sample};

/// No pack is cycled more often than this.
const MOST_CYCLES_A_DAY: i64 = 6;
/// How far a learned capacity moves at once, and with each cycle.
const DRIFT_PERMILLE: (i64, i64) = (20, 2);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Origin {
    /// Its [key](Sample::board_key).
    pub(crate) key: String,
    /// Its [label](Sample::label).
    pub(crate) label: String,
    pub(crate) model: Option<String>,
    pub(crate) is_identified: bool,
    pub(crate) has_serial: bool,
    pub(crate) wear: Wear,
}

/// All that tells a pack without a serial number from another of its model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Wear {
    cycles: Option<u32>,
    full_mah: Option<i32>,
}

impl Origin {
    pub(crate) fn of(sample: &Sample) -> Self {
        Self {
            key: sample.board_key(),
            label: sample.label(),
            model: sample.identity.model.as_deref().map(Into::into),
            is_identified: sample.is_identified,
            has_serial: sample.identity.serial.is_some(),
            wear: Wear::of(sample),
        }
    }

    /// Its wear, if it must be known by that.
    pub(crate) fn marks(&self) -> Option<Wear> {
        (!self.has_serial).then_some(self.wear)
    }

    /// Refuses unless `now` is the same pack, by all that can be read of it.
    pub(crate) fn require(&self, now: &Self) -> Result<(), Error> {
        if self.key == now.key && self.marks() == now.marks() {
            Ok(())
        } else {
            Err(if self.is_identified && now.is_identified { Error::OtherPack } else { Error::Unidentified })
        }
    }
}

impl Wear {
    pub(crate) fn of(sample: &Sample) -> Self {
        Self { cycles: sample.snapshot.cycles, full_mah: sample.snapshot.full.map(|full| full.0) }
    }

    /// For after a write that may have changed the capacity.
    pub(crate) fn with_any_capacity(self) -> Self {
        Self { full_mah: None, ..self }
    }

    /// Whether a pack can have come from this to `now` in that time.
    pub(crate) fn can_become(self, now: Self, seconds: i64) -> bool {
        let cycles = self.cycles.zip(now.cycles).map_or(0, |(then, now)| i64::from(now) - i64::from(then));
        let drift_permille = DRIFT_PERMILLE.0 + DRIFT_PERMILLE.1 * cycles;
        let capacities = self.full_mah.map(i64::from).zip(now.full_mah.map(i64::from));
        (0..=1 + seconds.max(0) * MOST_CYCLES_A_DAY / 86_400).contains(&cycles)
            && capacities.is_none_or(|(then, now)| 1000 * (now - then).abs() <= drift_permille * then)
    }
}
