//! Several packs of another make on one bus.

use std::time::Duration;

use bms_client::bank::{Bank, differences};
use bms_client::{Board, Protocol};
use bms_stand_ins::*;
use cellwright_tests::makes::MAKES;

use crate::family::{Adjustable, Family, TRIP, set};
use crate::wire::{Wire, unknown};

/// Packs with no master among them.
pub(crate) struct Parallel<D>(pub(crate) Vec<D>);

impl<D: Family> Device for Parallel<D> {
    fn baud(&self) -> u32 {
        self.0[0].baud()
    }

    fn hear(&mut self, now: Duration, bytes: &[u8]) -> Vec<u8> {
        self.0.iter_mut().flat_map(|pack| pack.hear(now, bytes)).collect()
    }

    fn speak(&mut self, now: Duration) -> Vec<(Duration, Vec<u8>)> {
        self.0.iter_mut().flat_map(|pack| pack.speak(now)).collect()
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
    assert_eq!(swept(SeplosV3Master::new(4)), [1, 2, 3, 4]);
}

#[test]
fn daly_packs() {
    is_compared_and_changed_pack_by_pack(|number| Daly::new(number, 16));
}

#[test]
fn packs_of_each_make_with_addresses_are_found_and_added_up() {
    let names =
        ["jbd-addressed", "jbd-rack", "daly-81", "seplos-v3", "pace-modbus", "eg4", "tian", "tian-7c"];
    for make in MAKES.iter().filter(|make| names.contains(&make.name)) {
        let wire = Wire::new(Parallel([1, 2, 7].map(make.at).into()));
        let bank = wire.connect(&unknown()).unwrap().find_bank(&mut |_| {}).unwrap();
        assert_eq!(live_addresses(&bank), [1, 2, 7], "{}", make.name);
        assert_eq!(bank.totals().current.unwrap().0, -37_500, "{}", make.name);
        assert!(wire.state().device.0.iter().all(|pack| pack.log().offences.is_empty()), "{}", make.name);
    }
}

#[test]
fn a_whole_stack_is_read_through_its_master() {
    fn read<D: Family>(stack: D) -> Vec<(u8, i32)> {
        let wire = Wire::new(stack);
        let bank = wire.connect(&unknown()).unwrap().find_bank(&mut |_| {}).unwrap();
        wire.assert_no_offence();
        bank.packs.iter().map(|pack| (pack.address, pack.live().unwrap().pack.cells[0].0)).collect()
    }
    let from = |first: u8, count| Vec::from_iter((first..).zip(3301..).take(count));
    assert_eq!(read(Pylontech::new(16)), from(2, 16));
    assert_eq!(read(Pylontech { group: 2, ..Pylontech::new(3) }), from(0x22, 3));
    assert_eq!(read(Pylontech { baud: 1200, ..Pylontech::new(3) }), from(1, 3));
    assert_eq!(read(Console::new(12)), from(1, 12));
}

#[test]
fn seplos_v3_packs_that_no_master_polls_are_compared() {
    let wire = Wire::new(Parallel([1, 2].map(SeplosV3::new).into()));
    wire.state().device.0[1].settings[13] = 3600;
    // Each board has its own shunt correction, which is no difference to report.
    wire.state().device.0[1].settings[105] = 3;
    let mut board = wire.connect(&unknown()).unwrap();
    board.find_bank(&mut |_| {}).unwrap();
    let sheets = [1, 2].map(|address| (address, board.with_pack(address, Board::settings).unwrap()));
    assert_eq!(Vec::from_iter(differences(&sheets).iter().map(|it| it.entry.key)), [TRIP]);
}
