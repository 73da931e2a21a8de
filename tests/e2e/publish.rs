//! `bmsctl publish` against mosquitto on loopback.

use std::path::Path;
use std::process::Command;

use rustix::process::Signal;
use serde_json::{Map, Value, json};
use tempfile::tempdir;

use crate::support::running::{Running, free_port};
use crate::support::{Run, Sim, bmsctl, command, eventually, workspace};

pub(crate) const OPEN: &str = "allow_anonymous true";

pub(crate) fn mosquitto(folder: &Path, port: u16, options: &str) -> Running {
    // Started by root, it would become a user who cannot read the folder.
    let config = format!("user root\nlog_type all\nlistener {port} 127.0.0.1\n{options}\n");
    std::fs::write(folder.join("mosquitto.conf"), config).unwrap();
    Running::listening(
        Command::new("/usr/sbin/mosquitto").args(["-c", "mosquitto.conf"]).current_dir(folder),
        port,
    )
}

pub(crate) fn subscriber(port: u16, topic: &str) -> Running {
    Running::start(Command::new("mosquitto_sub").args([
        "-v",
        "-h",
        "127.0.0.1",
        "-p",
        &port.to_string(),
        "-t",
        topic,
    ]))
}

fn publisher(folder: &Path, line: &str) -> Command {
    let mut bmsctl =
        command(&format!("publish --interval-ms 200 --data-dir data {line}").split(' ').collect::<Vec<_>>());
    bmsctl.current_dir(folder).env_remove("MQTT_USERNAME").env_remove("MQTT_PASSWORD");
    bmsctl
}

fn payload(line: &str) -> Value {
    serde_json::from_str(line.split_once(' ').unwrap().1).unwrap()
}

#[test]
#[ignore = "needs mosquitto and mosquitto-clients"]
fn a_pack_is_offline_whenever_its_values_are_not_live_and_comes_back_by_itself() {
    let (folder, port) = (tempdir().unwrap(), free_port());
    let line = format!(
        "--port {}/line --broker mqtt://127.0.0.1:{port} --name shed --record",
        folder.path().display()
    );
    // Neither the board nor the broker is there yet.
    let mut publish = Running::start(&mut publisher(folder.path(), &line));
    publish.says("Trying again");
    let sim = Sim::start(folder.path(), "--cells 16");
    publish.says("No connection to mqtt://");
    let (broker, heard) = (mosquitto(folder.path(), port, OPEN), subscriber(port, "#"));
    heard.says("cellwright/shed/availability online");
    assert_eq!(payload(&heard.says("cellwright/shed/state {"))["cell_mv"].as_array().unwrap().len(), 16);

    drop(sim);
    heard.says("cellwright/shed/availability offline");
    let _sim = Sim::start(folder.path(), "--cells 16");
    heard.says("cellwright/shed/availability online");
    let log = broker.lines().join("\n");
    assert!(log.contains("PUBLISH from cellwright-shed") && !log.contains("SUBSCRIBE from cellwright"));

    // The new broker has kept nothing.
    drop((broker, heard));
    let _broker = mosquitto(folder.path(), port, OPEN);
    subscriber(port, "homeassistant/#").says("homeassistant/sensor/cellwright_shed/cell_16/config");
    let heard = subscriber(port, "cellwright/#");
    heard.says("availability online");
    publish.stop(Signal::TERM);
    heard.says("availability offline");
    let recordings =
        bmsctl("recordings --json --data-dir", &[folder.path().join("data").to_str().unwrap()]).json();
    assert!(recordings.to_string().contains("samples"), "{recordings}");

    let mut publish = Running::start(&mut publisher(folder.path(), &line));
    heard.says("availability online");
    publish.stop(Signal::KILL);
    heard.says("availability offline");
    let late = subscriber(port, "cellwright/#");
    assert_eq!(
        eventually("what is retained", || late.lines().first().cloned()),
        "cellwright/shed/availability offline"
    );
    assert_eq!(late.lines().len(), 1);
}

