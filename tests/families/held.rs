//! Whatever a board held can be saved, checked, and put back.

use std::path::Path;

use bms_client::settings::{Edits, Profile};
use bms_client::{Board, JournalEntry};
use bms_proto::Chemistry;
use bms_stand_ins::{Jk, Pace, Seplos};
use serde_json::Value;
use tempfile::tempdir;

use crate::family::{Family, TRIP};
use crate::wire::{Wire, journalled, unknown};

fn undo(board: &mut Board) -> Result<(), bms_client::Error> {
    let (journal, sheet) = (board.journal()?, board.settings()?);
    board.apply(&JournalEntry::next_to_undo(&journal).unwrap().undo_plan(&sheet, None)?, None).map(drop)
}

/// Saves, checks and applies its own profile. Then takes back each preset, by undo and by that profile from another
/// computer. Returns the number of presets that the board took.
fn comes_back<D: Family>(name: &str, device: D) -> usize {
    let (wire, folder) = (Wire::new(device), tempdir().unwrap());
    let (mut board, original) = (wire.connect(&journalled(&folder)).unwrap(), wire.memory());
    let path = folder.path().join("own.json");
    Profile::of(&board.settings().unwrap(), &board.sample().unwrap()).save(&path).unwrap();
    let profile = Profile::open(&path).unwrap();
    profile.check().unwrap_or_else(|error| panic!("{name}: {error}"));
    let (plan, left_out) = profile.plan_for(&mut board, &[]).unwrap();
    assert!(!plan.is_needed() && plan.errors.is_empty() && left_out.is_empty(), "{name}");
    let mut taken = 0;
    for (chemistry, by_undo) in
        Chemistry::ALL.iter().flat_map(|chemistry| [(*chemistry, true), (*chemistry, false)])
    {
        let sheet = board.settings().unwrap();
        let plan = sheet.plan(&sheet.preset(chemistry, &Edits::new()), None);
        if board.apply(&plan, None).is_ok() {
            assert_ne!(wire.memory(), original, "{name}, {chemistry:?}");
            let back = if by_undo {
                taken += 1;
                undo(&mut board)
            } else {
                let mut board = wire.connect(&unknown()).unwrap();
                let (plan, _) = profile.plan_for(&mut board, &[]).unwrap();
                board.apply(&plan, None).map(drop)
            };
            back.unwrap_or_else(|error| panic!("{name}, {chemistry:?}, by undo {by_undo}: {error}"));
            wire.state().now += std::time::Duration::from_secs(1);
        }
        assert_eq!(wire.memory(), original, "{name}, {chemistry:?}, by undo {by_undo}");
    }
    wire.assert_no_offence();
    taken
}

/// An under-voltage trip beyond the range and above its release, unused voltages, and a port protocol with no name.
fn odd_jk() -> Jk {
    let mut jk = Jk::new(1);
    [(0x1004, 5140), (0x1020, 0), (0x1024, 0)]
        .into_iter()
        .for_each(|(register, value)| jk.set_setting(register, value));
    jk.info[0x108] = 21;
    jk
}

#[test]
fn values_that_break_our_rules_come_back() {
    let mut jk = odd_jk();
    jk.takes_any_value = true;
    assert_eq!(comes_back("JK", jk), 3);
    let mut pace = Pace::new(1, 16);
    pace.settings.get_mut(&0xD1).unwrap()[5..7].copy_from_slice(&4600_u16.to_be_bytes());
    assert_eq!(comes_back("PACE", pace), 2);
}

#[test]
fn the_preview_warns_of_a_value_that_the_board_will_not_take_back() {
    let (wire, folder) = (Wire::new(odd_jk()), tempdir().unwrap());
    let mut board = wire.connect(&journalled(&folder)).unwrap();
    let sheet = board.settings().unwrap();
    assert!(!sheet.plan(&[("capacity_mah", 200_000)].into(), None).cautions.concat().contains("Undo"));
    let plan = sheet.plan(&[("cell_low.trip_mv", 2600)].into(), None);
    assert!(plan.cautions.concat().contains("Undo may fail") && plan.cautions.concat().contains("5.140 V"));
    board.apply(&plan, None).unwrap();
    let (changed, refusal) = (wire.memory(), undo(&mut board).unwrap_err().to_string());
    assert!(refusal.contains("The board refused") && wire.memory() == changed, "{refusal}");
}

#[test]
fn an_odd_value_is_excused_only_as_it_was_held_and_only_on_its_own_board() {
    let folder = tempdir().unwrap();
    let (mut board, path) =
        (Wire::new(odd_jk()).connect(&unknown()).unwrap(), folder.path().join("odd.json"));
    Profile::of(&board.settings().unwrap(), &board.sample().unwrap()).save(&path).unwrap();

    let mut other = Jk::new(1);
    other.info[0x50] = b'6';
    let mut other = Wire::new(other).connect(&unknown()).unwrap();
    let (plan, left_out) = Profile::open(&path).unwrap().plan_for(&mut other, &[]).unwrap();
    assert!(
        plan.changes.is_empty() && left_out.iter().any(|(key, _)| key == "cell_low.trip_mv"),
        "{left_out:?}"
    );

    let mut document: Value = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
    for (key, value) in [(TRIP, 9999), ("cell_low.trip_mv", 5141)] {
        let held = std::mem::replace(&mut document["settings"][key], value.into());
        std::fs::write(&path, document.to_string()).unwrap();
        assert!(Profile::open(&path).unwrap().check().unwrap_err().to_string().contains(key));
        document["settings"][key] = held;
    }
}

