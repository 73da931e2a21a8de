//! From the protections and the user's wishes to the switches, the charger and the panel.

use bms_proto::settings::ids;
use bms_proto::{AlarmKind, ChargeStage, Event, Leds, LimitReason, Millis, Mode, Paths};

use super::Controller;
use super::charging::Circumstances;
use super::panel::{leds, signals};
use super::protection::{Alarms, Kinds};

/// Stages, limits, heater and signals follow things that change over seconds.
const SLOW_TICK: Millis = Millis(100);

impl Controller {
    pub(super) fn switch(&mut self, elapsed: Millis, note: &mut impl FnMut(Event)) {
        let (settings, alarms) = (&self.orders.settings, self.protections.alarms());
        let warned = (alarms.warned | alarms.tripped).contains(AlarmKind::ChargeCurrent);
        let limited = self.switches.wants_limiter(elapsed, warned, &self.sensing, settings)
            && !self.power.in_emergency();
        let forbidden = self.forbidden();

        let waited = self.since_slow_tick.map(|waited| waited.saturating_add(elapsed));
        let is_slow_tick = waited.is_none_or(|waited| waited >= SLOW_TICK);
        self.since_slow_tick = if is_slow_tick { Some(Millis(0)) } else { waited };
        if is_slow_tick {
            self.slow_tick(waited.unwrap_or_default(), forbidden, limited, note);
        }

        let settings = &self.orders.settings;
        let [charge, discharge] = forbidden.map(|reason| reason.is_none());
        let is_done = settings.is_on(ids::CHARGE_BY_SWITCH)
            && !self.activity.charger_enabled
            && !self.power.in_emergency();
        let allowed = Paths { charge: charge && !is_done, discharge };
        self.switches.update(elapsed, allowed, limited, &self.sensing, settings);
        let activity = &mut self.activity;
        (activity.limiter, activity.precharging) =
            (self.switches.bypass.charge, self.switches.bypass.discharge);
        (activity.activating, activity.held_by_input) = (self.power.is_activating(), self.pins.holding());
    }

    /// Why charging and discharging are not allowed, if they are not.
    fn forbidden(&self) -> [Option<LimitReason>; 2] {
        let (settings, started) = (&self.orders.settings, self.switches.started);
        let Alarms { tripped, counting, suspended, .. } = self.protections.alarms();
        if self.power.is_asleep() {
            return [Some(LimitReason::Asleep); 2];
        }
        if self.power.in_emergency() {
            // Without its probe, the MOSFET protection would be overridden too.
            let unprotected =
                tripped.any_of(Kinds::NEVER_OVERRIDDEN) || self.sensing.pack.mos_temperature.is_none();
            return [unprotected.then_some(LimitReason::Protection); 2];
        }
        if started == Paths::NONE && !self.sensing.is_sound() {
            return [Some(LimitReason::Protection); 2];
        }
        let excused = if self.power.is_activating() {
            Kinds::EMPTY_PACK.without(self.protections.latched())
        } else {
            Kinds::default()
        };
        let blocked = (tripped | suspended).without(excused).opens(settings);
        let counting = if started == Paths::BOTH { Paths::NONE } else { counting.opens(settings) };
        let (user, held) = (self.orders.switches, self.pins.holding());
        // After a reset, a switch does not close into a limit just because its delay has not yet run out.
        [
            (blocked.charge || (counting.charge && !started.charge), user.charge, held.charge),
            (blocked.discharge || (counting.discharge && !started.discharge), user.discharge, held.discharge),
        ]
        .map(|reasons| match reasons {
            (_, false, _) => Some(LimitReason::SwitchOff),
            (_, _, true) => Some(LimitReason::Input),
            (blocked, ..) => blocked.then_some(LimitReason::Protection),
        })
    }

    fn slow_tick(
        &mut self,
        elapsed: Millis,
        forbidden: [Option<LimitReason>; 2],
        limited: bool,
        note: &mut impl FnMut(Event),
    ) {
        let (settings, sensing, alarms) = (&self.orders.settings, &self.sensing, self.protections.alarms());
        let charge_trips =
            if self.power.in_emergency() { Kinds::default() } else { alarms.tripped.blocking_charge() };
        let balancing = self.balancing.active;
        let advice = self.charging.update(
            elapsed,
            &Circumstances { sensing, settings, forbidden, charge_trips, balancing, limited },
        );
        if advice.is_full {
            self.gauge.mark_full();
        }
        let (activity, awake) = (&mut self.activity, !self.power.is_asleep());
        (activity.stage, activity.limits) = (Some(advice.stage), advice.limits);
        // A sleeping board wakes when its charger comes, so it must let one run, but not one that has just finished.
        let awaits_charger = !awake && charge_trips.is_empty() && advice.stage != ChargeStage::Finished;
        activity.charger_enabled = advice.charger_enabled || (awaits_charger && sensing.is_sound());
        activity.charger_present = sensing.charger_present();
        activity.heater = self.heater.update(elapsed, awake, sensing, alarms.tripped, settings);
        let [contact_1, contact_2] = activity.contacts;
        let [contacts @ .., buzzer] =
            signals::update([contact_1, contact_2, activity.buzzer], &sensing.pack, alarms, settings)
                .map(|on| on && awake);
        (activity.contacts, activity.buzzer) = (contacts, buzzer);
        // A current outranks a trip on the LEDs, which the zero's error must not.
        let is_shown = alarms.tripped.is_empty() || sensing.flow.direction.is_some();
        let mode = if is_shown { sensing.mode } else { Mode::Standby };
        activity.leds = if awake { leds::patterns(mode, sensing.pack.soc, alarms) } else { Leds::default() };
        if awake && sensing.has_readings() && self.periodic.is_due(elapsed, self.clock, settings) {
            note(Event::Periodic);
        }
    }
}
