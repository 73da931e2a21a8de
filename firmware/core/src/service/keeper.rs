//! Decides what of the controller's records and counters goes to flash, and when.

use bms_proto::settings::ids;
use bms_proto::{Event, Record, Recurring};
use embedded_storage::nor_flash::NorFlash;

use super::chatter::Chatter;
use super::{Service, Shared, note_storage};
use crate::Controller;
use crate::control::Retained;
use crate::store::{Checkpoint, Lifetime, Log, Store};

const STATISTICS_EVERY_S: u32 = 3600;
/// A chattering fault can throw the charge state about, which is then saved no more often than this.
const RESTLESS_CHECKPOINT_S: u32 = 300;
/// While periodic records are on, each earns a point and a change of mode costs this many, with at most
/// [`MOST_POINTS`] saved up. That leaves 300 of the ring's 323 or more records to the periodic ones.
const MODE_POINTS: u16 = 25;
const MOST_POINTS: u16 = 11 * MODE_POINTS;
/// What holds the pack off is saved at once. Its end is saved this many times in a row, and then once in
/// [`RELEASE_EVERY_S`]. So chatter cannot wear the flash, and a reset amid it errs on the side of staying off.
const RELEASES_IN_A_ROW: u32 = 16;
const RELEASE_EVERY_S: u32 = 2 * 3600;

#[derive(Default)]
pub(super) struct Keeper {
    chatter: Chatter,
    points: u16,
    /// Changes of mode that found no points, and wait to be logged as a count.
    unlogged_modes: u32,
    checkpoint: Option<Checkpoint>,
    /// The running time at which the statistics were saved; `None` once something worth saving has happened.
    statistics_saved_s: Option<u32>,
    /// As it is in flash.
    retained: Retained,
    /// The running time by which the releases saved so far will have been earned.
    releases_earned_s: u32,
    polled_s: u32,
    /// Changes with every record, stored or not, as readers take it to mean that the alarms have changed.
    pub(super) revision: u8,
}

impl Keeper {
    pub(super) fn resume(
        &mut self,
        store: &mut Store<impl NorFlash>,
        checkpoint: Option<Checkpoint>,
        running_s: u32,
        kept_restarting: bool,
        retained: Retained,
    ) {
        self.retained = retained;
        (self.checkpoint, self.statistics_saved_s) = (checkpoint, Some(running_s));
        self.revision = store.next_sequence() as u8;
        let [_, routine] = store.extents();
        self.points = if routine.first == 0 { MOST_POINTS } else { 0 };
        // Credits and points are found again from the log, so that a board that keeps restarting cannot flush it.
        for log in [Log::Events, Log::Routine] {
            store.recall(log, |record| {
                self.chatter.recall(record.event, record.running_s.unwrap_or(0));
                self.points = match (log, record.event) {
                    (Log::Events, _) => self.points,
                    (_, Event::Periodic) => (self.points + 1).min(MOST_POINTS),
                    _ => self.points.saturating_sub(MODE_POINTS),
                };
            });
        }
        if kept_restarting {
            self.chatter.distrust_silence(running_s);
        }
    }

    /// The ring for a record, if it is to be stored.
    fn place(&mut self, record: &Record, is_periodic_on: bool) -> Option<Log> {
        self.revision = self.revision.wrapping_add(1);
        if !self.chatter.admits(record.event, record.running_s.unwrap_or(0)) {
            return None;
        }
        match record.event {
            Event::Periodic => self.points = (self.points + 1).min(MOST_POINTS),
            Event::ModeChanged(_) => self.pay_for_modes(1, is_periodic_on)?,
            Event::Repeated { what: Recurring::ModeChange, count, .. } => {
                self.pay_for_modes(count, is_periodic_on)?
            }
            Event::Alarm { active: true, .. } | Event::Started | Event::Slept => {
                self.statistics_saved_s = None;
                return Some(Log::Events);
            }
            _ => return Some(Log::Events),
        }
        Some(Log::Routine)
    }

