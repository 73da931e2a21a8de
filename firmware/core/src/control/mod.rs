//! The half that runs every tick: measure, protect, count, balance, switch.

mod balance;
mod gauge;
mod leads;
mod power;
mod protection;
mod sensing;
#[cfg(test)]
mod tests;
mod timer;

use bms_proto::native::Leads;
use bms_proto::settings::{Settings, ids};
use bms_proto::{
    Alarm, AlarmKind, Balancing, Event, Milliamps, Millis, Mode, Paths, Permille, Record, Severity, Snapshot,
    UnixSeconds, UserSwitches,
};
use heapless::Deque;

use self::balance::Balancer;
pub(crate) use self::gauge::ChargeCount;
use self::gauge::Gauge;
use self::leads::LeadMeter;
use self::power::Power;
use self::protection::{Protections, Situation};
use self::sensing::Sensing;
use crate::store::Entry;
use crate::{BalanceDrive, BalancerKind, Inputs, Outputs};

/// Enough for every protection to warn and trip in one tick.
const QUEUED_RECORDS: usize = 40;

/// What the stored configuration means for the controller.
#[derive(Clone, Debug)]
pub(crate) struct Orders {
    pub(crate) settings: Settings,
    pub(crate) switches: UserSwitches,
    pub(crate) default_password: bool,
    /// The stored settings could not be used, and these are only the defaults.
    pub(crate) settings_lost: bool,
}

impl Default for Orders {
    /// Nothing is allowed until the real ones are loaded.
    fn default() -> Self {
        let switches = UserSwitches { charge: false, discharge: false, balance: false };
        Self { settings: Settings::default(), switches, default_password: false, settings_lost: true }
    }
}

/// The board's real-time state. It keeps both switches open until [`Service::start`](crate::Service::start) has
/// loaded it, which happens in place because a copy would not fit a board's stack.
#[derive(Default)]
pub struct Controller {
    orders: Orders,
    sensing: Sensing,
    protections: Protections,
    gauge: Gauge,
    leads: LeadMeter,
    balancer: Balancer,
    balancing: Balancing,
    power: Power,
    closed: Paths,
    /// The switches that have been closed since reset.
    started: Paths,
    storage_fault: bool,
    clock: Option<UnixSeconds>,
    clock_to_set: Option<UnixSeconds>,
    running_ms: u64,
    working_for: Millis,
    announced_start: bool,
    queue: Deque<Entry, QUEUED_RECORDS>,
}

impl Controller {
    /// Takes what was stored, before the first tick.
    pub(crate) fn load(
        &mut self,
        orders: &Orders,
        balancer: BalancerKind,
        count: Option<ChargeCount>,
        running_s: u32,
    ) {
        self.orders.clone_from(orders);
        (self.gauge, self.balancer) = (Gauge::new(count), Balancer::new(balancer));
        self.running_ms = u64::from(running_s) * 1000;
    }

