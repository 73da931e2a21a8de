//! Buses that have a master of their own.

use bms_client::{Action, Board, Error, History, Protocol, Sample};
use bms_proto::Switch;
use bms_stand_ins::{JkMaster, SeplosMaster, SeplosV3Master};

use crate::family::{Family, TRIP, set};
use crate::wire::{Wire, unknown};

/// Reads a pack, tries everything that would need a request, and checks that no byte went out.
fn overhear<D: Family>(wire: &Wire<D>, mut board: Board) -> Sample {
    let sample = (0..3).map(|_| board.sample().unwrap()).collect::<Vec<_>>().remove(2);
    assert_eq!(sample.protocol, D::PROTOCOL);
    assert!(board.target().listen && sample.listening.is_some());
    let attempts = [
        set(&mut board, &[(TRIP, 3620)]),
        board.control(&Action::Switch(Switch::Charge, false), None),
        board.fetch_history(&mut History::default()).map(drop),
        board.clock().map(drop),
    ];
    assert!(attempts.iter().all(|result| matches!(result, Err(Error::Unsupported(_)))), "{attempts:?}");
    assert_eq!(wire.state().sent, 0);
    sample
}

fn listen_to<D: Family>(device: D, address: u8) -> Sample {
    let (wire, mut target) = (Wire::new(device), unknown());
    (target.listen, target.address) = (true, Some(address));
    overhear(&wire, wire.connect(&target).unwrap())
}

#[test]
fn each_pack_of_a_jk_bank_is_read_without_sending() {
    for address in [0, 1, 5] {
        let sample = listen_to(JkMaster::new(&[1, 5]), address);
        assert_eq!(sample.address, Some(address));
        assert_eq!(sample.snapshot.pack.cells[0].0, 3300 + i32::from(address));
    }
}

#[test]
fn each_slave_of_a_seplos_bank_is_read_without_sending() {
    for address in [1, 2] {
        let mut bank = SeplosMaster::new(&[1, 2]);
        bank.slaves.iter_mut().for_each(|slave| slave.cell_mv[0] = 3400 + u16::from(slave.address));
        let sample = listen_to(bank, address);
        let highest = sample.details.iter().find(|detail| detail.key == "max_cell_mv").unwrap();
        assert_eq!(sample.address, Some(address));
        assert_eq!(highest.value, 3400 + i32::from(address));
    }
}

#[test]
fn a_jk_master_is_noticed_before_anything_is_sent() {
    let wire = Wire::new(JkMaster::new(&[1]));
    assert_eq!(overhear(&wire, wire.connect(&unknown()).unwrap()).address, Some(0));
}

#[test]
fn each_pack_of_a_seplos_v3_bank_is_read_without_sending() {
    for address in [1, 2, 5] {
        let sample = listen_to(SeplosV3Master::new(5), address);
        assert_eq!(sample.address, Some(address));
        assert_eq!(sample.snapshot.pack.cells[0].0, 3300 + i32::from(address));
    }
}

#[test]
fn a_seplos_v3_master_is_noticed_before_anything_is_sent() {
    for (count, protocol) in
        [(1, None), (2, None), (16, None), (2, Some(Protocol::SeplosV3)), (16, Some(Protocol::SeplosV3))]
    {
        let (wire, mut target) = (Wire::new(SeplosV3Master::new(count)), unknown());
        target.protocol = protocol;
        assert_eq!(overhear(&wire, wire.connect(&target).unwrap()).address, Some(1));
    }
}
