//! Frames from real boards. They belong to the people who published them, so they stay outside this repository.

use std::sync::{Arc, LazyLock, Mutex};
use std::time::Duration;

use bms_proto::Scan;
use bms_proto::modbus::{Action, Request};
use bms_proto::seplos::Frame;
use bms_stand_ins::{Device, Jk, Pace, Seplos};
use serde_json::{Value, json};

use crate::support::stand_in::StandIn;
use crate::support::{bmsctl, workspace};

struct Capture {
    name: String,
    protocol: &'static str,
    request: Option<Vec<u8>>,
    response: Vec<u8>,
    entry: Value,
}

fn captures() -> Vec<Capture> {
    let files = [
        ("seplos", "seplos"),
        ("jk-modbus", "jk"),
        ("jk-55aa", "jk"),
        ("jk-4e57", "jk-legacy"),
        ("pace", "pace"),
    ];
    let all = files.into_iter().flat_map(|(file, protocol)| {
        let path = workspace().join(format!("../shared/captures/{file}.json"));
        let entries: Vec<Value> =
            serde_json::from_slice(&std::fs::read(path).expect("the captures")).unwrap();
        entries.into_iter().map(move |entry| {
            let bytes = |key: &str| entry[key].as_str().map(|text| hex::decode(text).unwrap());
            Capture {
                name: entry["name"].to_string(),
                protocol,
                request: bytes("request_hex"),
                response: bytes("response_hex").unwrap(),
                entry,
            }
        })
    });
    all.collect()
}

/// The captures' names for settings, and ours.
pub(crate) static OUR_KEYS: LazyLock<Value> =
    LazyLock::new(|| serde_json::from_str(include_str!("capture_keys.json")).unwrap());

/// Our current limits are magnitudes.
pub(crate) fn in_our_unit(name: &str, key: &str, value: &Value) -> Value {
    let factor = match (name.rsplit('_').next().unwrap(), key.rsplit('_').next().unwrap()) {
        ("s", "ms") => 1000,
        ("min", "s") | ("h", "min") => 60,
        ("mohm", "uohm") => 1000,
        ("ma", "ma") => 1,
        _ => return value.clone(),
    };
    json!(value.as_f64().unwrap().abs() * f64::from(factor))
}

pub(crate) fn same(ours: &Value, theirs: &Value) -> bool {
    match (ours, theirs) {
        (Value::Array(ours), Value::Array(theirs)) => {
            ours.len() == theirs.len() && ours.iter().zip(theirs).all(|(a, b)| same(a, b))
        }
        (Value::Number(ours), Value::Number(theirs)) => ours.as_f64() == theirs.as_f64(),
        _ => ours == theirs,
    }
}

impl Capture {
    /// The expected values under our keys.
    fn expected(&self) -> Vec<(&str, Value)> {
        let expect = self.entry["expect"].as_object().unwrap().iter().filter(|(key, _)| *key != "settings");
        let renamed = expect.map(|(key, value)| match key.as_str() {
            "alarms" => ("board_alarms", value.clone()),
            "software_version" => ("firmware", value.clone()),
            "hardware_version" => ("hardware", value.clone()),
            // The captures list what an empty Seplos socket sends; we report it as absent.
            "temperatures_c" => (
                key.as_str(),
                value
                    .as_array()
                    .unwrap()
                    .iter()
                    .map(|probe| if *probe == -50.0 { Value::Null } else { probe.clone() })
                    .collect(),
            ),
            _ => (key.as_str(), value.clone()),
        });
        renamed.collect()
    }

    fn decoded(&self) -> Value {
        let request = self
            .request
            .as_ref()
            .map_or(String::new(), |request| format!("--request {}", hex::encode(request)));
        bmsctl(
            &format!(
                "decode --json --protocol {} {request} --response {}",
                self.protocol,
                hex::encode(&self.response)
            ),
            &[],
        )
        .json()
    }

    fn address(&self) -> u8 {
        self.entry["expect"]["address"].as_u64().unwrap_or(1) as u8
    }

