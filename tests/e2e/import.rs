//! `bmsctl import`, and the other commands on what it has stored.

use std::fs;
use std::path::Path;

use serde_json::json;
use tempfile::tempdir;

use crate::support::{Run, command};

/// Ten minutes of four cells under a load that comes and goes. Its positive current discharges.
pub(crate) fn log(header: &str) -> String {
    let line = |second: i32| {
        let amps = if second / 20 % 2 == 0 { 20 } else { -10 };
        let cells = [0, 2, 4, 6].map(|offset| format!("3,{}", 300 + offset - amps)).join(";");
        format!("14.03.2026 14:{:02}:{:02};{amps};{cells};ok\n", second / 60, second % 60)
    };
    format!("Shed pack\n{header}\n{}End of log\n", (0..600).map(line).collect::<String>())
}

pub(crate) const USUAL: &str = "Time;Current (A);Cell 1 (V);Cell 2 (V);Cell 3 (V);Cell 4 (V);Remark";
pub(crate) const UNKNOWN: &str = "Time;Shunt;Channel 1;Channel 2;Channel 3;Channel 4;Remark";

fn run(folder: &Path, line: &str, more: &[&str]) -> Run {
    let mut command = command(&line.split(' ').collect::<Vec<_>>());
    Run::of(command.args(more).args(["--data-dir", "data"]).current_dir(folder))
}

#[test]
fn a_log_becomes_a_recording_for_the_export_the_checks_and_the_report() {
    let folder = tempdir().unwrap();
    let run = |line: &str| run(folder.path(), line, &[]);
    fs::write(folder.path().join("log.csv"), log(USUAL)).unwrap();
    let said = run("import log.csv --name Shed --chemistry lfp --capacity-ah 280").ok();
    for part in [
        "\"Cell 3 (V)\", such as 3,284",
        "A positive current discharges.",
        "line 603",
        "Imported 600 samples.",
    ] {
        assert!(said.contains(part), "{part}: {said}");
    }
    let again = run("import log.csv --name Shed --json").json();
    assert_eq!(["samples", "known_samples", "skipped_rows", "cells"].map(|key| &again[key]), [0, 600, 1, 4]);
    assert_eq!(again["columns"][1], json!({ "key": "current_a", "header": "Current (A)" }));

    assert_eq!(run("recordings --json").json()["boards"][0]["protocol"], "import");
    run("export --out out.csv").ok();
    let exported = fs::read_to_string(folder.path().join("out.csv")).unwrap();
    let first = exported.lines().nth(1).unwrap();
    assert!(
        first.starts_with("2026-03-14 14:00:00")
            && first.contains(",-20000,")
            && first.contains(",3280,3282,3284,3286,"),
        "{first}"
    );
    assert_eq!(run("diagnose --board Shed --json").json()["samples"], 600);
    run("report --board Shed --out report.html").ok();
}

#[test]
fn a_refusal_names_the_option_that_settles_it() {
    let folder = tempdir().unwrap();
    let import = |more: &[&str]| run(folder.path(), "import log.csv --name Shed", more);
    import(&[]).fails_with("log.csv");
    fs::write(folder.path().join("log.csv"), log(UNKNOWN)).unwrap();
    import(&[]).fails_with("--column \"cell_*=Channel *\"");
    import(&["--column", "Channel 1"]).fails_with("expected KEY=HEADER");
    import(&["--time-zone", "Mars"]).fails_with("is no time zone");
    let corrected =
        ["--column", "cell_*=Channel *", "--column", "current_a=Shunt", "--cells", "2-4", "--json"];
    assert_eq!(import(&corrected).json()["cells"], 3);

    fs::write(folder.path().join("log.csv"), "Time,Current,V1\n0,5,3.3\n10,5,3.3\n").unwrap();
    let import = |more: &[&str]| run(folder.path(), "import log.csv --name Flat --json", more);
    import(&[]).fails_with("--discharge-positive");
    let stored = import(&["--discharge-positive", "--start", "2026-03-01 14:05"]).json();
    assert!(stored["first"].as_str().unwrap().starts_with("2026-03-01T14:05:00"), "{stored}");
}
