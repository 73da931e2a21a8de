//! Sets of protections.

use bms_proto::settings::{Field, Settings};
use bms_proto::{AlarmKind, Paths};

/// One bit for each kind that our board raises.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Kinds(u32);

/// The protections that are at work.
#[derive(Clone, Copy, Default)]
pub(crate) struct Alarms {
    pub(crate) warned: Kinds,
    pub(crate) tripped: Kinds,
    /// Those whose trip delay is running.
    pub(crate) counting: Kinds,
    /// Those that would be tripped but for a relieving current.
    pub(crate) suspended: Kinds,
}

impl Kinds {
    pub(crate) const UNDER_VOLTAGE: Self = Self::of(&[AlarmKind::CellLow, AlarmKind::PackLow]);
    pub(crate) const EMPTY_PACK: Self =
        Self::of(&[AlarmKind::CellLow, AlarmKind::PackLow, AlarmKind::SocLow]);
    pub(crate) const NEVER_OVERRIDDEN: Self = Self::of(&[AlarmKind::ShortCircuit, AlarmKind::MosHot]);

    pub(crate) const fn of(kinds: &[AlarmKind]) -> Self {
        match kinds {
            [kind, rest @ ..] => Self(Self::bit(*kind) | Self::of(rest).0),
            [] => Self(0),
        }
    }

    /// As in the registers and in flash.
    pub(crate) fn from_bits(bits: u32) -> Self {
        Self(bits)
    }

    pub(crate) fn bits(self) -> u32 {
        self.0
    }

    const fn bit(kind: AlarmKind) -> u32 {
        1u32.unbounded_shl(kind as u32)
    }

    pub(crate) fn add_if(&mut self, condition: bool, kind: AlarmKind) {
        if condition {
            self.0 |= Self::bit(kind);
        }
    }

    pub(crate) fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub(crate) fn contains(self, kind: AlarmKind) -> bool {
        self.0 & Self::bit(kind) != 0
    }

    pub(crate) fn any_of(self, others: Self) -> bool {
        self.0 & others.0 != 0
    }

    pub(crate) fn without(self, others: Self) -> Self {
        Self(self.0 & !others.0)
    }

    fn iter(self) -> impl Iterator<Item = AlarmKind> {
        // They are listed by rising number.
        let kinds = AlarmKind::ALL.iter().copied().take((u32::BITS - self.0.leading_zeros()) as usize);
        kinds.filter(move |kind| self.contains(*kind))
    }

    pub(crate) fn blocking_charge(self) -> Self {
        self.iter().filter(|kind| kind.opens().charge).collect()
    }

    /// The directions that their trips block.
    pub(crate) fn opens(self, settings: &Settings) -> Paths {
        self.iter().fold(Paths::NONE, |paths, kind| {
            let discharge = settings.field(kind, Field::OpensDischarge) == Some(1);
            paths | kind.opens() | Paths { charge: false, discharge }
        })
    }
}

impl FromIterator<AlarmKind> for Kinds {
    fn from_iter<I: IntoIterator<Item = AlarmKind>>(kinds: I) -> Self {
        Self(kinds.into_iter().fold(0, |bits, kind| bits | Self::bit(kind)))
    }
}

impl core::ops::BitOr for Kinds {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}
