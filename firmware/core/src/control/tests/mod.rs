//! The controller against figures spelled out here, so that a wrong table cannot agree with itself.

mod any_inputs;
mod charge;
mod protections;

use bms_proto::settings::{Field, SettingId, Settings};
use bms_proto::{DeciCelsius, Milliohms, Millivolts, Mode, Permille, Resume, SensorFault};

use super::*;
use crate::store::Config;
use crate::{BalancerKind, LeadStep, TICK};

struct Bench {
    controller: Controller,
    inputs: Inputs,
    outputs: Outputs,
    events: Vec<Event>,
    /// Whether current stops when its switch opens, as it does unless the switch has failed.
    switches_work: bool,
}

impl Bench {
    fn unstarted(balancer: BalancerKind) -> Self {
        let inputs = Inputs {
            cells: Some(core::array::from_fn(|index| Millivolts(if index < 23 { 3300 } else { 0 }))),
            current: Some(Milliamps(0)),
            port_voltage: Some(Millivolts(0)),
            probes: [Some(DeciCelsius(250)), Some(DeciCelsius(250)), None, None, None, None],
            mos_temperature: Some(DeciCelsius(250)),
            ambient_temperature: Some(DeciCelsius(250)),
            ..Inputs::default()
        };
        let count = ChargeCount { level: 500_000_000, ..ChargeCount::default() };
        let mut controller = Controller::default();
        let facts = BoardFacts { balancer, ..BoardFacts::default() };
        controller.load(
            &Config::factory(Settings::default()).orders,
            &facts,
            Some(count),
            &Statistics::default(),
        );
        Self { controller, inputs, outputs: Outputs::default(), events: Vec::new(), switches_work: true }
    }

    fn new() -> Self {
        let mut bench = Self::unstarted(BalancerKind::Active);
        bench.run(500);
        assert_eq!(bench.outputs.closed, Paths::BOTH);
        bench
    }

    fn run(&mut self, ms: u32) {
        self.run_in_steps(ms, TICK);
    }

    fn run_in_steps(&mut self, ms: u32, step: Millis) {
        for _ in 0..ms / step.0 {
            let mut inputs = self.inputs.clone();
            let closed = self.outputs.closed;
            let flows = |current: Milliamps| if current.0 > 0 { closed.charge } else { closed.discharge };
            inputs.current = inputs
                .current
                .map(|current| if flows(current) || !self.switches_work { current } else { Milliamps(0) });
            if let (BalanceDrive::TestLead(cell), None) = (self.outputs.balance, inputs.lead_step) {
                let (own_fall, neighbour_rise) = (Millivolts(100), Millivolts(50));
                inputs.lead_step =
                    Some(LeadStep { cell, current: Milliamps(1000), own_fall, neighbour_rise });
            }
            self.outputs = self.controller.tick(step, &inputs);
            while let Some(record) = self.controller.next_record() {
                self.events.push(Record::decode(&record).unwrap().event);
            }
        }
    }

    fn set(&mut self, kind: AlarmKind, field: Field, value: i32) {
        self.controller.orders.settings.set(SettingId::of(kind, field).unwrap(), value);
    }

    fn cell(&mut self, number: usize, mv: i32) {
        self.inputs.cells.as_mut().unwrap()[number - 1] = Millivolts(mv);
    }

    fn current(&mut self, ma: i32) {
        self.inputs.current = Some(Milliamps(ma));
    }

    fn severity(&self, kind: AlarmKind) -> Option<Severity> {
        self.controller.alarm(kind).map(|alarm| alarm.severity)
    }

    fn is_tripped(&self, kind: AlarmKind) -> bool {
        self.severity(kind) == Some(Severity::Trip)
    }

    /// Makes what `kind` watches read `value`.
    fn drive(&mut self, kind: AlarmKind, value: i32) {
        use bms_proto::Watched::*;
        match kind.watches().unwrap() {
            HighestCell | LowestCell => self.cell(7, value),
            CellSpread => self.cell(7, 3300 - value),
            PackVoltage => (1..=23).for_each(|number| self.cell(number, (value + number as i32 - 1) / 23)),
            PortVoltage => self.inputs.port_voltage = Some(Millivolts(value)),
            ChargeCurrent => self.current(value),
            DischargeCurrent => self.current(-value),
            HottestProbe | ColdestProbe => self.inputs.probes[1] = Some(DeciCelsius(value)),
            Ambient => self.inputs.ambient_temperature = Some(DeciCelsius(value)),
            Mosfet => self.inputs.mos_temperature = Some(DeciCelsius(value)),
            _ => self.controller.set_charge_state(Permille(value)),
        }
    }

    /// A bench on which only `kind` acts, and releases by level alone.
    fn isolating(kind: AlarmKind) -> Self {
        let mut bench = Self::new();
        for &other in AlarmKind::ALL {
            for (field, value) in
                [(Field::Enabled, (other == kind).into()), (Field::ReleaseSoc, 1000), (Field::Retry, 0)]
            {
                if SettingId::of(other, field).is_some() {
                    bench.set(other, field, value);
                }
            }
        }
        bench
    }
}
