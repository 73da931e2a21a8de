//! Two of the reasons for a cell to be behind the others at rest. A small cell falls behind as the pack empties, and one
//! that is merely out of balance stays as far behind as it is.

use super::levels::{Level, Levels};
use super::{Finding, Severity, Verdict, cell_volts, moment, number};
use crate::tr;

/// A cell is weak if it surely holds less than this share of the median cell's capacity.
const WEAK: f64 = 0.94;
/// The check passes if every cell surely holds more than this.
const SOUND: f64 = 0.8;
/// The least swing that measures the capacity, in percent of it.
const LEAST_SWING: f64 = 25.0;
/// In percent a day.
const FASTEST_LEAK: f64 = 3.0;

/// Cells that another check has explained are left out.
pub(super) fn open_cells<'a>(levels: &Levels, taken: &'a [u8]) -> impl Iterator<Item = usize> + use<'a> {
    (0..levels.cells).filter(|cell| !taken.contains(&number(*cell)))
}

/// Bounds on one cell's capacity, as a share of the median cell's.
#[derive(Clone, Copy)]
struct Share<'a> {
    least: f64,
    most: f64,
    /// The fuller and the emptier rest that gave `most`.
    shown_by: Option<[&'a Level<'a>; 2]>,
}

fn shares<'a>(levels: &'a Levels) -> Vec<Share<'a>> {
    let mut shares = vec![Share { least: 0.0, most: f64::MAX, shown_by: None }; levels.cells];
    for (earlier, later) in levels.pairs() {
        let is_discharge = earlier.median_mv > later.median_mv;
        let (full, empty) = if is_discharge { (earlier, later) } else { (later, earlier) };
        let (swing, days) = (full.charge.minus(empty.charge), later.days_after(earlier).abs());
        if swing.low < LEAST_SWING || days > 2.0 {
            continue;
        }
        let balanced = levels.balanced_between(earlier, later);
        let leaked = if is_discharge { FASTEST_LEAK * days } else { 0.0 };
        for (cell, share) in shares.iter_mut().enumerate() {
            let lag = full.ahead[cell].minus(empty.ahead[cell]);
            share.least = share.least.max(swing.low / (swing.low + lag.high.max(0.0) + balanced));
            let most = swing.high / (swing.high + (lag.low - balanced - leaked).max(0.0));
            if most < share.most {
                share.most = most;
                share.shown_by = Some([full, empty]);
            }
        }
    }
    shares
}

/// For each cell, the share of the median cell's capacity that it surely has.
pub(super) fn least_shares(levels: &Levels) -> Vec<f64> {
    shares(levels).iter().map(|share| share.least).collect()
}

pub(super) fn capacity(levels: &Levels, taken: &[u8]) -> Verdict {
    let shares = shares(levels);
    let findings = open_cells(levels, taken).filter_map(|index| {
        let (share, cell) = (shares[index], number(index));
        let [full, empty] = share.shown_by.filter(|_| share.most < WEAK)?;
        let swing = full.charge.minus(empty.charge).middle();
        let likely = swing / (swing + full.ahead[index].minus(empty.ahead[index]).middle());
        let evidence = tr!(
            "It holds about {likely:.0} %, and at most {percent:.0} %, of what the other cells do. On {full_time} it read {full} beside their {others_full}; on {empty_time}, {empty} beside their {others_empty}.",
            likely = 100.0 * likely.min(share.most),
            percent = (100.0 * share.most).ceil(),
            full_time = moment(full.rest.unix_ms),
            full = cell_volts(full.rest.cells_mv[index]),
            others_full = cell_volts(full.median_mv),
            empty_time = moment(empty.rest.unix_ms),
            empty = cell_volts(empty.rest.cells_mv[index]),
            others_empty = cell_volts(empty.median_mv),
        );
        Some(lost_capacity(cell, evidence))
    });
    match open_cells(levels, taken).map(|cell| shares[cell].least).reduce(f64::min) {
        Some(least) if least >= SOUND => Verdict::Passed(tr!(
            "Every cell holds at least {percent:.0} % of what the median cell does.",
            percent = (100.0 * least).floor()
        )),
        _ => Verdict::needs(tr!(
            "Record from a full charge down to 30 % or less, with a quarter of an hour of little current at each end."
        )),
    }
    .unless(findings.collect())
}

/// How far a sound cell may be from the median, in percent. Cells balanced when full spread as they empty.
pub(super) fn tolerance(level: &Level) -> f64 {
    2.0 + 0.03 * (100.0 - level.charge.middle()).max(0.0)
}

pub(super) fn imbalance(levels: &Levels, taken: &[u8]) -> Verdict {
    let last_day = || {
        let newest = levels.all.last();
        levels
            .all
            .iter()
            .rev()
            .take_while(move |level| newest.is_some_and(|newest| newest.days_after(level) <= 1.0))
    };
    let findings = open_cells(levels, taken).filter_map(|index| {
        // What came before the cell was last seen in line has been put right.
        let standing = last_day().take_while(|level| level.ahead[index].possible() > tolerance(level));
        let excess = |level: &Level| level.ahead[index].certain().abs() - tolerance(level);
        let level = standing.max_by(|a, b| excess(a).total_cmp(&excess(b))).filter(|level| excess(level) > 0.0)?;
        let (cell, ahead) = (number(index), level.ahead[index].certain());
        let evidence = tr!(
            "On {time} it read {voltage} beside their {others}, with little current. That is at least {percent:.0} % of the capacity.",
            time = moment(level.rest.unix_ms),
            voltage = cell_volts(level.rest.cells_mv[index]),
            others = cell_volts(level.median_mv),
            percent = ahead.abs().floor(),
        );
        Some(out_of_balance(cell, ahead > 0.0, evidence))
    });
    let widest = |level: &Level| {
        open_cells(levels, taken).map(|cell| level.ahead[cell].possible()).fold(0.0, f64::max)
    };
    match last_day().filter(|level| widest(level) <= tolerance(level) + 3.0).map(widest).reduce(f64::min) {
        Some(widest) => Verdict::Passed(tr!(
            "Every cell's charge is within {percent:.0} % of the median cell's.",
            percent = widest.ceil()
        )),
        None => Verdict::needs(tr!(
            "Needs some minutes with little current; for LFP, with most cells nearly full or under 30 %, as their voltage says little in between."
        )),
    }
    .unless(findings.collect())
}

pub(super) fn lost_capacity(cell: u8, evidence: String) -> Finding {
    let next_step =
        tr!("It limits the whole pack, and balancing cannot help. Test its capacity alone, and replace it.");
    Finding::new(Severity::Warning, tr!("Cell {cell} has lost capacity"), evidence, next_step).at_cell(cell)
}

pub(super) fn out_of_balance(cell: u8, is_ahead: bool, evidence: String) -> Finding {
    let title = if is_ahead {
        tr!("Cell {cell} holds more charge than the others")
    } else {
        tr!("Cell {cell} holds less charge than the others")
    };
    let next_step = tr!(
        "Confirm the voltage with a meter. Hold the pack at full charge with balancing on, then record a discharge: a cell that drifts off again is weak or discharges itself."
    );
    Finding::new(Severity::Warning, title, evidence, next_step).at_cell(cell)
}
