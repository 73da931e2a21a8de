//! The state of charge, the capacity and the cycle count.
//!
//! The method is coulomb counting, corrected by the open-circuit voltage. Counting is exact over minutes, but drifts
//! with the current sensor's offset. The voltage does not drift, but a load distorts it, and on the LFP plateau it
//! says almost nothing. Each makes up for the other:
//!
//! 1. On every tick, the [`Counter`] adds the current to the figure that is shown.
//! 2. Once a second, the [`Circuit`] fits an equivalent circuit to the cells, and finds their open-circuit voltage.
//! 3. [`Evidence`] looks that voltage up on the chemistry's curve, and gives the range of levels that fit it.
//! 4. The [`Fusion`] keeps one estimate by counting alone and one within that range, and weighs them by their variances.
//! 5. The figure glides towards the result, so that the user never sees it jump.
//!
//! A *level* is a state of charge from 0 to 1. A *lead* is how far an estimate lies above the figure shown, and a
//! *margin* is how far it may be off. A *rate* is a current in C, that is, over the rated capacity.
//! `docs/charge-state.md` has the results on measured cells.

mod capacity;
mod circuit;
mod count;
mod curve;
mod estimate;
mod evidence;
mod fusion;
mod kalman;
mod plain_count;
mod single_cell;
#[cfg(test)]
mod tests;
mod window;

use bms_proto::settings::{Field, Settings, ids};
use bms_proto::{AlarmKind, Chemistry, MilliampHours, Millis, PackState, Permille};

use self::capacity::CapacityMeter;
use self::circuit::Circuit;
use self::count::Counter;
pub(crate) use self::count::{ChargeCount, Learned};
use self::curve::Curve;
use self::evidence::{End, Evidence, Hysteresis};
use self::fusion::Fusion;
use self::kalman::{Bounded, lag, within};
pub use self::single_cell::{CellGauge, ChargeEstimate};
use self::window::{Sample, Window};
use super::sensing::Sensing;

/// The most that a correction moves the figure in a second, as a share of the capacity.
const GLIDE_PER_S: f32 = 0.001;
/// At an end, the figure closes in with this time constant.
const END_GLIDE_S: f32 = 3.0;
/// The over-voltage trip is released by the figure, which must therefore say full before the cell relaxes.
const TRIP_GLIDE_PER_S: f32 = 1.0;
/// After the user sets the level, the gauge only counts for this long, and ignores the voltage.
const HAND_HOLDS_FOR: Millis = Millis(30 * 60_000);

#[derive(Default)]
pub(super) struct Gauge {
    counter: Counter,
    known: bool,
    /// The chemistry and rated capacity, once seen.
    cells: Option<(Option<Chemistry>, MilliampHours)>,
    window: Window,
    circuit: Circuit,
    hysteresis: Hysteresis,
    fusion: Fusion,
    meter: CapacityMeter,
    /// The end that the cells are at.
    end: Option<End>,
    /// The end that the figure has yet to reach.
    heading_for: Option<End>,
    hand_holds_for: Millis,
}

/// The capacity on the cells' label.
pub(super) fn capacity(settings: &Settings) -> MilliampHours {
    MilliampHours(settings.get(ids::CAPACITY).unwrap_or(0).max(1))
}

impl Gauge {
    pub(super) fn new(stored: Option<ChargeCount>) -> Self {
        let count = stored.unwrap_or_default();
        let counter = Counter::new(count);
        Self {
            fusion: Fusion::restore(&count.learned, counter.share()),
            counter,
            known: stored.is_some(),
            hand_holds_for: if count.learned.margin == Learned::SET_BY_HAND {
                HAND_HOLDS_FOR
            } else {
                Millis(0)
            },
            ..Self::default()
        }
    }

    pub(super) fn update(
        &mut self,
        elapsed: Millis,
        sensing: &Sensing,
        settings: &Settings,
    ) -> Option<Permille> {
        if sensing.is_sound() {
            return self.measure(elapsed, &sensing.pack, settings);
        }
        // Emergency mode passes real current with a sensor lost. Anything less is taken for offset.
        if sensing.flow.direction.is_some() {
            self.count_charge(elapsed, &sensing.pack, settings);
        }
        self.level()
    }

