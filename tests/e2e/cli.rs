//! The built `bmsctl` against `bmsctl sim`.

use std::io::Write;
use std::process::Stdio;

use serde_json::{Value, json};
use tempfile::tempdir;

use crate::support::{Run, Sim, assert_exported_trip, bmsctl, command, eventually};

#[test]
fn connect_apply_a_preset_see_the_trip_and_export_it() {
    let folder = tempdir().unwrap();
    let healthy = Sim::start(folder.path(), "--state flash");
    assert_eq!(healthy.run("status --json").json()["alarms"], json!([]));
    let preview = healthy.change("settings preset lfp").ok();
    assert!(
        preview
            .lines()
            .any(|line| line.starts_with("cell_high.trip_mv") && line.ends_with("3.650 V -> 3.600 V")),
        "{preview}"
    );
    drop(healthy);

    let sim = Sim::start(folder.path(), "--state flash --scenario overvoltage --speed 5");
    let status =
        eventually("the trip", || Some(sim.run("status").ok()).filter(|status| status.contains("blocked")));
    let sentence =
        status.lines().find(|line| line.starts_with("Charging blocked: cell 7 is at 3.6")).expect(&status);
    assert!(sentence.contains(" V, above 3.600 V. Resumes below 3.400 V."), "{sentence}");
    let status = sim.run("status --json").json();
    assert_eq!(
        (&status["trips"], &status["charge_mos_on"], &status["current_ma"]),
        (&json!(["cell_high"]), &json!(false), &json!(0))
    );

    let file = folder.path().join("history.csv");
    bmsctl("history --port", &[&sim.port, "--out", file.to_str().unwrap()]).ok();
    assert_exported_trip(&file);
}

#[test]
fn the_simulator_takes_imperfect_sensors_and_ripple() {
    let folder = tempdir().unwrap();
    let sim = Sim::start(folder.path(), "--sensors typical --ripple 60 --unpaced");
    // The load of 12 A, 1.5 % more, and the zero's 0.7 A.
    let current = sim.run("status --json").json()["current_ma"].as_i64().unwrap();
    assert!((-11_600..-11_350).contains(&current), "{current} mA");
    assert_eq!(sim.run("settings get --json").json()["charge_cold.trip_c"], 0);
    bmsctl("sim --tcp 127.0.0.1:0 --sensors good", &[]).fails_with("exact, typical, worst");
    bmsctl("sim --tcp 127.0.0.1:0 --ripple 101", &[]).fails_with("0..=100");
}

#[test]
fn each_preset_gives_its_published_figures_and_survives_a_restart() {
    let folder = tempdir().unwrap();
    let start = || Sim::start(folder.path(), "--state flash --cells 16 --unpaced");
    start().change("settings set capacity_mah=280Ah charge_current.trip_ma=120000").ok();
    for (name, [low, low_release, high, high_release, shutdown, cold, cold_release]) in [
        ("nmc", [2900, 3200, 4200, 4100, 2800, 0, 5]),
        ("lto", [1800, 2000, 2700, 2400, 1700, -20, -10]),
        ("lfp", [2600, 3000, 3600, 3400, 2500, 0, 5]),
    ] {
        start().change(&format!("settings preset {name}")).ok();
        let settings = start().run("settings get --json").json();
        let expected = json!({
            "chemistry": name, "shutdown_mv": shutdown, "balance.trigger_mv": 10, "balance.stop_mv": 10,
            "cell_low.trip_mv": low, "cell_low.release_mv": low_release,
            "cell_high.trip_mv": high, "cell_high.release_mv": high_release,
            "pack_low.trip_mv": 16 * low, "pack_low.release_mv": 16 * low_release,
            "pack_high.trip_mv": 16 * high, "pack_high.release_mv": 16 * high_release,
            "charge_current.trip_delay_ms": 30_000, "discharge_current.trip_delay_ms": 30_000,
            "charge_current.retry_ms": 60_000, "discharge_current.retry_ms": 60_000, "short_circuit.retry_ms": 60_000,
            "charge_hot.trip_c": 60, "charge_hot.release_c": 55, "discharge_hot.trip_c": 60, "discharge_hot.release_c": 55,
            "charge_cold.trip_c": cold, "charge_cold.release_c": cold_release, "mos_hot.trip_c": 75, "mos_hot.release_c": 70,
            "cell_count": 16, "capacity_mah": 280_000, "charge_current.trip_ma": 120_000,
        });
        for (key, value) in expected.as_object().unwrap() {
            assert_eq!(&settings[key], value, "{name} {key}");
        }
    }
}

