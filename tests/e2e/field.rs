//! Frames from public bug reports that were once read wrongly, and a JK simulator that others wrote.

use std::io::{Read, Write};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::Value;
use serialport::{SerialPort, TTYPort};

use crate::captures::same;
use crate::support::stand_in::StandIn;
use crate::support::{Run, bmsctl, eventually, workspace};

fn entries() -> Vec<Value> {
    serde_json::from_slice(
        &std::fs::read(workspace().join("../shared/captures/field.json")).expect("the captures"),
    )
    .unwrap()
}

fn frame(id: &str, key: &str) -> Vec<u8> {
    hex::decode(entries().iter().find(|entry| entry["id"] == id).unwrap()[key].as_str().unwrap()).unwrap()
}

#[track_caller]
fn assert_holds(ours: &Value, expected: &Value, id: &str) {
    for (key, value) in expected.as_object().unwrap() {
        match key.as_str() {
            "packs" => {
                assert_eq!(ours[key].as_array().unwrap().len(), value.as_array().unwrap().len(), "{id}");
                (0..)
                    .zip(value.as_array().unwrap())
                    .for_each(|(index, pack)| assert_holds(&ours[key][index], pack, id));
            }
            "settings" => assert_holds(&ours[key], value, id),
            _ => assert!(same(&ours[key], value), "{id}: {key} is {}, not {value}", ours[key]),
        }
    }
}

#[test]
#[ignore = "needs ../shared/captures"]
fn every_field_frame_decodes_as_expected_or_is_refused() {
    // The others are settings frames, which `families` puts into stand-ins.
    let entries: Vec<_> = entries().into_iter().filter(|entry| entry["info_hex"].is_null()).collect();
    assert_eq!(entries.len(), 13);
    for entry in entries {
        let [id, protocol, response] =
            ["id", "protocol", "response_hex"].map(|key| entry[key].as_str().unwrap());
        let request =
            entry["request_hex"].as_str().map_or(String::new(), |request| format!("--request {request}"));
        let run =
            bmsctl(&format!("decode --json --protocol {protocol} {request} --response {response}"), &[]);
        if entry["expect"]["refused"] == true || id == "itelS" {
            run.fails_with("no reading of a pack of this make");
        } else {
            assert_holds(&run.json(), &entry["expect"], id);
        }
    }
}

/// Gives each entry's response to its request, and nothing to any other.
fn replaying(ids: &[&str]) -> StandIn {
    let exchanges: Vec<_> =
        ids.iter().map(|id| (frame(id, "request_hex"), frame(id, "response_hex"))).collect();
    StandIn::start(move |heard| {
        exchanges
            .iter()
            .find(|(request, _)| request == heard)
            .map_or(Vec::new(), |(_, response)| response.clone())
    })
}

#[test]
#[ignore = "needs ../shared/captures"]
fn the_drivers_read_the_field_frames_right() {
    let status = replaying(&["zero24", "real24"]).status("--protocol pace --address 2").json();
    assert_eq!((&status["pack_mv"], &status["identified"]), (&52_560.into(), &false.into()));
    replaying(&["zero24"]).status("--protocol pace --address 2").fails_with("every voltage is zero");
    replaying(&["itelS"]).status("--protocol seplos --address 2").fails_with("573.91 V");
    let status = replaying(&["itelS"]).status("--address 2").json();
    assert_eq!((&status["protocol"], &status["pack_mv"]), (&"pace-pylon".into(), &57_391.into()));
    let status = replaying(&["easun42", "bal33"]).status("--protocol pace").json();
    assert_eq!(status["balancing_cells"], serde_json::json!([1, 5]));

    let all = frame("gobel74", "response_hex");
    let master =
        StandIn::start(move |heard| if heard.starts_with(b"~25014642") { all.clone() } else { Vec::new() });
    let bank = bmsctl("bank --json --protocol pace --port", &[&master.port]).json();
    let voltages: Vec<_> = bank["packs"].as_array().unwrap().iter().map(|pack| &pack["pack_mv"]).collect();
    assert_eq!(voltages, [49_951, 49_834, 49_866]);
}

/// Passes bytes one way until `is_over`.
fn relay(mut from: TTYPort, mut to: TTYPort, is_over: &AtomicBool) {
    let mut bytes = [0; 1024];
    while !is_over.load(Ordering::Relaxed) {
        if let Ok(length) = from.read(&mut bytes) {
            to.write_all(&bytes[..length]).unwrap();
        }
    }
}

#[test]
#[ignore = "needs jkctl in target/venv, as .ci/run installs it"]
fn jkctls_simulator_is_detected_read_changed_and_put_back() {
    let ((near, ours), (far, theirs)) = (TTYPort::pair().unwrap(), TTYPort::pair().unwrap());
    let (folder, is_over) = (tempfile::tempdir().unwrap(), AtomicBool::new(false));
    let (port, data) = (ours.name().unwrap(), folder.path().to_str().unwrap());
    let mut jkctl = Command::new(workspace().join("target/venv/bin/jkctl"));
    jkctl.args(["simulate", "--port", &theirs.name().unwrap()]).env("HOME", data).stderr(Stdio::null());
    let mut jkctl = jkctl.spawn().expect("jkctl");
    let run = |line: &str| bmsctl(line, &["--port", &port, "--data-dir", data, "--yes", "--json"]);
    let visit = || {
        eventually("jkctl", || run("status --protocol jk --address 1").succeeded.then_some(()));
        std::fs::remove_file(folder.path().join("cellwright.sqlite")).unwrap();
        let status = run("status").json();
        assert_eq!(
            [&status["protocol"], &status["serial"], &status["firmware"]],
            ["jk", "JK-SIM-0001", "15.41"]
        );
        assert_eq!([&status["current_ma"], &status["cell_mv"][15]], [-12_345, 3293]);
        let before = run("settings get").json();
        assert_eq!(before["cell_high.trip_mv"], 3650);
        run("settings set cell_high.trip_mv=3640").ok();
        assert_eq!(run("settings get").json()["cell_high.trip_mv"], 3640);
        run("settings preset nmc").ok();
        assert_eq!(run("settings get").json()["cell_high.trip_mv"], 4200);
        (0..2).for_each(|_| drop(Run::ok(run("settings undo"))));
        assert_eq!(run("settings get").json(), before);
    };
    let visited = std::thread::scope(|scope| {
        let ways = [(near.try_clone_native().unwrap(), far.try_clone_native().unwrap()), (far, near)];
        for (from, to) in ways {
            scope.spawn(|| relay(from, to, &is_over));
        }
        let visited = scope.spawn(visit).join();
        is_over.store(true, Ordering::Relaxed);
        visited
    });
    jkctl.kill().and_then(|()| jkctl.wait()).unwrap();
    assert!(visited.is_ok());
}