    /// A board that sends this capture when asked for it. `live` serves a Seplos that was captured saying something else.
    fn stand_in(&self, live: &[u8]) -> StandIn {
        let (response, address, live) = (self.response.clone(), self.address(), live.to_vec());
        match (self.protocol, self.request.as_deref().map(Request::parse)) {
            ("seplos", _) => {
                let command = u8::from_str_radix(self.entry["command"].as_str().unwrap(), 16).unwrap();
                StandIn::start(move |request| match Frame::scan(request) {
                    Scan::Found(frame, _) if frame.code == command && frame.address == address => {
                        response.clone()
                    }
                    Scan::Found(frame, _) if frame.code == 0x42 => live.clone(),
                    _ => Frame::new(0x20, address, 4, &[]).encode().to_vec(),
                })
            }
            ("jk-legacy", _) => {
                let read_all = hex::decode("4e5700130000000006030000000000006800000129").unwrap();
                StandIn::start(move |request| if request == read_all { response.clone() } else { Vec::new() })
            }
            // A register dump goes into an otherwise empty board that ignores triggers.
            (_, Some(Ok(Request { action: Action::Read { register, .. }, .. }))) => {
                let mut memory = vec![0; 0x1600];
                memory[usize::from(register)..][..response.len() - 5]
                    .copy_from_slice(&response[3..response.len() - 2]);
                memory[0x12D0] = 0xFF;
                StandIn::start(move |request| match Request::parse(request) {
                    Ok(read @ Request { action: Action::Read { register, count }, .. }) => {
                        read.reply_with(&memory[usize::from(register)..][..2 * usize::from(count)]).to_vec()
                    }
                    _ => Vec::new(),
                })
            }
            _ => {
                let (asked, empty_live) = (
                    if response[4] == 2 { 0x1620 } else { 0x161C },
                    [&[0x55, 0xAA, 0xEB, 0x90, 2][..], &[0; 294], &[0x7C]].concat(),
                );
                StandIn::start(move |request| {
                    let ack = Request::parse(request).unwrap().acknowledge();
                    match u16::from_be_bytes([request[2], request[3]]) {
                        register if register == asked && response.len() > 300 => response.clone(),
                        register if register == asked => [&response[..], &ack].concat(),
                        0x1620 => [&empty_live[..], &ack].concat(),
                        _ => Vec::new(),
                    }
                })
            }
        }
    }
}

#[test]
#[ignore = "needs ../shared/captures"]
fn every_capture_decodes_to_its_expected_values() {
    let captures = captures();
    assert!(captures.len() >= 60, "{} captures", captures.len());
    for capture in &captures {
        let decoded = capture.decoded();
        for (name, theirs) in capture.entry["expect"]["settings"].as_object().into_iter().flatten() {
            let key = OUR_KEYS[name].as_str().unwrap_or(name);
            let ours = decoded["settings"].get(key).unwrap_or(&decoded[key]);
            assert!(
                same(ours, &in_our_unit(name, key, theirs)),
                "{}: {key} is {ours}, not {name} {theirs}",
                capture.name
            );
        }
        for (key, value) in capture.expected() {
            assert!(
                decoded.get(key).is_some_and(|ours| same(ours, &value)),
                "{}: {key} is {}, not {value}",
                capture.name,
                decoded[key]
            );
        }
    }
}

#[test]
#[ignore = "needs ../shared/captures"]
fn the_drivers_get_the_same_values_over_a_pseudo_terminal() {
    let mut captures = captures();
    // The rest are refusals, or traffic between other devices, which no request of ours brings.
    let has_values = |expect: &Value| {
        ["pack_mv", "temperatures_c", "cell_levels", "alarm_bits", "model"]
            .iter()
            .any(|key| !expect[key].is_null())
    };
    captures.retain(|capture| {
        has_values(&capture.entry["expect"]) && capture.protocol != "pace" && capture.entry["command"] != "5A"
    });
    assert_eq!(captures.len(), 29);
    let live = &captures[0].response;
    std::thread::scope(|scope| {
        for capture in &captures {
            scope.spawn(move || {
                let options =
                    format!("--protocol {} --address {} --baud 115200", capture.protocol, capture.address());
                let (mut status, decoded) =
                    (capture.stand_in(live).status(&options).json(), capture.decoded());
                if let (Some(ours), Some(captured)) =
                    (status["temperatures_c"].as_array_mut(), decoded["temperatures_c"].as_array())
                {
                    // A register dump covers either the first two probes or the last two.
                    let skipped = if decoded["pack_mv"].is_null() { 2 } else { 0 };
                    *ours = ours.iter().skip(skipped).take(captured.len()).cloned().collect();
                }
                // What `status` has no key for, such as raw alarm bits, shows in the alarms that `decode` made of it.
                let alarms = decoded
                    .get("alarms")
                    .filter(|alarms| alarms.is_array())
                    .map(|alarms| ("alarms", alarms.clone()));
                let shared: Vec<_> = capture
                    .expected()
                    .into_iter()
                    .chain(alarms)
                    .filter(|(key, _)| status.get(key).is_some())
                    .collect();
                assert!(shared.iter().any(|(key, _)| *key != "address"), "{}", capture.name);
                for (key, value) in shared {
                    assert!(
                        same(&status[key], &value),
                        "{}: {key} is {}, not {value}",
                        capture.name,
                        status[key]
                    );
                }
            });
        }
    });
}