    /// `None` if a record of `count` changes of mode has to wait.
    fn pay_for_modes(&mut self, count: u32, is_periodic_on: bool) -> Option<()> {
        let left = if is_periodic_on { self.points.checked_sub(MODE_POINTS) } else { Some(MOST_POINTS) };
        if left.is_none() {
            self.unlogged_modes = self.unlogged_modes.saturating_add(count);
        }
        left.map(|left| self.points = left)
    }

    /// Has `now` saved with the statistics, if it is news.
    fn retain(&mut self, now: Retained, running_s: u32, is_last_chance: bool) {
        let earned_s = self.releases_earned_s.max(running_s);
        let may_release = is_last_chance || earned_s - running_s <= (RELEASES_IN_A_ROW - 1) * RELEASE_EVERY_S;
        let both = now | self.retained;
        let wanted = if may_release { now } else { both };
        if wanted != both {
            self.releases_earned_s = earned_s.saturating_add(RELEASE_EVERY_S);
        }
        if wanted != self.retained {
            self.retained = wanted;
            self.statistics_saved_s = None;
        }
    }

    /// A count that is due to be logged.
    fn next_summary(&mut self, now_s: u32, is_last_chance: bool) -> Option<Event> {
        if self.unlogged_modes > 0 && self.points >= MODE_POINTS {
            let count = core::mem::take(&mut self.unlogged_modes);
            return Some(Event::Repeated { what: Recurring::ModeChange, count, active: false });
        }
        self.chatter.next_summary(now_s, is_last_chance)
    }
}

impl<F: NorFlash> Service<F> {
    pub(super) fn store_records(&mut self, controller: &mut impl Shared) {
        let is_periodic_on = self.config.orders.settings.is_on(ids::PERIODIC);
        while let Some(bytes) = controller.with(Controller::next_record) {
            if let Some(log) =
                Record::decode(&bytes).ok().and_then(|record| self.keeper.place(&record, is_periodic_on))
            {
                let stored = self.store.append(log, bytes);
                note_storage(controller, stored);
            }
        }
    }

    pub(super) fn store_counters(&mut self, controller: &mut impl Shared) {
        let retained =
            if self.starts_afresh { Controller::retained_for_fresh_start } else { Controller::retained };
        let (count, running_s, retained) = controller
            .with(|controller| (controller.charge_count(), controller.running_s(), retained(controller)));
        self.keeper.retain(retained, running_s, self.restart_due);
        if core::mem::replace(&mut self.keeper.polled_s, running_s) != running_s || self.restart_due {
            while let Some(summary) = self.keeper.next_summary(running_s, self.restart_due) {
                self.log(controller, summary);
            }
        }
        let keeper = &mut self.keeper;
        let is_restless = keeper.chatter.is_restless(running_s);
        let is_rationed = |saved_s| is_restless && running_s.saturating_sub(saved_s) < RESTLESS_CHECKPOINT_S;
        if let Some(checkpoint) = count.map(|count| Checkpoint { count, running_s })
            && keeper.checkpoint.is_none_or(|saved| {
                (self.restart_due && saved.count != checkpoint.count)
                    || (checkpoint.outdates(&saved) && !is_rationed(saved.running_s))
            })
        {
            keeper.checkpoint = Some(checkpoint);
            note_storage(controller, self.store.save_checkpoint(checkpoint));
        }
        if self.restart_due
            || keeper
                .statistics_saved_s
                .is_none_or(|saved_s| running_s.saturating_sub(saved_s) >= STATISTICS_EVERY_S)
        {
            keeper.statistics_saved_s = Some(running_s);
            let lifetime = Lifetime {
                statistics: controller.with(|controller| controller.statistics()),
                keeps_restarting: keeper.chatter.keeps_restarting(running_s),
                retained: keeper.retained,
            };
            note_storage(controller, self.store.save_lifetime(&lifetime));
        }
    }
}
