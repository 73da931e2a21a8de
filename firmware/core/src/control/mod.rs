//! The half that runs every tick: measure, protect, count, balance, switch.

mod arrival;
mod balance;
mod calibration;
mod chain;
mod charging;
mod decide;
mod gauge;
mod heater;
mod leads;
mod lifetime;
mod member;
mod orders;
mod panel;
mod periodic;
mod pins;
mod power;
mod protection;
mod report;
mod retained;
mod sensing;
mod switches;
#[cfg(test)]
mod tests;
mod timer;

use bms_proto::settings::{PinFunction, ids};
use bms_proto::{
    Activity, AlarmKind, Balancing, Blink, Event, Milliamps, Millis, Record, Severity, Statistics,
    UnixSeconds,
};
use heapless::Deque;

use self::balance::Balancer;
use self::chain::Chain;
pub(crate) use self::chain::Predecessor;
use self::charging::Charging;
use self::gauge::Gauge;
pub use self::gauge::{CellGauge, ChargeEstimate};
pub(crate) use self::gauge::{ChargeCount, Learned};
use self::heater::Heater;
use self::leads::LeadMeter;
use self::lifetime::Lifetime;
pub(crate) use self::orders::Orders;
use self::panel::button::{Button, Gesture};
use self::panel::display::{self, Pager};
use self::panel::leds::Lamps;
use self::panel::signals;
use self::periodic::Periodic;
use self::pins::Pins;
pub(crate) use self::power::SleepCause;
use self::power::{Power, Stimuli};
pub(crate) use self::protection::Kinds;
use self::protection::{Protections, Situation};
pub(crate) use self::retained::Retained;
use self::sensing::Sensing;
use self::switches::Switches;
use crate::{BalanceDrive, BoardFacts, Inputs, Outputs};

/// Enough for every protection to warn and trip in one tick.
const QUEUED_RECORDS: usize = 40;

/// What happens within one step, to be logged with the pack as it is after it.
#[derive(Default)]
struct Events(heapless::Vec<Event, QUEUED_RECORDS>);

impl Events {
    fn noter(&mut self) -> impl FnMut(Event) {
        |event| self.0.push(event).unwrap_or(())
    }
}

/// The board's real-time state. It keeps both switches open until [`Service::start`](crate::Service::start) has
/// loaded it, which happens in place because a copy would not fit a board's stack.
#[derive(Default)]
pub struct Controller {
    orders: Orders,
    pins: Pins,
    button: Button,
    sensing: Sensing,
    protections: Protections,
    gauge: Gauge,
    leads: LeadMeter,
    had_lead_alarm: bool,
    balancer: Balancer,
    balancing: Balancing,
    power: Power,
    charging: Charging,
    heater: Heater,
    switches: Switches,
    activity: Activity,
    lamps: Lamps,
    pager: Pager,
    lifetime: Lifetime,
    periodic: Periodic,
    chain: Chain,
    lost_packs: u16,
    has_can_charger: bool,
    storage_fault: bool,
    clock: Option<UnixSeconds>,
    clock_to_set: Option<UnixSeconds>,
    running_ms: u64,
    working_for: Millis,
    /// `None` before the first tick.
    since_slow_tick: Option<Millis>,
    queue: Deque<[u8; Record::LENGTH], QUEUED_RECORDS>,
}

impl Controller {
    /// Takes what was stored, before the first tick.
    pub(crate) fn load(
        &mut self,
        orders: &Orders,
        facts: &BoardFacts,
        count: Option<ChargeCount>,
        statistics: &Statistics,
    ) {
        self.orders.clone_from(orders);
        (self.gauge, self.balancer) = (Gauge::new(count), Balancer::new(facts.balancer));
        self.switches = Switches::new(facts.has_limiter, facts.has_precharge);
        self.lifetime.start(statistics, facts.reset_cause);
        self.running_ms = u64::from(statistics.running_s) * 1000;
    }

    /// Takes the measurements made `elapsed` after the last ones.
    ///
    /// Every delay counts elapsed time, so neither a clock change nor a timer's wrap-around can disturb one.
    pub fn tick(&mut self, elapsed: Millis, inputs: &Inputs) -> Outputs {
        self.running_ms = self.running_ms.saturating_add(elapsed.0.into());
        self.clock = self.clock_to_set.or(inputs.clock);
        let mut events = Events::default();
        let balance = {
            let note = &mut events.noter();
            self.measure(elapsed, inputs, note);
            self.protect(elapsed, inputs, note);
            self.follow_user(elapsed, inputs.button, note);
            let balance = self.drive_balancer(elapsed, inputs, note);
            self.switch(elapsed, note);
            balance
        };
        self.log_all(&events.0);

        let (settings, activity) = (&self.orders.settings, &mut self.activity);
        let phase = Millis((self.running_ms % u64::from(Blink::PERIOD.0)) as u32);
        let [contact_1, contact_2] = activity.contacts;
        let pins = self
            .pins
            .drive(activity, signals::pulsed([contact_1, contact_2, activity.buzzer], phase, settings));
        activity.active_pins = pins.active;
        Outputs {
            closed: self.switches.closed,
            limiter: self.switches.bypass.charge,
            precharge: self.switches.bypass.discharge,
            balance,
            short_circuit_delay_us: settings.get(ids::SHORT_CIRCUIT_DELAY).map_or(0, |delay| delay as u16),
            driven_pins: pins.driven,
            high_pins: pins.high,
            chain: self.chain.update(elapsed, inputs.chain),
            leds: self.lamps.update(elapsed, self.power.is_asleep(), activity.leds, phase),
            set_clock: self.clock_to_set.take(),
            asleep: self.power.is_asleep(),
        }
    }

