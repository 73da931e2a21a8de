//! The bus log and `decode`, on all that is said to each make.

use bms_client::traffic::Kind;
use bms_client::{History, Protocol, decode, parse_hex};
use cellwright_tests::makes::Make;

use crate::matrix::with_packs;
use crate::wire::{Wire, unknown};

/// The requests and answers of a visit, each of which the log must explain.
fn exchanges(make: &Make) -> Vec<[Vec<u8>; 2]> {
    let (wire, target) = (Wire::new(make.board()), unknown());
    let mut board = wire.connect(&target).unwrap();
    board.sample().unwrap();
    let first = target.traffic.since(0).last().unwrap().number + 1;
    let _ = (board.sample(), board.settings(), board.fetch_history(&mut History::default()));
    let (mut exchanges, mut request) = (Vec::<[Vec<u8>; 2]>::new(), Vec::new());
    for passage in target.traffic.since(first) {
        // Frames of text are logged as text, without their line ends.
        let bytes = || match passage.bytes.starts_with('~') {
            true => format!("{}\r", passage.bytes).into_bytes(),
            false => parse_hex(&passage.bytes).unwrap_or_default(),
        };
        match passage.kind {
            Kind::Sent if !passage.bytes.is_empty() || make.protocol == Protocol::PylontechConsole => {
                request = bytes()
            }
            Kind::Answer | Kind::Heard if bytes().is_empty() => assert!(!passage.bytes.is_empty()),
            Kind::Answer | Kind::Heard => match exchanges.last_mut() {
                Some([_, answer]) if request.is_empty() => answer.extend(bytes()),
                _ => exchanges.push([std::mem::take(&mut request), bytes()]),
            },
            // An old JBD is silent to the question for its chip.
            Kind::Unanswered if make.name == "jbd" => {}
            Kind::Fragmented => {}
            _ => panic!("{}: {passage:?}", make.name),
        }
    }
    assert!(!exchanges.is_empty() || make.protocol == Protocol::PylontechConsole, "{}", make.name);
    exchanges
}

#[test]
fn every_exchange_is_explained_and_no_damage_to_it_panics() {
    let mut random = fastrand::Rng::with_seed(17);
    for make in with_packs() {
        for [request, answer] in exchanges(make) {
            let request = Some(&request[..]).filter(|request| !request.is_empty());
            let decoded = decode(make.protocol, request, &answer);
            assert!(decoded.is_ok(), "{}: {request:02X?}: {decoded:?}", make.name);
            for _ in 0..100 {
                let mut damaged = answer[..random.usize(..=answer.len())].to_vec();
                damaged.push(random.u8(..));
                damaged.extend(&answer[random.usize(..=answer.len())..]);
                let _ = decode(Protocol::ALL[random.usize(..Protocol::ALL.len())], request, &damaged);
                let _ = decode(make.protocol, request.filter(|_| random.bool()), &damaged);
            }
        }
    }
}
