//! The built `bmsctl` against a stand-in for BlueZ. No radio takes part.

use std::io::{Read, Write};
use std::time::Duration;

use bms_stand_ins::{Daly, Device, Jbd, JbdModule, JkBalancer, JkModule, Seplos, SeplosModule};
use rustix::process::Signal;
use serde_json::{Value, json};
use tempfile::tempdir;

use crate::other_makes::{compare, entries};
use crate::support::bluez::{Bluez, Notified};
use crate::support::running::Running;
use crate::support::{Sim, bmsctl, eventually};

const ADDRESS: &str = "02:C1:37:45:9A:FE";

fn module(name: &str, service: &str) -> Value {
    json!({"address": ADDRESS, "name": name, "service": service})
}

fn serving(module: Value, mut board: impl Device) -> Bluez {
    Bluez::start("on", &[module], move |now, written| {
        let mut bytes: Vec<_> = board.speak(now).into_iter().flat_map(|(_, burst)| burst).collect();
        if !written.is_empty() {
            bytes.extend(board.hear(now, written));
        }
        (bytes, Vec::new())
    })
}

fn silent(state: &str, modules: &[Value]) -> Bluez {
    Bluez::start(state, modules, |_, _| Notified::default())
}

fn bytes(exchange: &Value, key: &str) -> Vec<u8> {
    hex::decode(exchange[key].as_str().unwrap()).unwrap()
}

/// A request without the padding, which JK's app fills at random.
fn unpadded(request: &[u8]) -> &[u8] {
    if request[0] == 0xAA { &request[..6 + usize::from(request[5])] } else { request }
}

/// A capture's expected values under our keys.
fn expected(entry: &Value) -> Value {
    let ours =
        |key: &str| key.replace("software_version", "firmware").replace("hardware_version", "hardware");
    entry["expect"].as_object().unwrap().iter().map(|(key, value)| (ours(key), value.clone())).collect()
}

#[test]
#[ignore = "needs ../shared/captures"]
fn every_capture_decodes_to_its_expected_values() {
    let (captures, mut faults) = (entries("bluetooth"), Vec::new());
    for entry in &captures {
        let [protocol, request, response] =
            ["protocol", "request_hex", "response_hex"].map(|key| entry[key].as_str().unwrap());
        let run =
            bmsctl("decode --json --protocol", &[protocol, "--request", request, "--response", response]);
        if entry["expect"]["messages"] == json!([]) {
            run.fails_with("error");
        } else {
            compare(&run.json(), &expected(entry), protocol, &mut faults);
        }
        assert!(faults.is_empty(), "{}: {faults:#?}", entry["name"]);
    }
    assert!(captures.len() >= 16);
}

/// Gives each captured response to its request, in the captured pieces. A JK repeats its last live frame unasked.
fn replaying(module: Value, exchanges: Vec<Value>) -> Bluez {
    let live = exchanges.iter().find_map(|exchange| {
        let response = bytes(exchange, "response_hex");
        response.windows(300).find(|frame| frame.starts_with(&[0x55, 0xAA, 0xEB, 0x90, 2])).map(Vec::from)
    });
    let mut due = None;
    Bluez::start("on", &[module], move |now, written| {
        if written.is_empty() {
            let is_due = due.take_if(|due| *due < now).is_some();
            due = due.or(is_due.then_some(now + Duration::from_millis(500)));
            return (live.clone().filter(|_| is_due).unwrap_or_default(), Vec::new());
        }
        due = due.or(written.starts_with(&[0xAA, 0x55, 0x90, 0xEB, 0x96]).then_some(now));
        let is_asked = |exchange: &&Value| unpadded(&bytes(exchange, "request_hex")) == unpadded(written);
        exchanges.iter().find(is_asked).map_or(Notified::default(), |exchange| {
            let sizes = exchange["notifications"].as_array().into_iter().flatten();
            (bytes(exchange, "response_hex"), sizes.filter_map(Value::as_u64).collect())
        })
    })
}

