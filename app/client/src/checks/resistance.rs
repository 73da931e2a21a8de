//! Resistance from load steps, or from all samples. A cell's reading includes a bus bar and its joints, so only their behaviour tells
//! them apart: a cell's resistance is steady, and a loose joint's comes and goes.

use bms_proto::Chemistry;

use super::curve::Curve;
use super::examination::{Examination, Frame, Regression, Step, is_witnessed};
use super::{Finding, Severity, Verdict, moment, number, quantile};
use crate::tr;

/// A resistance is high from this much over the median cell's, and dangerous from that.
const HIGH: f64 = 0.5;
const DANGEROUS: f64 = 4.0;
/// No board's readings are taken to be steadier than this.
const LEAST_NOISE_MV: f64 = 2.0;
/// A board that reads in steps of 5 mV can err by nearly this much in a difference.
const ROUNDING_MV: f64 = 8.0;
/// How many times the noise an effect must be.
const SURE: f64 = 5.0;
const STEPS_FOR_JOINTS: usize = 8;
/// The regression takes the place of the steps if it rests on this many times as many moves.
const OUTWEIGHS: u64 = 10;
/// A cell whose slope is so many times its neighbours' is judged by the size of its moves too.
const OVER_NEIGHBOURS: f64 = 1.25;
const LEAST_BLOCKS: usize = 8;

/// How far one cell's resistance is over the median cell's, as a share of that.
#[derive(Clone, Copy, Default)]
pub(super) struct Excess {
    usual: f64,
    /// In the best and in the worst fifth of the steps.
    best: f64,
    worst: f64,
    steps: usize,
}

impl Excess {
    pub(super) fn worst_excess(self) -> f64 {
        self.usual.abs().max(self.worst)
    }
}

pub(super) struct Resistances {
    pub(super) cells: Vec<Excess>,
    pub(super) typical_milliohms: f64,
    /// Whether a doubled resistance would show.
    pub(super) is_sensitive: bool,
    /// The noise of one step's excess.
    noise: f64,
    steps: usize,
    /// `None` for the regression, whose steps are its blocks.
    typical_amps: Option<f64>,
    /// The moves of the pack's voltage that it rests on.
    moves: u64,
}

/// How far the median cell moved in the direction of the step.
fn response_mv(step: &Step) -> f64 {
    f64::from(step.after.median_mv - step.before.median_mv) * step.amps().signum()
}

fn lighter(step: &Step) -> &Frame {
    if step.before.amps.abs() < step.after.amps.abs() { &step.before } else { &step.after }
}

impl Resistances {
    /// By regression, if that is the better measure.
    pub(super) fn by_regression(
        seen: &Examination,
        chemistry: Option<Chemistry>,
        steps: Option<&Self>,
    ) -> Option<Self> {
        let regression: &Regression = seen.responses.of(chemistry)?;
        if steps.is_some_and(|steps| steps.is_sensitive && regression.moves < OUTWEIGHS * steps.moves) {
            return None;
        }
        let mut slopes: Vec<Vec<f64>> = (0..seen.cell_count()).map(|cell| regression.slopes(cell)).collect();
        let fewest = slopes.iter().map(Vec::len).min().filter(|fewest| *fewest >= LEAST_BLOCKS)?;
        let quantiles: Vec<[f64; 3]> =
            slopes.iter_mut().map(|it| [0.2, 0.5, 0.8].map(|share| quantile(it, share))).collect();
        let median =
            |of: fn(&[f64; 3]) -> f64| quantile(&mut quantiles.iter().map(of).collect::<Vec<_>>(), 0.5);
        let typical = median(|[_, usual, _]| *usual).max(0.1);
        let noise = (median(|[best, _, worst]| worst - best) / 1.68 / typical).max(0.1);
        let count = quantiles.len();
        let typical_size =
            quantile(&mut (0..count).map(|cell| regression.size(cell)).collect::<Vec<_>>(), 0.5);
        let excess = |cell: usize| {
            let (slope, size) = (quantiles[cell][1], regression.size(cell) / typical_size.max(1.0));
            // A cell that is read long before the median cell follows it less closely, and so do its neighbours.
            let neighbours =
                [cell.wrapping_sub(1), cell + 1].into_iter().filter_map(|other| quantiles.get(other));
            let beside = neighbours.map(|[_, usual, _]| *usual).fold(0.0, f64::max);
            let ratio =
                if slope >= OVER_NEIGHBOURS * beside { size.max(slope / typical) } else { slope / typical };
            Excess { usual: ratio - 1.0, best: ratio - 1.0, worst: ratio - 1.0, steps: slopes[cell].len() }
        };
        let is_sensitive = SURE * noise <= HIGH * (fewest as f64).sqrt();
        is_sensitive.then(|| Self {
            cells: (0..count).map(excess).collect(),
            typical_milliohms: regression.milliohms().unwrap_or_else(|| seen.likely_milliohms()),
            is_sensitive,
            noise,
            steps: fewest,
            typical_amps: None,
            moves: regression.moves,
        })
    }

