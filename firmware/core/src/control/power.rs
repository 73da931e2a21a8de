//! Sleep and emergency mode.

use bms_proto::settings::{Settings, ids};
use bms_proto::{Event, Millis, Watched};

use super::sensing::Sensing;
use super::timer::Hold;

/// An empty pack is not drained further by its own board for longer than this.
const SLEEP_WHEN_EMPTY_FOR: Millis = Millis(60_000);

#[derive(Default)]
pub(super) struct Power {
    pub(super) asleep: bool,
    emergency_left: Millis,
    empty: Hold,
    /// Only their arrival wakes, or a board could not be put to sleep beside its charger.
    had_charger: bool,
    had_button: bool,
}

impl Power {
    pub(super) fn update(
        &mut self,
        elapsed: Millis,
        sensing: &Sensing,
        button: bool,
        under_voltage: bool,
        settings: &Settings,
        note: &mut impl FnMut(Event),
    ) {
        if self.in_emergency() {
            self.emergency_left = self.emergency_left.saturating_sub(elapsed);
            if !self.in_emergency() {
                note(Event::Emergency(false));
            }
        }
        let charger = sensing.charger_present();
        let roused = (charger && !self.had_charger) || (button && !self.had_button);
        (self.had_charger, self.had_button) = (charger, button);

        let highest = sensing.pack.reading(Watched::HighestCell).map(|cell| cell.value);
        let flat = highest.zip(settings.get(ids::SHUTDOWN)).is_some_and(|(cell, shutdown)| cell < shutdown);
        // Behind a sensor fault the cells may be fine, and the installer needs the port to find it.
        let empty = (flat || under_voltage) && sensing.is_sound() && !charger && !self.in_emergency();
        if self.empty.lasted(empty && !self.asleep, elapsed, SLEEP_WHEN_EMPTY_FOR) {
            self.asleep = true;
            note(Event::Slept);
        } else if self.asleep && roused {
            self.asleep = false;
            note(Event::Woke);
        }
    }

    pub(super) fn in_emergency(&self) -> bool {
        self.emergency_left > Millis(0)
    }

    /// Whether that changed anything. Asking again does not extend the time.
    pub(super) fn set_emergency(&mut self, on: bool, settings: &Settings) -> bool {
        let changes = on != self.in_emergency();
        if changes {
            let minutes = settings.get(ids::EMERGENCY_TIME).filter(|_| on).map_or(0, i32::unsigned_abs);
            self.emergency_left = Millis(minutes.saturating_mul(60_000));
        }
        changes
    }
}
