//! When to balance, and which cells.

use bms_proto::settings::{Settings, ids};
use bms_proto::{Balancing, Milliamps, Millis, Mode, Reading, Watched};

use super::sensing::{Direction, Sensing};
use crate::{BalanceDrive, BalancerKind};

/// A choice of cells stands this long, so that noise does not switch the balancer every tick.
const CHOICE_LASTS: Millis = Millis(1000);

#[derive(Default)]
pub(super) struct Balancer {
    kind: BalancerKind,
    drive: BalanceDrive,
    since_choice: Millis,
    /// Time spent balancing in standby since the last charge.
    in_standby: Millis,
}

impl Balancer {
    pub(super) fn new(kind: BalancerKind) -> Self {
        Self { kind, drive: BalanceDrive::Off, since_choice: CHOICE_LASTS, in_standby: Millis(0) }
    }

    pub(super) fn update(
        &mut self,
        elapsed: Millis,
        allowed: bool,
        sensing: &Sensing,
        settings: &Settings,
    ) -> BalanceDrive {
        self.since_choice = self.since_choice.saturating_add(elapsed);
        match sensing.mode {
            Mode::Charging => self.in_standby = Millis(0),
            _ if self.drive != BalanceDrive::Off => self.in_standby = self.in_standby.saturating_add(elapsed),
            _ => {}
        }
        if !allowed || !self.conditions_allow(sensing, settings) {
            self.drive = BalanceDrive::Off;
        } else if self.since_choice >= CHOICE_LASTS {
            self.since_choice = Millis(0);
            self.drive = self.choose(sensing, settings).unwrap_or_default();
        }
        self.drive
    }

    fn conditions_allow(&self, sensing: &Sensing, settings: &Settings) -> bool {
        // The zero's error alone can make the mode a discharge.
        let is_resting =
            !sensing.flows(Direction::Out) && self.in_standby < settings.duration(ids::BALANCE_STANDBY);
        let mode_allows = sensing.mode == Mode::Charging || is_resting;
        let range =
            settings.get(ids::BALANCE_COLDEST).unwrap_or(0)..=settings.get(ids::BALANCE_HOTTEST).unwrap_or(0);
        mode_allows && sensing.pack.probes.iter().flatten().all(|probe| range.contains(&probe.0))
    }

    fn choose(&self, sensing: &Sensing, settings: &Settings) -> Option<BalanceDrive> {
        let (highest, lowest) =
            (sensing.pack.reading(Watched::HighestCell)?, sensing.pack.reading(Watched::LowestCell)?);
        let (start, stop) = (settings.get(ids::BALANCE_START)?, settings.get(ids::BALANCE_STOP)?);
        let needed = if self.drive == BalanceDrive::Off { settings.get(ids::BALANCE_TRIGGER)? } else { stop };
        if highest.value <= start || highest.value - lowest.value <= needed {
            return None;
        }
        let index = |cell: Reading| cell.number?.checked_sub(1);
        Some(match self.kind {
            BalancerKind::Active => BalanceDrive::Transfer {
                from: index(highest)?,
                to: index(lowest)?,
                limit: Milliamps(settings.get(ids::BALANCE_CURRENT)?),
            },
            BalancerKind::Passive => {
                let high = sensing
                    .pack
                    .cells
                    .iter()
                    .enumerate()
                    .filter(|(_, cell)| cell.0 > start.max(lowest.value + stop));
                BalanceDrive::Bleed(high.fold(0, |mask, (index, _)| mask | 1 << index))
            }
        })
    }
}

/// What a snapshot says of `drive`, given the current that the hardware measures.
pub(super) fn report(drive: BalanceDrive, measured: Option<Milliamps>) -> Balancing {
    match drive {
        BalanceDrive::Transfer { from, to, .. } => {
            let signed = measured
                .map(|current| if from < to { current } else { Milliamps(current.0.saturating_neg()) });
            Balancing::of_cells(1 << from | 1 << to, signed)
        }
        BalanceDrive::Bleed(cells) => Balancing::of_cells(cells, None),
        BalanceDrive::Off | BalanceDrive::TestLead(_) => Balancing::default(),
    }
}
