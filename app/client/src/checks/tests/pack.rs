//! A light model of a pack and its board, with steps as long as the sampling interval.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use bms_proto::settings::{Settings, ids};
use bms_proto::{
    Balancing, Chemistry, DeciCelsius, Identity, MilliampHours, Milliamps, Milliohms, Millivolts, Permille,
    Snapshot,
};
use fastrand::Rng;

use super::logger::Logger;
use crate::checks::curve::Curve;
use crate::checks::visit::Clock;
use crate::checks::{Diagnosis, Visit};
use crate::model::settings::Sheet;
use crate::recording::LogFacts;
use crate::{Protocol, Sample};

/// Nickel cells in cars are flatter in the middle than the checks assume, and turn steep at a higher voltage.
#[rustfmt::skip]
const CAR_CELL: Curve = Curve(&[
    (-2.0, 2000.0), (0.0, 2900.0), (3.0, 3300.0), (6.0, 3430.0), (10.0, 3470.0), (20.0, 3550.0), (30.0, 3605.0),
    (45.0, 3650.0), (55.0, 3710.0), (65.0, 3810.0), (80.0, 3960.0), (100.0, 4180.0), (110.0, 4600.0),
]);

pub(super) struct Cell {
    percent: f64,
    pub(super) capacity_ah: f64,
    pub(super) milliohms: f64,
    /// A loose joint has a new resistance up to this each time that the load comes on.
    pub(super) loose_milliohms: f64,
    joint_milliohms: f64,
    pub(super) leak_percent_a_day: f64,
    polarisation_mv: f64,
    pub(super) input_error_mv: f64,
}

#[derive(Clone, Copy)]
pub(super) enum ProbeFault {
    Offset(f64),
    Open,
    Stuck,
    Jumpy,
    Lost,
}

pub(super) struct Pack {
    pub(super) rng: Rng,
    pub(super) chemistry: Chemistry,
    pub(super) capacity_ah: f64,
    pub(super) cells: Vec<Cell>,
    /// Each probe's place, in kelvin from the pack's mean.
    pub(super) probes: Vec<f64>,
    pub(super) bad_probe: Option<(usize, ProbeFault)>,
    /// The cell whose lead is intermittent, and by how many millivolts.
    pub(super) bad_lead: Option<(usize, f64)>,
    pub(super) offset_amps: f64,
    pub(super) settings: Settings,
    /// The next snapshot; what the model does not write stays as it is set.
    pub(super) snapshot: Snapshot,
    pub(super) visit: Visit,
    pub(super) logger: Logger,
    /// Millivolts for each tenth of a percent, from -2 %. It is not the curve that the checks assume.
    curve: Vec<f64>,
    hysteresis_mv: f64,
    direction: f64,
    celsius: (f64, f64),
    noise_mv: f64,
    step_mv: f64,
    gain: f64,
    ripple: f64,
    bleeds: bool,
    amps: f64,
    seconds: f64,
}

pub(super) fn within(rng: &mut Rng, range: Range<f64>) -> f64 {
    range.start + rng.f64() * (range.end - range.start)
}

