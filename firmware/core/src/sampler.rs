//! From a sample each millisecond to one tick's current and port voltage.
//!
//! An inverter draws its current in pulses, at twice the mains frequency. One sample a tick would be in step with
//! those of 50 Hz mains, and could sit on their crest or in their trough for a minute. Ten samples span one pulse.

use bms_proto::{Milliamps, Millivolts};

use crate::Inputs;

/// The samples since the last tick.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sampler {
    count: u16,
    current_sum: i64,
    port_sum: i64,
    lowest: Milliamps,
    highest: Milliamps,
}

impl Sampler {
    /// With no samples.
    pub const fn new() -> Self {
        Self { count: 0, current_sum: 0, port_sum: 0, lowest: Milliamps(0), highest: Milliamps(0) }
    }

    /// Takes one sample. A board calls this every millisecond.
    pub fn add(&mut self, current: Milliamps, port_voltage: Millivolts) {
        if self.count == 0 || self.count == u16::MAX {
            *self = Self { lowest: current, highest: current, ..Self::new() };
        }
        self.count += 1;
        self.current_sum += i64::from(current.0);
        self.port_sum += i64::from(port_voltage.0);
        self.lowest = self.lowest.min(current);
        self.highest = self.highest.max(current);
    }

    /// Fills in the current, its ripple and the port voltage, and starts afresh. With no samples there is no reading.
    pub fn finish(&mut self, inputs: &mut Inputs) {
        let mean = |sum: i64| sum.checked_div(self.count.into()).map(|mean| mean as i32);
        inputs.current = mean(self.current_sum).map(Milliamps);
        inputs.port_voltage = mean(self.port_sum).map(Millivolts);
        inputs.ripple = Milliamps((self.highest.0.abs_diff(self.lowest.0) / 2) as i32);
        *self = Self::new();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn finished(sampler: &mut Sampler) -> (Option<i32>, i32, Option<i32>) {
        let mut inputs = Inputs::default();
        sampler.finish(&mut inputs);
        (inputs.current.map(|current| current.0), inputs.ripple.0, inputs.port_voltage.map(|port| port.0))
    }

    #[test]
    fn a_tick_gets_the_mean_and_half_the_swing_of_its_own_samples() {
        let mut sampler = Sampler::new();
        for (current, port) in [(-30_000, 75_000), (-120_000, 74_000), (-60_000, 74_800)] {
            sampler.add(Milliamps(current), Millivolts(port));
        }
        assert_eq!(finished(&mut sampler), (Some(-70_000), 45_000, Some(74_600)));
        assert_eq!(finished(&mut sampler), (None, 0, None));
        sampler.add(Milliamps(30_000), Millivolts(76_000));
        assert_eq!(finished(&mut sampler), (Some(30_000), 0, Some(76_000)));
    }

    #[test]
    fn no_samples_overflow_it() {
        let mut sampler = Sampler::new();
        for sample in [i32::MIN, i32::MAX].repeat(40_000) {
            sampler.add(Milliamps(sample), Millivolts(i32::MAX));
        }
        let (_, ripple, port) = finished(&mut sampler);
        assert_eq!((ripple, port), (i32::MAX, Some(i32::MAX)));
    }
}