#[test]
fn a_refused_change_gives_its_reason_and_changes_nothing() {
    let folder = tempdir().unwrap();
    let sim = Sim::start(folder.path(), "--unpaced");
    let before = sim.run("settings get --json").json();
    for (assignment, cause) in [
        (
            "cell_high.release_mv=3700",
            "(cell_high.release_mv) is 3.700 V and cell over-voltage: trip (cell_high.trip_mv) is 3.650 V, but a release must",
        ),
        ("cell_high.trip_mv=4600", "outside its range of 1.200 to 4.500 V"),
        ("cell_high.trip_mv=3.65", "For V, write 3.65V"),
        ("mos_hot.trip_c=101", "outside its range"),
        ("cell_high.trip=3600", "Did you mean cell_high.trip_mv?"),
        ("capacity_mah=60000", "two different values"),
        ("capacity_mah", "KEY=VALUE"),
    ] {
        sim.change(&format!("settings set capacity_mah=50000 {assignment}")).fails_with(cause);
    }
    let wrong = sim.run("settings set capacity_mah=50000 --yes --password hunter2");
    assert!(!format!("{wrong:?}").contains("hunter2"));
    wrong.fails_with("the password is wrong");
    sim.run("settings set capacity_mah=50000 --yes").fails_with("--password");
    sim.run("settings set capacity_mah=50000 --password 123456").fails_with("Not confirmed");
    sim.run("control discharge off --password 123456").fails_with("The load loses power");
    assert_eq!(sim.run("settings get --json").json(), before);
    assert_eq!(sim.run("status --json").json()["discharge_mos_on"], true);
}

#[test]
fn a_change_can_be_confirmed_by_typing_with_the_password_in_the_environment() {
    let folder = tempdir().unwrap();
    let sim = Sim::start(folder.path(), "--unpaced");
    let mut change = command(&["settings", "set", "cell_high.trip_mv=3,66V", "--json", "--port", &sim.port]);
    let mut child = change
        .env("BMS_PASSWORD", "123456")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(b"y\n").unwrap();
    let result: Value = serde_json::from_slice(&child.wait_with_output().unwrap().stdout).unwrap();
    assert_eq!(result["changes"], json!([{ "key": "cell_high.trip_mv", "old": 3650, "new": 3660 }]));
    assert_eq!(sim.run("settings get --json").json()["cell_high.trip_mv"], 3660);
}

#[test]
fn controls_work_over_tcp_at_another_address() {
    let folder = tempdir().unwrap();
    let sim =
        Sim::at(["--tcp", "127.0.0.1:0"], folder.path(), "--unpaced --address 3 --chemistry lto --cells 5");
    for order in ["balance off", "name Shed", "soc 42", "clock 2030-01-02T03:04:05", "password s3cret"] {
        sim.change(&format!("control {order} --address 3")).ok();
    }
    let status = sim.run("status --json --address 3").json();
    assert_eq!(
        [&status["address"], &status["name"], &status["balance_enabled"], &status["notices"]],
        [&json!(3), &json!("Shed"), &json!(false), &json!([])]
    );
    assert!(sim.run("control clock --address 3").ok().starts_with("2030-01-02 03:0"));
    assert!(!sim.run("history --json --address 3").ok().contains("s3cret"));
    sim.change("control name far-too-long-for-a-board --address 3").fails_with("at most 16");
}

#[test]
fn watch_prints_one_object_a_line_with_the_shared_keys() {
    let lines = bmsctl("watch --port demo --json --interval-ms 0 --count 3", &[]).ok();
    assert_eq!(lines.lines().count(), 3);
    for line in lines.lines() {
        let sample: Value = serde_json::from_str(line).unwrap();
        let keys = "protocol address firmware cell_mv wire_mohm temperatures_c mos_temperature_c ambient_temperature_c pack_mv \
                    current_ma soc_percent remaining_mah full_mah cycles charge_mos_on discharge_mos_on alarms";
        keys.split_whitespace().for_each(|key| assert!(!sample[key].is_null(), "{key}"));
        assert!(sample["temperatures_c"][5].is_null(), "an empty socket is absent, not zero");
    }
}

#[test]
fn bad_arguments_and_files_get_their_cause() {
    let folder = tempdir().unwrap();
    let in_folder =
        |line: &str| Run::of(command(&line.split_whitespace().collect::<Vec<_>>()).current_dir(&folder));
    std::fs::create_dir(folder.path().join("short")).unwrap();
    std::fs::write(folder.path().join("short/flash.bin"), "cut").unwrap();
    let _running = Sim::start(folder.path(), "--state held");
    for (line, cause) in [
        ("status", "--port"),
        ("status --port demo --protocol modbus", "expected auto, native"),
        ("status --port demo --protocol native --address 16", "0 to 15"),
        ("status --port demo --baud 0", "not possible"),
        ("status --port tcp://127.0.0.1", "tcp://HOST:PORT"),
        ("history --port demo --out nowhere/history.csv", "its folder does not exist"),
        ("history --port demo --out history.ods", ".csv or .xlsx"),
        ("decode --protocol jk --response 0x1", "not hex"),
        ("decode --protocol native --response 0103020018ffff", "checksum is wrong"),
        ("sim", "--pty"),
        ("sim --tcp 127.0.0.1:0 --cells 26", "4 to 25"),
        ("sim --tcp 127.0.0.1:0 --state short", "it has 3 bytes"),
        ("sim --tcp 127.0.0.1:0 --state held", "another simulator"),
    ] {
        in_folder(line).fails_with(cause);
    }
    assert_eq!(std::fs::read(folder.path().join("short/flash.bin")).unwrap(), b"cut");
    assert!(in_folder("ports --json").json().is_array());
    #[cfg(target_os = "linux")]
    in_folder("history --port demo --out /dev/full").fails_with("No space left");
}

