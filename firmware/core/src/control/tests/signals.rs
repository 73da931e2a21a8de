//! The dry contacts and the buzzer.

use AlarmKind::*;
use bms_proto::settings::Source;

use super::*;

#[test]
fn each_source_with_a_level_has_its_on_and_off_values() {
    // The reading's values, and what turns them into thousandths.
    for (source, kind, on, off, scale) in [
        (Source::SocLow, SocLow, 200, 300, 100),
        (Source::PackHigh, PackHigh, 79_000, 78_000, 1),
        (Source::PackLow, PackLow, 70_000, 72_000, 1),
        (Source::CellHigh, CellHigh, 3500, 3400, 1),
        (Source::CellLow, CellLow, 3000, 3100, 1),
        (Source::ChargeCurrent, ChargeCurrent, 50_000, 40_000, 1),
        (Source::DischargeCurrent, DischargeCurrent, 50_000, 40_000, 1),
        (Source::BatteryHot, BatteryHot, 400, 350, 100),
        (Source::BatteryCold, ChargeCold, -50, 50, 100),
        (Source::MosHot, MosHot, 700, 600, 100),
    ] {
        let mut bench = Bench::with(&[
            ("contact_2.source", source as i32),
            ("contact_2.on_value", on * scale),
            ("contact_2.off_value", off * scale),
        ])
        .exact();
        let worse = (on - off).signum();
        for (value, is_on) in [(on, false), (on + worse, true), (off, true), (off - worse, false)] {
            bench.drive(kind, value);
            bench.run(200);
            assert_eq!(bench.is_high(5), is_on, "{source:?} at {value}");
        }
    }
}

#[test]
fn the_contacts_follow_their_groups_and_the_buzzer_any_alarm() {
    for (kind, value, contacts) in [
        (SocLow, 140, [true, false]),
        (ChargeHot, 510, [true, false]),
        (AmbientCold, -10, [true, false]),
        (CellLow, 2850, [true, false]),
        (DischargeCurrent, 120_000, [true, false]),
        (SensorFault, 1, [false, true]),
        (ShortCircuit, 1, [false, true]),
        (TransientCurrent, 260_000, [false, true]),
        (CellSpread, 601, [true, true]),
        (CellHigh, 3679, [false, false]),
        (CellHigh, 3680, [false, true]),
        (Humidity, 900, [false, false]),
    ] {
        let mut bench = Bench::with(&[("buzzer.source", Source::AnyAlarm as i32), ("buzzer.pulse", 0)]);
        assert_eq!([3, 4, 5].map(|pin| bench.is_high(pin)), [false; 3]);
        bench.drive(kind, value);
        bench.run(10_200);
        assert_eq!(([4, 5].map(|pin| bench.is_high(pin)), bench.is_high(3)), (contacts, true), "{kind:?}");
    }
}

#[test]
fn the_buzzer_pulses_every_second_and_is_silent_asleep() {
    let mut bench = Bench::with(&[("buzzer.source", Source::AnyAlarm as i32)]);
    bench.drive(Humidity, 900);
    bench.run(2490);
    for is_awake in [true, false] {
        for tick in 0..200 {
            bench.run(10);
            assert_eq!(bench.is_high(3), is_awake && tick % 100 < 50, "tick {tick}");
        }
        bench.controller.sleep(SleepCause::Command);
        bench.run(1000);
    }
}
