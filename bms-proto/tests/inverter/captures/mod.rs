//! Frames from real batteries. They belong to the people who published them, so they stay outside this repository.

mod differences;
mod state;

use std::collections::BTreeSet;

use bms_proto::inverter::{CanDialect, Heard, Reply, SerialDialect, elcon};
use serde_json::Value;

use crate::support::*;
use differences::{DIFFERENCES, Part};
use state::State;

/// One entry under comparison.
struct Check<'a> {
    name: &'a str,
    /// The rows of [`DIFFERENCES`] that have been needed.
    used: &'a mut BTreeSet<(usize, String)>,
    failures: &'a mut Vec<String>,
}

impl Check<'_> {
    fn differs(&mut self, is_listed: impl Fn(&Part) -> bool, what: String) {
        let row =
            DIFFERENCES.iter().position(|(names, part, _)| names.contains(&self.name) && is_listed(part));
        match row {
            Some(row) => drop(self.used.insert((row, self.name.into()))),
            None => self.failures.push(format!("{}: {what}", self.name)),
        }
    }

    fn can(&mut self, dialect: CanDialect, frames: &[(u32, Vec<u8>)], state: &State) {
        for (id, theirs) in frames {
            if dialect.hear(&can_frame(*id, theirs)) == Some(Heard::KeepAlive) {
                continue;
            }
            // Some batteries add optional frames to Pylon's set. Ours has them in other dialects.
            let lender = match (dialect, id) {
                (CanDialect::Pylon | CanDialect::Deye | CanDialect::GoodWe, 0x370 | 0x371) => {
                    CanDialect::Seplos
                }
                (CanDialect::Pylon, 0x372..=0x379) => CanDialect::Solis,
                _ => dialect,
            };
            let Some(ours) = find(lender, *id, &state.battery) else {
                self.differs(
                    |part| matches!(part, Part::NotSent(ids) if ids.contains(id)),
                    format!("no {id:#X}"),
                );
                continue;
            };
            for (at, byte) in theirs.iter().enumerate() {
                if *byte != ours.get(at).copied().unwrap_or(0) {
                    self.differs(
                        |part| matches!(part, Part::Can(ids, bytes) if ids.contains(id) && bytes.contains(&at)),
                        format!("{id:#X} byte {at}: ours {ours:02X?}, theirs {theirs:02X?}"),
                    );
                }
            }
        }
    }

    fn pylon(&mut self, ours: &[u8], theirs: &[u8]) {
        let ((address, code, ours), theirs) = (ascii_parts(ours), ascii_parts(theirs));
        assert_eq!((address, code), (theirs.0, theirs.1), "{}", self.name);
        for at in (0..ours.len().max(theirs.2.len())).filter(|at| ours.get(*at) != theirs.2.get(*at)) {
            self.differs(
                |part| matches!(part, Part::Info(bytes) if bytes.contains(&at)),
                format!("byte {at}: ours {:02X?}, theirs {:02X?}", ours.get(at), theirs.2.get(at)),
            );
        }
    }

    fn modbus(&mut self, request: &[u8], ours: &[u8], theirs: &[u8]) {
        let (ours, theirs) = (without_crc(ours), without_crc(theirs));
        let [_, first, count, _] = be(request)[..] else { panic!("{} is no read", self.name) };
        let head = ours.len() - 2 * usize::from(count);
        if ours.len() != theirs.len() || ours[..head] != theirs[..head] {
            return self.differs(|part| matches!(part, Part::Refusal), format!("ours {ours:02X?}"));
        }
        for ((number, ours), theirs) in (first..).zip(be(&ours[head..])).zip(be(&theirs[head..])) {
            let is_listed = |part: &Part| matches!(part, Part::Register(listed, mask) if *listed == number && (ours ^ theirs) & !mask == 0);
            if ours != theirs {
                self.differs(is_listed, format!("register {number:#X}: ours {ours:#X}, theirs {theirs:#X}"));
            }
        }
    }

    fn serial(&mut self, dialect: SerialDialect, entry: &Value) {
        let theirs = bytes(&entry["response_hex"]);
        let request = match &entry["request_hex"] {
            Value::Null if entry["expect"]["pack_count"].is_number() => ascii_frame(0x20, 2, 0x42, &[0xFF]),
            Value::Null => ascii_frame(0x20, 2, number(&entry["command"]) as u8, &[2]),
            logged => bytes(logged),
        };
        let state = State::of_exchange(entry, &request, &theirs);
        let request = differences::stand_in_request(self.name).unwrap_or(request);
        let mut ours = Reply::new();
        let answered = dialect.answer(&request, &state.battery, &state.settings, &state.options, &mut ours);
        assert!(answered, "{} gets no answer", self.name);
        match dialect {
            SerialDialect::Pylon => self.pylon(&ours, &theirs),
            _ => self.modbus(&request, &ours, &theirs),
        }
    }

    fn entry(&mut self, entry: &Value) {
        let dialect = match entry["protocol"].as_str().unwrap() {
            "pylon_rs485" => return self.serial(SerialDialect::Pylon, entry),
            "growatt_rs485" => return self.serial(SerialDialect::Growatt, entry),
            "pace_modbus" => return self.serial(SerialDialect::Pace, entry),
            "srne_wow_modbus" => return self.serial(SerialDialect::Srne, entry),
            "voltronic_rs485" => return self.serial(SerialDialect::Voltronic, entry),
            "elcon_can" => None,
            other => {
                let named = CanDialect::ALL.iter().find(|dialect| format!("{}_can", dialect.key()) == other);
                Some(*named.unwrap_or_else(|| panic!("{} is not covered", self.name)))
            }
        };
        let frames = entry["frames"].as_array().unwrap().iter();
        let frames: Vec<_> = frames.map(|frame| (number(&frame["id"]), bytes(&frame["data_hex"]))).collect();
        let state = State::of_frames(entry, &frames);
        match dialect {
            Some(dialect) => self.can(dialect, &frames, &state),
            None => {
                for (id, data) in frames {
                    assert_eq!(elcon::command(&state.battery, true), can_frame(id, &data));
                }
            }
        }
    }
}

fn bytes(text: &Value) -> Vec<u8> {
    hex::decode(text.as_str().unwrap()).unwrap()
}

fn number(text: &Value) -> u32 {
    u32::from_str_radix(text.as_str().unwrap().trim_start_matches("0x"), 16).unwrap()
}

#[test]
#[ignore = "needs ../shared/captures"]
fn the_same_state_gives_the_captured_bytes() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/captures/inverters.json");
    let entries: Vec<Value> = serde_json::from_slice(&std::fs::read(path).expect("the captures")).unwrap();
    assert_eq!(entries.len(), 50);
    let (mut used, mut failures) = (BTreeSet::new(), Vec::new());
    for entry in &entries {
        Check { name: entry["name"].as_str().unwrap(), used: &mut used, failures: &mut failures }
            .entry(entry);
    }
    for (row, (names, _, reason)) in DIFFERENCES.iter().enumerate() {
        let unused = names.iter().filter(|name| !used.contains(&(row, name.to_string())));
        failures.extend(unused.map(|name| format!("{name} does not differ, though listed: {reason}")));
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
