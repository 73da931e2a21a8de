//! Other makers' quirks, with frames made up here. `captures.rs` has the real ones.

use bms_proto::modbus::Request;
use bms_proto::seplos::Frame;
use serde_json::json;

use crate::support::bmsctl;
use crate::support::stand_in::StandIn;

/// The 72 V board: 23 cells and 8 temperatures, of which probe 6 is missing; 400 Ah; discharging.
fn seplos_live() -> Vec<u8> {
    let words = |words: &[u16]| words.iter().flat_map(|word| word.to_be_bytes()).collect::<Vec<_>>();
    let temperatures = [2981, 2981, 2981, 2981, 2700, 2231, 2931, 3031];
    [
        &[0, 0, 23][..],
        &words(&[3300; 23]),
        &[8],
        &words(&temperatures),
        &words(&[-1250i16 as u16, 7590, 40_000]),
        &[2],
        &words(&[40_000, 1000]),
    ]
    .concat()
}

pub(crate) fn seplos(version: u8, answers_status: bool) -> StandIn {
    let mut flags = [0; 22];
    (flags[1], flags[6]) = (0b10, 0b01);
    let status = [&[0, 0, 23][..], &[0; 23], &[8], &[0; 10], &[22], &flags].concat();
    StandIn::start(move |request| {
        let reply = |address, info: &[u8]| Frame::new(version, address, 0, info).encode().to_vec();
        match request.get(..9) {
            // Another pack's late reply comes first.
            Some(b"~20004642") => {
                [reply(1, &[0, 0, 1, 0, 9, 2, 9, 9, 9, 9, 0, 0, 0, 0, 0, 0, 0]), reply(0, &seplos_live())]
                    .concat()
            }
            Some(b"~20004644") if answers_status => reply(0, &status),
            Some(b"~20004651") => reply(0, b"1102-SP23 \x10\x06                    "),
            _ => Vec::new(),
        }
    })
}

#[test]
fn a_23_cell_seplos_is_detected_and_read() {
    let status = seplos(0x20, true).status("").json();
    assert_eq!(
        (&status["protocol"], &status["firmware"], &status["cell_mv"]),
        (&json!("seplos"), &json!("16.06"), &json!(vec![3300; 23]))
    );
    assert_eq!(status["temperatures_c"], json!([25.0, 25.0, 25.0, 25.0, -3.1, null]));
    assert_eq!([&status["ambient_temperature_c"], &status["mos_temperature_c"]], [20.0, 30.0]);
    assert_eq!([&status["current_ma"], &status["full_mah"]], [-12_500, 400_000]);
    assert_eq!((&status["alarms"], &status["cycles"]), (&json!(["cell_high"]), &json!(null)));
    assert_eq!(status["summary"], "Charging blocked: cell over-voltage; cell 1 is at 3.300 V.");
}

#[test]
fn unread_alarms_are_unknown_and_not_none() {
    let run = seplos(0x20, false).status("--protocol seplos");
    assert!(run.stderr.contains("warning: The board did not report its alarms"), "{run:?}");
    let status = run.json();
    assert_eq!(
        (&status["pack_mv"], &status["alarms"], &status["charge_mos_on"]),
        (&json!(75_900), &json!(null), &json!(null))
    );
}

#[test]
fn a_pace_board_is_not_taken_for_a_seplos() {
    seplos(0x25, true).status("--protocol seplos").fails_with("PACE");
}

fn jk_frame(first_cell_mv: u16) -> Vec<u8> {
    let mut frame = vec![0; 300];
    frame[..5].copy_from_slice(&[0x55, 0xAA, 0xEB, 0x90, 2]);
    for (at, word) in [(6, first_cell_mv), (8, 3300), (70, 0b11), (74, 3300), (150, 6600), (214, 0xFF)] {
        frame[at..at + 2].copy_from_slice(&word.to_le_bytes());
    }
    frame[299] = frame.iter().fold(0, |sum: u8, byte| sum.wrapping_add(*byte));
    frame
}

fn jk(reply: Vec<u8>) -> crate::support::Run {
    StandIn::start(
        move |request| if request.starts_with(&[1, 0x10, 0x16, 0x20]) { reply.clone() } else { Vec::new() },
    )
    .status("--protocol jk --baud 115200")
}

