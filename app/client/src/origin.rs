//! Which pack something was read from.

use serde_json::{Value, json};

use crate::{Error, Sample};

/// No pack is cycled more often than this.
const MOST_CYCLES_A_DAY: i64 = 6;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Origin {
    /// Its [key](Sample::board_key).
    pub(crate) key: String,
    /// Its [label](Sample::label).
    pub(crate) label: String,
    pub(crate) is_identified: bool,
    /// `None` if it has a serial number.
    pub(crate) wear: Option<Wear>,
}

/// All that tells a pack without a serial number from another of its model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Wear {
    cycles: Option<i64>,
    full_mah: Option<i64>,
}

impl Origin {
    pub(crate) fn of(sample: &Sample) -> Self {
        let wear = Wear {
            cycles: sample.snapshot.cycles.map(i64::from),
            full_mah: sample.snapshot.full.map(|full| full.0.into()),
        };
        Self {
            key: sample.board_key(),
            label: sample.label(),
            is_identified: sample.is_identified,
            wear: sample.identity.serial.is_none().then_some(wear),
        }
    }

    /// Refuses unless `now` is the same pack, by all that can be read of it.
    pub(crate) fn require(&self, now: &Self) -> Result<(), Error> {
        if self.key == now.key && self.wear == now.wear {
            Ok(())
        } else {
            Err(if self.is_identified && now.is_identified { Error::OtherPack } else { Error::Unidentified })
        }
    }
}

impl Wear {
    /// Whether a pack can have come from this to `now` in that time. It learns its capacity only by cycling.
    pub(crate) fn can_become(self, now: Self, seconds: i64) -> bool {
        let most = 1 + seconds.max(0) * MOST_CYCLES_A_DAY / 86_400;
        match self.cycles.zip(now.cycles).map(|(then, now)| now - then) {
            None | Some(0) => self == now,
            Some(more) => (1..=most).contains(&more),
        }
    }

    pub(crate) fn to_json(self) -> Value {
        json!({ "cycles": self.cycles, "full_mah": self.full_mah })
    }

    pub(crate) fn from_json(value: &Value) -> Option<Self> {
        value
            .is_object()
            .then(|| Self { cycles: value["cycles"].as_i64(), full_mah: value["full_mah"].as_i64() })
    }
}
