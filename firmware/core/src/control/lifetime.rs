//! The totals, extremes and counts that are kept for life.

use bms_proto::settings::{Field, SettingId};
use bms_proto::{Event, Extremes, Milliamps, Millis, PackState, ResetCause, Severity, Statistics};

/// A tenth of an amp-hour in milliamp-milliseconds, and a watt-hour in milliwatt-milliseconds.
const CHARGE_STEP: u64 = 100 * 3_600_000;
const ENERGY_STEP: u64 = 1000 * 3_600_000;

#[derive(Default)]
pub(super) struct Lifetime {
    pub(super) statistics: Statistics,
    /// What is too small to count yet: charge and energy in, then out.
    remainders: [[u64; 2]; 2],
}

impl Lifetime {
    pub(super) fn start(&mut self, stored: &Statistics, cause: ResetCause) {
        self.statistics.clone_from(stored);
        self.statistics.starts = stored.starts.saturating_add(1);
        self.statistics.last_reset = cause;
    }

    /// Takes measurements that can be trusted. The `latest` current has the peaks that the pack's mean lacks.
    pub(super) fn measure(&mut self, elapsed: Millis, pack: &PackState, latest: Option<Milliamps>) {
        let statistics = &mut self.statistics;
        widen(&mut statistics.cell, pack.cells.iter().copied());
        widen(&mut statistics.pack, pack.voltage);
        widen(&mut statistics.current, latest);
        widen(&mut statistics.temperature, pack.probes.iter().flatten().copied());
        widen(&mut statistics.mos_temperature, pack.mos_temperature);

        let Some((current, voltage)) = pack.current.zip(pack.voltage) else { return };
        let [inward, outward] = &mut self.remainders;
        let (charge, energy, [charge_left, energy_left]) = if current.0 > 0 {
            (&mut statistics.charge_in.0, &mut statistics.energy_in.0, inward)
        } else {
            (&mut statistics.charge_out.0, &mut statistics.energy_out.0, outward)
        };
        let moved = u64::from(current.0.unsigned_abs()) * u64::from(elapsed.0);
        add(charge, charge_left, moved, CHARGE_STEP);
        add(energy, energy_left, moved.saturating_mul(voltage.0.unsigned_abs().into()) / 1000, ENERGY_STEP);
    }

    pub(super) fn count(&mut self, event: &Event) {
        if let Event::Alarm { kind, severity, active: true, .. } = *event
            && (severity == Severity::Trip || SettingId::of(kind, Field::Trip).is_none())
            && let Some(count) = self.statistics.counts.get_mut(kind as usize)
        {
            *count = count.saturating_add(1);
        }
    }
}

fn add(total: &mut u32, remainder: &mut u64, amount: u64, step: u64) {
    *remainder = remainder.saturating_add(amount);
    if *remainder >= step {
        *total = total.saturating_add(u32::try_from(*remainder / step).unwrap_or(u32::MAX));
        *remainder %= step;
    }
}

fn widen<T: Ord + Copy>(extremes: &mut Option<Extremes<T>>, values: impl IntoIterator<Item = T>) {
    for value in values {
        let Extremes { lowest, highest } = extremes.get_or_insert(Extremes { lowest: value, highest: value });
        (*lowest, *highest) = (value.min(*lowest), value.max(*highest));
    }
}