#[test]
#[ignore = "needs mosquitto and openssl"]
fn tls_and_credentials_are_checked_and_the_password_is_never_shown() {
    let (folder, port) = (tempdir().unwrap(), free_port());
    let key = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";
    for line in [
        format!("{key} -subj /CN=authority -keyout ca.key -out ca.pem"),
        format!(
            "{key} -subj /CN=broker -keyout broker.key -out broker.pem -CA ca.pem -CAkey ca.key -addext \
             subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
        ),
        "mosquitto_passwd -c -b passwords site s3cret-word".into(),
    ] {
        let words: Vec<_> = line.split(' ').collect();
        Run::of(Command::new(words[0]).args(&words[1..]).current_dir(&folder)).ok();
    }
    let broker =
        mosquitto(folder.path(), port, "certfile broker.pem\nkeyfile broker.key\npassword_file passwords");
    for (options, password, outcome) in [
        ("", "s3cret-word", "A private certificate needs --ca-file"),
        (" --ca-file ca.pem", "s3cret-typo", "refuses the user name or the password"),
        (" --ca-file ca.pem", "s3cret-word", "Connected to mqtts://"),
    ] {
        let mut bmsctl =
            publisher(folder.path(), &format!("--port demo --broker mqtts://127.0.0.1:{port}{options}"));
        let publish = Running::start(bmsctl.env("MQTT_USERNAME", "site").env("MQTT_PASSWORD", password));
        let said =
            eventually(outcome, || Some(publish.lines().concat()).filter(|said| said.contains(outcome)));
        assert!(!said.contains("s3cret"));
        if outcome.starts_with("Connected") {
            broker.says("/state'");
        }
    }
    let log = std::fs::read_to_string(folder.path().join("data/cellwright.log")).unwrap_or_default();
    assert!(!log.contains("s3cret"));
}

#[test]
#[ignore = "needs mosquitto and mosquitto-clients"]
fn each_pack_of_a_bank_has_its_own_topics() {
    let (folder, port) = (tempdir().unwrap(), free_port());
    let (sim, _broker) =
        (Sim::start(folder.path(), "--packs 3 --cells 4"), mosquitto(folder.path(), port, OPEN));
    let line = format!("--bank --name barn --port {} --broker mqtt://127.0.0.1:{port}", sim.port);
    let (_publish, heard) =
        (Running::start(&mut publisher(folder.path(), &line)), subscriber(port, "cellwright/#"));
    for address in 0..3 {
        assert_eq!(payload(&heard.says(&format!("cellwright/barn-{address}/state")))["address"], address);
    }
}

#[test]
#[ignore = "needs mosquitto, mosquitto-clients, and Home Assistant in target/home-assistant"]
fn home_assistant_accepts_every_entity_and_shows_the_right_values() {
    let (folder, port) = (tempdir().unwrap(), free_port());
    let _broker = mosquitto(folder.path(), port, OPEN);
    let line = format!("--port demo --name shed --broker mqtt://127.0.0.1:{port}");
    let _publish = Running::start(&mut publisher(folder.path(), &line));
    let mut state = payload(&subscriber(port, "cellwright/+/state").says("state"));
    let heard = subscriber(port, "#");
    let is_state = |line: &String| line.starts_with("cellwright/shed/state");
    let lines =
        eventually("all that is retained", || Some(heard.lines()).filter(|lines| lines.iter().any(is_state)));
    let discovery: Map<_, _> = (lines.iter().filter(|line| line.starts_with("homeassistant/")))
        .map(|line| (line.split(' ').next().unwrap().into(), payload(line)))
        .collect();

    state["cell_mv"][23] = 3456.into();
    (state["pack_mv"], state["current_ma"], state["alarms"]) =
        (80_000.into(), (-12_500).into(), json!(["cell_high"]));
    let mut lacking = state.clone();
    (lacking["cell_mv"], lacking["current_ma"], lacking["alarms"]) = (json!([]), Value::Null, Value::Null);
    let given = folder.path().join("given.json");
    std::fs::write(&given, json!({"discovery": discovery, "states": [state, lacking]}).to_string()).unwrap();
    let mut check = Command::new(workspace().join("target/home-assistant/bin/python"));
    let shown = Run::of(check.arg(workspace().join("tests/outside/home_assistant.py")).arg(given)).json();
    for (entity, value) in [
        ("cell_24", "3.456"),
        ("current_ma", "-12.5"),
        ("power", "-1000.0"),
        ("alarm", "ON"),
        ("alarm_cell_high", "ON"),
        ("alarm_cell_low", "OFF"),
    ] {
        assert_eq!(shown[entity], json!([value, "None"]), "{entity}");
    }
    assert_eq!(shown["summary"][0], state["summary"]);
    assert!(shown["probe_1"].is_array() && !shown.to_string().contains("failed\""), "{shown}");
}

#[test]
fn a_password_in_the_brokers_address_is_refused_without_being_repeated() {
    let run = bmsctl("publish --port demo --broker mqtt://site:s3cret@127.0.0.1:1", &[]);
    assert!(!run.stderr.contains("s3cret"));
    run.fails_with("MQTT_PASSWORD");
    bmsctl("publish --port demo --broker mqtt://127.0.0.1:1 --name a/#", &[]).fails_with("letters, digits");
}

#[test]
fn publishing_goes_on_when_nothing_can_be_recorded() {
    let folder = tempdir().unwrap();
    std::fs::write(folder.path().join("data"), "a file in place of the folder").unwrap();
    let line = format!("--port demo --record --broker mqtt://127.0.0.1:{}", free_port());
    let publish = Running::start(&mut publisher(folder.path(), &line));
    publish.says("Nothing is recorded for now");
    publish.says("No connection to mqtt://");
}
