//! The layout of each CAN set, and the charger's two frames.

use bms_proto::inverter::CanDialect::{self, *};
use bms_proto::inverter::{Heard, Options, elcon};
use bms_proto::*;

use crate::support::*;

/// Those that send 0x351, 0x355 and 0x356.
pub(crate) const COMMON: [CanDialect; 11] =
    [Pylon, Deye, GoodWe, Luxpower, Victron, Sma, Sofar, Solis, Studer, Seplos, Tbb];

fn ids(dialect: CanDialect) -> Vec<u32> {
    set(dialect, &battery(), &Options::default()).iter().map(|frame| frame.id).collect()
}

#[test]
fn each_dialect_sends_its_set() {
    let pylon = [0x351, 0x355, 0x356, 0x359, 0x35C, 0x35E];
    let sma = [0x351, 0x355, 0x356, 0x35A, 0x35E, 0x35F];
    let mut extras = [&pylon[..], &[0x35A, 0x372, 0x373, 0x374, 0x375, 0x376, 0x377, 0x379]].concat();
    extras.sort_unstable();
    assert!(ids(Off).is_empty());
    [Pylon, Deye, Luxpower, Tbb].into_iter().for_each(|dialect| assert_eq!(ids(dialect), pylon));
    [GoodWe, Solis, Studer].into_iter().for_each(|dialect| assert_eq!(ids(dialect), extras));
    [Sma, Sofar].into_iter().for_each(|dialect| assert_eq!(ids(dialect), sma));
    assert_eq!(ids(Seplos), [&pylon[..], &[0x370, 0x371]].concat());
    assert_eq!(
        ids(Victron),
        Vec::from_iter(sma.into_iter().chain([0x360]).chain(0x370..=0x379).chain([0x380, 0x381]))
    );
    assert_eq!(ids(Growatt), Vec::from_iter((0x311..=0x319).chain(0x320..=0x323)));
    assert_eq!(
        ids(Jk),
        [0x2F4, 0x4F4, 0x5F4, 0x18F1_28F4, 0x18E0_28F4, 0x18E1_28F4, 0x18E2_28F4, 0x18E3_28F4]
    );
}

#[test]
fn only_jk_has_its_own_speed_and_pace() {
    assert_eq!((Jk.bitrate(), Jk.pace()), (250_000, Millis(100)));
    for dialect in COMMON.into_iter().chain([Growatt]) {
        assert_eq!((dialect.bitrate(), dialect.pace()), (500_000, Millis(1000)));
    }
}

#[test]
fn pylon_frames_have_pylontechs_lengths() {
    let frames: Vec<_> = set(Pylon, &battery(), &Options::default())
        .iter()
        .map(|frame| hex::encode_upper(&frame.data))
        .collect();
    assert_eq!(
        frames,
        ["3002F401B603D001", "43006200", "C0140000FA00", "0000000001504E", "C000", "50594C4F4E202020"]
    );
}

#[test]
fn currents_of_both_signs() {
    for (milliamps, tenths, jk) in [(12_340, 123, 3877), (-45_660, -457, 4457)] {
        let battery = flowing(milliamps);
        for dialect in COMMON {
            assert_eq!(le(&sent(dialect, 0x356, &battery))[..2], [5312, tenths], "{dialect:?}");
        }
        assert_eq!(be(&sent(Growatt, 0x313, &battery)), [5312, tenths as u16, 260, 0x4362]);
        assert_eq!(le(&sent(Jk, 0x2F4, &battery)), [531, jk, 67, 0]);
    }
}

#[test]
fn temperatures_below_freezing() {
    let cold = with(|battery| {
        [battery.temperature, battery.hottest.value, battery.coldest.value] = [-75, -52, -98].map(DeciCelsius)
    });
    assert_eq!(le(&sent(Pylon, 0x356, &cold))[2], -75);
    assert_eq!(le(&sent(Victron, 0x373, &cold)), [3310, 3330, 263, 267]);
    assert_eq!(be(&sent(Growatt, 0x322, &cold))[..2], [0xFFCC, 0xFF9E]);
    assert_eq!(sent(Jk, 0x5F4, &cold), [45, 1, 40, 2, 42, 0, 0, 0]);
}

