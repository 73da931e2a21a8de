//! Several packs of another make on one bus.

use std::time::Duration;

use bms_client::bank::{Bank, differences};
use bms_client::{Board, Protocol};
use bms_stand_ins::{Device, Jk, JkMaster, Log, Pace, Seplos, SeplosMaster};

use crate::family::{Adjustable, Family, TRIP, set};
use crate::wire::{Wire, unknown};

/// Packs with no master among them.
struct Parallel<D>(Vec<D>);

impl<D: Family> Device for Parallel<D> {
    fn baud(&self) -> u32 {
        self.0[0].baud()
    }

    fn hear(&mut self, now: Duration, bytes: &[u8]) -> Vec<u8> {
        self.0.iter_mut().flat_map(|pack| pack.hear(now, bytes)).collect()
    }

    fn log(&self) -> &Log {
        self.0[0].log()
    }
}

impl<D: Family> Family for Parallel<D> {
    const PROTOCOL: Protocol = D::PROTOCOL;
}

fn live_addresses(bank: &Bank) -> Vec<u8> {
    bank.packs.iter().filter(|pack| pack.live().is_some()).map(|pack| pack.address).collect()
}

fn is_compared_and_changed_pack_by_pack<D: Adjustable>(pack_at: fn(u8) -> D) {
    let wire = Wire::new(Parallel([1, 2, 7].map(pack_at).into()));
    let mut target = unknown();
    target.address = Some(1);
    let mut board = wire.connect(&target).unwrap();
    let mut bank = board.find_bank(&mut |_| {}).unwrap();
    assert_eq!(live_addresses(&bank), [1, 2, 7]);
    let one = bank.packs[0].live().unwrap().clone();
    assert_eq!(bank.totals().current.unwrap().0, 3 * one.pack.current.unwrap().0);
    assert_eq!((bank.totals().voltage, bank.outlier()), (one.pack.voltage, None));

    board.with_pack(7, |pack| set(pack, &[(TRIP, 3640)])).unwrap();
    let trips: Vec<_> = wire.state().device.0.iter().map(|pack| pack.trip_mv() == 3640).collect();
    assert_eq!(trips, [false, false, true]);
    let sheets = [1, 2, 7].map(|address| (address, board.with_pack(address, Board::settings).unwrap()));
    assert_eq!(
        differences(&sheets).iter().map(|difference| difference.entry.key).collect::<Vec<_>>(),
        [TRIP]
    );

    wire.state().device.0.remove(1);
    board.sweep(&mut bank).unwrap();
    assert_eq!((live_addresses(&bank), bank.totals().lost), (vec![1, 7], 1));
    assert!(wire.state().device.0.iter().all(|pack| pack.log().offences.is_empty()));
}

#[test]
fn jk_packs() {
    is_compared_and_changed_pack_by_pack(Jk::new);
}

#[test]
fn seplos_packs() {
    is_compared_and_changed_pack_by_pack(|address| Seplos::new(address, 16));
}

#[test]
fn pace_packs() {
    is_compared_and_changed_pack_by_pack(|address| Pace::new(address, 16));
}

#[test]
fn a_bank_with_a_master_of_its_own_is_swept_without_sending() {
    fn swept<D: Family>(master: D) -> Vec<u8> {
        let wire = Wire::new(master);
        let mut board = wire.connect(&unknown()).unwrap();
        let mut bank = board.find_bank(&mut |_| {}).unwrap();
        board.sweep(&mut bank).unwrap();
        assert_eq!(wire.state().sent, 0);
        live_addresses(&bank)
    }
    assert_eq!(swept(JkMaster::new(&[1, 5])), [0, 1, 5]);
    assert_eq!(swept(SeplosMaster::new(&[1, 2])), [1, 2]);
}
