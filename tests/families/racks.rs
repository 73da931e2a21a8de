//! What the rack batteries do that a client can get wrong.

use std::time::Duration;

use bms_client::Protocol;
use bms_stand_ins::{Device, Eg4, Log, PaceModbus, Tian};
use cellwright_tests::makes::with;

use crate::banks::Parallel;
use crate::family::flags;
use crate::wire::{Wire, unknown};

#[test]
fn another_map_on_the_same_socket_is_no_pack() {
    let wire = Wire::new(with(PaceModbus::new(1), |board| board.has_other_map = true));
    let error = wire.connect(&unknown()).map(drop).unwrap_err().to_string();
    assert!(error.contains("no board that Cellwright knows"), "{error}");
    wire.assert_no_offence();
}

#[test]
fn the_two_alarm_registers_order_their_bits_differently() {
    let sample = Wire::new(with(PaceModbus::new(1), |board| board.alarms = [1 << 12; 2])).sample();
    assert_eq!(flags(&sample), "ambient_high_alarm mos_high_protect");
}

#[test]
fn an_eg4_that_takes_two_seconds_is_read_and_never_hurried() {
    for (address, protocol) in [(1, None), (1, Some(Protocol::Eg4)), (9, Some(Protocol::Eg4))] {
        let board =
            with(Eg4::new(address), |it| (it.delay, it.status[1]) = (Duration::from_millis(1800), 0x08));
        let (wire, mut target) = (Wire::new(board), unknown());
        target.protocol = protocol;
        let sample = wire.connect(&target).unwrap().sample().unwrap();
        assert_eq!((sample.address, flags(&sample)), (Some(address), "cell_low_protect"));
        wire.assert_no_offence();
    }
}

#[test]
fn flag_bits_in_a_tian_cell_are_no_volts() {
    let sample =
        Wire::new(with(Tian::new(0x7C, 1), |it| (it.pack.cell_mv[2], it.alarms) = (3520, 0x10))).sample();
    assert_eq!((sample.snapshot.pack.cells[2].0, flags(&sample)), (3520, "cell_high_protect"));
    assert_eq!(sample.identity.serial.as_deref(), Some("TBI2407150001"));
}

#[test]
fn a_pack_that_speaks_both_eg4_and_tian_is_listed_once() {
    let both: Vec<Box<dyn Device>> = vec![Box::new(Eg4::new(1)), Box::new(Tian::new(0x7E, 1))];
    assert_eq!(Wire::new(Parallel(both)).scan().len(), 1);
}

/// A board whose load is another at each request, and whose first probe flickers.
struct Swinging(Tian);

impl Device for Swinging {
    fn baud(&self) -> u32 {
        self.0.baud()
    }

    fn hear(&mut self, now: Duration, bytes: &[u8]) -> Vec<u8> {
        let step = self.0.log.requests.len() as u16 % 5;
        self.0.pack.current_ma = -10_000 * i32::from(step + 1);
        self.0.pack.cell_mv.fill(3300 - 10 * step);
        self.0.pack.probes[0] = 210 + 10 * i32::from(step % 2);
        self.0.hear(now, bytes)
    }

    fn log(&self) -> &Log {
        self.0.log()
    }
}

#[test]
fn a_load_that_never_stands_still_is_read_although_no_reading_repeats() {
    let board: Box<dyn Device> = Box::new(Swinging(Tian::new(0x7E, 1)));
    let mut board = Wire::new(board).connect(&unknown()).unwrap();
    for _ in 0..10 {
        let pack = board.sample().unwrap().snapshot.pack;
        assert_eq!(pack.cells[0].0, 3310 + pack.current.unwrap().0 / 1000);
    }
}

#[test]
fn an_eg4_that_refuses_other_makes_requests_is_found() {
    for address in [1, 2, 14] {
        let sample = Wire::new(with(Eg4::new(address), |board| board.refuses_others = true)).sample();
        assert_eq!((sample.protocol, sample.address), (Protocol::Eg4, Some(address)));
    }
}

#[test]
fn a_tians_over_current_has_a_direction_only_while_current_flows() {
    let flag = |current_ma| {
        let board = with(Tian::new(0x7E, 1), |it| (it.pack.current_ma, it.alarms) = (current_ma, 0x08));
        flags(&Wire::new(board).sample()).to_owned()
    };
    assert_eq!(
        [9000, 0, -9000].map(flag),
        ["charge_current_protect", "over_current_protect", "discharge_current_protect"]
    );
}

#[test]
fn a_failed_cell_does_not_hide_its_pack() {
    let sample = Wire::new(with(PaceModbus::new(1), |board| board.pack.cell_mv[4] = 800)).sample();
    assert_eq!(sample.snapshot.pack.cells[4].0, 800);
}