    fn measure(&mut self, elapsed: Millis, inputs: &Inputs, note: &mut impl FnMut(Event)) {
        if self.since_slow_tick.is_none() {
            note(Event::Started);
        }
        let (settings, mode_before) = (&self.orders.settings, self.sensing.mode);
        self.pins.update(elapsed, inputs.grounded_pins, settings);
        self.sensing.charger_signalled = self.has_can_charger
            || self.pins.is_asserted(PinFunction::Mains)
            || self.pins.is_asserted(PinFunction::DedicatedCharger);
        self.sensing.update(elapsed, inputs, self.switches.closed, settings, &self.orders.corrections);
        self.sensing.pack.soc = self.gauge.update(elapsed, &self.sensing, settings);
        if self.sensing.mode != mode_before {
            note(Event::ModeChanged(self.sensing.mode));
        }
        if self.sensing.is_sound() {
            self.lifetime.measure(elapsed, &self.sensing.pack, self.sensing.latest_current);
        }
        let is_working = self.sensing.has_readings() && !self.orders.settings_lost;
        self.working_for = if is_working { self.working_for.saturating_add(elapsed) } else { Millis(0) };
    }

    fn protect(&mut self, elapsed: Millis, inputs: &Inputs, note: &mut impl FnMut(Event)) {
        let settings = &self.orders.settings;
        // The tracker's time runs only while someone wants it to.
        if !settings.is_enabled(AlarmKind::TrackerLost) || self.pins.input(PinFunction::Tracker).is_none() {
            self.pins.tracker_silent = Millis(0);
        }
        let situation = Situation {
            sensing: &self.sensing,
            pins: &self.pins,
            short_circuit: inputs.short_circuit || self.switches.found_short,
            closed: self.switches.closed,
            bypass: self.switches.bypass,
            settings_lost: self.orders.settings_lost,
        };
        self.protections.step(elapsed, &situation, settings, note);
    }

    fn follow_user(&mut self, elapsed: Millis, button: bool, note: &mut impl FnMut(Event)) {
        let (gesture, was_asleep) = (self.button.update(elapsed, button), self.power.is_asleep());
        let stimuli = Stimuli {
            sensing: &self.sensing,
            gesture,
            external_switch: self.pins.input(PinFunction::ExternalSwitch),
            under_voltage: self.protections.alarms().tripped.any_of(Kinds::UNDER_VOLTAGE),
        };
        self.power.update(elapsed, &stimuli, &self.orders.settings, note);
        if gesture == Some(Gesture::Press) {
            self.power.end_idleness();
        }
        let mut pager = if was_asleep { Pager::default() } else { self.pager };
        if was_asleep && button {
            // The press that wakes means nothing more, however long it lasts.
            self.button = Button::Spent;
        }
        pager.update(elapsed, gesture, &self.orders.settings, || {
            let faults = self.alarms().filter(|alarm| alarm.severity > Severity::Notice).count();
            display::page_count(self.sensing.pack.cells.len(), faults)
        });
        self.pager = pager;
    }

    fn drive_balancer(
        &mut self,
        elapsed: Millis,
        inputs: &Inputs,
        note: &mut impl FnMut(Event),
    ) -> BalanceDrive {
        let settings = &self.orders.settings;
        let usable = self.sensing.is_sound() && !self.power.is_asleep() && !self.orders.settings_lost;
        let cells = if usable { self.sensing.pack.cells.len() } else { 0 };
        let test = self.leads.update(elapsed, cells, inputs.lead_step);
        let after = self.leads.alarm(settings);
        let allowed = usable && self.orders.switches.balance && after.is_none();
        let drive = self.balancer.update(elapsed, allowed, &self.sensing, settings);
        // A lead test borrows the balancer for a moment, which is no news to report.
        let current = inputs
            .balance_current
            .or(self.balancing.current.map(|current| Milliamps(current.0.saturating_abs())));
        self.balancing = balance::report(drive, current);
        if self.had_lead_alarm != after.is_some() {
            self.had_lead_alarm = after.is_some();
            let (kind, evidence) = (AlarmKind::LeadResistance, after.and_then(|alarm| alarm.evidence));
            note(Event::Alarm { kind, severity: Severity::Warning, active: after.is_some(), evidence });
        }
        test.map_or(drive, BalanceDrive::TestLead)
    }

    pub(crate) fn log(&mut self, event: Event) {
        self.log_all(&[event]);
    }

    /// The pack is encoded once, so that a tick with many events is not much longer than a tick with one.
    fn log_all(&mut self, events: &[Event]) {
        let Some(first) = events.first() else { return };
        let mut record = self.record(*first);
        for event in events {
            self.lifetime.count(event);
            Record::replace_event(&mut record, *event);
            // A full queue means the flash has stalled; the first records of a fault matter most.
            let _ = self.queue.push_back(record);
        }
    }

    pub(crate) fn next_record(&mut self) -> Option<[u8; Record::LENGTH]> {
        self.queue.pop_front()
    }
}
