//! Temperature probes that are lost, jump, stick or disagree.

use bms_proto::{AlarmKind, SensorFault, Unit};

use super::examination::{Examination, Probe};
use super::{Finding, Severity, Verdict, number, quantile};
use crate::tr;
use crate::words::{Shown, shown};

/// In tenths of a degree: how far a probe may lie from the others, and how far they must move to show it stuck.
const DISAGREES: f64 = 80.0;
const OTHERS_MOVED: f64 = 40.0;
const LEAST_JUMPS: u64 = 3;

fn temperature(tenths: i32) -> Shown {
    shown(Unit::DeciCelsius.of(tenths))
}

fn difference(tenths: f64) -> Shown {
    temperature(tenths.abs().round() as i32).difference()
}

fn range(probe: &Probe) -> Option<f64> {
    probe.extremes.map(|(lowest, highest)| f64::from(highest - lowest))
}

fn above_others(probe: &Probe) -> f64 {
    probe.above_others.0 / probe.above_others.1.max(1) as f64
}

pub(super) fn check(seen: &Examination) -> Verdict {
    let probes = &seen.temperatures.probes;
    let fault = seen.latest.as_ref().and_then(|snapshot| snapshot.alarm(AlarmKind::SensorFault)?.evidence);
    let cause = fault.and_then(|fault| SensorFault::from_code(fault.value));
    let lost = fault.filter(|_| cause == Some(SensorFault::ProbeLost)).and_then(|fault| fault.number);
    let next_step = tr!(
        "Check its plug and its wire. Swap it with another probe: if the fault moves too, replace the probe."
    );

    let mut findings = Vec::new();
    for index in 0..probes.len() {
        let probe = number(index);
        let reported = (lost == Some(probe)).then(|| tr!("The board reports it lost.").into());
        if let Some(evidence) = reported.or_else(|| misbehaviour(probes, index)) {
            let finding =
                Finding::new(Severity::Warning, tr!("Probe {probe} is faulty"), evidence, next_step);
            findings.push(Finding { probe: Some(probe), ..finding });
        }
    }
    if matches!(cause, Some(SensorFault::MosProbeLost | SensorFault::AmbientProbeLost)) {
        let title = if cause == Some(SensorFault::MosProbeLost) {
            tr!("The MOSFET probe is faulty")
        } else {
            tr!("The ambient probe is faulty")
        };
        findings.push(Finding::new(Severity::Warning, title, tr!("The board reports it lost."), next_step));
    }
    let is_sound = |index: &usize| !findings.iter().any(|finding| finding.probe == Some(number(*index)));
    let sound: Vec<usize> =
        (0..probes.len()).filter(|index| probes[*index].possible().is_some()).filter(is_sound).collect();
    // A faulty probe has pulled the median that the others were compared with.
    if findings.is_empty() || sound.len() >= 3 {
        findings.extend(disagreeing(probes, &sound));
    }
    let readings = || sound.iter().filter_map(|index| probes[*index].latest);
    match readings().min().zip(readings().max()) {
        Some((lowest, highest)) if sound.len() > 1 => Verdict::Passed(tr!(
            "{count} probes agree, at {lowest} to {highest}.",
            count = sound.len(),
            lowest = temperature(lowest),
            highest = temperature(highest),
        )),
        Some((only, _)) => Verdict::needs(tr!(
            "The only cell probe reads {reading}. Compare it with a thermometer.",
            reading = temperature(only)
        )),
        None => Verdict::needs(tr!("No cell probe gives a reading. Plug one in, or unmask it.")),
    }
    .unless(findings)
}

fn misbehaviour(probes: &[Probe], index: usize) -> Option<String> {
    let probe = &probes[index];
    let others = probes.iter().enumerate().filter(|(other, it)| *other != index && it.jumps == 0);
    let mut moved: Vec<f64> = others.filter_map(|(_, other)| range(other)).collect();
    let others_moved = if moved.is_empty() { 0.0 } else { quantile(&mut moved, 0.5) };
    Some(match (probe.latest, probe.possible()) {
        (Some(reading), None) => {
            tr!("It reads {reading}, as an open or shorted probe does.", reading = temperature(reading))
        }
        (None, _) if probe.readings > 0 => tr!("It gave readings earlier, and now gives none.").into(),
        _ if probe.dropouts >= 2 => tr!("Its reading dropped out {count} times.", count = probe.dropouts),
        _ if probe.jumps >= LEAST_JUMPS => tr!(
            "Its reading jumped {count} times, by up to {size}, faster than a cell can warm or cool.",
            count = probe.jumps,
            size = difference(probe.largest_jump.into()),
        ),
        (Some(reading), _)
            if range(probe) == Some(0.0) && probe.readings >= 100 && others_moved >= OTHERS_MOVED =>
        {
            tr!(
                "It stayed at exactly {reading} while the others moved by {size}.",
                reading = temperature(reading),
                size = difference(others_moved),
            )
        }
        _ => return None,
    })
}

fn disagreeing(probes: &[Probe], sound: &[usize]) -> Vec<Finding> {
    let next_step = tr!(
        "Measure at the probe with a thermometer. If the probe is right, find what heats or cools that place, such as a loose joint; if not, refit or replace it."
    );
    if let [first, second] = *sound {
        let apart = above_others(&probes[first]) - above_others(&probes[second]);
        let (first, second) = (number(first), number(second));
        let evidence = tr!(
            "They lie {size} apart on average. With only two, either may be wrong.",
            size = difference(apart)
        );
        let finding =
            Finding::new(Severity::Warning, tr!("Probes {first} and {second} disagree"), evidence, next_step);
        return (apart.abs() >= DISAGREES).then_some(finding).into_iter().collect();
    }
    let outliers =
        sound.iter().filter(|index| above_others(&probes[**index]).abs() >= DISAGREES).map(|index| {
            let (probe, above) = (number(*index), above_others(&probes[*index]));
            let evidence = if above > 0.0 {
                tr!("On average it reads {size} above the median probe.", size = difference(above))
            } else {
                tr!("On average it reads {size} below the median probe.", size = difference(above))
            };
            let finding = Finding::new(
                Severity::Warning,
                tr!("Probe {probe} disagrees with the others"),
                evidence,
                next_step,
            );
            Finding { probe: Some(probe), ..finding }
        });
    outliers.collect()
}
