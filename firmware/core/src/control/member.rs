//! The controller as one pack of a bank, and as an inverter's battery.

use bms_proto::LimitReason::{Asleep, Input, Protection, SwitchOff};
use bms_proto::inverter::{Battery, Located};
use bms_proto::native::bank::Summary;
use bms_proto::settings::ids;
use bms_proto::{
    Alarm, AlarmKind, ChargeStage, CurrentLimit, DeciCelsius, Event, Evidence, Extremes, Millivolts, Paths,
    Severity, Watched,
};

use super::chain::Predecessor;
use super::{Controller, SleepCause, gauge};

/// A full pack waits for the others while its highest cell is no further than this over the charge voltage.
const CAN_WAIT_WITHIN: Millivolts = Millivolts(20);

impl Controller {
    pub(crate) fn summary(&self, address: u8) -> Summary {
        let (pack, settings, activity) = (&self.sensing.pack, &self.orders.settings, &self.activity);
        fn located<T>(
            reading: Option<bms_proto::Reading>,
            unit: fn(i32) -> T,
            otherwise: T,
            pack: u8,
        ) -> Located<T> {
            let number = reading.and_then(|reading| reading.number).unwrap_or(0);
            Located { value: reading.map_or(otherwise, |reading| unit(reading.value)), pack, number }
        }
        let mos_temperature = pack.mos_temperature.unwrap_or_default();
        let cell = |watched| located(pack.reading(watched), Millivolts, Millivolts(0), address);
        let probe = |watched| located(pack.reading(watched), DeciCelsius, mos_temperature, address);
        let (count, sum) = pack
            .probes
            .iter()
            .flatten()
            .fold((0, 0i32), |(count, sum), probe| (count + 1, sum.saturating_add(probe.0)));
        let bits = |severity| {
            let alarms = self.alarms().filter(|alarm| alarm.severity == severity);
            alarms.fold(0, |bits, alarm| bits | 1u32.unbounded_shl(alarm.kind as u32))
        };
        let (highest, is_full) = (
            cell(Watched::HighestCell),
            matches!(activity.stage, Some(ChargeStage::Float | ChargeStage::Finished)),
        );
        let (closed, limits) = (self.switches.closed, activity.limits.unwrap_or_default());
        // A switch that is closed only to spare its body diode opens as soon as the current turns.
        let is_allowed = |limit: CurrentLimit| {
            !matches!(limit.reason, None | Some(Protection | SwitchOff | Input | Asleep))
        };
        Summary {
            is_measured: self.sensing.is_sound() && activity.limits.is_some() && pack.soc.is_some(),
            conducts: Paths {
                charge: (closed.charge || activity.limiter) && is_allowed(limits.charge),
                discharge: closed.discharge && is_allowed(limits.discharge),
            },
            is_full,
            can_wait: is_full
                && Some(highest.value.0 - CAN_WAIT_WITHIN.0) <= settings.get(ids::CHARGE_VOLTAGE),
            voltage: pack.voltage.unwrap_or_default(),
            current: pack.current.unwrap_or_default(),
            soc: pack.soc.unwrap_or_default(),
            limits,
            cells: Extremes { lowest: cell(Watched::LowestCell), highest },
            probes: Extremes { lowest: probe(Watched::ColdestProbe), highest: probe(Watched::HottestProbe) },
            temperature: sum.checked_div(count).map_or(mos_temperature, DeciCelsius),
            mos_temperature,
            full: self.gauge.full(settings),
            rated: gauge::capacity(settings),
            cycles: self.gauge.count().map_or(0, |count| count.cycles.into()),
            alarms: [Severity::Warning, Severity::Trip].map(bits),
            energy: [self.lifetime.statistics.energy_in, self.lifetime.statistics.energy_out],
        }
    }

    /// Fills in what only the pack that speaks for a bank can say.
    pub(crate) fn describe_cells(&self, battery: &mut Battery) {
        let pack = &self.sensing.pack;
        if self.sensing.is_sound() {
            battery.cells = heapless::Vec::from_slice(&pack.cells).unwrap_or_default();
        }
        battery.probes = core::array::from_fn(|index| pack.probes.get(index).copied().flatten());
        (battery.ambient_temperature, battery.balancing) = (pack.ambient_temperature, self.balancing.cells);
        (battery.heater, battery.limiter) = (self.activity.heater, self.activity.limiter);
        battery.chemistry = self.orders.settings.chemistry();
    }

    /// Takes the address to pass along the chain, and returns what comes along it.
    pub(crate) fn follow_chain(&mut self, own: Option<Option<u8>>) -> Option<Predecessor> {
        self.chain.own = own;
        self.chain.predecessor
    }

    pub(crate) fn sleep_cause(&self) -> Option<SleepCause> {
        self.power.asleep
    }

    pub(crate) fn wake(&mut self) {
        self.power.asleep = None;
        self.log(Event::Woke);
    }

    pub(crate) fn set_can_charger(&mut self, is_present: bool) {
        self.has_can_charger = is_present;
    }

    pub(crate) fn set_lost_packs(&mut self, lost: u16) {
        let before = core::mem::replace(&mut self.lost_packs, lost);
        if (lost & !before != 0) || (lost == 0 && before != 0) {
            let (kind, severity) = (AlarmKind::PackLost, Severity::Warning);
            self.log(Event::Alarm {
                kind,
                severity,
                active: lost != 0,
                evidence: self.lost_packs_alarm().and_then(|alarm| alarm.evidence),
            });
        }
    }

    /// Its value has a bit for each lost address.
    pub(super) fn lost_packs_alarm(&self) -> Option<Alarm> {
        let mut alarm = Alarm::new(AlarmKind::PackLost, Severity::Warning);
        alarm.evidence = Some(Evidence { number: None, value: self.lost_packs.into(), limit: 0 });
        (self.lost_packs != 0).then_some(alarm)
    }
}
