//! The resistance of the balance leads, from the voltage step when balance current flows.

use bms_proto::native::MAX_CELLS;
use bms_proto::settings::{Settings, ids};
use bms_proto::{Alarm, AlarmKind, Evidence, Milliohms, Millis, Millivolts, Severity};

use crate::LeadStep;

/// Often enough that a repair shows while the installer still has a hand on the wire.
const SWEEP_EVERY: Millis = Millis(15_000);
const ANSWER_WITHIN: Millis = Millis(1000);

#[derive(Default)]
pub(super) struct LeadMeter {
    /// Each cell's positive lead. Cell 1 shows the worse of that and the pack's negative lead.
    pub(super) resistances: [Option<Milliohms>; MAX_CELLS],
    /// The cell under test.
    testing: Option<u8>,
    /// The time spent on that cell, or since the last sweep.
    waited: Millis,
    swept_cells: usize,
}

impl LeadMeter {
    /// The cell to load next. `cells` is 0 while readings cannot be trusted.
    pub(super) fn update(&mut self, elapsed: Millis, cells: usize, step: Option<LeadStep>) -> Option<u8> {
        self.waited = self.waited.saturating_add(elapsed);

        let next = match self.testing {
            // What was measured stands until it is measured again.
            _ if cells == 0 => return None,
            _ if cells != self.swept_cells => {
                self.resistances.iter_mut().skip(cells).for_each(|unused| *unused = None);
                self.swept_cells = cells;
                0
            }
            Some(cell) => {
                let step = step.filter(|step| step.cell == cell);
                if step.is_none() && self.waited < ANSWER_WITHIN {
                    return self.testing;
                }
                let resistance = step.and_then(|step| self.resistance(step));
                if let Some(stored) = self.resistances.get_mut(usize::from(cell)) {
                    *stored = resistance.or(*stored);
                }
                cell + 1
            }
            None if self.waited >= SWEEP_EVERY => 0,
            None => return None,
        };
        self.waited = Millis(0);
        self.testing = (usize::from(next) < cells).then_some(next);
        self.testing
    }

    fn resistance(&self, step: LeadStep) -> Option<Milliohms> {
        let ohms_law = |drop: Millivolts| {
            drop.0.clamp(0, 10_000).saturating_mul(1000).checked_div(step.current.0.max(0))
        };
        let (both, upper) = (ohms_law(step.own_fall)?, ohms_law(step.neighbour_rise)?);
        let cell = usize::from(step.cell);
        Some(Milliohms(match cell {
            0 => upper.max(both - upper),
            // The top cell has no neighbour above, so its lead is what the one below leaves.
            _ if cell + 1 == self.swept_cells => (both - (*self.resistances.get(cell - 1)?)?.0).max(0),
            _ => upper,
        }))
    }

    fn over_limit(&self, settings: &Settings) -> impl Iterator<Item = Evidence> {
        let limit = settings.get(ids::LEAD_LIMIT).unwrap_or(i32::MAX);
        self.resistances.iter().zip(1..=u8::MAX).filter_map(move |(resistance, number)| {
            resistance.filter(|lead| lead.0 > limit).map(|lead| Evidence {
                number: Some(number),
                value: lead.0,
                limit,
            })
        })
    }

    pub(super) fn flagged(&self, settings: &Settings) -> u32 {
        self.over_limit(settings)
            .filter_map(|lead| lead.number)
            .fold(0, |mask, number| mask | 1 << (number - 1))
    }

    pub(super) fn alarm(&self, settings: &Settings) -> Option<Alarm> {
        let mut alarm = Alarm::new(AlarmKind::LeadResistance, Severity::Warning);
        alarm.evidence = Some(self.over_limit(settings).max_by_key(|lead| lead.value)?);
        Some(alarm)
    }
}
