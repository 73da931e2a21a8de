//! What is a danger and what is only a logger's glitch, in the checks and in the live summary.

use bms_proto::{
    Alarm, AlarmKind, Chemistry, DeciCelsius, Milliamps, Millivolts, Paths, Resume, Severity, Snapshot,
};

use super::verdict;
use crate::checks::{Check, Diagnosis, Visit};
use crate::explain;

/// Eight resting cells, of which some read otherwise, and two probes.
fn pack(usual_mv: i32, odd: &[(usize, i32)], hottest: i32) -> Snapshot {
    let mut snapshot = Snapshot::default();
    snapshot.pack.cells.extend((0..8).map(|index| Millivolts(usual_mv + index % 3)));
    odd.iter().for_each(|&(cell, millivolts)| snapshot.pack.cells[cell - 1] = Millivolts(millivolts));
    snapshot.pack.probes.extend([Some(DeciCelsius(250)), Some(DeciCelsius(hottest))]);
    (snapshot.pack.current, snapshot.alarms) = (Some(Milliamps(0)), Some(Default::default()));
    snapshot
}

/// Each snapshot so many times, ten seconds apart.
fn diagnose(chemistry: Option<Chemistry>, runs: &[(usize, Snapshot)]) -> Diagnosis {
    let mut visit = Visit { chemistry, ..Visit::default() };
    let snapshots = runs.iter().flat_map(|(count, snapshot)| std::iter::repeat_n(snapshot, *count));
    for (snapshot, tens) in snapshots.zip(179_000_000..) {
        visit.examination.observe(tens * 10_000, snapshot);
    }
    visit.diagnose()
}

fn dangers(chemistry: Option<Chemistry>, runs: &[(usize, Snapshot)]) -> String {
    let diagnosis = diagnose(chemistry, runs);
    let verdict = verdict(&diagnosis, Check::Danger);
    if verdict.key() == "passed" { String::new() } else { verdict.text() }
}

#[test]
fn a_burning_pack_gets_the_order_to_stop_and_no_advice_to_charge() {
    let unbalanced = pack(3900, &[(2, 3780)], 250);
    assert!(diagnose(None, &[(200, unbalanced.clone())]).json().to_string().contains("at full charge"));
    let diagnosis = diagnose(None, &[(200, unbalanced), (5, pack(3900, &[(2, 3780), (5, 5000)], 1250))]);
    let findings = diagnosis.findings();
    let named: Vec<_> =
        findings.iter().map(|(check, it)| (check.key(), it.severity.key(), it.cell, it.probe)).collect();
    let expected = [
        ("danger", "critical", None, Some(2)),
        ("danger", "critical", Some(5), None),
        ("imbalance", "warning", Some(2), None),
    ];
    assert_eq!(named, expected);
    assert!(findings[1].1.next_step.starts_with("Stop all charging and discharging, and isolate the pack"));
    let advice = findings.iter().map(|(_, it)| it.next_step.clone());
    for text in advice.chain(diagnosis.verdicts.iter().map(|(_, verdict)| verdict.text()).skip(6)) {
        assert!(!text.contains("charge"), "{text}");
    }
}

#[test]
fn a_cell_that_falls_to_zero_and_stays_is_a_danger_wherever_it_is() {
    for cell in [1, 4, 8] {
        let (sound, dead) = (pack(3300, &[], 250), pack(3300, &[(cell, 0)], 250));
        assert_eq!(
            dangers(None, &[(50, sound.clone()), (3, dead.clone())]),
            format!("Danger: cell {cell} is at 0.000 V")
        );
        let diagnosis = diagnose(None, &vec![[(50, sound.clone()), (4, dead), (9, sound)]; 20].concat());
        assert!(diagnosis.findings().is_empty(), "{diagnosis:#?}");
    }
}

#[test]
fn markers_unused_inputs_and_a_shorted_probe_are_no_danger() {
    let all = |millivolts| pack(3300, &[1, 2, 3, 4, 5, 6, 7, 8].map(|cell| (cell, millivolts)), 250);
    for odd in [
        all(0),
        all(66_535),
        all(5000),
        pack(3300, &[(3, 65_535)], 2550),
        pack(3300, &[(3, 0), (4, 6600)], 250),
    ] {
        assert_eq!(dangers(None, &[(20, pack(3300, &[], 250)), (100, odd.clone())]), "", "{:?}", odd.pack);
    }
    assert_eq!(dangers(None, &[(20, pack(3300, &[(7, 0), (8, 0)], 250))]), "");
    assert_eq!(dangers(None, &[(20, pack(3300, &[], 1250))]), "Danger: probe 2 is at 125 °C");
    let shorted = diagnose(None, &[(400, pack(3300, &[], 1250))]);
    assert_eq!(shorted.findings().iter().map(|(check, _)| *check).collect::<Vec<_>>(), [Check::Probe]);
}

#[test]
fn a_cell_whose_readings_stop_is_named() {
    let diagnosis = diagnose(None, &[(200, pack(3300, &[], 250)), (30, pack(3300, &[(3, 65_535)], 250))]);
    assert_eq!(verdict(&diagnosis, Check::BalanceLead).text(), "Cell 3 gives no reading");
}