#[test]
#[ignore = "needs ../shared/captures"]
fn captured_alarms_get_the_right_protection_keys() {
    let captures = captures();
    for (name, trips, alarms, notices) in [
        ("several faults", json!(["cell_low", "discharge_cold", "charge_inhibit"]), 6, json!([])),
        ("high-voltage alarms", json!([]), 2, json!([])),
        ("password notice", json!([]), 0, json!(["default_password"])),
        ("25 cells, alarms", json!([]), 1, json!(["full_or_cell_high", "default_password"])),
        ("under-voltage alarm", json!(["pack_low"]), 1, json!([])),
        ("under-temperature alarm", json!(["battery_cold"]), 1, json!([])),
    ] {
        let decoded = captures.iter().find(|capture| capture.name.contains(name)).unwrap().decoded();
        assert_eq!(
            (&decoded["trips"], decoded["alarms"].as_array().unwrap().len(), &decoded["notices"]),
            (&trips, alarms, &notices),
            "{name}"
        );
    }
}

/// Runs `commands` on a stand-in, and checks that the last sends the capture's request.
fn assert_sends(
    name: &str,
    mut device: impl Device,
    prelude: Option<&[u8]>,
    options: &str,
    commands: &[&str],
) {
    let captured =
        captures().into_iter().find(|capture| capture.name.contains(name)).unwrap().request.unwrap();
    let (heard, mut now) = (Arc::new(Mutex::new(Vec::new())), Duration::ZERO);
    let mut answer = move |request: &[u8]| {
        now += Duration::from_secs(10);
        device.hear(now, request)
    };
    prelude.map(&mut answer);
    let log = heard.clone();
    let stand_in = StandIn::start(move |request| {
        log.lock().unwrap().push(request.to_vec());
        answer(request)
    });
    for command in commands {
        heard.lock().unwrap().clear();
        bmsctl(&format!("{command} {options} --yes"), &["--port", &stand_in.port]).ok();
    }
    let sent: Vec<_> = heard.lock().unwrap().iter().map(hex::encode).collect();
    assert!(
        sent.contains(&hex::encode(&captured)),
        "{name}: {} is not among {sent:#?}",
        hex::encode(captured)
    );
}

#[test]
#[ignore = "needs ../shared/captures"]
fn our_write_requests_equal_the_captured_ones() {
    let jk = "--protocol jk --address 1 --baud 115200";
    assert_sends("write charge switch off", Jk::new(1), None, jk, &["control charge off"]);
    assert_sends(
        "write cell over-voltage",
        Jk::new(1),
        None,
        jk,
        &["settings set cell_high.trip_mv=3640", "settings preset lfp cell_high.trip_mv=3600"],
    );
    let float = ["settings set charge.float_enabled=off", "settings set charge.float_enabled=on"];
    // The captured write gives the stand-in the captured board's other values.
    let request =
        |name: &str| captures().into_iter().find(|capture| capture.name.contains(name)).unwrap().request;
    assert_sends("write switch word", Jk::new(1), request("write switch word").as_deref(), jk, &float);
    assert_sends(
        "MOSFET off refused",
        Pace::new(0, 16),
        None,
        "--protocol pace --address 0",
        &["control discharge off"],
    );
    let there_and_back = ["settings set cell_low.trip_mv=2710", "settings set cell_low.trip_mv=2700"];
    let seplos = "--protocol seplos --address 0 --baud 19200";
    assert_sends(
        "parameter write by",
        Seplos::new(0, 16),
        request("parameter write by").as_deref(),
        seplos,
        &there_and_back,
    );
}
