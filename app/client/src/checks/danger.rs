//! Readings that need action now.

use bms_proto::{Chemistry, Unit};

use super::examination::Episode;
use super::{Check, Finding, Severity, Verdict, Visit, cell_volts, moment, number};
use crate::model::hazard::{Hazard, safe_mv};
use crate::tr;
use crate::words::{list, shown};

/// Of each kind. The others are listed in the last of these.
const MOST_FINDINGS: usize = 3;

pub(super) fn check(visit: &Visit, chemistry: Option<Chemistry>) -> Verdict {
    let seen = &visit.examination;
    let is_danger = |(index, episode): &(usize, Episode)| {
        let (millivolts, _, median_mv) = episode.worst;
        // A log may have columns for inputs that are not used, but seldom for just one. A board lists only its cells.
        let is_unused = visit.log.is_some()
            && seen.never_read().count() > 1
            && seen.never_read().any(|unread| unread == *index);
        let is_beyond = |chemistry| Hazard::of_cell(millivolts, median_mv, chemistry).is_some();
        // A pack that has been over 3.1 V is no LTO, however far all its cells have fallen.
        let has_drained = seen.count.highest_mv > *safe_mv(Some(Chemistry::Lto), 0).end()
            && millivolts < *safe_mv(Some(Chemistry::Lfp), 0).start();
        !is_unused && (is_beyond(None) || is_beyond(chemistry) || has_drained)
    };
    let mut all: Vec<_> = seen.episodes.of_cells().filter(is_danger).collect();
    all.extend(seen.episodes.of_probes(!all.is_empty()));
    let mut findings = Vec::new();
    for hazard in [Hazard::Hot, Hazard::Overcharged, Hazard::Drained] {
        let mut alike: Vec<_> = all.iter().filter(|(_, episode)| episode.hazard == hazard).collect();
        alike.sort_by_key(|(_, it)| {
            (if hazard == Hazard::Drained { it.worst.0 } else { -it.worst.0 }, it.begun_ms)
        });
        let mut named = Vec::new();
        alike.retain(|(index, _)| {
            let is_new = !named.contains(index);
            named.push(*index);
            is_new
        });
        findings.extend(
            alike.iter().take(MOST_FINDINGS).map(|(index, episode)| finding(number(*index), episode)),
        );
        if let Some(last) = findings.last_mut().filter(|_| alike.len() > MOST_FINDINGS) {
            let others = list(alike[MOST_FINDINGS..].iter().map(|(index, _)| number(*index).to_string()));
            last.evidence = tr!("{evidence} The same holds for these: {others}.", evidence = last.evidence);
        }
    }
    let has_probes = seen.temperatures.probes.iter().any(|probe| probe.readings > 0);
    match (seen.episodes.snapshots, has_probes) {
        (0, _) => Verdict::needs(tr!("No cell's voltage was read.")),
        (_, true) => Verdict::Passed(tr!("No cell's voltage or temperature was dangerous.").into()),
        (_, false) => {
            Verdict::Passed(tr!("No cell's voltage was dangerous. No temperature was read.").into())
        }
    }
    .unless(findings)
}

fn finding(number: u8, episode: &Episode) -> Finding {
    let (value, worst_ms, median_mv) = episode.worst;
    let (time, begun, last) = (moment(worst_ms), moment(episode.begun_ms), moment(episode.last_ms));
    let advice = Hazard::advice();
    if episode.hazard == Hazard::Hot {
        let reading = shown(Unit::DeciCelsius.of(value));
        let evidence = tr!(
            "It read {reading} on {time}, and was too hot from {begun} to {last}. A cell this hot can go into thermal runaway."
        );
        let next_step = tr!(
            "{advice} If it smokes, hisses or swells, leave and call the fire brigade. Blame the probe only once a thermometer shows that the pack is cool."
        );
        let title = tr!("Danger: probe {number} is at {reading}");
        return Finding {
            probe: Some(number),
            ..Finding::new(Severity::Critical, title, evidence, next_step)
        };
    }
    let (reading, others) = (cell_volts(value.into()), cell_volts(median_mv.into()));
    let why = if episode.hazard == Hazard::Overcharged {
        tr!("A cell at this voltage can catch fire.")
    } else {
        tr!("A cell this low is shorted or ruined, and can catch fire when current flows into it.")
    };
    let evidence = tr!(
        "It read {reading} on {time}, beside the median cell's {others}. The last such reading was on {last}. {why}"
    );
    let next_step = tr!(
        "{advice} Once it has stayed cool for a day, measure this cell at its posts. If the meter agrees, replace the cell; if not, repair its balance leads."
    );
    Finding::new(Severity::Critical, tr!("Danger: cell {number} is at {reading}"), evidence, next_step)
        .at_cell(number)
}

/// Nearly every other next step is to charge the pack or to load it, so none is given while it is in danger.
pub(super) fn withhold_advice(verdicts: &mut [(Check, Verdict)]) {
    let wait = tr!("Deal with the danger first. Then run the checks again on what is recorded afterwards.");
    let is_hot = verdicts.iter().any(|(check, verdict)| {
        *check == Check::Danger && verdict.findings().iter().any(|finding| finding.probe.is_some())
    });
    for (check, verdict) in verdicts.iter_mut().filter(|(check, _)| *check != Check::Danger) {
        let is_of_the_board =
            matches!(check, Check::Clock | Check::Password | Check::CellCount | Check::Settings);
        match verdict {
            // Probes and leads in a burning pack disagree and fail.
            _ if is_hot && matches!(check, Check::Probe | Check::BalanceLead) => {
                *verdict = Verdict::needs(wait)
            }
            Verdict::Found(findings) => {
                findings.iter_mut().for_each(|finding| finding.next_step = wait.into())
            }
            Verdict::NotApplicable(_) => {}
            Verdict::Passed(_) if is_of_the_board => {}
            // What was sound before says nothing of the cells now.
            Verdict::Passed(_) | Verdict::TooLittleData(_) => *verdict = Verdict::needs(wait),
        }
    }
}
