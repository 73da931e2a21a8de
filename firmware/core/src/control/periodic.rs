//! When a periodic record is due.

use bms_proto::settings::{Settings, ids};
use bms_proto::{Millis, UnixSeconds};

/// The time until the next record. It counts elapsed time, so setting the clock brings no burst of them.
#[derive(Default)]
pub(super) struct Periodic(Millis);

impl Periodic {
    pub(super) fn is_due(
        &mut self,
        elapsed: Millis,
        clock: Option<UnixSeconds>,
        settings: &Settings,
    ) -> bool {
        let minute = clock.map(|clock| (clock.0 / 60) as i32);
        let allows = |id, holds: fn(&i32, &i32) -> bool| {
            settings
                .get(id)
                .filter(|bound| *bound != 0)
                .is_none_or(|bound| minute.is_some_and(|now| holds(&now, &bound)))
        };
        let interval = settings.duration(ids::PERIODIC_INTERVAL);
        let left = self.0.min(interval);
        if !(settings.is_on(ids::PERIODIC)
            && allows(ids::PERIODIC_START, i32::ge)
            && allows(ids::PERIODIC_END, i32::lt))
        {
            self.0 = Millis(0);
            return false;
        }
        let is_due = left <= elapsed;
        self.0 = if is_due { interval } else { left.saturating_sub(elapsed) };
        is_due
    }
}
