//! Counting, the ends, and unsound sensors.

use super::*;
use crate::TICK;

#[test]
fn charge_is_counted_exactly_and_80_percent_make_a_cycle() {
    let mut counter = Counter::default();
    counter.set(Permille(950));
    let full = MilliampHours(100_000);
    let mut run = |current, ticks| {
        for _ in 0..ticks {
            counter.pass(Milliamps(current), TICK, full, Permille(800));
        }
        (counter.part_of(full).0, counter.count.cycles)
    };
    assert_eq!(run(-80_000, 359_999), (15_000, 0));
    assert_eq!(run(-80_000, 1), (15_000, 1));
    assert_eq!(run(10, 360_000), (15_010, 1), "a trickle is not rounded away");
}

#[test]
fn a_trickle_is_counted_tick_by_tick() {
    let mut rig = Rig::new(Chemistry::Lfp, 100.0, 0.5);
    rig.step = TICK;
    rig.gauge.set_level(Permille(500));
    rig.run(0.000_1, 1100.0);
    assert_eq!(rig.gauge.remaining(&rig.settings), Some(MilliampHours(50_003)));
}

#[test]
fn a_new_board_starts_from_the_voltage() {
    for (chemistry, level) in [(Chemistry::Nmc, 0.7), (Chemistry::Lto, 0.4), (Chemistry::Lfp, 0.2)] {
        let mut rig = Rig::new(chemistry, 100.0, level);
        (rig.gauge, rig.step) = (Gauge::new(None), TICK);
        assert_eq!((rig.gauge.count(), rig.gauge.uncertainty()), (None, None));
        rig.pass(0.0);
        assert!(rig.error() < 3.0 && !rig.is_confident(), "{chemistry:?}: {}", rig.percent());
    }
}

#[test]
fn a_new_board_on_the_lfp_plateau_counts_down_under_load() {
    let mut rig = Rig::new(Chemistry::Lfp, 100.0, 0.6);
    rig.gauge = Gauge::new(None);
    rig.pass(0.0);
    let first = rig.percent();
    rig.run(-0.12, 2400.0);
    assert!((first - rig.percent() - 8.0).abs() < 1.0, "{first} to {}", rig.percent());
}

#[test]
fn a_full_pack_counts_as_full_within_seconds() {
    for marked in [false, true] {
        let mut rig = Rig::new(Chemistry::Lfp, 100.0, 0.9);
        (rig.pack, rig.step) = (Pack::new(Chemistry::Lfp, 100.0, if marked { 0.98 } else { 0.997 }), TICK);
        if marked {
            rig.gauge.mark_full();
        }
        let largest_move = rig.run(0.0, 5.0);
        assert!(largest_move < 0.15 && rig.percent() > 96.0, "{marked} {largest_move} {}", rig.percent());
        rig.run(0.0, 10.0);
        assert!(rig.percent() >= if marked { 99.5 } else { 100.0 }, "{}", rig.percent());
    }
}

#[test]
fn with_unsound_sensors_the_voltage_is_ignored_and_only_a_real_current_is_counted() {
    let mut rig = Rig::new(Chemistry::Nmc, 100.0, 0.5);
    rig.gauge.set_level(Permille(500));
    (rig.pack, rig.sensor_offset) = (Pack::new(Chemistry::Nmc, 100.0, 0.0), 0.003);
    rig.sensing.fault = Some(bms_proto::Evidence { number: None, value: 0, limit: 0 });
    rig.run(0.0, 7200.0);
    assert_eq!(rig.percent(), 50.0);
    (rig.sensing.flow.direction, rig.sensor_offset) = (Some(crate::control::sensing::Direction::In), 0.0);
    rig.run(0.5, 720.0);
    assert_eq!(rig.percent(), 60.0);
}
