//! Boards behind a gateway whose replies come late.

use std::time::Duration;

use bms_client::settings::Edits;
use bms_client::{Link, Protocol};
use bms_proto::Chemistry;
use bms_proto::native::Password;
use bms_stand_ins::{Device, Jbd, Jk, Pace, Seplos};
use cellwright_tests::far::Way;
use cellwright_tests::makes::MAKES;
use cellwright_tests::{Rig, options};

use crate::family::{Adjustable, TRIP};
use crate::suite::change_and_undo_on;
use crate::wire::{Wire, unknown};

const SECOND: Duration = Duration::from_secs(1);

fn late<D: crate::family::Family>(device: D, delay: Duration) -> Wire<D> {
    let baud = device.baud();
    Wire::new(device).by(Way::gateway(baud, delay))
}

#[test]
fn our_board_gives_its_status_within_five_seconds_and_takes_a_verified_write() {
    for (delay_ms, named) in [(450, None), (1000, None), (1000, Some(Protocol::Native))] {
        let (rig, mut target) = (Rig::new(&options()), unknown());
        rig.wait(2.0);
        target.protocol = named;
        let (way, began) = (Way::gateway(19_200, Duration::from_millis(delay_ms)), rig.now());
        let mut board = way.connect(rig.clone(), &target).unwrap();
        assert_eq!(board.sample().unwrap().snapshot.pack.cells.len(), 24);
        let took = rig.now() - began;
        println!("Replies {delay_ms} ms late, {named:?}: a status in {took:.1?}");
        assert!(took < 5 * SECOND, "{took:?}");

        let plan = board.settings().unwrap().plan(&Edits::from([(TRIP, 3700)]), None);
        board.apply(&plan, Some(&Password::FACTORY)).unwrap();
        assert_eq!(rig.connect().settings().unwrap().entry(TRIP).unwrap().value, 3700);
    }
}

#[test]
fn every_make_is_found_and_read_with_replies_a_second_late() {
    let mut faults = Vec::new();
    for (make, delay) in MAKES.iter().flat_map(|make| [(make, SECOND * 9 / 20), (make, SECOND)]) {
        let wire = late(make.board(), delay);
        let read = wire.connect(&unknown()).and_then(|mut board| board.sample());
        let read =
            read.map(|sample| (sample.protocol, sample.snapshot.pack.current.map(|current| current.0)));
        println!("{}, {delay:?} late: {:.1} s", make.name, wire.seconds());
        if read.as_ref().ok() != Some(&(make.protocol, Some(-12_500))) || wire.writes() > 0 {
            faults.push(format!("{}, {delay:?}: {read:?}", make.name));
        }
        faults.extend(
            wire.state().device.log().offences.iter().map(|it| format!("{}, {delay:?}: {it}", make.name)),
        );
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn other_makes_take_a_preset_and_its_undo_with_replies_a_second_late() {
    fn change(device: impl Adjustable, chemistry: Chemistry) {
        change_and_undo_on(&late(device, SECOND), chemistry);
    }
    change(Jk::new(1), Chemistry::Nmc);
    change(Seplos::new(0, 16), Chemistry::Lfp);
    change(Pace::new(1, 16), Chemistry::Lto);
    change(Jbd::with_blocks(16), Chemistry::Lto);
}

#[test]
fn a_link_too_slow_to_measure_works_with_a_timeout_from_the_user() {
    let (wire, mut target) = (late(Seplos::new(0, 16), 7 * SECOND), unknown());
    (target.protocol, target.address, target.timeout) = (Some(Protocol::Seplos), Some(0), Some(10 * SECOND));
    assert_eq!(wire.connect(&target).unwrap().sample().unwrap().snapshot.pack.cells.len(), 16);
}