fn jk_ack(address: u8) -> Vec<u8> {
    Request::write(address, 0x1620, &[0, 0]).acknowledge().to_vec()
}

#[test]
fn a_jk_frame_belongs_to_the_board_whose_acknowledgement_follows_it() {
    let status =
        jk([b"boot text".to_vec(), jk_frame(3290), jk_ack(0), jk_frame(3301), vec![0], jk_ack(1), vec![0]]
            .concat())
        .json();
    assert_eq!(status["cell_mv"], json!([3301, 3300]));
    assert_eq!(
        status["temperatures_c"],
        json!([0.0, 0.0, null, null]),
        "T4 and T5 both at exactly 0 are not fitted"
    );
    jk([jk_frame(3300), jk_ack(2)].concat()).fails_with("none form a valid answer");
}

#[test]
fn a_jk_frame_whose_cells_do_not_add_up_is_not_shown() {
    jk([jk_frame(3300 + 512), jk_ack(1)].concat()).fails_with("none form a valid answer");
}

#[test]
fn jk_legacy_currents_and_frost_are_decoded_by_the_protocols_rules() {
    let decode = |items: &[u8]| {
        let items = [&[0x79, 3, 1, 0x0C, 0xE4, 0x83, 0x01, 0x4A], items].concat();
        let mut frame = [
            &[0x4E, 0x57, 0, items.len() as u8 + 18, 0, 0, 0, 0, 6, 0, 1][..],
            &items,
            &[0, 0, 0, 0, 0x68, 0, 0],
        ]
        .concat();
        frame.extend(frame.iter().map(|byte| u16::from(*byte)).sum::<u16>().to_be_bytes());
        bmsctl("decode --protocol jk-legacy --json --response", &[&hex::encode(frame)]).json()
    };
    assert_eq!(decode(&[0x84, 0x2A, 0xF8, 0xC0, 0])["current_ma"], -10_000);
    assert_eq!(decode(&[0x84, 0x03, 0x70, 0xC0, 1])["current_ma"], -8800);
    assert_eq!(
        decode(&[0x84, 0x03, 0x70, 0x88, 0xC0, 1])["current_ma"],
        json!(null),
        "an unknown item hides the encoding"
    );
    assert_eq!(decode(&[0x80, 0, 100, 0x81, 0, 101, 0x82, 0, 141])["temperatures_c"], json!([-1.0, null]));
    assert_eq!(decode(&[0x80, 0, 100, 0x81, 0, 101])["mos_temperature_c"], 0.0);
    assert_eq!(decode(&[0x80, 0, 100, 0x81, 0, 4, 0x82, 0, 25])["mos_temperature_c"], 100.0);
    let echo = hex::encode(bms_proto::jk::legacy::read_all());
    bmsctl("decode --protocol jk-legacy --response", &[&echo]).fails_with("not the reply to a read");
}

#[test]
fn a_pace_reply_for_a_whole_bank_gives_every_pack_whatever_each_appends() {
    use bms_proto::seplos::{checksum, length_field};
    for (packs, tail) in [(2_u8, 0), (3, 5), (16, 18)] {
        let pack = |number: u8| {
            let (cells, cell_mv) = (15 + number % 2, 3300 + u16::from(number));
            let words = |words: &[u16]| words.iter().flat_map(|word| word.to_be_bytes()).collect::<Vec<_>>();
            let totals = words(&[0, cell_mv * u16::from(cells), 5000]);
            let readings =
                [vec![cells], words(&vec![cell_mv; cells.into()]), vec![6], words(&[2980; 6]), totals];
            [readings.concat(), vec![3], words(&[10_000, 9, 10_000]), vec![0x10; tail]].concat()
        };
        let info = hex::encode_upper([vec![0, packs], (1..=packs).flat_map(pack).collect()].concat());
        let text = format!("25014600{:04X}{info}", length_field(info.len() as u16));
        let frame = format!("~{text}{:04X}", checksum(text.as_bytes()));
        let decoded = bmsctl("decode --json --protocol pace --response", &[&frame]).json();
        let first_cells =
            decoded["packs"].as_array().unwrap().iter().map(|pack| pack["cell_mv"][0].as_u64().unwrap());
        assert_eq!(first_cells.collect::<Vec<_>>(), Vec::from_iter(3301..=3300 + u64::from(packs)));
    }
}
