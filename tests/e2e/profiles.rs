//! Profiles and the journal, through `bmsctl`.

use std::fs;

use serde_json::json;
use tempfile::tempdir;

use crate::support::{Sim, bmsctl, workspace};

fn check(bytes: &[u8]) -> crate::support::Run {
    let folder = tempdir().unwrap();
    let path = folder.path().join("profile");
    fs::write(&path, bytes).unwrap();
    bmsctl("settings check --json", &[path.to_str().unwrap()])
}

#[test]
fn a_profile_is_saved_compared_applied_and_undone() {
    let folder = tempdir().unwrap();
    let sim = Sim::start(folder.path(), "--unpaced");
    let [file, data] = ["profile.json", "data"].map(|name| folder.path().join(name).display().to_string());
    let options = ["--port", &sim.port, "--data-dir", &data, "--yes", "--password", "123456", "--json"];
    let run = |line: &str, file: &[&str]| bmsctl(line, &[file, &options].concat());
    let trip = || run("settings get", &[]).json()["cell_high.trip_mv"].clone();

    run("settings get --out", &[&file]).ok();
    run("settings set cell_high.trip_mv=3,66V", &[]).ok();
    let change = json!([{ "key": "cell_high.trip_mv", "old": 3660, "new": 3650 }]);
    assert_eq!(run("settings diff", &[&file]).json()["changes"], change);
    assert_eq!(run("settings apply", &[&file]).json()["changes"], change);
    assert_eq!(fs::read_dir(folder.path().join("data/backups")).unwrap().count(), 2);
    for expected in [3660, 3650] {
        run("settings undo", &[]).ok();
        assert_eq!(trip(), expected);
    }
    run("settings undo", &[]).fails_with("no change of settings left to undo");

    run("control charge off", &[]).ok();
    let latest = run("journal", &[]).json()[0]["id"].to_string();
    run("journal --undo", &[&latest]).ok();
    assert_eq!(run("status", &[]).json()["charge_enabled"], true);
}

#[test]
fn profiles_of_version_1_open_as_people_save_them() {
    let text = fs::read_to_string(workspace().join("tests/samples/profile-v1.json")).unwrap();
    let stored: serde_json::Value = serde_json::from_str(&text).unwrap();
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let utf16: Vec<_> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), marked.as_bytes(), &utf16] {
        assert_eq!(check(bytes).json(), stored["settings"]);
    }
}

#[test]
fn a_journal_of_version_1_opens() {
    let folder = tempdir().unwrap();
    fs::copy(workspace().join("tests/samples/database-v1.sqlite"), folder.path().join("cellwright.sqlite"))
        .unwrap();
    let journal = bmsctl("journal --port demo --json --data-dir", &[folder.path().to_str().unwrap()]).json();
    assert_eq!(journal[0]["changes"], json!([{ "key": "cell_high.trip_mv", "old": 3650, "new": 3660 }]));
}

#[test]
fn a_bad_profile_is_refused_with_its_cause() {
    check(&vec![b' '; 1_000_001]).fails_with("larger than 1000 kB");
    check(br#"{"cell_high.trip_mv": 3600, "cell_high.trip_mv": 3700}"#).fails_with("two different values");
    check(br#"{"format": "cellwright-profile", "version": 2}"#).fails_with("newer Cellwright");
    check(br#"{"cell_high.trip_mv": 3400, "cell_high.release_mv": 3500}"#).fails_with("not valid");
}

#[test]
fn a_rough_line_is_read_and_explained() {
    let folder = tempdir().unwrap();
    let sim = Sim::start(folder.path(), "--rough echo,fragments");
    let report = sim.run("bus --seconds 3 --json --protocol native").json();
    assert!(report["counts"]["answer"].as_u64() > Some(0), "{report}");
    assert!(report["hints"].to_string().contains("hears its own requests"), "{report}");
}

#[test]
#[cfg(unix)]
fn battery_monitors_xml_carries_a_seplos_board_to_ours() {
    use bms_stand_ins::{Device, Seplos};

    let (folder, mut seplos, started) = (tempdir().unwrap(), Seplos::new(0, 16), std::time::Instant::now());
    let board =
        crate::support::stand_in::StandIn::start(move |request| seplos.hear(started.elapsed(), request));
    let file = folder.path().join("parameters.xml");
    let file = file.to_str().unwrap();
    let held = bmsctl("settings get --json --protocol seplos --out", &[file, "--port", &board.port]).json();
    let xml = fs::read_to_string(file).unwrap();
    crate::support::assert_generated("tests/samples/battery-monitor.xml", &xml.replace("\r\n", "\n"));
    let read = check(xml.as_bytes()).json();
    let read = read.as_object().unwrap();
    assert!(read.len() > 120, "{}", read.len());
    read.iter().for_each(|(key, value)| assert_eq!(value, &held[key], "{key}"));

    let applied = bmsctl("settings diff --port demo --json", &[file]).json();
    assert!(applied["changes"].to_string().contains("pack_high.trip_mv"), "{applied}");
    assert!(applied["not_carried_over"].to_string().contains("seplos.bluetooth"), "{applied}");
    assert!(applied["warnings"].to_string().contains("for 16 cells and this pack has 24"), "{applied}");
}

#[test]
fn a_profile_is_scaled_to_a_smaller_pack_which_has_a_journal_of_its_own() {
    let folders = [(); 2].map(|()| tempdir().unwrap());
    let [large, small] = [(0, 16), (1, 8)]
        .map(|(index, cells)| Sim::start(folders[index].path(), &format!("--cells {cells} --unpaced")));
    let [file, data] = ["pack.json", "data"].map(|name| folders[0].path().join(name).display().to_string());
    let run = |sim: &Sim, line: &str, more: &[&str]| {
        bmsctl(
            line,
            &[more, &["--port", &sim.port, "--data-dir", &data, "--yes", "--password", "123456"]].concat(),
        )
    };
    run(&large, "settings preset lfp", &[]).ok();
    run(&large, "settings get --out", &[&file]).ok();
    run(&small, "settings undo", &[]).fails_with("no change of settings left to undo");
    run(&small, "settings apply", &[&file, "cell_count=8"]).ok();
    let held = run(&small, "settings get --json", &[]).json();
    assert_eq!([&held["cell_count"], &held["pack_high.trip_mv"]], [8, 8 * 3600]);
}

#[test]
fn status_says_that_the_limits_are_those_of_another_chemistry() {
    let folder = tempdir().unwrap();
    let sim = Sim::start(folder.path(), "--unpaced");
    sim.change("settings set cell_high.trip_mv=4200").ok();
    let status = sim.run("status").stdout;
    assert!(
        status.contains("beyond the 3.650 V that LFP cells stand. The LFP preset mends that."),
        "{status}"
    );
    assert!(!status.contains("No faults"), "{status}");
}
