//! The pack's capacity, which scales every threshold. A log from another tool seldom states it.

use bms_proto::Snapshot;

/// So small that only a small current counts as a rest.
const FALLBACK_AH: f64 = 10.0;
/// A count is begun again after this time, before a sensor's offset has added up.
const COUNTS_FOR_MS: i64 = 12 * 3_600_000;
/// In permille: the change of the charge state that is compared with the count, and the total that proves a capacity.
const SOC_CHANGE: (i32, f64) = (50, 150.0);

#[derive(Clone, Debug, Default)]
pub(in crate::checks) struct Capacity {
    stated_ah: Option<f64>,
    /// When the unbroken count began, and its lowest and highest amp-hours.
    stretch: Option<(i64, f64, f64)>,
    /// The most that has flowed one way. The capacity is at least this.
    pub(in crate::checks) swing_ah: f64,
    /// The charge state in permille, and the count at that time.
    anchor: Option<(i32, f64)>,
    /// The amp-hours and the permille of all changes that have been compared.
    compared: (f64, f64),
}

impl Capacity {
    pub(super) fn note_stated(&mut self, snapshot: &Snapshot) {
        let stated = [snapshot.rated, snapshot.full].into_iter().flatten().find(|capacity| capacity.0 > 0);
        self.stated_ah = stated.map(|capacity| f64::from(capacity.0) / 1000.0).or(self.stated_ah);
    }

    pub(super) fn observe(&mut self, unix_ms: i64, net_ah: f64, snapshot: &Snapshot, is_gap: bool) {
        if is_gap {
            self.stretch = None;
            self.anchor = None;
        }
        self.stretch.take_if(|(begun_ms, ..)| unix_ms - *begun_ms > COUNTS_FOR_MS);
        let (_, lowest, highest) = self.stretch.get_or_insert((unix_ms, net_ah, net_ah));
        *lowest = lowest.min(net_ah);
        *highest = highest.max(net_ah);
        self.swing_ah = self.swing_ah.max(*highest - *lowest);

        let Some(soc) = snapshot.pack.soc.map(|soc| soc.0.clamp(0, 1000)) else { return };
        let (old_soc, old_ah) = *self.anchor.get_or_insert((soc, net_ah));
        if (soc - old_soc).abs() >= SOC_CHANGE.0 {
            // A board that corrects its charge state jumps.
            if (soc - old_soc).abs() < 2 * SOC_CHANGE.0 && (soc > old_soc) == (net_ah > old_ah) {
                self.compared.0 += (net_ah - old_ah).abs();
                self.compared.1 += f64::from((soc - old_soc).abs());
            }
            self.anchor = Some((soc, net_ah));
        }
    }

    /// As stated, or as the board's charge state implies.
    pub(in crate::checks) fn known_ah(&self) -> Option<f64> {
        let implied = (self.compared.1 >= SOC_CHANGE.1).then(|| 1000.0 * self.compared.0 / self.compared.1);
        self.stated_ah.or(implied.filter(|amp_hours| *amp_hours >= 0.1))
    }

    /// Where it is not known, this errs on the small side.
    pub(in crate::checks) fn amp_hours(&self) -> f64 {
        self.known_ah().unwrap_or(self.swing_ah.max(FALLBACK_AH))
    }
}
