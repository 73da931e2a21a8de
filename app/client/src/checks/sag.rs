//! A cell that stands out under a steady load, which is all that a short look at a working pack may offer.

use bms_proto::Chemistry;

use super::curve::Curve;
use super::examination::{Examination, WIRED_MV};
use super::{Finding, Severity, cell_volts, number};
use crate::tr;

/// In capacities an hour.
const LEAST_LOAD: f64 = 0.1;
const LEAST_FRAMES: usize = 3;
/// How far sound cells differ: in percent of charge, as a share of their drop under load, and in the reading.
const SOUND_SPREAD: (f64, f64, f64) = (5.0, 0.6, 15.0);

pub(super) fn findings(seen: &Examination, chemistry: Option<Chemistry>, taken: &[u8]) -> Vec<Finding> {
    let (Some(curve), Some(last)) = (chemistry.map(Curve::of), seen.recent.back()) else { return Vec::new() };
    let steady =
        seen.recent.iter().rev().take_while(|frame| (frame.amps - last.amps).abs() <= last.amps.abs() / 4.0);
    let frames: Vec<_> = steady.collect();
    if frames.len() < LEAST_FRAMES
        || last.amps.abs() < LEAST_LOAD * seen.capacity_ah()
        || last.cells().len() < 3
    {
        return Vec::new();
    }
    let (sign, drop_mv) = (last.amps.signum(), last.amps.abs() * seen.likely_milliohms());
    // The cells' own drop is not known, so the curve counts where it is steepest.
    let by_charge = [0.5, 1.0, 2.0].map(|share| {
        let resting_mv = f64::from(last.median_mv) - sign * drop_mv * share;
        (curve.millivolts(curve.percent(resting_mv) + sign * SOUND_SPREAD.0) - resting_mv).abs()
    });
    let allowed_mv = by_charge.into_iter().fold(0.0, f64::max) + SOUND_SPREAD.1 * drop_mv + SOUND_SPREAD.2;
    let stands_out = |index: &usize| {
        let is_out = |cells: &[i32], median| sign * f64::from(cells[*index] - median) > allowed_mv;
        last.cells()[*index] > WIRED_MV
            && !taken.contains(&number(*index))
            && frames.iter().all(|frame| is_out(frame.cells(), frame.median_mv))
    };
    let found = |index: usize| {
        let evidence = tr!(
            "At {amps:.1} A it reads {voltage}, {millivolts} mV from the median cell; sound cells stay within {allowed_mv:.0} mV.",
            amps = last.amps.abs(),
            voltage = cell_volts(last.cells()[index].into()),
            millivolts = (last.cells()[index] - last.median_mv).abs(),
        );
        finding(number(index), sign > 0.0, &evidence)
    };
    (0..last.cells().len()).filter(stands_out).map(found).collect()
}

pub(super) fn finding(cell: u8, is_charging: bool, evidence: &str) -> Finding {
    let title = if is_charging {
        tr!("Cell {cell} runs high on charge")
    } else {
        tr!("Cell {cell} is weak under load")
    };
    let evidence = tr!(
        "{evidence} One steady current cannot tell a weak cell from a poor joint, or from a cell that is out of balance."
    );
    let next_step = tr!(
        "Switch the current off and on while the checks run. A gap that closes at once is resistance, in the cell or its bus bar; one that stays is charge or capacity."
    );
    Finding::new(Severity::Warning, title, evidence, next_step).at_cell(cell)
}
