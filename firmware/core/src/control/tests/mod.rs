//! The controller against figures spelled out here, so that a wrong table cannot agree with itself.

mod alarms;
mod any_inputs;
mod charge;
mod charging;
mod doubt;
mod every_protection;
mod limits;
mod measuring;
mod panel;
mod pins;
mod power;
mod protections;
mod signals;
mod switching;

use bms_proto::settings::{Field, Setting, SettingId, Settings};
use bms_proto::{DeciCelsius, Milliohms, Millivolts, Mode, Paths, Permille, Resume, SensorFault};

use super::*;
use crate::store::Config;
use crate::{BalancerKind, LeadStep, TICK};

const MINUTE: u32 = 60_000;
const HOUR: u32 = 60 * MINUTE;

struct Bench {
    controller: Controller,
    inputs: Inputs,
    outputs: Outputs,
    events: Vec<Event>,
    /// Whether current stops when its switch opens, as it does unless the switch has failed.
    switches_work: bool,
    /// Only for a test of a level to the last digit. All others have [`Inputs::misread`].
    sensors_are_exact: bool,
    /// Held against the gauge and the passing of time.
    soc: Option<Permille>,
    tracker_silent: Option<Millis>,
}

impl Bench {
    fn unstarted(balancer: BalancerKind) -> Self {
        let inputs = Inputs::of_resting_pack();
        let count = ChargeCount { level: 500_000_000, ..ChargeCount::default() };
        let mut controller = Controller::default();
        let facts = BoardFacts { balancer, ..BoardFacts::default() };
        controller.load(
            &Config::factory(Settings::default()).orders,
            &facts,
            Some(count),
            &Statistics::default(),
        );
        Self {
            controller,
            inputs,
            outputs: Outputs::default(),
            events: Vec::new(),
            switches_work: true,
            sensors_are_exact: false,
            soc: None,
            tracker_silent: None,
        }
    }

    fn new() -> Self {
        let mut bench = Self::unstarted(BalancerKind::Active);
        bench.run(500);
        assert_eq!(bench.outputs.closed, Paths::BOTH);
        bench
    }

    fn exact(mut self) -> Self {
        self.sensors_are_exact = true;
        self.run(100);
        self
    }

    fn run(&mut self, ms: u32) {
        self.run_in_steps(ms, TICK);
    }

    fn run_in_steps(&mut self, ms: u32, step: Millis) {
        for _ in 0..ms / step.0 {
            let mut inputs = if self.switches_work {
                self.inputs.behind(&self.outputs)
            } else {
                self.inputs.clone().with_joined_port(&self.outputs)
            };
            if !self.sensors_are_exact {
                inputs = inputs.misread();
            }
            if let Some(soc) = self.soc {
                self.controller.gauge.set_level(soc);
            }
            if let Some(silent) = self.tracker_silent {
                self.controller.pins.tracker_silent = silent.saturating_sub(step);
            }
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

    /// A running bench with these settings, which must be valid, and a charge state held at 50 %.
    fn with(values: &[(&str, i32)]) -> Self {
        let mut bench = Self::unstarted(BalancerKind::Active);
        bench.soc = Some(Permille(500));
        bench.change(values);
        bench.run(500);
        bench
    }

    fn change(&mut self, values: &[(&str, i32)]) {
        let settings = &mut self.controller.orders.settings;
        values.iter().for_each(|(key, value)| settings.set(Setting::by_key(key).unwrap().id, *value));
        assert_eq!(settings.first_violation(), None);
    }

    /// As [`Self::run`], in one tick and one long step.
    fn pass(&mut self, ms: u32) {
        self.run(ms.min(TICK.0));
        if ms > TICK.0 {
            self.run_in_steps(ms - TICK.0, Millis(ms - TICK.0));
        }
    }

    fn cells(&mut self, mv: i32) {
        (1..=23).for_each(|number| self.cell(number, mv));
    }

    fn probes(&mut self, tenths: i32) {
        self.inputs.probes[..2].fill(Some(DeciCelsius(tenths)));
    }

    /// Returns at the tick that notices it.
    fn plug_charger(&mut self) {
        self.inputs.port_voltage = Some(Millivolts(82_000));
        self.run(310);
    }

    fn map(&mut self, pin: u8, function: PinFunction) {
        self.change(&[(&format!("pin_{pin}.function"), function as i32)]);
    }

    /// Joins a pin to ground or frees it, and lets it settle.
    fn ground(&mut self, pin: u8, is_grounded: bool) {
        let bit = 1 << (pin - 1);
        self.inputs.grounded_pins = self.inputs.grounded_pins & !bit | if is_grounded { bit } else { 0 };
        self.run(40);
    }

    fn is_high(&self, pin: u8) -> bool {
        self.outputs.high_pins >> (pin - 1) & 1 == 1
    }

    fn press(&mut self, ms: u32) {
        self.inputs.button = true;
        self.run(ms);
        self.inputs.button = false;
        self.run(100);
    }

    fn activity(&self) -> Activity {
        self.controller.activity()
    }

    /// Makes what `kind` watches read `value`. For one that has no level, 1 is its cause and 0 is none.
    fn drive(&mut self, kind: AlarmKind, value: i32) {
        use bms_proto::Watched::*;
        match (kind.watches(), kind) {
            (Some(HighestCell | LowestCell), _) => self.cell(7, value),
            (Some(CellSpread), _) => self.cell(7, 3300 - value),
            (Some(PackVoltage), _) => {
                (1..=23).for_each(|number| self.cell(number, (value + number as i32 - 1) / 23))
            }
            (Some(PortVoltage), _) => self.inputs.port_voltage = Some(Millivolts(value)),
            (Some(ChargeCurrent), _) | (_, AlarmKind::SwitchFault) => self.current(value),
            (Some(DischargeCurrent), _) => self.current(-value),
            (Some(HottestProbe | ColdestProbe), _) => self.inputs.probes[1] = Some(DeciCelsius(value)),
            (Some(Ambient), _) => self.inputs.ambient_temperature = Some(DeciCelsius(value)),
            (Some(Mosfet), _) => self.inputs.mos_temperature = Some(DeciCelsius(value)),
            (Some(Humidity), _) => self.inputs.humidity = Some(Permille(value)),
            (Some(_), _) => self.soc = Some(Permille(value)),
            (_, AlarmKind::ShortCircuit) => self.inputs.short_circuit = value == 1,
            (_, AlarmKind::SensorFault) => self.inputs.open_leads = value as u32,
            (_, AlarmKind::SettingsLost) => self.controller.orders.settings_lost = value == 1,
            (_, AlarmKind::TrackerLost) => self.tracker_silent = Some(Millis(value as u32)),
            _ => self.inputs.grounded_pins = (value as u16) << 5,
        }
    }
}