/// Each board's module, its exchanges, and all that is expected of them.
fn real_boards() -> Vec<(Value, Vec<Value>, Value)> {
    let captures = entries("bluetooth");
    let of = |names: &[&str], module: Value| {
        let is_its =
            |entry: &&Value| names.iter().any(|name| entry["name"].as_str().unwrap().starts_with(name));
        let exchanges: Vec<_> = captures.iter().filter(is_its).cloned().collect();
        let values = exchanges.iter().flat_map(|entry| expected(entry).as_object().unwrap().clone());
        (module, exchanges.clone(), values.collect::<Value>())
    };
    let mut boards = vec![
        of(&["B1A20S15P"], module("Shed", "jk-two")),
        of(&["PB2A16S20P"], module("Shed", "jk")),
        of(&["B5A24S"], module("Shed", "jk")),
        of(&["Seplos"], module("BP00", "ff00")),
        of(&["PACE"], module("PC-1A2B", "fff0")),
        // Its identity was not captured, so it borrows that of another board with its layout.
        of(&["B1A20S15P V10.07, module with two FFE1: info", "BD6A17S6P"], module("Shed", "jk")),
    ];
    for board in entries("boards").iter().filter(|board| board["link"] == "bluetooth") {
        boards.push((module("Shed", "jk"), board["exchanges"].as_array().unwrap().clone(), expected(board)));
    }
    boards
}

#[test]
#[ignore = "needs ../shared, dbus-daemon and dbus-fast in target/venv"]
fn each_real_board_is_found_and_read_right() {
    let boards = real_boards();
    assert_eq!(boards.len(), 9);
    let read = |(module, exchanges, mut expected): (Value, Vec<Value>, Value)| {
        let (bluez, mut faults) = (replaying(module, exchanges), Vec::new());
        let mut ours = bluez.run(&format!("status --json --port ble://{ADDRESS}")).json();
        if let Some(settings) = expected.get_mut("settings").and_then(Value::as_object_mut) {
            // These are no settings of ours, and `decode` is checked for them.
            let others = [
                "charge_enabled",
                "discharge_enabled",
                "balance_enabled",
                "device_address",
                "switch_bits",
                "switch_groups",
            ];
            settings.retain(|key, _| !others.contains(&key.as_str()));
            ours["settings"] = bluez.run(&format!("settings get --json --port ble://{ADDRESS}")).json();
        }
        expected
            .as_object_mut()
            .unwrap()
            .retain(|key, _| key != "time" && key != "alarms" && ours.get(key).is_some());
        compare(&ours, &expected, ours["protocol"].as_str().unwrap(), &mut faults);
        assert!(faults.is_empty() && expected["cell_mv"].is_array(), "{}: {faults:#?}", ours["model"]);
        assert!(!bluez.radio().has_write_with_response);
    };
    std::thread::scope(|scope| boards.into_iter().for_each(|board| drop(scope.spawn(move || read(board)))));
}

#[test]
#[ignore = "needs ../shared, dbus-daemon and dbus-fast in target/venv"]
fn our_writes_equal_the_captured_ones_but_for_padding() {
    let jk = serving(module("Shed", "jk"), JkModule::new("15.41"));
    let balancer = serving(module("Shed", "jk"), JkBalancer::default());
    for (bluez, command, name) in [
        (&jk, "settings set heater.enabled=on", "heater switch on"),
        (&jk, "control clock 2025-11-29T15:11:59", "set the clock"),
        (&balancer, "settings set balance.max_current_ma=3500", "balance current to 3.5 A"),
    ] {
        let is_it = |entry: &Value| entry["name"].as_str().unwrap().contains(name);
        let captured = bytes(&entries("bluetooth").into_iter().find(is_it).unwrap(), "request_hex");
        bluez.radio().writes.clear();
        bluez.run(&format!("{command} --yes --port ble://{ADDRESS}")).ok();
        let radio = bluez.radio();
        let changes = radio
            .writes
            .iter()
            .map(|write| unpadded(write))
            .filter(|write| write[0] == 0xAA && write.len() > 6);
        assert_eq!(Vec::from_iter(changes), [unpadded(&captured)], "{name}");
    }
}