    /// Takes the measurements made `elapsed` after the last ones.
    ///
    /// Every delay counts elapsed time, so neither a clock change nor a timer's wrap-around can disturb one.
    pub fn tick(&mut self, elapsed: Millis, inputs: &Inputs) -> Outputs {
        self.running_ms = self.running_ms.saturating_add(elapsed.0.into());
        self.clock = self.clock_to_set.or(inputs.clock);
        let mode_before = self.sensing.mode;
        let settings = &self.orders.settings;
        self.sensing.update(elapsed, inputs, settings);
        self.sensing.pack.soc = self.gauge.update(elapsed, &self.sensing, settings);

        let mut events = heapless::Vec::<Event, QUEUED_RECORDS>::new();
        let mut note = |event| {
            let _ = events.push(event);
        };
        if !core::mem::replace(&mut self.announced_start, true) {
            note(Event::Started);
        }
        if self.sensing.mode != mode_before {
            note(Event::ModeChanged(self.sensing.mode));
        }
        let situation = Situation {
            sensing: &self.sensing,
            short_circuit: inputs.short_circuit,
            closed: self.closed,
            settings_lost: self.orders.settings_lost,
        };
        self.protections.step(elapsed, &situation, settings, &mut note);
        let under_voltage = self.protections.is_tripped(AlarmKind::CellLow)
            || self.protections.is_tripped(AlarmKind::PackLow);
        self.power.update(elapsed, &self.sensing, inputs.button, under_voltage, settings, &mut note);

        let is_working = self.sensing.has_readings() && !self.orders.settings_lost;
        self.working_for = if is_working { self.working_for.saturating_add(elapsed) } else { Millis(0) };

        let balance = self.drive_balancer(elapsed, inputs);
        self.closed = self.decide_switches();
        self.started = self.started | self.closed;
        for event in events {
            self.log(event);
        }
        Outputs {
            closed: self.closed,
            balance,
            short_circuit_delay_us: self
                .orders
                .settings
                .get(ids::SHORT_CIRCUIT_DELAY)
                .map_or(0, |delay| delay as u16),
            set_clock: self.clock_to_set.take(),
            asleep: self.power.asleep,
        }
    }

    fn drive_balancer(&mut self, elapsed: Millis, inputs: &Inputs) -> BalanceDrive {
        let settings = &self.orders.settings;
        let usable = self.sensing.is_sound() && !self.power.asleep && !self.orders.settings_lost;
        let cells = if usable { self.sensing.pack.cells.len() } else { 0 };
        let before = self.leads.alarm(settings);
        let test = self.leads.update(elapsed, cells, inputs.lead_step);
        let after = self.leads.alarm(settings);
        let allowed = usable && self.orders.switches.balance && after.is_none();
        let drive = self.balancer.update(elapsed, allowed, &self.sensing, settings);
        // A lead test borrows the balancer for a moment, which is no news to report.
        let current = inputs
            .balance_current
            .or(self.balancing.current.map(|current| Milliamps(current.0.saturating_abs())));
        self.balancing = balance::report(drive, current);
        let drive = test.map_or(drive, BalanceDrive::TestLead);
        if before.is_some() != after.is_some() {
            let (kind, evidence) = (AlarmKind::LeadResistance, after.and_then(|alarm| alarm.evidence));
            self.log(Event::Alarm { kind, severity: Severity::Warning, active: after.is_some(), evidence });
        }
        drive
    }

    fn decide_switches(&self) -> Paths {
        if self.power.asleep
            || (self.started == Paths::NONE && !self.sensing.is_sound() && !self.power.in_emergency())
        {
            return Paths::NONE;
        }
        if self.power.in_emergency() {
            // Without its probe, the MOSFET protection would be overridden too.
            let unprotected = self.protections.is_tripped(AlarmKind::ShortCircuit)
                || self.protections.is_tripped(AlarmKind::MosHot)
                || self.sensing.pack.mos_temperature.is_none();
            return if unprotected { Paths::NONE } else { Paths::BOTH };
        }
        let settings = &self.orders.settings;
        let (blocked, counting) =
            (self.protections.blocked(settings), self.protections.about_to_block(settings));
        // After a reset, a switch does not close into a limit just because its delay has not yet run out.
        let charge =
            self.orders.switches.charge && !blocked.charge && (self.started.charge || !counting.charge);
        let discharge = self.orders.switches.discharge
            && !blocked.discharge
            && (self.started.discharge || !counting.discharge);
        // An open switch passes the opposite current through its body diode, which would overheat.
        Paths {
            charge: charge || (discharge && self.sensing.mode == Mode::Discharging),
            discharge: discharge || (charge && self.sensing.mode == Mode::Charging),
        }
    }

    /// `event` with the time and the pack as they are now.
    pub(crate) fn entry(&self, event: Event) -> Entry {
        let mut record = Record::new(0, event, self.pack_state());
        record.time = self.clock;
        record.running_s = Some(self.running_s());
        Entry { routine: matches!(event, Event::ModeChanged(_)), record: record.encode() }
    }

