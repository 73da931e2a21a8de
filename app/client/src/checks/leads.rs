//! Balance leads. The lead of a cell is the one on its positive post, which the cell above shares.

use bms_proto::{AlarmKind, SensorFault, Snapshot};

use super::examination::{Examination, Frame, Tally};
use super::{Finding, Severity, Verdict, moment, number, quantile};
use crate::model::hazard::OPPOSED_MV;
use crate::tr;

/// A lead is poor at this many times the median lead, if that is also this many milliohms more.
const POOR: (f64, f64) = (2.5, 150.0);
/// A lone reading that jumps by less may only be bled by a balancer that the log does not mention.
const SMALL_JUMP_MV: i32 = 80;
const FRAMES_TO_PASS: u64 = 100;

pub(super) fn check(seen: &Examination) -> Verdict {
    let mut findings = falsifying(seen);
    let measured = seen.latest.as_ref().map(resistances).unwrap_or_default();
    if let Some(snapshot) = &seen.latest {
        findings.extend(resistive(snapshot, &measured));
    }
    let unread = |index: usize, evidence: &str| {
        let cell = number(index);
        finding(Severity::Warning, cell, tr!("Cell {cell} gives no reading"), evidence.into())
    };
    let stopped = tr!("It gave readings earlier, and now gives none.");
    findings.extend(seen.fallen_silent().map(|index| unread(index, stopped)));
    findings.extend(seen.never_read().map(|index| {
        let evidence = tr!(
            "It has no voltage in any sample, although a cell above it has. Its input may not be in use."
        );
        unread(index, evidence)
    }));
    findings.sort_by_key(|finding| finding.cell);
    findings.dedup_by_key(|finding| finding.cell);
    match measured.iter().map(|(_, milliohms)| milliohms).max() {
        Some(highest) if measured.len() >= seen.cell_count() => {
            Verdict::Passed(tr!("The board measures every lead, the highest at {highest} mΩ."))
        }
        _ if seen.jumps.steady_frames >= FRAMES_TO_PASS => Verdict::Passed(tr!(
            "No reading jumped in {count} samples. The board gives no lead resistances, so a poor but steady contact would not show.",
            count = seen.jumps.steady_frames
        )),
        _ => Verdict::needs(tr!(
            "The board gives no lead resistances. Record for two minutes at a steady current while you move the leads gently."
        )),
    }
    .unless(findings)
}

/// The cells whose readings a bad lead makes worthless.
pub(super) fn falsified_cells(seen: &Examination) -> Vec<u8> {
    falsifying(seen)
        .iter()
        .filter_map(|finding| finding.cell)
        .flat_map(|cell| [cell, cell.saturating_add(1)])
        .chain(seen.never_read().map(number))
        .collect()
}

fn finding(severity: Severity, cell: u8, title: String, evidence: String) -> Finding {
    let next_step = if cell == 1 {
        tr!("Check the leads on both posts of cell 1: ring terminal, crimp, fuse and plug. A meter on the posts shows the cell's true voltage.").into()
    } else {
        tr!(
            "Check the lead on the positive post of cell {cell}: ring terminal, crimp, fuse and plug. A meter on the posts shows the cell's true voltage."
        )
    };
    Finding::new(severity, title, evidence, next_step).at_cell(cell)
}

/// By cell. Some boards give 0 for a lead that they have not measured.
fn resistances(snapshot: &Snapshot) -> Vec<(u8, i32)> {
    (1..)
        .zip(&snapshot.leads)
        .filter_map(|(cell, lead)| Some((cell, lead.filter(|lead| lead.0 > 0)?.0)))
        .collect()
}

fn resistive(snapshot: &Snapshot, measured: &[(u8, i32)]) -> Vec<Finding> {
    let mut all: Vec<f64> = measured.iter().map(|(_, milliohms)| f64::from(*milliohms)).collect();
    let median = if all.is_empty() { 0.0 } else { quantile(&mut all, 0.5) };
    let poor = (0..snapshot.pack.cells.len()).filter_map(|index| {
        let (cell, is_flagged) = (number(index), snapshot.flagged_leads >> index & 1 == 1);
        let evidence = match measured.iter().find(|(of, _)| *of == cell) {
            Some((_, own)) if is_flagged || f64::from(*own) >= (POOR.0 * median).max(median + POOR.1) => {
                tr!("The board measures {own} mΩ in this lead, and {median:.0} mΩ in the median lead.")
            }
            None if is_flagged => tr!("The board flags this lead.").into(),
            _ => return None,
        };
        Some(finding(
            Severity::Warning,
            cell,
            tr!("The balance lead of cell {cell} has a poor contact"),
            evidence,
        ))
    });
    poor.collect()
}

/// Leads that are open, or open at times.
fn falsifying(seen: &Examination) -> Vec<Finding> {
    let (mut findings, count) = (Vec::new(), seen.cell_count());
    let loose = |cell: u8, evidence| {
        finding(Severity::Critical, cell, tr!("The balance lead of cell {cell} is loose or open"), evidence)
    };
    let fault = seen.latest.as_ref().and_then(|snapshot| snapshot.alarm(AlarmKind::SensorFault)?.evidence);
    if let Some(cell) = fault.filter(|it| it.value == SensorFault::OpenLead as i32).and_then(|it| it.number) {
        findings.push(loose(cell, tr!("The board's own test finds this lead open.").into()));
    }
    for (index, Tally { count, largest_mv, last_ms, .. }) in seen.jumps.often_opposed(count) {
        let evidence = tr!(
            "At a steady current, cells {cell} and {above} jumped in opposite directions {count} times, by up to {largest_mv} mV, last on {time}. They share this lead.",
            cell = number(index),
            above = number(index + 1),
            time = moment(last_ms),
        );
        findings.push(loose(number(index), evidence));
    }
    for (index, Tally { count, largest_mv, last_ms, .. }) in seen.jumps.often_alone(count, false) {
        let evidence = tr!(
            "With next to no current, its reading jumped {count} times, by up to {largest_mv} mV, last on {time}.",
            time = moment(last_ms),
        );
        let severity = if largest_mv < SMALL_JUMP_MV { Severity::Warning } else { Severity::Critical };
        findings.push(Finding { severity, ..loose(number(index), evidence) });
    }
    for index in (0..count.saturating_sub(1)).filter(|_| count >= 4) {
        let mut offsets =
            seen.recent.iter().map(|it| [index, index + 1].map(|cell| it.cells()[cell] - it.median_mv));
        let is_opposed =
            |[own, above]: [i32; 2]| own.abs() >= OPPOSED_MV && (own + above).abs() <= own.abs() / 10;
        // At the ends of their curve all cells spread, and two may cancel by chance.
        let stands_alone = |own: i32| {
            let far_off = |frame: &Frame| {
                frame.cells().iter().filter(|cell| 3 * (**cell - frame.median_mv).abs() > own.abs()).count()
            };
            seen.recent.back().is_some_and(|frame| far_off(frame) <= 2)
        };
        if let Some([own, above]) = offsets.clone().next_back()
            && offsets.all(is_opposed)
            && stands_alone(own)
        {
            let evidence = tr!(
                "It reads {own:+} mV from the median cell, and the cell above it {above:+} mV. Errors that cancel come from the lead between them."
            );
            findings.push(loose(number(index), evidence));
        }
    }
    findings
}
