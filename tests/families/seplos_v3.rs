//! What Seplos V3 boards do that a client can get wrong.

use bms_client::Error;
use bms_stand_ins::{SeplosV3, SeplosV3Master};
use cellwright_tests::makes::with;

use crate::family::{TRIP, flags, set};
use crate::wire::{Wire, unknown};

#[test]
fn a_true_zero_degrees_is_a_reading_and_an_empty_socket_is_none() {
    let board =
        with(SeplosV3::new(0), |it| (it.pack.probes, it.adds_stray_byte) = (vec![0, 10, 0, 5, 0, 0], true));
    let probes = Wire::new(board).sample().snapshot.pack.probes;
    assert_eq!(Vec::from_iter(probes.iter().map(|probe| probe.unwrap().0)), [0, 10, 0, 5, 0, 0]);
}

#[test]
fn alarms_balancing_and_switches_come_from_their_own_bits() {
    let mut board = SeplosV3::new(0);
    for (byte, bits) in [(6, 0x04), (7, 0x80), (9, 0x02), (15, 0x41), (16, 0xFF), (17, 0x20)] {
        board.status[byte] = bits;
    }
    let sample = Wire::new(board).sample();
    let pack = &sample.snapshot.pack;
    assert_eq!((pack.charge_mos_on, pack.discharge_mos_on), (Some(false), Some(true)));
    assert_eq!(flags(&sample), "cell_high_protect open_wire_fault");
    assert_eq!(sample.snapshot.balancing.unwrap().cells, 0x8004);
}

#[test]
fn settings_are_read_beside_their_live_values_and_never_written() {
    let wire = Wire::new(SeplosV3::new(0));
    let mut board = wire.connect(&unknown()).unwrap();
    let sheet = board.settings().unwrap();
    let keys =
        [TRIP, "cell_high.release_mv", "discharge_current.trip_ma", "discharge_cold.trip_c", "capacity_mah"];
    assert_eq!(keys.map(|key| sheet.entry(key).unwrap().value), [3650, 3400, 210_000, -150, 100_000]);
    assert!(matches!(set(&mut board, &[(TRIP, 3620)]), Err(Error::Unsupported(_))));
    wire.assert_no_offence();
}

#[test]
fn they_are_read_on_a_rough_line_too() {
    let wire = Wire::new(SeplosV3::new(0));
    let mut board = wire.connect(&unknown()).unwrap();
    let truth = board.settings().unwrap();
    wire.roughen(1);
    let sheets: Vec<_> = (0..50).filter_map(|_| board.settings().ok()).collect();
    assert!(sheets.len() >= 45, "{}", sheets.len());
    assert!(
        sheets.iter().all(|sheet| sheet.entries().iter().all(|entry| truth.entry(entry.key) == Some(entry)))
    );
}

#[test]
fn on_a_rough_bus_no_pack_gets_anothers_values() {
    let wire = Wire::new(SeplosV3Master::new(4));
    let mut board = wire.connect(&unknown()).unwrap();
    let mut bank = board.find_bank(&mut |_| {}).unwrap();
    wire.roughen(2);
    let mut readings = 0;
    for _ in 0..100 {
        board.sweep(&mut bank).unwrap();
        for (address, live) in bank.packs.iter().filter_map(|pack| Some((pack.address, pack.live()?))) {
            assert_eq!(live.pack.cells[0].0, 3300 + i32::from(address));
            readings += 1;
        }
    }
    assert!(readings > 380 && wire.state().sent == 0, "{readings}");
}

#[test]
fn the_cells_are_as_many_as_the_board_says() {
    for cells in [vec![3300; 15], [vec![3300; 15], vec![0]].concat()] {
        let sample = Wire::new(with(SeplosV3::new(0), |board| board.pack.cell_mv = cells.clone())).sample();
        assert_eq!(Vec::from_iter(sample.snapshot.pack.cells.iter().map(|cell| cell.0 as u16)), cells);
    }
}
