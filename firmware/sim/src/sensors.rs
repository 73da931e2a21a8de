//! The board's sensors: what they make of the pack's true state.

use std::f64::consts::TAU;

use bms_firmware::{Inputs, Sampler, TICK};
use bms_proto::{DeciCelsius, Milliamps, Millis, Millivolts, PartsPerMillion};

use crate::{Conditions, Fault};

/// What [`Fault::ShiftedCurrent`] adds.
const SHIFT_AMPS: f64 = -45.0;

/// The errors of a board's sensors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sensors {
    /// What the current reads when none flows.
    pub current_zero: Milliamps,
    /// How much too large it reads.
    pub current_gain: PartsPerMillion,
    /// Each sample of it is off by up to this.
    pub current_noise: Milliamps,
    /// How much too large the port's voltage reads.
    pub port_gain: PartsPerMillion,
    /// Each sample of it is off by up to this.
    pub port_noise: Millivolts,
    /// Each cell reads up to this much off, by an amount of its own.
    pub cell_error: Millivolts,
    /// Every probe reads this much too warm.
    pub probe_error: DeciCelsius,
    /// The zero and both gains drift to their opposites and back in this time.
    pub drift_period: Option<Millis>,
    /// Whether the cells are read only every 40 ms, as on the reference board.
    pub slow_cells: bool,
}

impl Sensors {
    /// None, but for a flutter of the last digit.
    pub const EXACT: Self = Self {
        current_zero: Milliamps(0),
        current_gain: PartsPerMillion(0),
        current_noise: Milliamps(0),
        port_gain: PartsPerMillion(0),
        port_noise: Millivolts(0),
        cell_error: Millivolts(0),
        probe_error: DeciCelsius(0),
        drift_period: None,
        slow_cells: false,
    };
    /// An ordinary board that nobody has calibrated.
    pub const TYPICAL: Self = Self {
        current_zero: Milliamps(700),
        current_gain: PartsPerMillion(15_000),
        current_noise: Milliamps(200),
        port_gain: PartsPerMillion(7000),
        port_noise: Millivolts(60),
        cell_error: Millivolts(2),
        probe_error: DeciCelsius(3),
        drift_period: None,
        slow_cells: true,
    };
    /// As far off as the firmware allows for, drifting from one end to the other in ten minutes.
    pub const WORST: Self = Self {
        current_zero: Milliamps(2000),
        current_gain: PartsPerMillion(50_000),
        current_noise: Milliamps(500),
        port_gain: PartsPerMillion(20_000),
        port_noise: Millivolts(200),
        cell_error: Millivolts(5),
        probe_error: DeciCelsius(10),
        drift_period: Some(Millis(1_200_000)),
        slow_cells: true,
    };
}

impl std::str::FromStr for Sensors {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.to_ascii_lowercase().as_str() {
            "exact" => Ok(Self::EXACT),
            "typical" => Ok(Self::TYPICAL),
            "worst" => Ok(Self::WORST),
            _ => Err("expected one of exact, typical, worst"),
        }
    }
}

/// The pack's means over one tick.
pub(crate) struct Signals<'a> {
    pub(crate) amps: f64,
    pub(crate) port_volts: f64,
    /// Between the cells' own voltage and the port, which turn ripple into volts.
    pub(crate) port_ohms: f64,
    /// Each cell's volts with no current, and its ohms.
    pub(crate) cells: &'a [(f64, f64)],
    pub(crate) probes_celsius: [f64; 4],
    pub(crate) mos_celsius: f64,
    pub(crate) air_celsius: f64,
}

/// The converters, which sample each millisecond.
pub(crate) struct FrontEnd {
    noise: fastrand::Rng,
    ticks: u64,
    /// In turns.
    ripple_phase: f64,
    /// Each cell's share of [`Sensors::cell_error`], from -1 to 1.
    cell_errors: Vec<f64>,
    /// What a stuck sensor repeats.
    last: Inputs,
}

impl FrontEnd {
    pub(crate) fn new(cell_count: u8, seed: u64) -> Self {
        let mut noise = fastrand::Rng::with_seed(seed);
        let cell_errors = (0..cell_count).map(|_| noise.f64() * 2.0 - 1.0).collect();
        Self { ticks: 0, ripple_phase: noise.f64(), cell_errors, noise, last: Inputs::default() }
    }