fn captures(file: &str) -> Vec<Value> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../../shared/captures/{file}.json"));
    serde_json::from_slice(&std::fs::read(path).expect("the captures")).unwrap()
}

fn bytes(text: &Value) -> Vec<u8> {
    hex::decode(text.as_str().unwrap_or_default()).unwrap()
}

/// The payload of a Seplos or PACE frame.
fn payload(frame: &Value) -> Vec<u8> {
    let frame = bytes(frame);
    hex::decode(&frame[13..frame.len() - 5]).unwrap()
}

/// Every JK settings frame or register dump of an entry, in a stand-in with the entry's identity.
fn jk_of(entry: &Value) -> Option<Jk> {
    let exchanges = entry["exchanges"].as_array().into_iter().flatten().chain([entry]);
    let heard: Vec<_> =
        exchanges.flat_map(|it| [bytes(&it["response_hex"]), bytes(&it["info_hex"])]).collect();
    let is_intact =
        |frame: &&[u8]| frame[..299].iter().fold(0_u8, |sum, byte| sum.wrapping_add(*byte)) == frame[299];
    let frame = |kind| {
        let frames = heard.iter().flat_map(|bytes| bytes.windows(300));
        frames.filter(|frame| frame.starts_with(&[0x55, 0xAA, 0xEB, 0x90, kind])).find(is_intact)
    };
    let mut jk = Jk::new(1);
    jk.firmware = if entry["layout"] == "24S" { "10.07" } else { "15.41" }.into();
    if let Some(settings) = frame(1) {
        jk.adopt(settings);
        frame(3).into_iter().for_each(|info| jk.adopt(info));
    } else if bytes(&entry["request_hex"]).get(1..4) == Some(&[3, 0x10, 0]) {
        let data = &heard[0][3..heard[0].len() - 2];
        jk.settings[..data.len()].copy_from_slice(data);
    } else {
        return None;
    }
    // Only firmware 19 is reported to check what is written, and the older hold what it would refuse.
    jk.takes_any_value = !jk.firmware.starts_with("19.");
    Some(jk)
}

#[test]
#[ignore = "needs ../shared/captures"]
fn every_real_jk_settings_frame_comes_back() {
    let entries = ["field", "jk-55aa", "jk-modbus", "bluetooth", "boards"].into_iter().flat_map(captures);
    let (mut count, mut refused) = (0, 0);
    for (jk, entry) in entries.filter_map(|entry| Some((jk_of(&entry)?, entry))) {
        let name = entry["name"].as_str().unwrap();
        if name.contains("balancer") {
            // They keep floating-point numbers in the same frame.
            let read = Wire::new(jk).connect(&unknown()).and_then(|mut board| board.settings());
            assert!(matches!(read, Err(bms_client::Error::Inconsistent(_))), "{name}: {:?}", read.map(drop));
            refused += 1;
        } else {
            assert_eq!(comes_back(name, jk), 3, "{name}");
            count += 1;
        }
    }
    assert_eq!((count, refused), (15, 2));
}

#[test]
#[ignore = "needs ../shared/captures"]
fn every_real_seplos_and_pace_settings_frame_comes_back() {
    let mut blocks: Vec<_> = (captures("seplos").iter())
        .filter(|entry| entry["name"].as_str().unwrap().starts_with("parameter"))
        .map(|entry| {
            [&entry["response_hex"], &entry["request_hex"]]
                .map(payload)
                .into_iter()
                .max_by_key(Vec::len)
                .unwrap()
        })
        .collect();
    let by_radio = captures("bluetooth")
        .into_iter()
        .find(|entry| entry["name"].as_str().unwrap().contains("V16.04: parameters"));
    blocks.push(bytes(&by_radio.unwrap()["response_hex"])[7..176].to_vec());
    assert_eq!(blocks.len(), 4);
    for block in blocks {
        let mut seplos = Seplos::new(0, block[128].into());
        seplos.parameters = std::array::from_fn(|n| match n {
            ..60 => u16::from_be_bytes([block[2 + 2 * n], block[3 + 2 * n]]),
            _ => block[63 + n].into(),
        });
        (seplos.switches, seplos.model) = (block[151..159].try_into().unwrap(), block[159..].to_vec());
        assert!(comes_back(&String::from_utf8_lossy(&block[159..]), seplos) >= 1);
    }

    let (mut pace, mut groups) = (Pace::new(1, 16), 0);
    for entry in [captures("pace"), captures("field")].concat() {
        if entry["expect"]["settings"].is_object() && bytes(&entry["request_hex"]).starts_with(b"~25") {
            let command = hex::decode(&bytes(&entry["request_hex"])[7..9]).unwrap()[0];
            let length = pace.settings[&command].len();
            pace.settings.insert(command, payload(&entry["response_hex"])[..length].to_vec());
            groups += 1;
        }
    }
    // Sixteen NMC cells are more than its pack voltages can hold.
    assert_eq!((groups, comes_back("PACE", pace)), (9, 2));
}
