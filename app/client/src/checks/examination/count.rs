//! The charge that has flowed.

use std::ops::Range;

use bms_proto::{Chemistry, Snapshot};

use super::Frame;

/// Where a cell of each chemistry spends most of its charge, in millivolts.
const BANDS: [(Chemistry, Range<i32>); 3] =
    [(Chemistry::Lfp, 3150..3450), (Chemistry::Nmc, 3550..4300), (Chemistry::Lto, 2000..2750)];
/// What a cold cell drops at one capacity an hour, which can take it into another band.
const MOST_DROP_MV: f64 = 400.0;
const BIN_MV: i32 = 20;
/// Under any load, LFP moves the middle half of its charge within so many millivolts, somewhere in this range.
const PLATEAU: (i32, Range<i32>) = (130, 2850..3500);
/// For a balancer that does not state its current.
const BLEED_AMPS: f64 = 0.2;

/// Totals since the first snapshot, in amp-hours.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::checks) struct Totals {
    pub(in crate::checks) net: f64,
    /// Both directions added up.
    pub(in crate::checks) throughput: f64,
    /// What may have flowed in the gaps.
    pub(in crate::checks) unseen: f64,
    /// The variance that comes from not knowing when the current changed between two samples.
    pub(in crate::checks) sampling_variance: f64,
    /// The most that the balancer can have moved one cell.
    pub(in crate::checks) balanced: f64,
}

#[derive(Clone, Debug, Default)]
pub(in crate::checks) struct Count {
    pub(in crate::checks) totals: Totals,
    pub(in crate::checks) last: Option<Frame>,
    /// The readings with both switches open, when no current can flow: how many, and their sum in amps.
    pub(in crate::checks) while_open: (u64, f64),
    was_open: u8,
    /// The median cell's highest voltage.
    pub(in crate::checks) highest_mv: i32,
    /// The band that the cells are in, and the lowest and highest count since they entered it.
    stay: Option<(usize, f64, f64)>,
    /// For each band, the most charge that has moved in one stay.
    moved: [f64; 3],
    /// The amp-hours out and in, by the median cell's voltage.
    by_voltage: [Vec<f64>; 2],
}

impl Count {
    /// `previous` is absent after a gap.
    pub(super) fn observe(
        &mut self,
        previous: Option<&Frame>,
        frame: &Frame,
        snapshot: &Snapshot,
        capacity_ah: f64,
    ) {
        let hours =
            self.last.as_ref().map_or(0.0, |last| last.unix_ms.abs_diff(frame.unix_ms) as f64 / 3.6e6);
        if let Some(previous) = previous {
            let charge = (previous.amps + frame.amps) / 2.0 * hours;
            self.totals.net += charge;
            self.totals.throughput += charge.abs();
            self.totals.sampling_variance += ((frame.amps - previous.amps) * hours).powi(2) / 12.0;
            let bin = (frame.median_mv / BIN_MV) as usize;
            let by_voltage = &mut self.by_voltage[usize::from(charge > 0.0)];
            by_voltage.resize(by_voltage.len().max(bin + 1), 0.0);
            by_voltage[bin] += charge.abs();
            if let Some(balancing) = snapshot.balancing.filter(|balancing| balancing.active) {
                let amps = balancing.current.map_or(0.0, |current| f64::from(current.0).abs() / 1000.0);
                self.totals.balanced += amps.max(BLEED_AMPS) * hours;
            }
        } else {
            self.totals.unseen += capacity_ah * hours;
            self.stay = None;
            self.was_open = 0;
        }
        self.note_switches(previous, snapshot);
        self.note_band(frame, capacity_ah);
        self.last = Some(frame.clone());
    }

    fn note_switches(&mut self, previous: Option<&Frame>, snapshot: &Snapshot) {
        let is_bypassed =
            snapshot.activity.as_ref().is_some_and(|it| it.limiter || it.precharging || it.heater);
        let is_open =
            (snapshot.pack.charge_mos_on, snapshot.pack.discharge_mos_on) == (Some(false), Some(false));
        self.was_open = if is_open && !is_bypassed { self.was_open.saturating_add(1) } else { 0 };
        // Only a reading with open switches before and after it is sure to have been taken with them open.
        if let Some(previous) = previous.filter(|_| self.was_open >= 3) {
            self.while_open = (self.while_open.0 + 1, self.while_open.1 + previous.amps);
        }
    }

    fn note_band(&mut self, frame: &Frame, capacity_ah: f64) {
        self.highest_mv = self.highest_mv.max(frame.median_mv);
        let resting_mv = f64::from(frame.median_mv) - MOST_DROP_MV * frame.amps / capacity_ah;
        let holds =
            |band: &Range<i32>| band.contains(&frame.median_mv) && band.contains(&(resting_mv as i32));
        let net = self.totals.net;
        self.stay = BANDS.iter().position(|(_, band)| holds(band)).map(|band| {
            let (_, lowest, highest) = self.stay.filter(|stay| stay.0 == band).unwrap_or((band, net, net));
            self.moved[band] = self.moved[band].max(highest.max(net) - lowest.min(net));
            (band, lowest.min(net), highest.max(net))
        });
    }

    /// The most amp-hours that have moved while the cells stayed at the voltages of this chemistry.
    pub(in crate::checks) fn moved_as(&self, chemistry: Chemistry) -> f64 {
        BANDS.iter().position(|(of, _)| *of == chemistry).map_or(0.0, |band| self.moved[band])
    }

    /// Whether the charge has flowed on LFP's plateau, which a heavy load takes out of that chemistry's band.
    pub(in crate::checks) fn has_plateau(&self) -> bool {
        let [out, into] = &self.by_voltage;
        is_plateau(if total(out) > total(into) { out } else { into })
    }

    /// Whether a charge has run along that plateau, and then on past LFP's limit.
    pub(in crate::checks) fn has_overshot_plateau(&self) -> bool {
        let [_, into] = &self.by_voltage;
        let bin = |millivolts: i32| ((millivolts / BIN_MV) as usize).min(into.len());
        let (plateau, beyond) = (&into[bin(3300)..bin(3440)], &into[bin(3600)..]);
        let is_unbroken = 2 * beyond.iter().filter(|charge| **charge > 0.0).count() > beyond.len();
        // NMC takes about as much charge for each millivolt in both places.
        into.len() > bin(3900)
            && is_unbroken
            && total(plateau) / plateau.len() as f64 > 4.0 * total(beyond) / beyond.len() as f64
    }

    /// The chemistry at whose voltages the cells are now.
    pub(in crate::checks) fn looks_like(&self) -> Option<Chemistry> {
        self.stay.map(|(band, ..)| BANDS[band].0)
    }
}

fn total(bins: &[f64]) -> f64 {
    bins.iter().sum()
}

fn is_plateau(bins: &[f64]) -> bool {
    let [low, high] = [0.25, 0.75].map(|share| {
        let mut left = share * total(bins);
        let passes = |charge: &f64| {
            left -= charge;
            left <= 0.0
        };
        bins.iter().position(passes).unwrap_or(0) as i32 * BIN_MV
    });
    high - low <= PLATEAU.0 && PLATEAU.1.contains(&low) && PLATEAU.1.contains(&high)
}