#[test]
#[ignore = "needs ../shared, dbus-daemon and dbus-fast in target/venv"]
fn a_setting_is_changed_and_taken_back_on_each_make() {
    let visit = |bluez: Bluez, options: &str| {
        let run = |line: &str| bluez.run(&format!("{line} --json --yes --port ble://{ADDRESS} {options}"));
        let before = run("settings get").json();
        assert_eq!(run("settings set cell_high.trip_mv=3620").json()["changes"][0]["new"], 3620);
        assert_eq!(run("settings get").json()["cell_high.trip_mv"], 3620);
        run("settings undo").ok();
        assert_eq!(run("settings get").json(), before);
    };
    std::thread::scope(|scope| {
        let mut pairing = module("Shed", "jk");
        pairing["passkey"] = 1234.into();
        scope.spawn(|| visit(serving(pairing, JkModule::new("19.30")), "--password 1234"));
        scope.spawn(|| visit(serving(module("BP00", "ff00"), SeplosModule(Seplos::new(0, 16))), ""));
        scope.spawn(|| visit(serving(module("DL-40D63C", "fff0"), Daly::new(1, 16)), ""));
        let jbd = serving(module("xiaoxiang BMS", "ff00"), JbdModule::new(Jbd::with_blocks(16)));
        scope.spawn(|| visit(jbd, &format!("--password {}", JbdModule::PASSWORD)));
    });
}

#[test]
#[ignore = "needs ../shared, dbus-daemon and dbus-fast in target/venv"]
fn our_board_is_read_and_upgraded_behind_either_uart_module() {
    let visit = |service: &str| {
        let (folder, mut module) = (tempdir().unwrap(), module("Shed", service));
        let sim = Sim::start(folder.path(), "--cells 16");
        let mut line = serialport::new(&sim.port, 19_200).timeout(Duration::from_millis(1)).open().unwrap();
        module["mtu"] = 23.into();
        let bluez = Bluez::start("on", &[module], move |_, written| {
            let mut bytes = [0; 512];
            let length = line.write_all(written).and_then(|()| line.read(&mut bytes)).unwrap_or(0);
            (bytes[..length].into(), Vec::new())
        });
        let image = folder.path().join("new.cwfw");
        bmsctl("image demo --version 0.2.0 --size-kib 2 --out", &[image.to_str().unwrap()]).ok();
        bluez.run(&format!("upgrade {} --yes --password 123456 --port ble://shed", image.display())).ok();
        let status = bluez.run("status --json --port ble://shed").json();
        assert_eq!((&status["firmware"], status["cell_mv"].as_array().unwrap().len()), (&"0.2.0".into(), 16));
    };
    std::thread::scope(|scope| ["nordic", "hm10"].map(|service| drop(scope.spawn(move || visit(service)))));
}

#[test]
#[ignore = "needs ../shared, dbus-daemon and dbus-fast in target/venv"]
fn boards_nearby_are_listed_by_make_and_namesakes_are_not_guessed_at() {
    let at = |last: u8, name: &str, service: &str| json!({"address": format!("02:00:00:00:00:0{last}"), "name": name, "service": service});
    let mut jk = at(1, "North \u{1b}wall", "jk");
    jk["company"] = 0x0B65.into();
    let modules = [
        jk,
        at(2, "BP00", "ff00"),
        at(3, "BP00", "ff00"),
        at(4, "Lamp", "hm10"),
        at(5, "Watch", "heart-rate"),
    ];
    let bluez = silent("on", &modules);
    let listed = bluez.run("ports --bluetooth --json").json();
    let descriptions = Vec::from_iter(listed.as_array().unwrap().iter().map(|board| &board["description"]));
    assert_eq!(descriptions, ["BP00, Seplos V2", "BP00, Seplos V2", "North ?wall, JK", "Lamp, make unknown"]);
    assert_eq!(listed[2]["port"], "ble://02:00:00:00:00:01");
    bluez.run("status --port ble://BP00").fails_with("ble://02:00:00:00:00:02, ble://02:00:00:00:00:03");
}

