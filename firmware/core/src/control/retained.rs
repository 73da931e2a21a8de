//! What a reset that nobody ordered must not undo.

use super::Controller;
use super::power::SleepCause;
use super::protection::Kinds;

/// Each bit holds the pack off, or would if a probe were lost. So two of these together are the safer of both.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Retained {
    /// By the number of their alarm.
    pub(crate) latched: u32,
    pub(crate) locked: u32,
    /// The cell probes from bit 0, and then the ambient one.
    pub(crate) probes: u8,
    /// As in [`SWITCHED_OFF`].
    pub(crate) switched_off: u8,
}

/// From bit 0. The external switch is not among them, as it is read again at a start.
const SWITCHED_OFF: [SleepCause; 3] = [SleepCause::Button, SleepCause::Command, SleepCause::Master];

impl core::ops::BitOr for Retained {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self {
            latched: self.latched | other.latched,
            locked: self.locked | other.locked,
            probes: self.probes | other.probes,
            switched_off: self.switched_off | other.switched_off,
        }
    }
}

impl Controller {
    pub(crate) fn retained(&self) -> Retained {
        let cause = SWITCHED_OFF.iter().position(|cause| Some(*cause) == self.power.asleep);
        Retained {
            latched: self.protections.latched().bits(),
            locked: self.protections.locked().bits(),
            probes: self.sensing.expected_probes,
            switched_off: cause.map_or(0, |bit| 1 << bit),
        }
    }

    /// All that outlasts a restart by command: the probes that are there now.
    pub(crate) fn retained_for_fresh_start(&self) -> Retained {
        Retained { probes: self.sensing.present_probes(), ..Retained::default() }
    }

    /// Before the first tick.
    pub(crate) fn restore(&mut self, retained: Retained) {
        self.protections.restore(Kinds::from_bits(retained.latched), Kinds::from_bits(retained.locked));
        self.sensing.expected_probes = retained.probes;
        self.power.asleep = SWITCHED_OFF.get(retained.switched_off.trailing_zeros() as usize).copied();
    }
}
