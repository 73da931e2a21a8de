//! The gauge on a modelled pack that differs from its own idea of one.

mod any_inputs;
mod counting;
mod drift;
mod learning;
mod load;
mod misfit;
mod pack;
mod restart;

use bms_proto::{DeciCelsius, Milliamps, Millivolts};

use self::pack::Pack;
use super::*;
use crate::store::Checkpoint;

/// A gauge with its pack, its current sensor and its flash.
struct Rig {
    gauge: Gauge,
    pack: Pack,
    sensing: Sensing,
    settings: Settings,
    /// In C.
    sensor_offset: f64,
    sensor_gain: f64,
    step: Millis,
    seconds: f64,
    saved: Option<Checkpoint>,
    saves: u32,
}

impl Rig {
    /// A board that finds the right level in flash, and has learned nothing.
    fn new(chemistry: Chemistry, rated_ah: f64, level: f64) -> Self {
        let mut settings = Settings::default();
        settings.apply_preset(chemistry);
        settings.set(ids::CAPACITY, (rated_ah * 1000.0) as i32);
        let pack = Pack::new(chemistry, rated_ah, level);
        let stored = ChargeCount { level: (pack.level() * 1e9) as u32, ..ChargeCount::default() };
        Self {
            gauge: Gauge::new(Some(stored)),
            pack,
            sensing: Sensing::default(),
            settings,
            sensor_offset: 0.0,
            sensor_gain: 1.0,
            step: Millis(1000),
            seconds: 0.0,
            saved: None,
            saves: 0,
        }
    }

    /// One step at `rate`, in C.
    fn pass(&mut self, rate: f64) {
        let seconds = f64::from(self.step.0) / 1000.0;
        self.seconds += seconds;
        let volts = self.pack.pass(rate, seconds);
        let pack = &mut self.sensing.pack;
        pack.cells = volts.iter().map(|volts| Millivolts((volts * 1000.0).round() as i32)).collect();
        pack.probes = [Some(DeciCelsius((self.pack.celsius * 10.0) as i32))].into_iter().collect();
        let amps = (rate * self.sensor_gain + self.sensor_offset) * self.pack.rated_ah;
        pack.current = Some(Milliamps((amps * 1000.0).round() as i32));
        self.gauge.update(self.step, &self.sensing, &self.settings);

        let checkpoint = self.gauge.count().map(|count| Checkpoint { count, running_s: self.seconds as u32 });
        if checkpoint.is_some_and(|checkpoint| self.saved.is_none_or(|saved| checkpoint.outdates(&saved))) {
            (self.saved, self.saves) = (checkpoint, self.saves + 1);
        }
    }

    /// Returns the most that the figure moved in one step, in points.
    fn run(&mut self, rate: f64, seconds: f64) -> f64 {
        let until = self.seconds + seconds;
        self.run_until(rate, |rig| rig.seconds >= until)
    }

    fn run_until(&mut self, rate: f64, is_done: impl Fn(&Self) -> bool) -> f64 {
        let mut largest_move = 0.0f64;
        while !is_done(self) {
            let before = self.percent();
            self.pass(rate);
            largest_move = largest_move.max((self.percent() - before).abs());
        }
        largest_move
    }

    fn cut_power(&mut self) {
        self.gauge = Gauge::new(Some(Checkpoint::decode(&self.saved.unwrap().encode()).unwrap().count));
    }

    fn percent(&self) -> f64 {
        f64::from(self.gauge.level().unwrap().0) / 10.0
    }

    /// In points.
    fn error(&self) -> f64 {
        (self.percent() - self.pack.level() * 100.0).abs()
    }

    fn is_confident(&self) -> bool {
        self.gauge.uncertainty().unwrap() <= Permille(50)
    }
}