#[test]
fn decode_explains_our_own_frames() {
    let request = bms_proto::modbus::Request::read(1, 0, 54).encode();
    let response = cellwright_tests::Rig::new(&cellwright_tests::options()).raw(&request);
    let decoded = bmsctl("decode --protocol native --json --response", &[&hex::encode(response)]).json();
    assert_eq!(
        (&decoded["address"], decoded["cell_mv"].as_array().unwrap().len(), &decoded["state"]),
        (&json!(0), 24, &json!("discharging"))
    );
}

#[test]
#[cfg(unix)]
#[ignore = "needs the mbpoll package"]
fn mbpoll_reads_the_cell_voltages() {
    let folder = tempdir().unwrap();
    let sim = Sim::start(folder.path(), "--scenario loose-wire");
    let mbpoll = |range: &str| -> Vec<i64> {
        let arguments = format!("-m rtu -b 19200 -P none -a 1 -0 -1 {range}");
        let output =
            Run::of(std::process::Command::new("mbpoll").args(arguments.split_whitespace()).arg(&sim.port))
                .ok();
        output
            .lines()
            .filter_map(|line| line.strip_prefix('[')?.split_once("]:")?.1.trim().parse().ok())
            .collect()
    };
    assert_eq!(mbpoll("-r 0 -c 1"), [24]);
    let (theirs, ours) = (mbpoll("-r 30 -c 24"), sim.run("status --json").json());
    assert_eq!(theirs.len(), 24);
    for (index, cell) in theirs.iter().enumerate() {
        assert!((cell - ours["cell_mv"][index].as_i64().unwrap()).abs() <= 1, "cell {}", index + 1);
    }
}

#[test]
fn chinese_and_fahrenheit_are_for_people_and_reach_no_json_csv_or_key() {
    let folder = tempdir().unwrap();
    let sim = Sim::start(folder.path(), "--unpaced");
    let run = |line: &str| sim.run(&format!("{line} --language zh --fahrenheit"));
    let status = run("status").ok();
    assert!(status.contains("无故障。") && status.contains(" °F") && !status.contains(" °C"), "{status}");
    assert!(run("status --json").json()["summary"].as_str().unwrap().ends_with("No faults."));
    assert!(!run("settings get").ok().contains("°F"));

    sim.change("control charge off --language zh").ok();
    assert_eq!(sim.run("journal --json").json()[0]["title"], "Turn the charge switch off");
    let file = folder.path().join("history.csv");
    run(&format!("history --out {}", file.display())).ok();
    assert!(std::fs::read_to_string(file).unwrap().contains("The charge switch was turned off"));
}

#[test]
fn an_output_is_refused_if_it_is_a_signing_key_or_has_no_folder() {
    let folder = tempfile::tempdir().unwrap();
    let [key, astray] =
        ["owner.key", "missing/bus.txt"].map(|name| folder.path().join(name).display().to_string());
    bmsctl("image keygen --out", &[&key]).ok();
    let before = std::fs::read(&key).unwrap();
    bmsctl("image demo --version 1.0.0 --yes --out", &[&key]).fails_with("is a signing key");
    assert_eq!(std::fs::read(&key).unwrap(), before);
    bmsctl("bus --port demo --out", &[&astray]).fails_with("its folder does not exist");
}

#[test]
fn the_clock_takes_a_time_as_the_settings_do() {
    for time in ["2026-03-01T14:05", "2026-03-01 14:05 UTC", "2026-03-01T16:05+02:00"] {
        let run = bmsctl("control clock --port demo --password 123456 --json", &[time]);
        assert_eq!(run.json()["done"], "Set the clock to 2026-03-01 14:05:00", "{time}");
    }
}

#[test]
#[cfg(unix)]
fn a_refused_simulator_leaves_the_link_of_a_running_one() {
    let folder = tempfile::tempdir().unwrap();
    let sim = Sim::start(folder.path(), "--unpaced");
    bmsctl("sim --cells 99 --pty", &[&sim.port]).fails_with("4 to 25 cells");
    sim.run("status --json").ok();
}
