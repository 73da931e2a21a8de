//! Mistakes that other batteries and emulators have made.

use bms_proto::inverter::CanDialect::*;
use bms_proto::inverter::{Battery, Options, SerialDialect, elcon};
use bms_proto::*;

use crate::can::COMMON;
use crate::support::*;

fn limits(dialect: inverter::CanDialect, battery: &Battery) -> Vec<i32> {
    le(&sent(dialect, 0x351, battery))
}

#[test]
fn a_charge_voltage_of_zero_goes_out_as_the_present_voltage() {
    let battery = with(|battery| battery.limits.charge_voltage = Millivolts(0));
    COMMON.into_iter().for_each(|dialect| assert_eq!(limits(dialect, &battery)[0], 531));
    assert_eq!(be(&sent(Growatt, 0x311, &battery))[0], 531);
    assert_eq!(be(&pylon(0x63, &battery))[0], 53_120);
    assert_eq!(register(SerialDialect::Growatt, 0x21, &battery), 5312);
    assert_eq!(register(SerialDialect::Voltronic, 0x70, &battery), 531);
}

#[test]
fn nothing_is_sent_before_there_are_values() {
    let (empty, options) = (Battery::default(), Options::default());
    assert!(inverter::CanDialect::ALL.iter().all(|dialect| set(*dialect, &empty, &options).is_empty()));
    assert_eq!(ask_with(SerialDialect::Pace, &read_request(0, 3), &empty, &options), None);
}

#[test]
fn victrons_solar_chargers_are_stopped_by_the_voltage_too() {
    assert_eq!(limits(Victron, &stopped(LimitReason::Cold)), [531, 0, 0, 464]);
}

#[test]
fn stopping_never_raises_the_voltage_nor_cuts_that_of_a_full_pack() {
    let mut high = stopped(LimitReason::HighCell);
    high.voltage = Millivolts(57_000);
    for dialect in [Victron, Deye] {
        assert_eq!(limits(dialect, &high)[..2], [560, 0]);
        assert_eq!(limits(dialect, &stopped(LimitReason::Full))[..2], [560, 0]);
    }
}

#[test]
fn deye_is_stopped_with_the_present_voltage_and_no_current() {
    assert_eq!(limits(Deye, &stopped(LimitReason::Protection)), [531, 0, 0, 464]);
}

#[test]
fn sofar_is_stopped_with_a_tenth_of_an_amp() {
    assert_eq!(limits(Sofar, &stopped(LimitReason::Protection)), [560, 1, 1, 464]);
}

#[test]
fn a_limit_of_zero_reaches_the_wire() {
    let battery = stopped(LimitReason::Protection);
    for dialect in COMMON.into_iter().filter(|dialect| *dialect != Sofar) {
        assert_eq!(limits(dialect, &battery)[1..3], [0, 0]);
    }
    assert_eq!(sent(Pylon, 0x35C, &battery), [0, 0]);
    assert_eq!(sent(Growatt, 0x311, &battery)[2..6], [0; 4]);
    assert_eq!(pylon(0x63, &battery)[4..], [0; 5]);
    assert_eq!(pylon(0x92, &battery)[5..], [0; 5]);
    assert_eq!([0x19, 0x23].map(|number| register(SerialDialect::Growatt, number, &battery)), [0, 0]);
    assert_eq!(registers(SerialDialect::Voltronic, 0x72, 3, &battery), [0; 3]);
}

#[test]
fn rounding_never_reports_100_percent_early() {
    for (permille, percent) in [(987, 99), (999, 99), (1000, 100), (1200, 100), (-5, 0)] {
        let battery = with(|battery| battery.soc = Permille(permille));
        assert_eq!(le(&sent(Pylon, 0x355, &battery))[0], percent);
        assert_eq!(i32::from(pylon(0x61, &battery)[4]), percent);
    }
}

#[test]
fn limits_round_to_the_safe_side() {
    let battery = with(|battery| {
        (battery.limits.charge_voltage.0, battery.limits.discharge_voltage.0) = (56_099, 46_401);
        (battery.limits.charge.current.0, battery.limits.discharge.current.0) = (50_099, 99);
    });
    assert_eq!(limits(Pylon, &battery), [560, 500, 0, 465]);
    assert_eq!(sent(Pylon, 0x35C, &battery)[0], 0x80);
    assert_eq!(register(SerialDialect::Growatt, 0x21, &battery), 5609);
}

#[test]
fn the_offset_moves_the_charge_voltage_and_nothing_else() {
    for (offset, tenths) in [(400, 564), (-400, 556)] {
        let options = options(|options| options.voltage_offset = Millivolts(offset));
        for dialect in COMMON {
            let frames = set(dialect, &battery(), &options);
            assert_eq!(le(&frames[0].data), [tenths, 500, 950, 464]);
            assert_eq!(frames[1..], set(dialect, &battery(), &Options::default())[1..]);
        }
        assert_eq!(le(&set(Victron, &stopped(LimitReason::Cold), &options)[0].data)[0], tenths - 29);
        let tenths = tenths as u16;
        assert_eq!(be(&set(Growatt, &battery(), &options)[0].data)[0], tenths);
        assert_eq!(be(&pylon_with(0x63, &battery(), &options))[..2], [100 * tenths, 46_400]);
        let read =
            |dialect, number| ask_with(dialect, &read_request(number, 1), &battery(), &options).unwrap();
        assert_eq!(be(&read(SerialDialect::Growatt, 0x21)[3..])[0], 10 * tenths);
        assert_eq!(be(&read(SerialDialect::Voltronic, 0x70)[4..])[0], tenths);
    }
}

