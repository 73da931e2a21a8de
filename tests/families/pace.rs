//! PACE banks and the other ways in which a PACE reply is not what was asked for.

use bms_client::{Action, Error};
use bms_proto::Switch;
use bms_stand_ins::{Pace, PaceBank};

use crate::family::{TRIP, set};
use crate::wire::{Wire, unknown};

#[test]
fn every_pack_is_read_through_the_master_and_a_silent_one_is_listed() {
    for hears_any_address in [true, false] {
        let mut bank = PaceBank { hears_any_address, ..PaceBank::new(4) };
        bank.packs[2].powered_off = true;
        let wire = Wire::new(bank);
        let mut board = wire.connect(&unknown()).unwrap();
        let bank = board.find_bank(&mut |_| {}).unwrap();
        let first_cells =
            bank.packs.iter().map(|pack| (pack.address, pack.live().map(|live| live.pack.cells[0].0)));
        assert_eq!(
            first_cells.collect::<Vec<_>>(),
            [(1, Some(3301)), (2, Some(3302)), (3, None), (4, Some(3304))]
        );
        let mut fourth = unknown();
        fourth.address = Some(4);
        assert_eq!(wire.connect(&fourth).unwrap().sample().unwrap().snapshot.pack.cells[0].0, 3304);
        let mut scanned: Vec<_> = wire.scan().iter().map(|place| place.address).collect();
        scanned.sort_unstable();
        assert_eq!(scanned, [1, 2, 3, 4]);
        assert!(bank.packs[1].live().unwrap().alarms.is_some());
        wire.assert_no_offence();
    }
}

#[test]
fn the_master_gets_nothing_that_was_meant_for_a_slave() {
    let (wire, mut target) = (Wire::new(PaceBank::new(2)), unknown());
    target.address = Some(2);
    let mut board = wire.connect(&target).unwrap();
    let sample = board.sample().unwrap();
    assert_eq!(
        (sample.address, sample.snapshot.pack.cells[0].0, sample.identity.serial),
        (Some(2), 3302, None)
    );
    for refusal in
        [set(&mut board, &[(TRIP, 3640)]), board.control(&Action::Switch(Switch::Charge, false), None)]
    {
        assert!(matches!(refusal, Err(Error::Unsupported(why)) if why.contains("own RS232")));
    }
    wire.assert_no_offence();
    target.address = Some(5);
    assert!(matches!(wire.connect(&target).map(drop), Err(Error::Silent(_))));
}

#[test]
fn a_slave_on_its_own_socket_is_read_as_pack_1() {
    let wire = Wire::new(Pace { is_pack_1_only: true, ..Pace::new(2, 16) });
    let sample = wire.connect(&unknown()).unwrap().sample().unwrap();
    let pack = sample.snapshot.pack;
    assert_eq!((sample.address, pack.cells[0].0, pack.charge_mos_on), (Some(2), 3300, Some(true)));
}

#[test]
fn a_limit_of_400_amperes_is_read_and_written() {
    let mut pace = Pace::new(1, 16);
    pace.settings.insert(0xE3, vec![0x01, 0x90, 20]);
    let wire = Wire::new(pace);
    let mut board = wire.connect(&unknown()).unwrap();
    assert_eq!(board.settings().unwrap().entry("transient_current.trip_ma").unwrap().value, 400_000);
    set(&mut board, &[("transient_current.trip_ma", 250_000)]).unwrap();
    assert_eq!(wire.state().device.settings[&0xE3], [0, 250, 20]);
}

#[test]
fn settings_that_a_board_does_not_give_are_named() {
    let mut pace = Pace::new(1, 16);
    assert_eq!(
        Wire::new(Pace::new(1, 16)).connect(&unknown()).unwrap().settings().unwrap().omissions(),
        None
    );
    pace.settings.remove(&0xE5);
    let omissions = Wire::new(pace).connect(&unknown()).unwrap().settings().unwrap().omissions().unwrap();
    assert!(omissions.ends_with(": short_circuit.delay_us."), "{omissions}");
}

#[test]
fn balancing_cells_are_named() {
    let mut pace = Pace::new(1, 16);
    pace.status[5..7].copy_from_slice(&[0x11, 0x80]);
    let balancing =
        Wire::new(pace).connect(&unknown()).unwrap().sample().unwrap().snapshot.balancing.unwrap();
    assert_eq!(balancing.cell_numbers().collect::<Vec<_>>(), [1, 5, 16]);
}
