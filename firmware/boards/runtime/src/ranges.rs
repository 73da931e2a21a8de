//! One shunt read through two amplifiers: a fine range for small currents, and a coarse one for all.

use bms_firmware::{Inputs, Sampler};
use bms_proto::{Milliamps, Millivolts};

/// Clear of the fine amplifier's rails.
const FINE_UP_TO: i32 = 75_000;
/// 20 mV of the coarse range. A tenth of the reading comes on top, for both gains.
const AGREE_WITHIN: u32 = 10_000;

/// A [`Sampler`] that also tells when the two ranges disagree.
#[derive(Clone, Copy, Debug, Default)]
pub struct TwoRanges {
    sampler: Sampler,
    /// The samples that disagree, less those that agree. One that leaves its rail late is no fault.
    disputes: i16,
}

impl TwoRanges {
    /// With no samples.
    pub const fn new() -> Self {
        Self { sampler: Sampler::new(), disputes: 0 }
    }

    /// As [`Sampler::add`].
    pub fn add(&mut self, fine: Milliamps, coarse: Milliamps, port_voltage: Millivolts) {
        let [fine_part, coarse_part] = [fine, coarse].map(|range| range.0.clamp(-FINE_UP_TO, FINE_UP_TO));
        let is_disputed = fine_part.abs_diff(coarse_part) > AGREE_WITHIN + fine_part.unsigned_abs() / 10;
        // Either may be the broken one, and the larger is the safer to believe.
        let takes_fine = if is_disputed {
            fine.0.unsigned_abs() > coarse.0.unsigned_abs()
        } else {
            fine_part.abs() < FINE_UP_TO
        };
        self.sampler.add(if takes_fine { fine } else { coarse }, port_voltage);
        self.disputes = self.disputes.saturating_add(if is_disputed { 1 } else { -1 });
    }

    /// As [`Sampler::finish`].
    pub fn finish(&mut self, inputs: &mut Inputs) {
        self.sampler.finish(inputs);
        inputs.current_disputed = self.disputes > 0;
        self.disputes = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Amps in, and amps out.
    fn tick(ranges: &mut TwoRanges, samples: &[(i32, i32)]) -> (i32, bool) {
        for (fine, coarse) in samples {
            ranges.add(Milliamps(1000 * fine), Milliamps(1000 * coarse), Millivolts(0));
        }
        let mut inputs = Inputs::default();
        ranges.finish(&mut inputs);
        (inputs.current.unwrap().0 / 1000, inputs.current_disputed)
    }

    #[test]
    fn the_fine_range_counts_until_its_rail_and_either_one_stuck_is_a_dispute() {
        let mut ranges = TwoRanges::new();
        for (fine, coarse, expected) in [
            (0, 10, (0, false)),
            (-50, -65, (-50, false)),
            (74, 80, (74, false)),
            (82, 400, (400, false)),
            (0, 11, (11, true)),
            (0, -300, (-300, true)),
            (-40, 0, (-40, true)),
            (82, 0, (82, true)),
            (82, -400, (-400, true)),
        ] {
            assert_eq!(tick(&mut ranges, &[(fine, coarse)]), expected, "{fine} A and {coarse} A");
        }
    }

    #[test]
    fn an_amplifier_that_leaves_its_rail_late_is_no_dispute() {
        assert!(!tick(&mut TwoRanges::new(), &[(82, 20), (20, 20)]).1);
    }
}
