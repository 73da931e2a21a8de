//! The cell voltages beyond which no current reading counts.

use bms_proto::settings::{Field, Settings};
use bms_proto::{AlarmKind, Chemistry, Millivolts};

#[derive(Clone, Copy, Default)]
pub(super) struct Bounds {
    pub(super) floor: Millivolts,
    pub(super) ceiling: Millivolts,
}

impl Bounds {
    /// Where the chemistry's damage turns to danger, unless the trips are set even further out.
    pub(super) fn of(settings: &Settings) -> Self {
        let (floor, ceiling) = match settings.chemistry() {
            Some(Chemistry::Nmc) => (2400, 4300),
            Some(Chemistry::Lto) => (1400, 3000),
            _ => (1900, 4000),
        };
        let trip = |kind| settings.field(kind, Field::Trip);
        Self {
            floor: Millivolts(trip(AlarmKind::CellLow).unwrap_or(floor).min(floor)),
            ceiling: Millivolts(trip(AlarmKind::CellHigh).unwrap_or(ceiling).max(ceiling)),
        }
    }

    pub(super) fn contain(self, cell: Millivolts) -> bool {
        (self.floor..=self.ceiling).contains(&cell)
    }
}
