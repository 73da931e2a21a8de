//! A simulated pack with a meter in its lead.

use std::time::Duration;

use bms_proto::modbus::Request;
use bms_proto::native::{self, Command, Password, register};
use bms_proto::settings::Setting;
use bms_proto::{Alarm, AlarmKind, DeciCelsius, Milliamps, Paths, ResetCause, Scan, SensorFault, Severity};
use bms_sim::{Conditions, Fault, Options, Sensors, Simulator, Truth};

pub(crate) const TICK_S: f64 = 0.01;
pub(crate) const UNORDERED_RESETS: [ResetCause; 4] =
    [ResetCause::Watchdog, ResetCause::PowerOn, ResetCause::Software, ResetCause::Pin];

/// What truly passed, in amp-seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Passed {
    pub(crate) charge: f64,
    pub(crate) discharge: f64,
    pub(crate) through_diode: f64,
    /// The switches that were closed at any moment.
    pub(crate) closed: Paths,
}

pub(crate) struct Rig {
    pub(crate) simulator: Simulator,
    unit: u8,
    token: u16,
}

/// A new board on 23 LFP cells, with ordinary sensors.
pub(crate) fn options() -> Options {
    let mut options = Options::default();
    (options.cells, options.paced, options.clock) = (23, false, None);
    options.sensors = Sensors::TYPICAL;
    options
}

impl Rig {
    pub(crate) fn new() -> Self {
        Self::around(Simulator::new(&options()).unwrap(), 0)
    }

    /// With neither load nor charger.
    pub(crate) fn around(simulator: Simulator, address: u8) -> Self {
        let mut rig = Self { simulator, unit: native::unit_of(address), token: 0 };
        rig.world().cycling = false;
        rig.connect(0, 0);
        rig.run(0.5);
        rig
    }

    pub(crate) fn with_zero(milliamps: i32) -> Self {
        let mut rig = Self::new();
        rig.world().sensors.current_zero = Milliamps(milliamps);
        rig
    }

    pub(crate) fn world(&mut self) -> &mut Conditions {
        self.simulator.conditions()
    }

    pub(crate) fn connect(&mut self, charger_amps: i32, load_amps: i32) {
        self.world().charger = Milliamps(1000 * charger_amps);
        self.world().load = Milliamps(1000 * load_amps);
    }

    pub(crate) fn set_air(&mut self, celsius: i32) {
        self.world().temperature = DeciCelsius(10 * celsius);
    }

    pub(crate) fn fail(&mut self, fault: Fault) {
        self.world().set(fault, true);
    }

    pub(crate) fn mend(&mut self, fault: Fault) {
        self.world().set(fault, false);
    }

    /// Puts the first LFP cell where the model's curve has this voltage: over 3560 mV, or under 2500.
    pub(crate) fn set_cell(&mut self, millivolts: i32) {
        let volts = f64::from(millivolts) / 1000.0;
        self.set_cell_charge(if volts > 3.0 { 1.0 + (volts - 3.56) / 23.5 } else { (volts - 2.5) / 50.0 });
    }

    pub(crate) fn set_cell_charge(&mut self, share: f64) {
        *self.simulator.cell_charges().next().unwrap() = share;
    }

    pub(crate) fn tick(&mut self) -> Truth {
        self.simulator.advance_to(self.simulator.now() + Duration::from_millis(10));
        self.simulator.truth()
    }

    pub(crate) fn run(&mut self, seconds: f64) -> Passed {
        let mut passed = Passed::default();
        for _ in 0..(seconds / TICK_S).round() as u32 {
            let truth = self.tick();
            let amp_seconds = f64::from(truth.current.0) / 1000.0 * TICK_S;
            passed.charge += amp_seconds.max(0.0);
            passed.discharge += (-amp_seconds).max(0.0);
            passed.through_diode += if truth.in_diode { amp_seconds.abs() } else { 0.0 };
            passed.closed = passed.closed | truth.closed;
        }
        passed
    }

    pub(crate) fn closed(&self) -> Paths {
        self.simulator.truth().closed
    }

    /// The seconds until a switch opens, if one does within `most`.
    pub(crate) fn opens_within(&mut self, most: f64) -> Option<f64> {
        let ticks = (1..=(most / TICK_S) as u32).find(|_| self.tick().closed != Paths::BOTH)?;
        Some(f64::from(ticks) * TICK_S)
    }

    /// `None` if the board says nothing, or refuses.
    pub(crate) fn ask(&mut self, request: Request<'_>) -> Option<Vec<u8>> {
        self.simulator.send(&request.encode());
        self.run(0.02);
        match request.scan_answer(&self.simulator.receive()) {
            Scan::Found(Ok(data), _) => Some(data.to_vec()),
            _ => None,
        }
    }

    pub(crate) fn read(&mut self, first: u16, count: u16) -> Option<Vec<u8>> {
        self.ask(Request::read(self.unit, first, count))
    }

    /// Again if it falls into a master's round.
    pub(crate) fn insist(&mut self, request: Request<'_>) -> Option<Vec<u8>> {
        (0..20).find_map(|_| self.ask(request))
    }

    fn send(&mut self, command: &Command) {
        self.token += 1;
        self.insist(Request::write(self.unit, register::COMMAND, &command.encode(self.token))).unwrap();
    }

    pub(crate) fn order(&mut self, command: Command) {
        self.send(&Command::Login(Password::FACTORY));
        self.send(&command);
    }

    pub(crate) fn set(&mut self, values: &[(&str, i32)]) {
        self.send(&Command::Login(Password::FACTORY));
        for (key, value) in values {
            let first = native::setting_register(Setting::by_key(key).unwrap().id);
            self.insist(Request::write(self.unit, first, &value.to_be_bytes())).unwrap();
        }
        self.send(&Command::Commit { base: 0 });
    }

    pub(crate) fn trip(&mut self, kind: AlarmKind) -> Option<Alarm> {
        let block = self.read(native::alarm_register(kind), register::ALARM_STRIDE).unwrap();
        native::decode_alarm(kind, &block).unwrap().filter(|alarm| alarm.severity == Severity::Trip)
    }

    pub(crate) fn sensor_fault(&mut self) -> Option<SensorFault> {
        SensorFault::from_code(self.trip(AlarmKind::SensorFault)?.evidence?.value)
    }
}