#[test]
fn heat_is_not_forgotten_when_its_probe_fails_or_the_log_ends() {
    let climb = [400, 720, 900, 1250, 1250, 0, 0].map(|tenths| (1, pack(3300, &[], tenths)));
    assert_eq!(dangers(None, &climb), "Danger: probe 2 is at 125 °C");
    let both = "Danger: probe 2 is at 125 °C; Danger: cell 5 is at 5.000 V";
    for rows in [1, 400] {
        assert_eq!(
            dangers(None, &[(50, pack(3900, &[], 250)), (rows, pack(3900, &[(5, 5000)], 1250))]),
            both
        );
    }
}

#[test]
fn a_cell_or_a_pack_that_is_nearly_dead_is_a_danger() {
    assert_eq!(dangers(None, &[(50, pack(3300, &[(8, 350)], 250))]), "Danger: cell 8 is at 0.350 V");
    let drained = dangers(None, &[(50, pack(3300, &[], 250)), (50, pack(1200, &[], 250))]);
    assert!(drained.starts_with("Danger: cell 1 is at 1.200 V"), "{drained}");
}

#[test]
fn a_charge_that_overshoots_the_plateau_shows_the_cells_to_be_lfp() {
    let charging = |(count, millivolts)| {
        let mut snapshot = pack(millivolts, &[], 250);
        snapshot.pack.current = Some(Milliamps(20_000));
        (count, snapshot)
    };
    let rise = |rows| (3400..=4300).step_by(20).map(move |millivolts| charging((rows, millivolts)));
    let lfp: Vec<_> = [(400, 3330), (400, 3360)].map(charging).into_iter().chain(rise(3)).collect();
    assert!(dangers(None, &lfp).starts_with("Danger: cell 3 is at 4.302 V"));
    let nmc: Vec<_> = [charging((100, 3350))].into_iter().chain(rise(30)).collect();
    assert_eq!(dangers(None, &nmc), "");
}

#[test]
fn cells_that_spread_when_empty_or_jump_while_bled_have_no_loose_lead() {
    let empty = pack(2500, &[(1, 2040), (4, 2707), (5, 2290), (7, 2810)], 250);
    assert_eq!(verdict(&diagnose(None, &[(20, empty)]), Check::BalanceLead).findings(), []);
    let mut bled = pack(3900, &[(6, 3860)], 250);
    let severities = |bled: &Snapshot| {
        let diagnosis = diagnose(None, &vec![[(5, pack(3900, &[], 250)), (5, bled.clone())]; 20].concat());
        Vec::from_iter(verdict(&diagnosis, Check::BalanceLead).findings().iter().map(|it| it.severity.key()))
    };
    assert_eq!(severities(&bled), ["warning"]);
    bled.balancing = Some(bms_proto::Balancing::of_cells(1 << 5, None));
    assert_eq!(severities(&bled), [""; 0]);
}

#[test]
fn a_danger_that_has_passed_is_still_reported() {
    let cell = |millivolts| (1, pack(3340, &[(6, millivolts)], 250));
    let runs = [3600, 4100, 4300, 4350, 3900, 3400, 3400].map(cell);
    assert_eq!(dangers(None, &runs), "Danger: cell 6 is at 4.300 V");
}

#[test]
fn the_label_narrows_what_is_safe() {
    let full = [(20, pack(4100, &[], 250))];
    assert_eq!([None, Some(Chemistry::Nmc)].map(|chemistry| dangers(chemistry, &full)), ["", ""]);
    let diagnosis = diagnose(Some(Chemistry::Lfp), &full);
    let [.., last] = verdict(&diagnosis, Check::Danger).findings() else { panic!("{diagnosis:#?}") };
    assert!(last.evidence.ends_with("The same holds for these: 5, 8, 1, 4, 7."), "{}", last.evidence);
}

#[test]
fn the_live_summary_says_the_same_whatever_the_board_does() {
    let first = |snapshot: &Snapshot| explain::summary(snapshot).remove(0);
    let burning = first(&pack(3900, &[(5, 5000), (2, 1300)], 1250));
    assert_eq!(burning.severity, Some(Severity::Trip));
    let opening =
        "Danger: probe 2 is at 125 °C; cell 5 is at 5.000 V; cell 2 is at 1.300 V. Stop all charging";
    assert!(burning.text.starts_with(opening), "{}", burning.text);
    assert!(first(&pack(3300, &[(3, 0), (4, 6600)], 250)).text.starts_with("Cells 3 and 4 read far off"));
    assert!(
        first(&pack(3300, &[(8, 0)], 250)).text.starts_with("Cell 8 reads 0 V. If the pack has that cell")
    );
    for sound in [pack(3300, &[(7, 0), (8, 0)], 250), pack(4200, &[], 600), pack(1900, &[], 250)] {
        assert_eq!(first(&sound).text, "Resting. No faults.");
    }

    let says_to_charge = |millivolts| {
        let (mut snapshot, mut alarm) =
            (pack(3200, &[(2, millivolts)], 250), Alarm::new(AlarmKind::CellLow, Severity::Trip));
        (alarm.blocks, alarm.resume) = (Paths::DISCHARGE, Some(Resume::WhenCharging));
        snapshot.raise(alarm);
        explain::summary(&snapshot).iter().any(|sentence| sentence.text.contains("Resumes with charging"))
    };
    assert_eq!([2400, 300].map(says_to_charge), [true, false]);
}
