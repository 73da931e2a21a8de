//! Frames and whole conversations of real JBD, Daly, Seplos V3, Pylontech and rack boards.

use bms_proto::modbus::{Action, Request};
use serde_json::{Value, json};

use crate::captures::{OUR_KEYS, in_our_unit, same};
use crate::support::stand_in::StandIn;
use crate::support::{bmsctl, workspace};

pub(crate) fn entries(file: &str) -> Vec<Value> {
    let path = workspace().join(format!("../shared/captures/{file}.json"));
    serde_json::from_slice(&std::fs::read(path).expect("the captures")).unwrap()
}

/// Adds each way in which `ours` falls short of `expected`.
pub(crate) fn compare(ours: &Value, expected: &Value, protocol: &str, faults: &mut Vec<String>) {
    for (name, theirs) in expected.as_object().unwrap() {
        let (key, theirs) = match (name.as_str(), theirs) {
            ("packs", Value::Array(packs)) => {
                assert_eq!(ours["packs"].as_array().unwrap().len(), packs.len());
                (0..)
                    .zip(packs)
                    .for_each(|(index, pack)| compare(&ours["packs"][index], pack, protocol, faults));
                continue;
            }
            ("settings", Value::Object(settings)) => {
                for (name, theirs) in settings {
                    let key = OUR_KEYS[protocol][name].as_str().or(OUR_KEYS[name].as_str()).unwrap_or(name);
                    let value = ours["settings"].get(key).unwrap_or(&ours[key]);
                    if !same(value, &in_our_unit(name, key, theirs)) {
                        faults.push(format!("{key} is {value}, not {name} {theirs}"));
                    }
                }
                continue;
            }
            ("alarms", _) => ("board_alarms", theirs.clone()),
            ("state", _) if theirs == "idle" => ("state", json!("standby")),
            // We keep tenths of a percent.
            ("soc_percent", _) => ("soc_percent", json!((theirs.as_f64().unwrap() * 10.0).round() / 10.0)),
            (name, _) => (name, theirs.clone()),
        };
        if !ours.get(key).is_some_and(|ours| same(ours, &theirs)) {
            faults.push(format!("{key} is {}, not {theirs}", ours[key]));
        }
    }
}

#[test]
#[ignore = "needs ../shared/captures"]
fn every_capture_decodes_to_its_expected_values() {
    let (mut count, mut report) = (0, Vec::new());
    for file in ["jbd", "daly", "seplos-v3", "pylontech", "pace-variants"] {
        for entry in entries(file) {
            let (protocol, mut faults) = (entry["protocol"].as_str().unwrap_or(file), Vec::new());
            let request =
                entry["request_hex"].as_str().map_or(String::new(), |hex| format!("--request {hex}"));
            // What must be known from another reply comes with that reply.
            let response =
                [&entry["response_hex"], &entry["given_from"]].map(|hex| hex.as_str().unwrap_or_default());
            let decode = |protocol: &str| {
                bmsctl(
                    &format!(
                        "decode --json --protocol {protocol} {request} --response {}",
                        response.concat()
                    ),
                    &[],
                )
            };
            if protocol == "other" {
                assert!(
                    ["seplos", "pace", "eg4", "pylontech", "pace-pylon"]
                        .iter()
                        .all(|make| !decode(make).succeeded)
                );
            } else {
                let mut decoded = decode(protocol).json();
                // Without that reply, `decode` cannot tell the spare places from cells, and says so.
                if let (Some(count), Value::Null) =
                    (entry["given"]["cell_count"].as_u64(), &entry["given_from"])
                {
                    assert!(decoded["note"].as_str().unwrap().contains("may be spare"));
                    decoded["cell_mv"].as_array_mut().unwrap().truncate(count as usize);
                }
                compare(&decoded, &entry["expect"], protocol, &mut faults);
            }
            report.extend(faults.iter().map(|fault| format!("{file}, {}: {fault}", entry["name"])));
            count += 1;
        }
    }
    assert!(report.is_empty() && count >= 87, "{count} captures: {report:#?}");
}

/// Gives each captured response to its request, and nothing to any other. A Modbus block that was captured at
/// another length is cut or filled.
fn replaying(board: &Value) -> StandIn {
    let bytes = |exchange: &Value, key: &str| hex::decode(exchange[key].as_str().unwrap()).unwrap();
    let exchanges = board["exchanges"].as_array().unwrap().iter();
    let exchanges: Vec<_> =
        exchanges.map(|it| (bytes(it, "request_hex"), bytes(it, "response_hex"))).collect();
    StandIn::start(move |heard| {
        let answer = |(request, response): &(Vec<u8>, Vec<u8>)| match Request::parse(heard) {
            _ if heard == request => Some(response.clone()),
            Ok(read @ Request { action: Action::Read { count, .. }, .. }) if heard[..4] == request[..4] => {
                let mut data = response[3..response.len() - 2].to_vec();
                data.resize(2 * usize::from(count), 0);
                Some(read.reply_with(&data).to_vec())
            }
            _ => None,
        };
        exchanges.iter().find_map(answer).unwrap_or_default()
    })
}

#[test]
#[ignore = "needs ../shared/captures"]
fn each_real_board_is_found_with_nothing_named_and_read_right() {
    let boards: Vec<_> = entries("boards").into_iter().filter(|board| board["link"] != "bluetooth").collect();
    assert_eq!(boards.len(), 9);
    std::thread::scope(|scope| {
        for board in &boards {
            scope.spawn(move || {
                let (stand_in, mut expected, mut faults) =
                    (replaying(board), board["expect"].clone(), Vec::new());
                let mut status = stand_in.status("").json();
                let protocol = if board["protocol"] == "pace" {
                    "pace-pylon"
                } else {
                    board["protocol"].as_str().unwrap()
                };
                expected["protocol"] = protocol.into();
                status["cell_count"] = status["cell_mv"].as_array().unwrap().len().into();
                status["board_alarms"] = status["details"]["board_alarms"]
                    .as_str()
                    .map(|flags| Vec::from_iter(flags.split_whitespace()))
                    .into();
                if !expected["pack_count"].is_null() {
                    let bank = bmsctl("bank --json --protocol", &[protocol, "--port", &stand_in.port]).json();
                    status["pack_count"] = bank["packs"].as_array().unwrap().len().into();
                }
                compare(&status, &expected, protocol, &mut faults);
                assert!(faults.is_empty(), "{}: {faults:#?}", board["name"]);
            });
        }
    });
}