impl Pack {
    /// A sound pack, balanced when full.
    pub(super) fn new(seed: u64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let chemistry = Chemistry::ALL[seed as usize % 3];
        let (count, capacity_ah) =
            (rng.usize(4..=32), [20.0, 50.0, 100.0, 200.0, 280.0, 400.0][rng.usize(..6)]);
        let (milliohms, start) = (within(rng, 35.0..100.0) / capacity_ah, within(rng, 45.0..80.0));
        let (aged, spread) = (within(rng, 0.88..1.05), within(rng, 0.3..1.0));
        let cells = (0..count).map(|_| {
            let size = 1.0 + spread * within(rng, -0.03..0.03);
            Cell {
                percent: 100.0 - (100.0 - start) / size + spread * within(rng, -1.0..1.0),
                capacity_ah: capacity_ah * aged * size,
                milliohms: milliohms * (1.0 + spread * within(rng, -0.2..0.2)),
                loose_milliohms: 0.0,
                joint_milliohms: 0.0,
                leak_percent_a_day: within(rng, 0.02..0.1),
                polarisation_mv: 0.0,
                input_error_mv: within(rng, -2.0..2.0),
            }
        });
        let cells: Vec<Cell> = cells.collect();
        let (warp, shift_mv) = (within(rng, -3.0..3.0), within(rng, -8.0..8.0));
        let curve = (-20..=1040).map(|tenths| f64::from(tenths) / 10.0).map(|percent| {
            let percent = percent + warp * (PI * percent / 100.0).sin();
            let is_other = chemistry == Chemistry::Nmc && seed % 2 == 1;
            if is_other { &CAR_CELL } else { Curve::of(chemistry) }.millivolts(percent) + shift_mv
        });

        let mut settings = Settings::default();
        settings.set(ids::CELL_COUNT, count as i32);
        settings.apply_preset(chemistry);
        // As on other makes.
        if rng.bool() {
            settings.set(ids::CHEMISTRY, Settings::ABSENT);
        }
        let mut snapshot = Snapshot::default();
        (snapshot.rated, snapshot.alarms) =
            (Some(MilliampHours(capacity_ah as i32 * 1000)), Some(Default::default()));
        (snapshot.pack.charge_mos_on, snapshot.pack.discharge_mos_on) = (Some(true), Some(true));
        if rng.bool() {
            let usual = rng.i32(40..350);
            snapshot.leads =
                (0..count as i32).map(|lead| Some(Milliohms(usual + 2 * lead + rng.i32(-15..15)))).collect();
        }
        let sample = Sample::new(Protocol::Native, Some(0), Identity::default(), Snapshot::default());
        let clock = Clock::Ahead(rng.i64(-60..60));
        Self {
            chemistry,
            capacity_ah,
            cells,
            probes: (0..rng.usize(1..=6)).map(|_| within(rng, -2.5..2.5)).collect(),
            bad_probe: None,
            bad_lead: None,
            offset_amps: within(rng, -0.1..0.1),
            settings,
            snapshot,
            visit: Visit { sample: Some(sample), history: Some(Vec::new()), clock, ..Visit::default() },
            logger: Logger::new(seed),
            curve: curve.collect(),
            hysteresis_mv: within(rng, 0.0..if chemistry == Chemistry::Lfp { 12.0 } else { 5.0 }),
            direction: 0.0,
            celsius: (within(rng, 5.0..38.0), within(rng, 3.0..6.0)),
            noise_mv: within(rng, 0.3..2.0),
            step_mv: [1.0, 1.0, 2.0, 5.0][rng.usize(..4)],
            gain: within(rng, 0.99..1.01),
            ripple: within(rng, 0.0..0.03),
            bleeds: rng.bool(),
            amps: 0.0,
            seconds: 1.79e9 + within(rng, 0.0..86_400.0),
            rng: rng.fork(),
        }
    }

    pub(super) fn within(&mut self, range: Range<f64>) -> f64 {
        within(&mut self.rng, range)
    }

    pub(super) fn any_cell(&mut self) -> usize {
        self.rng.usize(..self.cells.len())
    }

    pub(super) fn shrink(&mut self, index: usize, share: f64) {
        let cell = &mut self.cells[index];
        (cell.capacity_ah, cell.percent) = (cell.capacity_ah * share, 100.0 - (100.0 - cell.percent) / share);
    }

    pub(super) fn shift(&mut self, index: usize, percent: f64) {
        self.cells[index].percent += percent;
    }

    /// The lowest, mean and highest charge state.
    fn percents(&self) -> (f64, f64, f64) {
        let (mut lowest, mut sum, mut highest) = (f64::MAX, 0.0, f64::MIN);
        for cell in &self.cells {
            (lowest, sum, highest) =
                (lowest.min(cell.percent), sum + cell.percent, highest.max(cell.percent));
        }
        (lowest, sum / self.cells.len() as f64, highest)
    }