    fn measure(&mut self, elapsed: Millis, pack: &PackState, settings: &Settings) -> Option<Permille> {
        self.notice_other_cells(settings);
        let overflow = self.count_charge(elapsed, pack, settings);
        self.fusion.add_lead(overflow);
        self.hand_holds_for = self.hand_holds_for.saturating_sub(elapsed);
        let is_first = !self.known || self.circuit.age_s == 0.0;
        let window = &mut self.window;
        if let Some(sample) =
            pack.current.and_then(|current| window.add(elapsed, current, pack, capacity(settings), is_first))
        {
            self.estimate(&sample, settings);
        }
        self.glide(elapsed, pack, settings);
        self.level()
    }

    fn count_charge(&mut self, elapsed: Millis, pack: &PackState, settings: &Settings) -> f32 {
        let cycle = Permille(settings.get(ids::CYCLE_SHARE).unwrap_or(1000));
        self.counter.pass(pack.current.unwrap_or_default(), elapsed, self.full(settings), cycle)
    }

    fn estimate(&mut self, sample: &Sample, settings: &Settings) {
        let rated_mah = capacity(settings).0 as f32;
        let per_rated = rated_mah / self.full(settings).0 as f32;
        let counted = within(sample.rate * sample.hours() * per_rated, -1.0, 1.0);
        self.fusion.count(counted, sample, per_rated);

        let curve = Curve::of(settings.chemistry());
        let resting = self.circuit.step(sample, sample.rate - self.fusion.offset().0, curve);
        self.hysteresis.pass(self.circuit.recent_rate(), sample.hours());
        let evidence = Evidence::new(sample, resting, curve, settings);
        if !self.known {
            self.known = true;
            self.counter.set(Permille((evidence.first_guess() * 1000.0 + 0.5) as i32));
            self.fusion.start_from_voltage(curve.has_plateau);
        }
        let shown = self.counter.share();
        let level = within(shown + self.fusion.lead(), 0.0, 1.0);
        let levels = evidence.levels(&self.hysteresis, self.fusion.curve_level(shown));
        let is_held = self.hand_holds_for > Millis(0);
        let end_before = self.end;
        self.end = evidence.end(level);
        // The first reading alone is too little to call an end on.
        let end = if self.circuit.age_s > sample.seconds { self.end } else { None };
        match end {
            Some(end) if !is_held || end_before != Some(end) => self.arrive(end),
            _ if is_held => {}
            _ => self.fusion.weigh(shown, levels, counted, sample, self.circuit.age_s),
        }
        if !is_held {
            self.fusion.learn_offset(sample, self.circuit.recent_rate(), self.circuit.age_s);
        }

        if let Some((share, run)) = self.meter.step(sample, &levels, end, self.fusion.offset()) {
            self.counter.count.learned.capacity_mah = (share * rated_mah) as u32;
            self.fusion.near_end();
            self.fusion.recalibrate(shown, run.offset, run.offset_margin);
        }
    }

    fn arrive(&mut self, end: End) {
        self.fusion.arrive(end.level(), self.counter.share());
        self.heading_for = Some(end);
        self.hand_holds_for = Millis(0);
    }

    fn glide(&mut self, elapsed: Millis, pack: &PackState, settings: &Settings) {
        let shown = self.counter.share();
        let lead = within(self.fusion.lead(), -shown, 1.0 - shown);
        let trip_mv = settings.field(AlarmKind::CellHigh, Field::Trip).unwrap_or(i32::MAX);
        let seconds = elapsed.0 as f32 / 1000.0;
        let most = match self.heading_for {
            Some(End::Full) if pack.cells.iter().any(|cell| cell.0 >= trip_mv) => TRIP_GLIDE_PER_S * seconds,
            Some(_) => (lead.abs() * lag(seconds, END_GLIDE_S)).at_least(3.0 * GLIDE_PER_S * seconds),
            None => GLIDE_PER_S * seconds,
        };
        let step = within(lead, -most, most);
        self.counter.shift(step);
        self.fusion.add_lead(-step);
        if lead.abs() <= most {
            self.heading_for = None;
        }
    }