#[test]
fn the_discharge_limit_is_positive_on_can_and_negative_in_pylons_pack_commands() {
    let negative = options(|options| options.negative_discharge_limit = true);
    assert_eq!(le(&set(Pylon, &battery(), &negative)[0].data)[2], 950);
    assert_eq!(pylon(0x92, &battery())[7..9], (-950_i16).to_be_bytes());
    assert_eq!(pylon(0x47, &battery())[23..], (-1050_i16).to_be_bytes());
    assert_eq!(pylon(0x63, &battery())[6..8], 950_i16.to_be_bytes());
    assert_eq!(pylon_with(0x63, &battery(), &negative)[6..8], (-950_i16).to_be_bytes());
}

#[test]
fn sign_and_byte_order_follow_each_protocol() {
    let discharging = flowing(-10_000);
    assert_eq!(sent(Deye, 0x356, &discharging)[2..4], [0x9C, 0xFF]);
    assert_eq!(sent(Growatt, 0x313, &discharging)[2..4], [0xFF, 0x9C]);
    assert_eq!(sent(Jk, 0x2F4, &discharging)[2..4], [0x04, 0x10]);
    assert_eq!(elcon::command(&discharging, true).data[..2], [0x02, 0x30]);
}

#[test]
fn millivolts_saturate_at_65_volts() {
    let battery = with(|battery| [battery.voltage.0, battery.limits.charge_voltage.0] = [66_000, 67_040]);
    assert_eq!(be(&pylon(0x63, &battery))[0], 65_535);
    assert_eq!(be(&pylon(0x61, &battery))[0], 65_535);
    assert_eq!(pylon(0x42, &battery)[46..48], [0xFF, 0xFF]);
    assert_eq!(limits(Pylon, &battery)[0], 670);
}

#[test]
fn currents_saturate_with_their_sign() {
    for (milliamps, end, jk) in [(4_000_000, 32_767_i16, 0), (-4_000_000, -32_767, 44_000)] {
        let battery = flowing(milliamps);
        assert_eq!(pylon(0x61, &battery)[2..4], end.to_be_bytes());
        assert_eq!(register(SerialDialect::Growatt, 0x17, &battery), end as u16);
        assert_eq!(register(SerialDialect::Pace, 0, &battery), end as u16);
        assert_eq!(sent(Pylon, 0x356, &battery)[2..4], end.to_le_bytes());
        assert_eq!(sent(Jk, 0x2F4, &battery)[2..4], u16::to_le_bytes(jk));
    }
}

#[test]
fn a_large_banks_limits_and_capacity_saturate() {
    let battery = with(|battery| {
        (battery.limits.charge.current.0, battery.limits.discharge.current.0) = (800_000, 4_000_000);
        (battery.remaining.0, battery.full.0, battery.cycles) = (700_000, 32_000_000, 70_000);
    });
    assert_eq!(limits(Pylon, &battery)[1..3], [8000, 32_767]);
    assert_eq!(be(&sent(Growatt, 0x314, &battery)), [65_535, 65_535, 20, 65_535]);
    assert_eq!(registers(SerialDialect::Growatt, 0x19, 3, &battery), [32_767, 65_535, 65_535]);
    assert_eq!(registers(SerialDialect::Pace, 4, 2, &battery), [65_535; 2]);
    assert_eq!(pylon(0x42, &battery)[58..], [0xFF; 3]);
}

#[test]
fn sma_gets_limits_in_the_ranges_that_it_does_not_drop() {
    let pack = |top, bottom| {
        with(|battery| {
            (battery.limits.charge_voltage.0, battery.limits.discharge_voltage.0) = (top, bottom);
            (battery.limits.charge.current.0, battery.limits.discharge.current.0) = (1_500_000, 1_500_000);
        })
    };
    assert_eq!(limits(Sma, &pack(67_000, 51_200)), [630, 12_000, 12_000, 480]);
    // Raising this one would overcharge the pack.
    assert_eq!(limits(Sma, &pack(28_000, 23_200)), [280, 12_000, 12_000, 410]);
}

#[test]
fn a_pylon_reply_carries_a_return_code_and_not_the_command() {
    assert!(ask(SerialDialect::Pylon, b"~200246610000FDAB\r").unwrap().starts_with(b"~200246008062"));
}

#[test]
fn pace_register_numbers_are_decimal() {
    let battery = with(|battery| battery.cells = (3301..=3316).map(Millivolts).collect());
    assert_eq!(
        [15, 0x15, 30].map(|number| register(SerialDialect::Pace, number, &battery)),
        [3301, 3307, 3316]
    );
}

#[test]
fn sma_frames_are_little_endian_with_the_charge_limit_first() {
    assert_eq!(sent(Sma, 0x351, &battery()), [0x30, 0x02, 0xF4, 0x01, 0xB6, 0x03, 0xD0, 0x01]);
}

#[test]
fn charge_over_current_is_bit_0_and_not_bit_7() {
    assert_eq!(sent(Pylon, 0x359, &tripped(AlarmKind::ChargeCurrent))[..2], [0x00, 0x01]);
}