#[test]
fn luxpower_fills_the_spare_bytes() {
    assert_eq!(le(&sent(Luxpower, 0x355, &battery())), [67, 98, 3330, 3310]);
    assert_eq!(le(&sent(Luxpower, 0x356, &battery())), [5312, 0, 260, 240]);
    let large = with(|battery| battery.full = MilliampHours(560_000));
    assert_eq!(sent(Luxpower, 0x359, &large), [0, 0, 0, 0, 1, 0x30, 0x02, 0]);
    assert_eq!(le(&sent(Luxpower, 0x35C, &battery())), [0xC0, 42, 0, 0]);
}

#[test]
fn seplos_lists_its_packs_and_extremes() {
    let bank = with(|battery| (battery.online, battery.lowest_cell.pack) = (0b1101, 2));
    assert_eq!(sent(Seplos, 0x359, &bank), [0, 0, 0, 0, 3, 0, 0, 0b1101]);
    assert_eq!(sent(Seplos, 0x35E, &bank), b"SHEnergy");
    assert_eq!(le(&sent(Seplos, 0x370, &bank)), [260, 240, 3330, 3310]);
    assert_eq!(le(&sent(Seplos, 0x371, &bank)), [1, 2, 3, 0x020C]);
}

#[test]
fn victron_gets_the_extras() {
    let bank = with(|battery| {
        (battery.online, battery.blocking_charge, battery.blocking_discharge, battery.lost) =
            (0x1F, 0x03, 0x04, 0xE0);
        (battery.lowest_cell.pack, battery.energy_in) = (4, WattHours(7_000_000));
    });
    let frame = |id| sent(Victron, id, &bank);
    assert_eq!(le(&frame(0x355)), [67, 98, 6740, 0]);
    assert_eq!(frame(0x35F), [0, 0, 1, 2, 66, 0, 0, 0]);
    assert_eq!(sent(Sma, 0x35F, &bank)[4], 98);
    assert_eq!(le(&frame(0x372)), [5, 2, 1, 3]);
    assert_eq!(
        [0x374, 0x375, 0x376, 0x377].map(|id| frame(id)[..5].to_vec()),
        [b"0412\0", b"0003\0", b"0002\0", b"0001\0"]
    );
    assert_eq!(frame(0x378), [70_000_u32.to_le_bytes(), 1835_u32.to_le_bytes()].concat());
    assert_eq!(le(&frame(0x379))[0], 100);
    assert_eq!([frame(0x370), frame(0x371)].concat(), b"Cellwright\0\0\0\0\0\0");
    assert_eq!([frame(0x380), frame(0x381)].concat(), b"CW-0000012345\0\0\0");
}

#[test]
fn growatt_status_word() {
    for (battery, status) in [
        (battery(), 0x0069),
        (flowing(1000), 0x006A),
        (flowing(-1000), 0x006B),
        (tripped(AlarmKind::CellHigh), 0x006D),
        (with(|battery| battery.balancing = 4), 0x0061),
        (with(|battery| battery.mode = Mode::Off), 0x0079),
        (with(|battery| battery.closed = Paths::CHARGE), 0x0049),
        (with(|battery| battery.closed = Paths::DISCHARGE), 0x0029),
        (with(|battery| battery.online = 3), 0x0169),
    ] {
        assert_eq!(be(&sent(Growatt, 0x311, &battery)), [560, 500, 950, status]);
    }
}

#[test]
fn growatt_cells_and_capacity() {
    let lto = with(|battery| (battery.chemistry, battery.online) = (Some(Chemistry::Lto), 3));
    assert_eq!(sent(Growatt, 0x312, &lto), [0, 0, 0, 0, 2, 0, 0, 32]);
    assert_eq!(be(&sent(Growatt, 0x314, &lto)), [6600, 9800, 20, 42]);
    assert_eq!(be(&sent(Growatt, 0x317, &lto)), [3320, 3320, 3320, 3310]);
    assert_eq!(sent(Growatt, 0x319, &lto), [0xC2, 0x0D, 0x02, 0x0C, 0xEE, 3, 12, 0]);
}