    /// Drops what was learned of cells of another chemistry or rating.
    fn notice_other_cells(&mut self, settings: &Settings) {
        let cells @ (chemistry, rated) = (settings.chemistry(), capacity(settings));
        if self.cells == Some(cells) {
            return;
        }
        // A power cut may come between a change of settings and the next checkpoint, so that says which it is for.
        let tag = ((rated.0 % 251 + chemistry.map_or(0, |chemistry| chemistry as i32) * 83) % 251 + 1) as u8;
        let count = self.counter.count;
        if self.cells.is_some() || ![0, tag].contains(&count.learned.cells_tag) {
            let known = self.known && self.cells.is_none_or(|(before, _)| before == chemistry);
            *self = Self { known, ..Self::new(Some(ChargeCount { learned: Learned::default(), ..count })) };
        }
        self.cells = Some(cells);
        self.counter.count.learned.cells_tag = tag;
    }

    /// Takes the user's word for the level.
    pub(super) fn set_level(&mut self, soc: Permille) {
        self.counter.set(soc);
        self.fusion.set_by_hand(self.counter.share());
        self.known = true;
        self.heading_for = None;
        self.hand_holds_for = HAND_HOLDS_FOR;
    }

    /// The charging stages have found the pack full.
    pub(super) fn mark_full(&mut self) {
        if !self.known {
            self.counter.set(Permille(1000));
        }
        self.known = true;
        self.arrive(End::Full);
    }

    /// Takes a capacity that the user has measured.
    pub(super) fn set_full_capacity(&mut self, full: MilliampHours, settings: &Settings) {
        self.notice_other_cells(settings);
        self.counter.count.learned.capacity_mah = full.0.clamp(0, Learned::MOST_CAPACITY_MAH) as u32;
        let (offset, offset_margin) = self.fusion.offset();
        self.fusion.recalibrate(self.counter.share(), offset, offset_margin);
    }

    /// The capacity as learned.
    pub(super) fn full(&self, settings: &Settings) -> MilliampHours {
        self.learned_capacity().unwrap_or_else(|| capacity(settings))
    }

    fn learned_capacity(&self) -> Option<MilliampHours> {
        i32::try_from(self.counter.count.learned.capacity_mah).ok().filter(|mah| *mah > 0).map(MilliampHours)
    }

    /// The learned capacity over the rated one, once it has been learned.
    pub(super) fn health(&self) -> Option<Permille> {
        let (full, (_, rated)) = self.learned_capacity().zip(self.cells)?;
        Some(Permille((full.0 as f32 / rated.0 as f32 * 1000.0 + 0.5) as i32))
    }

    /// How far the figure may be from the truth.
    pub(super) fn uncertainty(&self) -> Option<Permille> {
        self.known.then(|| Permille((self.fusion.uncertainty() * 1000.0 + 0.5) as i32))
    }

    /// Starts again from the cells' voltage.
    pub(super) fn forget_level(&mut self) {
        self.known = false;
        self.hand_holds_for = Millis(0);
        self.circuit = Circuit::default();
    }

    fn level(&self) -> Option<Permille> {
        self.known.then(|| self.counter.permille())
    }

    pub(super) fn count(&self) -> Option<ChargeCount> {
        let Learned { capacity_mah, cells_tag, .. } = self.counter.count.learned;
        let mut learned = Learned { capacity_mah, cells_tag, ..self.fusion.store() };
        if self.hand_holds_for > Millis(0) {
            learned.margin = Learned::SET_BY_HAND;
        }
        self.known.then_some(ChargeCount { learned, ..self.counter.count })
    }

    pub(super) fn remaining(&self, settings: &Settings) -> Option<MilliampHours> {
        self.known.then(|| self.counter.part_of(self.full(settings)))
    }
}