#[test]
#[ignore = "needs ../shared, dbus-daemon and dbus-fast in target/venv"]
fn each_reason_for_no_connection_has_its_own_message() {
    let with = |key: &str, value: Value| {
        let mut module = module("Shed", "jk");
        module[key] = value;
        module
    };
    let cases = [
        ("no-bus", with("mtu", 23.into()), "has no Bluetooth adapter"),
        ("no-bluez", with("mtu", 23.into()), "has no Bluetooth adapter"),
        ("no-adapter", with("mtu", 23.into()), "has no Bluetooth adapter"),
        ("off", with("mtu", 23.into()), "Bluetooth is switched off"),
        ("on", with("available", false.into()), "close its app on every phone"),
        ("on", with("service", "heart-rate".into()), "none of the Bluetooth services"),
        ("on", with("passkey", 1234.into()), "password"),
        ("on", with("service", "nordic".into()), "no board that Cellwright knows answers"),
    ];
    std::thread::scope(|scope| {
        for (state, module, cause) in cases {
            scope.spawn(move || silent(state, &[module]).run("status --port ble://Shed").fails_with(cause));
        }
    });
}

#[test]
#[ignore = "needs dbus-daemon"]
fn a_bus_that_refuses_us_is_called_a_missing_permission() {
    let folder = tempdir().unwrap();
    let (config, address) =
        (folder.path().join("bus.conf"), format!("unix:path={}/bus", folder.path().display()));
    let policy =
        r#"<allow own="*"/><allow receive_sender="*"/><allow send_destination="org.freedesktop.DBus"/>"#;
    let text = format!(
        r#"<busconfig><listen>{address}</listen><policy context="default">{policy}</policy></busconfig>"#
    );
    std::fs::write(&config, text).unwrap();
    let mut daemon = std::process::Command::new("dbus-daemon");
    let bus = Running::start(
        daemon.args(["--nofork", "--nosyslog", "--print-address", "--config-file"]).arg(config),
    );
    bus.says("unix:");
    let mut owner = std::process::Command::new("dbus-test-tool");
    let _bluez = Running::start(
        owner.args(["black-hole", "--system", "--name=org.bluez"]).env("DBUS_SYSTEM_BUS_ADDRESS", &address),
    );
    eventually("the refusal", || {
        let mut ports = crate::support::command(&["ports", "--bluetooth"]);
        let run = crate::support::Run::of(ports.env("DBUS_SYSTEM_BUS_ADDRESS", &address));
        run.stderr.contains("may not use Bluetooth").then_some(())
    });
}

#[test]
#[ignore = "needs ../shared, dbus-daemon and dbus-fast in target/venv"]
fn a_lost_link_is_made_again_and_a_signal_lets_the_board_go() {
    let bluez = serving(module("Shed", "jk"), JkModule::new("19.30"));
    for signal in [Signal::INT, Signal::TERM] {
        let mut record = Running::start(&mut bluez.command(&format!("record --port ble://{ADDRESS}")));
        record.says("Recording");
        bluez.radio().drops_now = true;
        record.says("The connection was lost");
        record.says("again");
        eventually("a new connection", || bluez.radio().is_connected.then_some(()));
        record.stop(signal);
        bluez.await_free();
    }
}

#[test]
#[ignore = "needs ../shared, dbus-daemon and dbus-fast in target/venv"]
fn a_wrong_pin_is_called_a_wrong_password() {
    let mut pairing = module("Shed", "jk");
    pairing["passkey"] = 1234.into();
    silent("on", &[pairing]).run("status --port ble://Shed --password 4321").fails_with("password is wrong");
}
