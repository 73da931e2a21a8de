//! The checks and the report on every make.

use std::ops::ControlFlow;
use std::time::Duration;

use bms_client::checks::{Check, Scope, Visit};
use bms_client::{Capability, report};
use bms_stand_ins::{Jk, JkLegacy, Pace, Seplos};
use tempfile::tempdir;

use crate::family::Family;
use crate::matrix::with_packs;
use crate::wire::{Wire, journalled};

fn examine(device: impl Family) {
    let (wire, folder) = (Wire::new(device), tempdir().unwrap());
    let mut board = wire.connect(&journalled(&folder)).unwrap();
    let mut scope = Scope::default();
    scope.watch = Duration::from_secs(1);
    let visit = Visit::of_board(&mut board, &scope, &mut |_| ControlFlow::Continue(())).unwrap();
    assert_eq!((visit.warnings.as_slice(), wire.writes()), (&[][..], 0));

    let diagnosis = visit.diagnose();
    let verdict = |check| diagnosis.verdicts.iter().find(|(of, _)| *of == check).unwrap().1.key();
    let is_about_cells = |(check, finding): &(Check, &bms_client::checks::Finding)| {
        *check != Check::RecurringFault && finding.cell.is_some()
    };
    assert!(!diagnosis.findings().iter().any(is_about_cells), "{diagnosis:#?}");
    assert_eq!([verdict(Check::CellCount), verdict(Check::Probe)], ["passed"; 2], "{diagnosis:#?}");
    assert_ne!(verdict(Check::Settings), "too_little_data", "{diagnosis:#?}");

    let path = folder.path().join("report.html");
    report::write(&path, &visit, "").unwrap();
    let page = std::fs::read_to_string(path).unwrap();
    assert!(page.contains("<svg") && page.contains("<h3>Cell over-voltage</h3>"));
}

#[test]
fn every_make_is_examined_without_a_write_and_its_sound_cells_are_left_alone() {
    examine(Jk::new(1));
    examine(JkLegacy::new());
    examine(Seplos::new(0, 16));
    examine(Seplos::new(0, 23));
    examine(Pace::new(1, 16));
}

#[test]
fn the_other_makes_are_too_with_or_without_settings() {
    for make in with_packs() {
        let (wire, folder) = (Wire::new(make.board()), tempdir().unwrap());
        let mut board = wire.connect(&journalled(&folder)).unwrap();
        let mut scope = Scope::default();
        scope.watch = Duration::from_millis(200);
        let visit = Visit::of_board(&mut board, &scope, &mut |_| ControlFlow::Continue(())).unwrap();
        assert_eq!((visit.warnings.as_slice(), wire.writes()), (&[][..], 0), "{}", make.name);
        let findings = visit.diagnose().findings().into_iter().map(|(check, _)| check).collect::<Vec<_>>();
        // The stand-ins that have a history have over-voltages in it.
        assert!(
            findings.iter().all(|check| *check == Check::RecurringFault),
            "{}: {:#?}",
            make.name,
            visit.diagnose().findings()
        );
        let path = folder.path().join("report.html");
        report::write(&path, &visit, "").unwrap();
        let page = std::fs::read_to_string(path).unwrap();
        let has_settings = board.require(Capability::ReadSettings).is_ok();
        assert!(
            page.contains("<svg") && page.contains("<h3>Cell over-voltage</h3>") == has_settings,
            "{}",
            make.name
        );
        wire.assert_no_offence();
    }
}
