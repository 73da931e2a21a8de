//! Our layouts against replies from real boards, which stay outside this repository.

use bms_proto::seplos::{Live, SlaveSummary, Status};
use bms_proto::{Snapshot, WattHours};

use super::super::frame::Info;
use super::super::live::Present;
use super::super::parameters;
use super::*;

/// The payloads of the captured replies to a command.
fn replies(command: &str) -> Vec<Vec<u8>> {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared/captures/seplos.json");
    let text = std::fs::read_to_string(path).unwrap();
    let field = |entry: &str, key: &str| Some(entry.split_once(key)?.1.split('"').nth(1)?.to_owned());
    let entries =
        text.split("\"name\"").filter(|entry| field(entry, "\"command\"").as_deref() == Some(command));
    let replies: Vec<_> = entries
        .map(|entry| {
            let hex = field(entry, "\"response_hex\"").unwrap();
            let bytes = (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap());
            parse(&bytes.collect::<Vec<_>>()).info.to_vec()
        })
        .collect();
    assert!(!replies.is_empty());
    replies
}

fn encoded(now: &Snapshot, address: u8, cells: usize, encode: impl Fn(&Present, &mut Info)) -> Vec<u8> {
    let mut info = Info::default();
    encode(&Present { address, cells, now, settings: &Settings::default(), has_clock: true }, &mut info);
    info.0.to_vec()
}

#[test]
#[ignore = "needs ../shared/captures, which is not part of this repository"]
fn live_values_are_the_captured_bytes() {
    for mut reply in replies("42") {
        let live = Live::decode(&reply).unwrap();
        let energy =
            [live.energy_charged_wh, live.energy_discharged_wh].map(|energy| WattHours(energy.unwrap_or(0)));
        let ours = encoded(&live.snapshot, reply[1], reply[2].into(), |present, info| {
            present.values(live.sensor_drift.unwrap_or_default(), energy, info)
        });
        // The idle current: a Seplos board zeroes its main reading instead, which ours never does.
        let idle = reply.len() - 6..reply.len() - 4;
        reply[idle.clone()].copy_from_slice(&ours[idle]);
        assert_eq!(ours, reply);
    }
}

#[test]
#[ignore = "needs ../shared/captures, which is not part of this repository"]
fn the_status_of_a_healthy_pack_is_the_captured_bytes() {
    let mut compared = 0;
    for reply in replies("44") {
        let mut now = Snapshot::default();
        Status::decode(&reply).unwrap().apply_to(&mut now);
        if now.active_alarms().is_empty() {
            assert_eq!(encoded(&now, reply[1], reply[2].into(), |present, info| present.status(info)), reply);
            compared += 1;
        }
    }
    assert!(compared >= 2);
}

#[test]
#[ignore = "needs ../shared/captures, which is not part of this repository"]
fn a_slaves_summary_is_the_captured_bytes() {
    for reply in replies("5A") {
        let SlaveSummary { mut snapshot, cell_extremes, probe_extremes, .. } =
            SlaveSummary::decode(&reply).unwrap();
        snapshot.pack.cells.extend(cell_extremes);
        snapshot.pack.probes.extend(probe_extremes);
        let ours = encoded(&snapshot, 11, 16, |present, info| present.summary(info));
        // Event 7 holds only bits that are internal to the board.
        assert_eq!((&ours[..29], &ours[30..]), (&reply[..29], &reply[30..]));
    }
}

#[test]
#[ignore = "needs ../shared/captures, which is not part of this repository"]
fn every_captured_parameter_that_we_have_reads_back() {
    for mut reply in replies("47") {
        let (mut settings, mut ours) = (Settings::default(), Info::default());
        parameters::encode(reply[0], &settings, true, &mut ours);
        // P9, P59, P76, and from P82 on with the switches and the name.
        for lacking in [20..22, 120..122, 139..140, 145..169] {
            reply[lacking.clone()].copy_from_slice(&ours.0[lacking]);
        }
        assert_eq!(parameters::apply(&reply, &mut settings, true), Ok(()));
        assert_eq!(settings.get(Setting::by_key("cell_high.trip_mv").unwrap().id), Some(3650));
    }
}
