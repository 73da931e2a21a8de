//! A cell that falls behind as the days pass.
//!
//! Except for LFP, whose makes all have much the same curve, only rests at the same voltage are compared. A cell that is
//! merely out of balance is then as far from the others as before, whatever the true curve of these cells is.

use std::ops::RangeInclusive;

use bms_proto::Chemistry;

use super::charge::{least_shares, open_cells};
use super::levels::{Level, Levels};
use super::{Finding, Severity, Verdict, cell_volts, duration_text, moment, number, quantile};
use crate::tr;

/// The least loss that is a leak: in percent of the capacity, and more for each day, as sound cells drift apart too.
const LEAST_LOSS: (f64, f64) = (1.5, 0.03);
const LEAST_FALL_MV: f64 = 8.0;
/// In percent a day: the slowest leak that a pass claims to rule out, and the fastest that may pass.
const LEAK: [f64; 2] = [0.1, 1.0];
/// How far the later rest may lie above the earlier. Below it, the curve may have turned steep.
const ALIKE_MV: RangeInclusive<f64> = -10.0..=40.0;
/// So many neighbours do not get an internal short together.
const MODULE: usize = 3;

/// What two rests prove of one cell.
#[derive(Clone, Copy)]
struct Loss<'a> {
    percent: f64,
    earlier: &'a Level<'a>,
    later: &'a Level<'a>,
}

fn is_alike(earlier: &Level, later: &Level) -> bool {
    ALIKE_MV.contains(&(later.median_mv - earlier.median_mv))
        || earlier.charge.low.min(later.charge.low) >= 90.0
}

pub(super) fn check(levels: &Levels, chemistry: Option<Chemistry>, taken: &[u8]) -> Verdict {
    let shares = least_shares(levels);
    // For each cell: the largest certain loss, and the fastest leak that is possible.
    let mut losses: Vec<(Option<Loss>, f64)> = vec![(None, f64::MAX); levels.cells];
    for (earlier, later) in levels.pairs().filter(|(earlier, later)| later.days_after(earlier) >= 1.0) {
        let (days, fall) = (later.days_after(earlier), earlier.charge.minus(later.charge));
        let balanced = levels.balanced_between(earlier, later);
        for (cell, (largest, fastest)) in losses.iter_mut().enumerate() {
            // A small cell drops behind as the pack empties, and a large one as it fills.
            let smallness = (1.0 / shares[cell] - 1.0).min(0.6);
            let by_size = (smallness * if is_alike(earlier, later) { fall.middle() } else { fall.high })
                .max(-0.08 * fall.low)
                .max(0.0);
            let (before, after) = (earlier.ahead[cell], later.ahead[cell]);
            // Losing a lead over the others is the balancer's work.
            let percent = before.low.min(0.0) - after.high - by_size;
            let least = largest.map_or(0.0, |loss| loss.percent).max(LEAST_LOSS.0 + LEAST_LOSS.1 * days);
            let has_fallen = earlier.offset_mv(cell) - later.offset_mv(cell) >= LEAST_FALL_MV;
            if percent > least
                && has_fallen
                && (chemistry == Some(Chemistry::Lfp) || is_alike(earlier, later))
            {
                *largest = Some(Loss { percent, earlier, later });
            }
            *fastest = fastest.min((before.high - after.low + balanced + 0.08 * fall.possible()) / days);
        }
    }
    let lost = |cell: usize| losses[cell].0.filter(|loss| fall_mv(levels, loss, cell) >= LEAST_FALL_MV);
    let leaking: Vec<(usize, Loss)> =
        open_cells(levels, taken).filter_map(|cell| Some((cell, lost(cell)?))).collect();
    let mut findings = Vec::new();
    for &(cell, loss) in &leaking {
        // The neighbours that fell about as far, whether or not that is enough for a finding of their own.
        let own_mv = fall_mv(levels, &loss, cell);
        let fell_too = |other: &usize| (0.6..1.67).contains(&(fall_mv(levels, &loss, *other) / own_mv));
        let first = (0..cell).rev().take_while(fell_too).last().unwrap_or(cell);
        let last = (cell + 1..levels.cells).take_while(fell_too).last().unwrap_or(cell);
        if last - first + 1 < MODULE {
            findings.push(leaking_cell(cell, &loss));
        } else if findings
            .iter()
            .all(|it: &Finding| it.severity == Severity::Critical || it.cell < Some(number(first)))
        {
            findings.push(leaking_module(first..=last, cell, &loss));
        }
    }
    match open_cells(levels, taken).map(|cell| losses[cell].1).reduce(f64::max) {
        Some(fastest) if fastest <= LEAK[1] => Verdict::Passed(tr!(
            "No cell fell behind the others by more than {percent:.1} % a day.",
            percent = fastest.max(LEAK[0])
        )),
        _ => Verdict::needs(tr!(
            "Record the pack at rest twice, a week or more apart, at about the same charge state; for LFP, under 30 %."
        )),
    }
    .unless(findings)
}

/// How far a cell fell against the median, by all the like rests around the two times. One odd rest does not move it.
fn fall_mv(levels: &Levels, loss: &Loss, cell: usize) -> f64 {
    let reach = 0.3 * loss.later.days_after(loss.earlier);
    let around = |centre: &Level| {
        let near = levels.all.iter().filter(|it| {
            it.days_after(centre).abs() <= reach
                && (it.median_mv - centre.median_mv).abs() <= -ALIKE_MV.start()
        });
        quantile(&mut near.map(|it| it.offset_mv(cell)).collect::<Vec<_>>(), 0.5)
    };
    around(loss.earlier) - around(loss.later)
}

fn evidence(index: usize, &Loss { percent: loss, earlier, later }: &Loss) -> String {
    tr!(
        "In {time} it lost at least {loss:.1} % more charge than the other cells. On {first_time} it read {first} beside their {others_first}; on {last_time}, {last} beside their {others_last}.",
        time = duration_text(later.days_after(earlier) * 86_400.0),
        first_time = moment(earlier.rest.unix_ms),
        first = cell_volts(earlier.rest.cells_mv[index]),
        others_first = cell_volts(earlier.median_mv),
        last_time = moment(later.rest.unix_ms),
        last = cell_volts(later.rest.cells_mv[index]),
        others_last = cell_volts(later.median_mv),
    )
}

fn leaking_cell(index: usize, loss: &Loss) -> Finding {
    let cell = number(index);
    let next_step = tr!(
        "A stuck balancer or a device wired to this cell does the same. Unplug the balance leads and measure it over two days. If it still falls, it has an internal short: take it out of service."
    );
    Finding::new(Severity::Critical, tr!("Cell {cell} discharges itself"), evidence(index, loss), next_step)
        .at_cell(cell)
}

fn leaking_module(indices: RangeInclusive<usize>, index: usize, loss: &Loss) -> Finding {
    let (first, last, cell) = (number(*indices.start()), number(*indices.end()), number(index));
    let evidence = tr!("Cell {cell} is one of them. {evidence}", evidence = evidence(index, loss));
    let next_step = tr!(
        "Look for what draws on these cells alone, such as their module's monitor or a device wired across them. Then balance the pack."
    );
    Finding::new(Severity::Warning, tr!("Cells {first} to {last} lose charge together"), evidence, next_step)
        .at_cell(cell)
}
