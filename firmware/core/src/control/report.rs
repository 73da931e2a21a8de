//! The controller's state as the outside sees it.

use bms_proto::native::Leads;
use bms_proto::settings::ids;
use bms_proto::{
    Activity, Alarm, AlarmKind, Display, Event, PackState, Record, Severity, Snapshot, Statistics,
    UnixSeconds,
};

use super::sensing::Direction;
use super::{ChargeCount, Controller, gauge};

impl Controller {
    /// What the text display must show. Composing it takes a while, so a board asks a few times a second.
    pub fn display(&self) -> Display {
        if self.power.is_asleep() { Display::default() } else { self.pager.render(&self.snapshot()) }
    }

    /// The charging stage, the limits and the outputs.
    pub fn activity(&self) -> Activity {
        self.activity
    }

    /// `event` with the time and the pack as they are now.
    pub(super) fn record(&self, event: Event) -> [u8; Record::LENGTH] {
        let mut record = Record::new(0, event, self.pack_state());
        record.time = self.clock;
        record.running_s = Some(self.running_s());
        record.encode()
    }

    fn pack_state(&self) -> PackState {
        let mut pack = self.sensing.pack.clone();
        pack.charge_mos_on = Some(self.switches.closed.charge);
        pack.discharge_mos_on = Some(self.switches.closed.discharge);
        pack
    }

    pub(crate) fn snapshot(&self) -> Snapshot {
        let settings = &self.orders.settings;
        let mut snapshot = Snapshot::default();
        snapshot.pack = self.pack_state();
        snapshot.remaining = self.gauge.remaining(settings);
        snapshot.full = Some(self.gauge.full(settings));
        snapshot.rated = Some(gauge::capacity(settings));
        snapshot.health = self.gauge.health();
        snapshot.soc_uncertainty = self.gauge.uncertainty();
        snapshot.cycles = Some(self.gauge.count().map_or(0, |count| count.cycles.into()));
        snapshot.mode = Some(self.sensing.mode);
        snapshot.balancing = Some(self.balancing);
        snapshot.switches = Some(self.orders.switches);
        snapshot.emergency = Some(self.power.in_emergency());
        snapshot.activity = Some(self.activity);
        self.alarms().for_each(|alarm| snapshot.raise(alarm));
        snapshot
    }

    pub(super) fn alarms(&self) -> impl Iterator<Item = Alarm> {
        AlarmKind::ALL.iter().filter_map(|kind| self.alarm(*kind))
    }

    pub(crate) fn alarm(&self, kind: AlarmKind) -> Option<Alarm> {
        let settings = &self.orders.settings;
        match kind {
            AlarmKind::LeadResistance => self.leads.alarm(settings),
            AlarmKind::PackLost => self.lost_packs_alarm(),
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

    pub(crate) fn statistics(&self) -> Statistics {
        let mut statistics = self.lifetime.statistics.clone();
        statistics.running_s = self.running_s();
        statistics
    }

    /// How long it has been measuring and protecting without a break, on settings that it could load.
    pub(crate) fn working_for(&self) -> bms_proto::Millis {
        self.working_for
    }

    pub(crate) fn is_asleep(&self) -> bool {
        self.power.is_asleep()
    }

    pub(crate) fn is_charging(&self) -> bool {
        self.sensing.flows(Direction::In)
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