    /// Passes `rate` capacities an hour for `seconds`, and takes a sample.
    pub(super) fn step(&mut self, rate: f64, seconds: f64) {
        let (seconds, pulse) = (self.logger.pause(seconds), self.logger.pulse(self.cells.len()));
        let (before, amps) = (self.amps, rate * self.capacity_ah);
        (self.amps, self.seconds) = (amps, self.seconds + seconds);
        let celsius = self.celsius.0 + self.celsius.1 * (TAU * self.seconds / 43_200.0).sin();
        let (cold, settled) = (((25.0 - celsius) / 30.0).exp(), 1.0 - (-seconds / 90.0).exp());
        self.direction = (self.direction + rate * seconds / 180.0).clamp(-1.0, 1.0);
        // The board reads its cells one by one, and its current before or after: some of them miss a change.
        let (rng, count) = (&mut self.rng, self.cells.len());
        let late = if rng.bool() { rng.usize(..=count) } else { 0 };
        let [for_cells, for_sensor] = [(); 2].map(|()| 1.0 + self.ripple * (2.0 * rng.f64() - 1.0));
        let flicker = self.bad_lead.filter(|_| rng.f64() < 0.04);
        let (pack, mut bled) = (&mut self.snapshot.pack, 0);
        pack.cells.clear();
        for (index, cell) in self.cells.iter_mut().enumerate() {
            let is_bled = self.bleeds && cell.percent > 99.0;
            bled |= u32::from(is_bled) << index;
            let own_amps = amps - if is_bled { 0.06 } else { 0.0 };
            cell.percent +=
                seconds * (own_amps / 36.0 / cell.capacity_ah - cell.leak_percent_a_day / 86_400.0);
            cell.polarisation_mv += (amps * cell.milliohms * cold - cell.polarisation_mv) * settled;
            if before == 0.0 && amps != 0.0 {
                cell.joint_milliohms = cell.loose_milliohms * rng.f64().powi(2);
            }
            let place = (cell.percent.clamp(-2.0, 103.8) + 2.0) * 10.0;
            let (below, above) = (self.curve[place as usize], self.curve[place as usize + 1]);
            let pulse =
                pulse.as_ref().filter(|(cells, _)| cells.contains(&index)).map_or(0.0, |(_, rate)| *rate);
            let seen_amps = for_cells * if index < late { before } else { amps } + pulse * self.capacity_ah;
            let lead_mv = match flicker {
                Some((lead, millivolts)) if lead == index => -millivolts,
                Some((lead, millivolts)) if lead + 1 == index => millivolts,
                _ => 0.0,
            };
            let millivolts = below
                + (above - below) * place.fract()
                + self.direction * self.hysteresis_mv
                + cell.polarisation_mv
                + seen_amps * (cell.milliohms * cold + cell.joint_milliohms)
                + cell.input_error_mv
                + lead_mv
                + self.noise_mv * 2.45 * (rng.f64() - rng.f64());
            pack.cells.push(Millivolts(((millivolts / self.step_mv).round() * self.step_mv) as i32)).unwrap();
        }
        let sensed = for_sensor * if late == 0 && rng.u8(..4) == 0 { before } else { amps };
        let sensed = sensed * self.gain + self.offset_amps + 0.05 * (rng.f64() - rng.f64());
        pack.current = Some(Milliamps((sensed * 100.0).round() as i32 * 10));
        pack.voltage = pack.sum_of_cells();
        pack.soc = self.visit.log.is_none().then(|| Permille((self.cells[0].percent * 10.0) as i32));
        self.snapshot.balancing = Some(Balancing::of_cells(bled, None));
        self.read_probes(celsius);
        self.visit.examination.observe((self.seconds * 1000.0) as i64, &self.logger.write(&self.snapshot));
    }

    fn read_probes(&mut self, celsius: f64) {
        self.snapshot.pack.probes.clear();
        for (index, place) in self.probes.iter().enumerate() {
            let true_reading = celsius + place + 0.2 * (self.rng.f64() - self.rng.f64());
            let reading = match self.bad_probe.filter(|(bad, _)| *bad == index).map(|(_, fault)| fault) {
                Some(ProbeFault::Offset(kelvin)) => Some(true_reading + kelvin),
                Some(ProbeFault::Open) => Some(-40.0),
                Some(ProbeFault::Stuck) => Some(self.celsius.0),
                Some(ProbeFault::Jumpy) if self.rng.f64() < 0.04 => Some(true_reading - 15.0),
                Some(ProbeFault::Lost) if self.visit.examination.samples() > 50 => None,
                _ => Some(true_reading),
            };
            self.snapshot
                .pack
                .probes
                .push(reading.map(|it| DeciCelsius((it * 10.0).round() as i32)))
                .unwrap();
        }
    }

