//! The replies about the present: live values (42), status (44) and a slave's summary (5A).

use bms_proto::settings::{Field, Settings};
use bms_proto::{AlarmKind, Milliamps, Mode, SensorFault, Snapshot, Watched, WattHours};

use super::events::{self, Events};
use super::frame::Info;
use super::measurements::{probe, sockets, state, value};

const TOO_LOW: u8 = 0x01;
const TOO_HIGH: u8 = 0x02;
const FAULTY: u8 = 0xF0;
const STRONG_CURRENT_MA: i32 = 3000;

/// The board at one moment.
pub(super) struct Present<'a> {
    pub(super) address: u8,
    pub(super) cells: usize,
    pub(super) now: &'a Snapshot,
    pub(super) settings: &'a Settings,
    pub(super) has_clock: bool,
}

impl Present<'_> {
    pub(super) fn values(&self, drift: Milliamps, energy: [WattHours; 2], info: &mut Info) {
        let pack = &self.now.pack;
        info.bytes(&[0, self.address, self.cells as u8]);
        info.cells(pack, self.cells);
        info.bytes(&[sockets(pack, self.cells).len() as u8 + 2]);
        info.temperatures(pack, self.cells);
        info.flow(self.now);
        info.bytes(&[10]);
        info.gauge(self.now);
        info.signed(drift.0);
        info.signed(pack.current.filter(|_| self.mode() == Mode::Standby).unwrap_or_default().0);
        energy.into_iter().for_each(|energy| info.word((energy.0 / 100) as i32));
    }

    pub(super) fn status(&self, info: &mut Info) {
        use Watched::*;
        let pack = &self.now.pack;
        let (open_lead, lost_probe) =
            (self.faulty(SensorFault::OpenLead), self.faulty(SensorFault::ProbeLost));
        let of_many = |watched, index: usize, value: Option<i32>, faulty: u32| match value {
            _ if faulty >> (index % 32) & 1 == 1 => FAULTY,
            Some(value) => self.level(watched, Some((index as u8 + 1, value))),
            None => 0,
        };
        info.bytes(&[0, self.address, self.cells as u8]);
        for index in 0..self.cells {
            let cell = pack.cells.get(index).map(|cell| cell.0);
            info.bytes(&[of_many([HighestCell, LowestCell], index, cell, open_lead)]);
        }
        let sockets = sockets(pack, self.cells);
        info.bytes(&[sockets.len() as u8 + 2]);
        for socket in sockets {
            info.bytes(&[of_many([HottestProbe, ColdestProbe], socket, probe(pack, socket), lost_probe)]);
        }
        for watched in [[Ambient; 2], [Mosfet; 2], [ChargeCurrent, DischargeCurrent], [PackVoltage; 2]] {
            info.bytes(&[self.level(watched, None)]);
        }
        let ([e1, e2, e3, e4, e5, e6, e7, e8], state) = (self.events(), state(self.mode()));
        let [b1, b2, b3, b4] = self.now.balancing.unwrap_or_default().cells.to_le_bytes();
        let [o1, o2, o3, o4] = open_lead.to_le_bytes();
        info.bytes(&[20, e1, e2, e3, e4, e5, e6, self.outputs(), b1, b2, state, o1, o2, e7, e8]);
        // Cells beyond 16 have no published place, so they take spare bytes. BatteryMonitor shows the last byte.
        info.bytes(&[b3, b4, o3, o4, 0, state]);
    }

    pub(super) fn summary(&self, info: &mut Info) {
        let pack = &self.now.pack;
        info.bytes(&[0, 1]);
        info.word(value(pack, Watched::HighestCell));
        info.word(value(pack, Watched::LowestCell));
        for watched in [Watched::HottestProbe, Watched::ColdestProbe] {
            info.temperature(pack.reading(watched).map(|reading| reading.value));
        }
        info.flow(self.now);
        info.tens(self.now.full.unwrap_or_default().0);
        info.word(value(pack, Watched::StateOfCharge));
        info.tens(value(pack, Watched::PortVoltage));
        let [e1, e2, e3, e4, e5, e6, e7, e8] = self.events();
        let is_strong = |watched| u8::from(value(pack, watched) > STRONG_CURRENT_MA);
        let state = state(self.mode())
            | is_strong(Watched::DischargeCurrent) << 6
            | is_strong(Watched::ChargeCurrent) << 7;
        let balancing = u8::from(self.now.balancing.is_some_and(|balancing| balancing.active));
        // A Seplos slave normally sets the top bit of event 8.
        info.bytes(&[e1, e2, e3, e4, e5, e6, self.outputs(), e7 | balancing, e8 | 0x80, state]);
    }

    fn mode(&self) -> Mode {
        self.now.mode.unwrap_or_default()
    }

    fn events(&self) -> [u8; 8] {
        let mut events = Events::default();
        self.now.active_alarms().iter().for_each(|alarm| events.raise(alarm));
        if self.now.activity.is_some_and(|activity| activity.heater) {
            events.set(events::HEATING);
        }
        if !self.has_clock {
            events.set(events::CLOCK_NOT_SET);
        }
        events.0
    }

    fn outputs(&self) -> u8 {
        let (pack, activity) = (&self.now.pack, self.now.activity.unwrap_or_default());
        u8::from(pack.discharge_mos_on == Some(true))
            | u8::from(pack.charge_mos_on == Some(true)) << 1
            | u8::from(activity.limiter) << 2
            | u8::from(activity.heater) << 3
    }

    /// The cell or probe that has this fault, as a mask.
    fn faulty(&self, cause: SensorFault) -> u32 {
        let evidence = self.now.alarm(AlarmKind::SensorFault).and_then(|alarm| alarm.evidence);
        let number =
            evidence.filter(|evidence| evidence.value == cause as i32).and_then(|found| found.number);
        number.and_then(|number| 1u32.checked_shl(number.checked_sub(1)?.into())).unwrap_or(0)
    }

    /// Follows the alarms, so that a level never contradicts the event bits. Of several cells or probes, given as
    /// number and value, it marks the worst and all that are past the warning.
    fn level(&self, watched: [Watched; 2], one_of_many: Option<(u8, i32)>) -> u8 {
        let applies = |kind: &AlarmKind| {
            let Some(watched) = kind.watches().filter(|its| watched.contains(its)) else { return false };
            one_of_many.is_none_or(|(number, value)| {
                self.now.pack.reading(watched).is_some_and(|worst| worst.number == Some(number))
                    || self.settings.field(*kind, Field::Warn).is_some_and(|warn| kind.is_beyond(value, warn))
            })
        };
        let kind = self.now.active_alarms().iter().map(|alarm| alarm.kind).find(applies);
        kind.map_or(0, |kind| if kind.is_low_limit() { TOO_LOW } else { TOO_HIGH })
    }
}
