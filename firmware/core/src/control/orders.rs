//! What the service tells the controller.

use bms_proto::settings::Settings;
use bms_proto::{Calibration, Corrections, Event, MilliampHours, Permille, UnixSeconds, UserSwitches};

use super::{Controller, Events, SleepCause, gauge};

/// What the stored configuration means for the controller.
#[derive(Clone, Debug)]
pub(crate) struct Orders {
    pub(crate) settings: Settings,
    pub(crate) switches: UserSwitches,
    pub(crate) corrections: Corrections,
    pub(crate) default_password: bool,
    /// The stored settings could not be used, and these are only the defaults.
    pub(crate) settings_lost: bool,
}

impl Default for Orders {
    /// Nothing is allowed until the real ones are loaded.
    fn default() -> Self {
        Self {
            settings: Settings::default(),
            switches: UserSwitches { charge: false, discharge: false, balance: false },
            corrections: Corrections::default(),
            default_password: false,
            settings_lost: true,
        }
    }
}

impl Controller {
    pub(crate) fn obey(&mut self, orders: &Orders) {
        if orders.settings.chemistry() != self.orders.settings.chemistry() {
            self.gauge.forget_level();
        }
        self.orders.clone_from(orders);
    }

    /// False if a latch stays because its cause does.
    pub(crate) fn clear_faults(&mut self) -> bool {
        self.charging.clear();
        self.sensing.flow.trust_again();
        self.protections.clear()
    }

    pub(crate) fn set_emergency(&mut self, on: bool) {
        let mut events = Events::default();
        self.power.set_emergency(on, &self.orders.settings, &mut events.noter());
        self.log_all(&events.0);
    }

    pub(crate) fn sleep(&mut self, cause: SleepCause) {
        let mut events = Events::default();
        self.power.sleep(cause, &mut events.noter());
        self.log_all(&events.0);
    }

    /// A board that someone talks to is not idle.
    pub(crate) fn note_use(&mut self) {
        self.power.end_idleness();
    }

    pub(crate) fn set_clock(&mut self, time: UnixSeconds) {
        let before = self.clock.replace(time);
        self.clock_to_set = Some(time);
        self.log(Event::ClockSet(before));
    }

    pub(crate) fn set_charge_state(&mut self, soc: Permille) {
        self.gauge.set_level(soc);
        self.sensing.pack.soc = Some(soc);
        self.log(Event::ChargeStateSet);
    }

    /// False unless it lies between 30 % and 130 % of the rated capacity.
    pub(crate) fn set_full_capacity(&mut self, full: MilliampHours) -> bool {
        let tenth = gauge::capacity(&self.orders.settings).0 / 10;
        let is_plausible = (3 * tenth..=13 * tenth).contains(&full.0);
        if is_plausible {
            self.gauge.set_full_capacity(full, &self.orders.settings);
            self.log(Event::FullCapacitySet(full));
        }
        is_plausible
    }

    /// The corrections that would make the board agree with a meter, if that is plausible.
    pub(crate) fn calibrated(&self, meter: Calibration) -> Option<Corrections> {
        self.sensing.calibrated(meter, self.orders.corrections)
    }

    pub(crate) fn set_storage_fault(&mut self, failed: bool) {
        self.storage_fault = failed;
    }
}