    pub(super) fn hold(&mut self, rate: f64, seconds: f64, interval: f64) {
        (0..(seconds / interval).ceil() as usize).for_each(|_| self.step(rate, interval));
    }

    /// Until the first cell is full, and then a rest.
    pub(super) fn charge(&mut self) {
        let (rate, interval) = (self.within(0.2..0.5), self.within(60.0..150.0));
        while let room @ 0.4.. = 100.0 - self.percents().2 {
            self.step(rate.min(room * 8.0 / interval), interval);
        }
        let rest = self.within(900.0..2400.0);
        self.hold(0.0, rest, interval);
    }

    /// Under a steady, a switched or a wandering load down to 15 to 30 %, or until a cell is empty, and then a rest.
    pub(super) fn discharge(&mut self) {
        let (rate, interval, end) =
            (self.within(0.15..0.5), self.within(60.0..150.0), self.within(15.0..30.0));
        let (pattern, mut share) = (self.rng.u8(..3), 1.0);
        while matches!(self.percents(), (lowest, mean, _) if lowest > 5.0 && mean > end) {
            share = match pattern {
                1 if self.rng.u8(..8) == 0 => [0.0, 0.3, 1.0, 1.5][self.rng.usize(..4)],
                2 => (share + self.within(-0.3..0.3)).clamp(0.2, 1.6),
                _ => share,
            };
            self.step(-rate * share, interval);
        }
        let rest = self.within(900.0..2400.0);
        self.hold(0.0, rest, interval);
    }

    /// A steady load until the first cell is empty, as a tester draws it: the log ends with no rest.
    pub(super) fn empty(&mut self, rate: f64, interval: f64) {
        while self.percents().0 > 0.5 {
            self.step(-rate, interval);
        }
    }

    /// A load that is another at every sample, as in a vehicle, so that there is no clean step.
    pub(super) fn drive(&mut self, samples: usize) {
        let interval = self.within(10.0..60.0);
        for _ in 0..samples {
            let rate = self.within(-0.5..0.5) + if self.percents().1 > 55.0 { -0.1 } else { 0.1 };
            self.step(rate, interval);
        }
    }

    /// As in another tool's log, which has no settings and may not state the capacity.
    pub(super) fn as_imported(&mut self) {
        self.visit.log = Some(LogFacts::default());
        self.settings = Settings::empty();
        self.snapshot.leads.clear();
        self.snapshot.rated.take_if(|_| self.rng.bool());
    }

    pub(super) fn cycle(&mut self) {
        self.charge();
        self.discharge();
    }

    /// Unrecorded days, at the end of which the pack is at about 50 %.
    pub(super) fn leave(&mut self, days: f64) {
        let charged = (50.0 - self.percents().1) * self.capacity_ah;
        for cell in &mut self.cells {
            cell.percent += charged / cell.capacity_ah - days * cell.leak_percent_a_day;
        }
        self.wait(days * 86_400.0);
    }

    /// A gap in which nothing happens.
    pub(super) fn wait(&mut self, seconds: f64) {
        self.seconds += seconds;
    }

    /// What a technician does: a load or charger of 0.2 to 0.6 C, on and off 10 to 15 times.
    pub(super) fn switch_a_load(&mut self) {
        let rate = self.within(0.2..0.6) * if self.rng.u8(..4) == 0 { 1.0 } else { -1.0 };
        let interval = self.within(0.7..1.5);
        self.hold(0.0, 10.0, interval);
        for _ in 0..self.rng.usize(10..=15) {
            self.hold(rate, 10.0, interval);
            self.hold(0.0, 10.0, interval);
        }
    }

    /// The four seconds of `bmsctl diagnose`, on a pack that has been under this load for a while.
    pub(super) fn glance(&mut self, rate: f64) {
        let earlier = std::mem::take(&mut self.visit.examination);
        self.hold(rate, 180.0, 60.0);
        self.visit.examination = earlier;
        self.hold(rate, 4.0, 0.25);
    }

    pub(super) fn diagnose(&mut self) -> Diagnosis {
        let wired =
            self.visit.settings.as_ref().map_or(Some(self.cells.len() as u8), |sheet| sheet.wired_cells);
        self.visit.settings = Some(Sheet::native(&self.settings, 0, wired));
        self.visit.diagnose()
    }
}