    pub(crate) fn read(&mut self, signals: &Signals<'_>, conditions: &Conditions) -> Inputs {
        self.ticks += 1;
        let mut inputs = Inputs::default();
        let last_amps = self.sample(signals, conditions, &mut inputs);
        self.read_cells(signals, last_amps, conditions, &mut inputs);

        let error = f64::from(conditions.sensors.probe_error.0) / 10.0;
        let celsius = |degrees: f64| Some(DeciCelsius(((degrees + error) * 10.0).round() as i32));
        if !conditions.has(Fault::LostProbes) {
            inputs.probes[..4].copy_from_slice(&signals.probes_celsius.map(celsius));
        }
        inputs.mos_temperature = celsius(signals.mos_celsius);
        inputs.ambient_temperature = celsius(signals.air_celsius);
        if conditions.has(Fault::LostProbe) {
            inputs.probes[1] = None;
        }

        if conditions.has(Fault::StuckProbe) {
            inputs.probes[1] = self.last.probes[1];
        }
        if conditions.has(Fault::StuckCurrent) {
            inputs.current = self.last.current;
            inputs.ripple = Milliamps(0);
        }
        if conditions.has(Fault::StuckPort) {
            inputs.port_voltage = self.last.port_voltage;
        }
        self.last = inputs.clone();
        inputs
    }

    /// Fills in the current and the port. Returns the true current at the last sample.
    fn sample(&mut self, signals: &Signals<'_>, conditions: &Conditions, inputs: &mut Inputs) -> f64 {
        let sensors = &conditions.sensors;
        let drift = sensors.drift_period.map_or(1.0, |period| {
            (TAU * (self.ticks * u64::from(TICK.0)) as f64 / f64::from(period.0.max(1))).cos()
        });
        let gain = |error: PartsPerMillion| 1.0 + drift * f64::from(error.0) / 1e6;
        let (mut current_gain, port_gain) = (gain(sensors.current_gain), gain(sensors.port_gain));
        let mut zero_amps = drift * units(sensors.current_zero.0);
        if conditions.has(Fault::Uncalibrated) {
            current_gain *= 1.03;
            zero_amps += 0.3;
        }
        if conditions.has(Fault::ShiftedCurrent) {
            zero_amps += SHIFT_AMPS;
        }
        let flutter = if signals.amps == 0.0 { 0.0 } else { self.up_to(0.03) };

        let swing = signals.amps * units(conditions.ripple.0);
        let is_steady = swing == 0.0 && sensors.current_noise.0 == 0 && sensors.port_noise.0 == 0;
        let (mut sampler, mut amps) = (Sampler::new(), signals.amps);
        for _ in 0..if is_steady { 1 } else { TICK.0 } {
            if swing != 0.0 {
                self.ripple_phase += 2.0 * f64::from(conditions.mains_millihertz) / 1e6;
                amps = signals.amps + swing * (TAU * self.ripple_phase).sin();
            }
            let current =
                amps * current_gain + zero_amps + flutter + self.up_to(units(sensors.current_noise.0));
            let port = (signals.port_volts + (amps - signals.amps) * signals.port_ohms) * port_gain
                + self.up_to(units(sensors.port_noise.0));
            sampler.add(Milliamps((current * 1000.0) as i32), millivolts(port.max(0.0)));
        }
        sampler.finish(inputs);
        amps
    }

    /// The monitors take one instant, wherever in the ripple that is.
    fn read_cells(&mut self, signals: &Signals<'_>, amps: f64, conditions: &Conditions, inputs: &mut Inputs) {
        let sensors = &conditions.sensors;
        let is_due = !sensors.slow_cells || self.ticks % 4 == 1;
        if !is_due || conditions.has(Fault::DeadMonitor) {
            return;
        }
        let gain = if conditions.has(Fault::Uncalibrated) { 1.004 } else { 1.0 };
        let readings = inputs.cells.insert(Default::default());
        for (index, (volts, ohms)) in signals.cells.iter().enumerate() {
            let error = self.cell_errors[index] * units(sensors.cell_error.0) + self.up_to(0.0003);
            readings[index] = millivolts((volts + amps * ohms) * gain + error);
        }
    }

    fn up_to(&mut self, most: f64) -> f64 {
        (self.noise.f64() * 2.0 - 1.0) * most
    }
}

pub(crate) fn units(thousandths: i32) -> f64 {
    f64::from(thousandths) / 1000.0
}

pub(crate) fn millivolts(volts: f64) -> Millivolts {
    Millivolts((volts * 1000.0 + 0.5) as i32)
}