#[test]
fn jk_sends_a_25th_cell() {
    let long = with(|battery| battery.cells = (3301..=3325).map(Millivolts).collect());
    assert_eq!(le(&sent(Jk, 0x18E6_28F4, &long)), [3325, 0, 0, 0]);
    assert_eq!(le(&sent(Jk, 0x18F1_28F4, &long)), [660, 980, 0, 42]);
}

#[test]
fn requests_for_charge() {
    for (battery, flags) in [
        (with(|battery| battery.wants_full_charge = true), 0xC8),
        (with(|battery| battery.wants_charge = true), 0xD0),
        (with(|battery| battery.needs_charge = true), 0xF0),
        (with(|battery| (battery.needs_charge, battery.limits.charge.current) = (true, Milliamps(0))), 0x40),
        (with(|battery| battery.limits.discharge.current = Milliamps(0)), 0x80),
    ] {
        assert_eq!(sent(Pylon, 0x35C, &battery), [flags, 0]);
        assert_eq!(sent(Growatt, 0x319, &battery)[0], flags & 0xF0);
        assert_eq!(pylon(0x63, &battery)[8], flags);
        assert_eq!(register(inverter::SerialDialect::Voltronic, 0x74, &battery), u16::from(flags));
        assert_eq!(
            register(inverter::SerialDialect::Growatt, 0x13, &battery) >> 12,
            u16::from(flags >> 4 & 1)
        );
    }
}

#[test]
fn what_an_inverter_says() {
    for (dialect, id, data, heard) in [
        (Pylon, 0x305, &[0; 8][..], Some(Heard::KeepAlive)),
        (Victron, 0x307, &[0x12], Some(Heard::KeepAlive)),
        (Growatt, 0x301, &[11, 22], Some(Heard::KeepAlive)),
        (Luxpower, 0x300, &[1], Some(Heard::ShutDown)),
        (Luxpower, 0x300, &[2], None),
        (Luxpower, 0x300, &[], None),
        (Pylon, 0x300, &[1], None),
        (Growatt, 0x305, &[], None),
        (Off, 0x305, &[], None),
    ] {
        let mut frame = can_frame(id, data);
        assert_eq!(dialect.hear(&frame), heard, "{dialect:?} {id:#X}");
        frame.extended = true;
        assert_eq!(dialect.hear(&frame), None);
    }
}

#[test]
fn the_charger_is_told_to_run_or_stop() {
    let stop = can_frame(0x1806_E5F4, &[0x02, 0x30, 0, 0, 1, 0, 0, 0]);
    assert_eq!(
        elcon::command(&battery(), true),
        can_frame(0x1806_E5F4, &[0x02, 0x30, 0x01, 0xF4, 0, 0, 0, 0])
    );
    assert_eq!(elcon::command(&battery(), false), stop);
    assert_eq!(elcon::command(&stopped(LimitReason::Cold), true), stop);
    assert_eq!(
        elcon::command(&with(|battery| battery.limits.charge_voltage.0 = 0), true).data[2..5],
        [0, 0, 1]
    );
    assert_eq!(elcon::command(&Default::default(), true).data, [0, 0, 0, 0, 1, 0, 0, 0]);
}

#[test]
fn the_chargers_status_is_decoded() {
    let labels = [
        "hardware fault",
        "over-temperature",
        "bad mains input",
        "no battery, or a reversed one",
        "commands timed out",
    ];
    for (bit, label) in labels.into_iter().enumerate() {
        let frame = can_frame(0x18FF_50E5, &[0x0C, 0x81, 0x02, 0x46, 0xE0 | 1 << bit, 9, 9, 9]);
        let status = elcon::Status::decode(&frame).unwrap();
        assert_eq!(
            (status.voltage, status.current, status.fault_bits),
            (Millivolts(320_100), Milliamps(58_200), 1 << bit)
        );
        assert_eq!(Vec::from_iter(status.faults().map(elcon::Fault::label)), [label]);
    }
    assert_eq!(elcon::Status::decode(&can_frame(0x18FF_50E5, &[0; 4])), None);
    assert_eq!(elcon::Status::decode(&elcon::command(&battery(), true)), None);
}
