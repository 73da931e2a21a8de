//! Every order that a make offers reaches its stand-in as a write that it accepts.

use bms_client::{Action, Calibration, Error};
use bms_proto::{Chemistry, MilliampHours, Milliamps, Millivolts, Permille, Switch, UnixSeconds};
use bms_stand_ins::{Daly, DalyModbus, Jbd, Jk, Pace, Seplos};

use crate::family::Family;
use crate::matrix::with_packs;
use crate::wire::{Wire, unknown};

const NOON: UnixSeconds = UnixSeconds(1_780_000_000);

/// How many orders the make offers. Each gets a new board, since some switch it off.
fn give_each_order<D: Family>(device: impl Fn() -> D) -> usize {
    let pack = Wire::new(device()).connect(&unknown()).unwrap().sample().unwrap().snapshot.pack;
    let orders = [
        Action::Switch(Switch::Charge, false),
        Action::Switch(Switch::Discharge, false),
        Action::Switch(Switch::Balance, false),
        Action::Emergency(true),
        Action::SetClock(Some(NOON)),
        Action::Restart,
        Action::Sleep,
        Action::SetChargeState(Permille(420)),
        Action::SetFullCapacity(MilliampHours(275_000)),
        Action::Calibrate(Calibration::Voltage(Millivolts(pack.voltage.unwrap().0 + 100))),
        Action::Calibrate(Calibration::Current(Milliamps(-12_000))),
        Action::Heater(true),
        Action::MakerDefaults(Chemistry::Lto),
    ];
    let is_offered = |order: &&Action| {
        let wire = Wire::new(device());
        let mut board = wire.connect(&unknown()).unwrap();
        let result = board.control(order, None);
        let is_offered = !matches!(result, Err(Error::Unsupported(_) | Error::Input(_)));
        assert_eq!((result.is_ok(), wire.writes() > 0), (is_offered, is_offered), "{order:?}: {result:?}");
        if is_offered && matches!(order, Action::SetClock(_)) {
            assert!(board.clock().unwrap().unwrap().0.abs_diff(NOON.0) < 5);
        }
        wire.assert_no_offence();
        is_offered
    };
    orders.iter().filter(is_offered).count()
}

#[test]
fn each_make_takes_the_orders_that_it_offers() {
    // Earlier firmware refuses to set the charge state.
    let jk = || {
        let mut jk = Jk::new(1);
        jk.firmware = "19.36".into();
        jk
    };
    let offered =
        [give_each_order(jk), give_each_order(|| Seplos::new(0, 16)), give_each_order(|| Pace::new(1, 16))];
    // As in the manual's table, but for sleep, which is refused while the stand-ins discharge.
    assert_eq!(offered, [10, 8, 3]);
    let switches_only = [
        give_each_order(|| Jbd::new(4)),
        give_each_order(|| Daly::new(1, 4)),
        give_each_order(|| DalyModbus::new(None)),
        give_each_order(|| DalyModbus::new(Some(1))),
    ];
    assert_eq!(switches_only, [2; 4]);
    let has_switches = ["jbd", "jbd-fa", "daly", "daly-app", "daly-d2", "daly-81"];
    for make in with_packs().filter(|make| !has_switches.contains(&make.name)) {
        assert_eq!(give_each_order(|| make.board()), 0, "{}", make.name);
    }
}