    pub(super) fn by_steps(seen: &Examination, chemistry: Option<Chemistry>) -> Option<Self> {
        let (count, curve) = (seen.cell_count(), chemistry.map(Curve::of));
        // Near full and empty, the charge that flows during a step moves a cell more than its resistance does.
        let top = if chemistry == Some(Chemistry::Nmc) { 100.0 } else { 97.0 };
        let flat = curve.map_or(0.0..f64::MAX, |curve| curve.millivolts(7.0)..curve.millivolts(top) + 20.0);
        let is_flat = |millivolts: i32| flat.contains(&f64::from(millivolts));
        let mut steps: Vec<&Step> = seen.steps.kept.iter().collect();
        steps.retain(|step| {
            step.after.cells().len() == count && is_flat(lighter(step).median_mv) && response_mv(step) >= 3.0
        });
        // Slow and small steps measure something else than quick and large ones.
        let duration = |step: &Step| (step.after.unix_ms - step.before.unix_ms) as f64;
        let over = |steps: &[&Step], share, measure: &dyn Fn(&Step) -> f64| {
            (!steps.is_empty())
                .then(|| quantile(&mut steps.iter().map(|it| measure(it)).collect::<Vec<_>>(), share))
        };
        let quick = over(&steps, (4.0 / steps.len() as f64).min(0.1), &duration).filter(|_| count >= 3)?;
        steps.retain(|step| duration(step) <= 4.0 * quick + 10_000.0);
        let large = over(&steps, 0.8, &response_mv)?;
        steps.retain(|step| response_mv(step) >= large / 2.0);

        let excess = |cell: usize| {
            let usable = steps.iter().filter(|step| {
                let moves: Vec<i32> =
                    step.after.cells().iter().zip(step.before.cells()).map(|(new, old)| new - old).collect();
                // A high resistance takes a loaded cell off the flat part without its being full or empty.
                (is_flat(lighter(step).cells()[cell]) || duration(step) <= 10_000.0)
                    && is_witnessed(&moves, step.after.median_mv - step.before.median_mv, cell)
            });
            let moved = |step: &Step| f64::from(step.after.cells()[cell] - step.before.cells()[cell]);
            let mut excesses: Vec<f64> =
                usable.map(|step| moved(step) * step.amps().signum() / response_mv(step) - 1.0).collect();
            if excesses.is_empty() {
                return Excess::default();
            }
            let [best, usual, worst] = [0.2, 0.5, 0.8].map(|share| quantile(&mut excesses, share));
            Excess { usual, best, worst, steps: excesses.len() }
        };
        let cells: Vec<Excess> = (0..count).map(excess).collect();
        // The middle three fifths of a normal distribution span 1.68 deviations.
        let scatter =
            quantile(&mut cells.iter().map(|cell| (cell.worst - cell.best) / 1.68).collect::<Vec<_>>(), 0.5);
        // A few steps say little about the noise, so more is assumed.
        let least_mv = LEAST_NOISE_MV * (1.0 + 1.5 / steps.len() as f64);
        let noise = scatter.max(least_mv / over(&steps, 0.5, &response_mv)?);
        let fewest = cells.iter().map(|cell| cell.steps).min()?;
        Some(Self {
            typical_milliohms: over(&steps, 0.5, &|step| response_mv(step) / step.amps().abs())?,
            typical_amps: over(&steps, 0.5, &|step| step.amps().abs()),
            moves: steps.len() as u64,
            is_sensitive: SURE * noise <= (fewest as f64).sqrt(),
            steps: steps.len(),
            noise,
            cells,
        })
    }

    fn milliohms(&self, excess: f64) -> f64 {
        self.typical_milliohms * (1.0 + excess)
    }

    /// How far the median cell moves in a typical step.
    fn response_mv(&self) -> f64 {
        self.typical_milliohms * self.typical_amps.unwrap_or(0.0)
    }

    fn is_high(&self, cell: &Excess) -> bool {
        let is_beyond_rounding =
            self.typical_amps.is_none() || cell.usual * self.response_mv() >= ROUNDING_MV;
        let least = if is_beyond_rounding { HIGH } else { HIGH + 0.1 };
        cell.usual >= least && cell.usual * (cell.steps as f64).sqrt() >= SURE * self.noise
    }

    fn is_erratic(&self, cell: &Excess) -> bool {
        let range = cell.worst - cell.best;
        cell.steps >= STEPS_FOR_JOINTS
            && cell.worst >= 1.0
            && range * self.response_mv() >= 2.0 * ROUNDING_MV
            // A small response of the median cell is rounded, and every ratio with it.
            && range >= ((ROUNDING_MV / self.response_mv()).clamp(0.4, 0.52) * (1.0 + cell.worst)).max(SURE * self.noise)
    }

    /// A run of neighbours that come and go together was read under another load than the rest.
    fn is_loose(&self, cell: u8) -> bool {
        let is_erratic = |cell: u8| {
            self.cells.get(usize::from(cell).wrapping_sub(1)).is_some_and(|it| self.is_erratic(it))
        };
        is_erratic(cell) && !is_erratic(cell - 1) && !is_erratic(cell + 1)
    }

