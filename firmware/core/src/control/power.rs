//! Sleep, waking, and emergency mode.

use bms_proto::settings::{Settings, ids};
use bms_proto::{Event, Millis, Mode, Watched};

use super::arrival::Arrival;
use super::panel::button::Gesture;
use super::sensing::Sensing;
use super::timer::Hold;

/// An empty pack is not drained further by its own board for longer than this.
const SLEEP_WHEN_EMPTY_FOR: Millis = Millis(60_000);

/// Why the board sleeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SleepCause {
    /// To spare a low or empty pack.
    Low,
    Idle,
    ExternalSwitch,
    Button,
    Command,
    Master,
}

impl SleepCause {
    /// Whether the board chose to sleep, and nobody switched it off.
    fn is_own(self) -> bool {
        matches!(self, Self::Low | Self::Idle)
    }
}

/// What may wake the board or put it to sleep.
pub(super) struct Stimuli<'a> {
    pub(super) sensing: &'a Sensing,
    pub(super) gesture: Option<Gesture>,
    /// `None` if no pin is mapped to it.
    pub(super) external_switch: Option<bool>,
    pub(super) under_voltage: bool,
}

#[derive(Default)]
pub(super) struct Power {
    pub(super) asleep: Option<SleepCause>,
    asleep_for: Millis,
    emergency_left: Millis,
    activation_left: Millis,
    automatic_activations: i32,
    empty: Hold,
    idle: Hold,
    idle_and_low: Hold,
    arrival: Arrival,
    had_switch: Option<bool>,
}

impl Power {
    pub(super) fn update(
        &mut self,
        elapsed: Millis,
        stimuli: &Stimuli<'_>,
        settings: &Settings,
        note: &mut impl FnMut(Event),
    ) {
        let Stimuli { sensing, gesture, external_switch, under_voltage } = *stimuli;
        if self.in_emergency() {
            self.emergency_left = self.emergency_left.saturating_sub(elapsed);
            if !self.in_emergency() {
                note(Event::Emergency(false));
            }
        }
        self.activation_left = self.activation_left.saturating_sub(elapsed);
        if !under_voltage {
            self.automatic_activations = 0;
        }
        if self.is_asleep() {
            self.asleep_for = self.asleep_for.saturating_add(elapsed);
        }
        let charger_came = self.arrival.update(elapsed, self.is_asleep().then_some(self.asleep_for), sensing);
        let switched_off = external_switch == Some(false) && self.had_switch != Some(false);
        // A switch that is merely on at the start must not undo what the button did before a reset.
        let switched_on = external_switch == Some(true) && self.had_switch == Some(false);
        self.had_switch = external_switch;

        if let Some(cause) = self.asleep {
            let by_hand = gesture == Some(Gesture::Press) || switched_on;
            let by_charger = if cause.is_own() { sensing.charger_present() } else { charger_came };
            let by_timer = cause.is_own() && under_voltage && self.is_activation_due(settings);
            if by_hand || by_timer || by_charger {
                self.automatic_activations += i32::from(by_timer);
                if by_timer || (by_hand && settings.is_on(ids::ACTIVATION_MANUAL)) {
                    self.activation_left = settings.duration(ids::ACTIVATION_TIME);
                }
                self.asleep = None;
                note(Event::Woke);
            } else if external_switch == Some(false) && (cause.is_own() || cause == SleepCause::Master) {
                // Neither the timer nor the master may wake it against its switch.
                self.asleep = Some(SleepCause::ExternalSwitch);
            }
        } else if gesture == Some(Gesture::Hold) {
            self.sleep(SleepCause::Button, note);
        } else if switched_off {
            self.sleep(SleepCause::ExternalSwitch, note);
        } else if let Some(cause) = self.sleepiness(elapsed, stimuli, settings) {
            self.sleep(cause, note);
        } else if gesture == Some(Gesture::LongPress) && settings.is_on(ids::EMERGENCY_BY_BUTTON) {
            self.set_emergency(!self.in_emergency(), settings, note);
        }
        // The output is held only for as long as that cannot ruin a cell.
        if !under_voltage
            || !sensing.is_sound()
            || is_under(sensing, Watched::LowestCell, settings.get(ids::SHUTDOWN))
        {
            self.activation_left = Millis(0);
        }
    }

    fn is_activation_due(&self, settings: &Settings) -> bool {
        settings.is_on(ids::ACTIVATION_AUTOMATIC)
            && Some(self.automatic_activations) < settings.get(ids::ACTIVATION_COUNT)
            && self.asleep_for >= settings.duration(ids::ACTIVATION_INTERVAL)
    }

    fn sleepiness(
        &mut self,
        elapsed: Millis,
        stimuli: &Stimuli<'_>,
        settings: &Settings,
    ) -> Option<SleepCause> {
        let sensing = stimuli.sensing;
        let may_sleep = !sensing.charger_present() && !self.in_emergency() && !self.is_activating();
        let flat = is_under(sensing, Watched::HighestCell, settings.get(ids::SHUTDOWN));
        // Behind a sensor fault the cells may be fine, and the installer needs the port to find it.
        let empty = may_sleep && sensing.is_sound() && (flat || stimuli.under_voltage);
        // The mode, not the flow: a load too small to be sure of must not be switched off.
        let idle = may_sleep && sensing.mode == Mode::Standby;
        let low = settings.is_on(ids::SMART_SLEEP)
            && sensing.is_sound()
            && is_under(sensing, Watched::LowestCell, settings.get(ids::SMART_SLEEP_VOLTAGE));
        let is_empty = self.empty.lasted(empty, elapsed, SLEEP_WHEN_EMPTY_FOR);
        let is_low =
            self.idle_and_low.lasted(idle && low, elapsed, settings.duration(ids::SMART_SLEEP_DELAY));
        let is_idle = self.idle.lasted(
            idle && settings.is_on(ids::IDLE_SLEEP),
            elapsed,
            settings.duration(ids::IDLE_TIME),
        );
        if is_empty || is_low { Some(SleepCause::Low) } else { is_idle.then_some(SleepCause::Idle) }
    }

    pub(super) fn is_asleep(&self) -> bool {
        self.asleep.is_some()
    }

    pub(super) fn sleep(&mut self, cause: SleepCause, note: &mut impl FnMut(Event)) {
        if core::mem::take(&mut self.emergency_left) > Millis(0) {
            note(Event::Emergency(false));
        }
        self.asleep = Some(cause);
        (self.asleep_for, self.activation_left, self.empty) = Default::default();
        self.end_idleness();
        note(Event::Slept);
    }

    /// Someone is using the board.
    pub(super) fn end_idleness(&mut self) {
        (self.idle, self.idle_and_low) = Default::default();
    }

    pub(super) fn in_emergency(&self) -> bool {
        self.emergency_left > Millis(0)
    }

    /// Whether the output is held on after waking from under-voltage.
    pub(super) fn is_activating(&self) -> bool {
        self.activation_left > Millis(0)
    }

    /// Asking again does not extend the time.
    pub(super) fn set_emergency(&mut self, on: bool, settings: &Settings, note: &mut impl FnMut(Event)) {
        if on != self.in_emergency() {
            self.emergency_left = if on { settings.duration(ids::EMERGENCY_TIME) } else { Millis(0) };
            note(Event::Emergency(on));
        }
    }
}

fn is_under(sensing: &Sensing, cell: Watched, level: Option<i32>) -> bool {
    sensing.pack.reading(cell).zip(level).is_some_and(|(cell, level)| cell.value < level)
}
