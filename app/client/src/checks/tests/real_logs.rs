//! Logs of real packs, through the import and the checks. `--nocapture` prints every finding.

use std::ops::ControlFlow;
use std::path::Path;

use bms_proto::{Chemistry, MilliampHours};

use super::verdict;
use crate::DataDir;
use crate::checks::{Check, Diagnosis, Scope, Severity, Visit};
use crate::import::{Log, Options, Sign};
use crate::recording::Library;

/// With nothing said of the log, and with the cells' label.
fn diagnoses(files: &[&str], chemistry: Chemistry, amp_hours: i32, sign: Sign) -> [Diagnosis; 2] {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/packs");
    let paths: Vec<_> = files.iter().map(|file| folder.join(file).with_extension("csv")).collect();
    let capacity = Some(MilliampHours(1000 * amp_hours));
    [Options::default(), Options { chemistry: Some(chemistry), capacity, ..Options::default() }].map(
        |options| {
            let data = tempfile::tempdir().unwrap();
            let library = Library::open(&DataDir::new(Some(data.path().into()))).unwrap();
            let log = Log::read(&paths, &options, &mut |_| ControlFlow::Continue(())).unwrap();
            assert_eq!(log.sign, Some(sign));
            let key = log.store(&library, "log", &mut |_| ControlFlow::Continue(())).unwrap().key;
            let diagnosis = Visit::of_recording(&library, &key, &Scope::default()).unwrap().diagnose();
            assert_eq!(diagnosis.chemistry, Some(chemistry));
            for (_, finding) in diagnosis.findings() {
                println!("{}: {}. {}", files[0], finding.title, finding.evidence);
            }
            diagnosis
        },
    )
}

fn car(name: &str, amp_hours: i32) -> [Diagnosis; 2] {
    diagnoses(&[name], Chemistry::Nmc, amp_hours, Sign::DischargePositive)
}

#[test]
#[ignore = "needs ../shared/packs"]
fn the_sound_packs_get_no_finding() {
    let home = diagnoses(&["home_8s_cells", "home_8s_current"], Chemistry::Lfp, 280, Sign::ChargePositive);
    let cars = [car("ev_16s_sound", 120), car("ev_16s_missing_readings", 115)].concat();
    for diagnosis in cars.iter().chain(&home) {
        assert_eq!(diagnosis.findings(), []);
    }
    for diagnosis in &cars {
        for check in
            [Check::Danger, Check::WeakCell, Check::CellResistance, Check::BalanceLead, Check::Imbalance]
        {
            assert_eq!(verdict(diagnosis, check).key(), "passed", "{check:?}");
        }
    }
}

#[test]
#[ignore = "needs ../shared/packs"]
fn the_overheating_pack_is_a_danger_and_nothing_else() {
    for diagnosis in car("ev_16s_overheating", 130) {
        let findings = diagnosis.findings();
        assert!(findings.iter().all(|(check, _)| *check == Check::Danger));
        assert_eq!(findings[0].1.title, "Danger: probe 3 is at 125 °C");
        assert!(findings.iter().any(|(_, finding)| finding.title == "Danger: cell 8 is at 5.000 V"));
    }
}

#[test]
#[ignore = "needs ../shared/packs"]
fn the_leaking_cell_is_the_only_critical_finding() {
    for diagnosis in car("ev_16s_leaking_cell", 115) {
        let findings = diagnosis.findings();
        let (critical, others): (Vec<_>, Vec<_>) =
            findings.iter().partition(|(_, it)| it.severity == Severity::Critical);
        assert!(matches!(critical[..], [&(Check::SelfDischarge, finding)] if finding.cell == Some(11)));
        assert!(
            others.iter().all(|(_, finding): &&(Check, &crate::checks::Finding)| finding.cell >= Some(12))
        );
    }
}

#[test]
#[ignore = "needs ../shared/packs"]
fn the_testers_two_low_cells_are_named() {
    for diagnosis in diagnoses(&["tester_6s_discharge"], Chemistry::Nmc, 65, Sign::ChargePositive) {
        assert_eq!(super::named(&diagnosis), [(Check::Imbalance, 1), (Check::Imbalance, 4)]);
        assert_eq!(verdict(&diagnosis, Check::CellResistance).key(), "passed");
    }
}