    fn open_cells(&self, taken: &[u8]) -> impl Iterator<Item = (u8, &Excess)> {
        (1..).zip(&self.cells).filter(|(cell, _)| !taken.contains(cell))
    }
}

pub(super) fn cells(measured: Option<&Resistances>, taken: &[u8]) -> Verdict {
    let needs = Verdict::needs(tr!(
        "Needs load steps: at 20 to 90 % charge, switch a load of a fifth of the capacity or more on and off a few times, 10 s each, while recording."
    ));
    let Some(measured) = measured else { return needs };
    let findings = measured.open_cells(taken).filter(|(_, excess)| measured.is_high(excess)).map(|(cell, excess)| {
        let evidence = match measured.typical_amps {
            Some(amps) => tr!(
                "It measures {own:.2} mΩ and the median cell {others:.2} mΩ (load steps: {steps}, of about {amps:.0} A). The reading includes a bus bar, so the board cannot tell the cell from a poor joint.",
                own = measured.milliohms(excess.usual),
                others = measured.typical_milliohms,
                steps = excess.steps,
            ),
            None => tr!(
                "When the load changes, it moves {ratio:.1} times as far as the median cell (changes: {moves}). The reading includes a bus bar, so the board cannot tell the cell from a poor joint.",
                ratio = 1.0 + excess.usual,
                moves = measured.moves,
            ),
        };
        let severity = if excess.usual >= DANGEROUS { Severity::Critical } else { Severity::Warning };
        let next_step = tr!(
            "Under load, measure the millivolts from each of its posts to the bus bar, and compare with a neighbour. If they are higher, clean and tighten the joint; if not, replace the cell. A long link between two rows reads the same and is no fault."
        );
        Finding::new(severity, tr!("Cell {cell} or its bus bar has a high resistance"), evidence, next_step).at_cell(cell)
    });
    match measured.open_cells(taken).map(|(_, excess)| excess.usual).reduce(f64::max) {
        Some(highest) if measured.typical_amps.is_none() => Verdict::Passed(tr!(
            "When the load changes, no cell moves more than {ratio:.2} times as far as the median cell (changes: {moves}).",
            ratio = 1.0 + highest,
            moves = measured.moves,
        )),
        Some(highest) if measured.is_sensitive => Verdict::Passed(tr!(
            "The median cell measures {median:.2} mΩ and the highest {highest:.2} mΩ (load steps: {steps}).",
            median = measured.typical_milliohms,
            highest = measured.milliohms(highest),
            steps = measured.steps,
        )),
        _ => needs,
    }
    .unless(findings.collect())
}

pub(super) fn bus_bar(seen: &Examination, measured: Option<&Resistances>, taken: &[u8]) -> Verdict {
    let loose = |cell: u8, evidence: String| {
        let next_step = tr!(
            "A loose joint gets hot. Take the load off, then clean and tighten the joints on both of its posts to the maker's torque."
        );
        Finding::new(Severity::Critical, tr!("The bus bar at cell {cell} is loose"), evidence, next_step)
            .at_cell(cell)
    };
    let mut findings = Vec::new();
    let mut verdict = Verdict::needs(tr!(
        "Needs eight or more load steps of a fifth of the capacity or more, at 20 to 90 % charge, to see whether a joint's resistance changes."
    ));
    if let Some(measured) = measured {
        for (cell, excess) in measured.open_cells(taken).filter(|(cell, _)| measured.is_loose(*cell)) {
            let evidence = tr!(
                "Over {steps} load steps its resistance varied between {best:.2} and {worst:.2} mΩ, beside the median cell's {others:.2} mΩ. A cell's own resistance does not come and go.",
                steps = excess.steps,
                best = measured.milliohms(excess.best),
                worst = measured.milliohms(excess.worst),
                others = measured.typical_milliohms,
            );
            findings.push(loose(cell, evidence));
        }
        if let Some((cell, _)) = measured.open_cells(taken).find(|(_, excess)| measured.is_high(excess)) {
            verdict =
                Verdict::needs(tr!("Only a meter can tell the joints of cell {cell} from the cell itself."));
        } else if measured.is_sensitive && measured.steps >= STEPS_FOR_JOINTS {
            verdict = Verdict::Passed(tr!(
                "No cell's resistance was high or changed over {steps} load steps. The pack's main terminals are not measured.",
                steps = measured.steps
            ));
        }
    }
    for (index, tally) in seen.jumps.often_alone(seen.cell_count(), true) {
        let cell = number(index);
        if !taken.contains(&cell) && !findings.iter().any(|finding| finding.cell == Some(cell)) {
            let mut evidence = tr!(
                "Under a steady load its reading alone jumped {count} times, by up to {millivolts} mV, last on {time}.",
                count = tally.count,
                millivolts = tally.largest_mv,
                time = moment(tally.last_ms),
            );
            if index == 0 || index + 1 == seen.cell_count() {
                evidence = tr!(
                    "{evidence} At this end of the pack, a loose outer balance lead does the same, but also with no load."
                );
            }
            findings.push(loose(cell, evidence));
        }
    }
    verdict.unless(findings)
}