    pub(crate) fn log(&mut self, event: Event) {
        let entry = self.entry(event);
        // A full queue means the flash has stalled; the first records of a fault matter most.
        let _ = self.queue.push_back(entry);
    }

    pub(crate) fn next_entry(&mut self) -> Option<Entry> {
        self.queue.pop_front()
    }

    fn pack_state(&self) -> bms_proto::PackState {
        let mut pack = self.sensing.pack.clone();
        pack.charge_mos_on = Some(self.closed.charge);
        pack.discharge_mos_on = Some(self.closed.discharge);
        pack
    }

    pub(crate) fn snapshot(&self) -> Snapshot {
        let settings = &self.orders.settings;
        let mut snapshot = Snapshot::default();
        snapshot.pack = self.pack_state();
        snapshot.remaining = self.gauge.remaining(settings);
        snapshot.full = Some(gauge::capacity(settings));
        snapshot.cycles = Some(self.gauge.count().map_or(0, |count| count.cycles.into()));
        snapshot.mode = Some(self.sensing.mode);
        snapshot.balancing = Some(self.balancing);
        snapshot.switches = Some(self.orders.switches);
        snapshot.emergency = Some(self.power.in_emergency());
        for alarm in AlarmKind::ALL.iter().filter_map(|kind| self.alarm(*kind)) {
            snapshot.raise(alarm);
        }
        snapshot
    }

    pub(crate) fn alarm(&self, kind: AlarmKind) -> Option<Alarm> {
        let settings = &self.orders.settings;
        match kind {
            AlarmKind::LeadResistance => self.leads.alarm(settings),
            AlarmKind::StorageFault => self.storage_fault.then_some(Alarm::new(kind, Severity::Warning)),
            AlarmKind::ProbesMasked => {
                let is_blind = settings.get(ids::MASKED_PROBES) != Some(0)
                    && self.sensing.pack.probes.iter().all(Option::is_none);
                is_blind.then_some(Alarm::new(kind, Severity::Warning))
            }
            AlarmKind::DefaultPassword => {
                self.orders.default_password.then_some(Alarm::new(kind, Severity::Notice))
            }
            _ => self.protections.alarm(kind, settings),
        }
    }

    pub(crate) fn leads(&self) -> Leads {
        let mut leads = Leads::default();
        leads.wired_cells = self.sensing.wired_cells;
        leads.flagged = self.leads.flagged(&self.orders.settings);
        leads.resistances = self.leads.resistances;
        leads
    }

    pub(crate) fn obey(&mut self, orders: &Orders) {
        if orders.settings.chemistry() != self.orders.settings.chemistry() {
            self.gauge.forget_level();
        }
        self.orders.clone_from(orders);
    }

    /// False if a latch stays because its cause does.
    pub(crate) fn clear_faults(&mut self) -> bool {
        self.protections.clear()
    }

    pub(crate) fn set_emergency(&mut self, on: bool) {
        if self.power.set_emergency(on, &self.orders.settings) {
            self.log(Event::Emergency(on));
        }
    }

    pub(crate) fn sleep(&mut self) {
        self.set_emergency(false);
        self.power.asleep = true;
        self.log(Event::Slept);
    }

    /// How long it has been measuring and protecting without a break, on settings that it could load.
    pub(crate) fn working_for(&self) -> Millis {
        self.working_for
    }

    pub(crate) fn is_asleep(&self) -> bool {
        self.power.asleep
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

    pub(crate) fn set_storage_fault(&mut self, failed: bool) {
        self.storage_fault = failed;
    }

    pub(crate) fn charge_count(&self) -> Option<ChargeCount> {
        self.gauge.count()
    }

    pub(crate) fn clock(&self) -> Option<UnixSeconds> {
        self.clock
    }

    pub(crate) fn running_s(&self) -> u32 {
        (self.running_ms / 1000) as u32
    }
}
