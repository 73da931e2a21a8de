//! The requests and replies of each serial dialect.

use bms_proto::inverter::SerialDialect::*;
use bms_proto::inverter::{Options, Reply};
use bms_proto::settings::Settings;
use bms_proto::*;

use crate::support::*;

#[test]
fn the_tests_own_framing_gives_the_documented_examples() {
    assert_eq!(ascii_frame(0x20, 2, 0x61, &[]), b"~200246610000FDAB\r");
    assert_eq!(read_request(0, 3), [1, 3, 0, 0, 0, 3, 0x05, 0xCB]);
}

#[test]
fn currents_of_both_signs() {
    for (milliamps, hundredths, tenths, voltronic) in
        [(12_340, 1234_i16, 123_i16, [123, 0]), (-45_660, -4566, -457, [0, 457])]
    {
        let battery = flowing(milliamps);
        assert_eq!(pylon(0x61, &battery)[2..4], hundredths.to_be_bytes());
        assert_eq!(pylon(0x42, &battery)[44..46], tenths.to_be_bytes());
        for (dialect, number) in [(Growatt, 0x10), (Growatt, 0x17), (Pace, 0), (Srne, 0)] {
            assert_eq!(register(dialect, number, &battery), hundredths as u16);
        }
        assert_eq!(registers(Voltronic, 0x30, 2, &battery), voltronic);
    }
}

#[test]
fn pylon_system_values_and_limits() {
    let info = pylon(0x61, &battery());
    assert_eq!((be(&info[..4]), info[4]), (vec![53_120, 0], 67));
    assert_eq!(be(&info[5..19]), [42, 42, 0x6262, 3330, 3, 3310, 12]);
    assert_eq!(be(&info[19..]), [2981, 2991, 1, 2971, 2, 3041, 3041, 1, 3041, 1, 3041, 3041, 1, 3041, 1]);
    assert_eq!(be(&pylon(0x63, &battery())), [56_000, 46_400, 500, 950]);
}

#[test]
fn pylon_capacity_takes_three_bytes_over_65_ah() {
    assert_eq!(hex::encode_upper(&pylon(0x42, &battery())[48..]), "FFFF04FFFF002A0101D0017ED0");
    let small = with(|battery| (battery.remaining.0, battery.full.0) = (30_000, 65_000));
    assert_eq!(hex::encode_upper(&pylon(0x42, &small)[48..]), "753002FDE8002A");
}

#[test]
fn pylon_identity() {
    assert_eq!(pylon(0x4F, &battery()), b"");
    assert_eq!(pylon(0x51, &battery()), b"Cellwright\x01\x02Cellwright          ");
    assert_eq!(pylon(0x60, &battery()), b"CellwrightCellwright          \x01\x02\x01CW-0000012345   ");
    assert_eq!(pylon(0x93, &battery()), b"\x02CW-0000012345   ");
    assert_eq!(pylon(0x96, &battery()), [2, 1, 2, 1, 2, 3]);
}

#[test]
fn pylon_states_name_the_cell_and_the_probe() {
    let states = |battery| pylon(0x44, &battery);
    assert_eq!(states(battery()), [&[0x11, 2, 16][..], &[0; 16], &[4], &[0; 8], &[0x0E, 0, 0, 0]].concat());
    assert_eq!(states(warned(AlarmKind::CellHigh))[3..7], [0, 0, 2, 0]);
    assert_eq!(states(warned(AlarmKind::CellLow))[13..16], [0, 1, 0]);
    assert_eq!(states(warned(AlarmKind::MosHot))[20..24], [2, 0, 0, 0]);
    assert_eq!(states(warned(AlarmKind::ChargeHot))[20..24], [0, 2, 0, 0]);
    assert_eq!(states(warned(AlarmKind::ChargeCold))[20..24], [0, 0, 1, 0]);
    assert_eq!(states(warned(AlarmKind::ChargeCurrent))[24..27], [2, 0, 0]);
    assert_eq!(states(warned(AlarmKind::PackLow))[24..27], [0, 1, 0]);
    assert_eq!(states(warned(AlarmKind::DischargeCurrent))[24..27], [0, 0, 2]);
    assert_eq!([states(flowing(1000))[29], states(flowing(-1000))[29]], [0x80, 0x40]);
    let full =
        with(|battery| (battery.soc.0, battery.heater, battery.closed) = (1000, true, Paths::DISCHARGE));
    assert_eq!(states(full)[28..30], [0x0C, 0x28]);
}

#[test]
fn pylon_parameters_come_from_the_settings() {
    let mut reply = Reply::new();
    Pylon.answer(
        &ascii_frame(0x20, 2, 0x47, &[]),
        &battery(),
        &Settings::default(),
        &Options::default(),
        &mut reply,
    );
    let words = be(&ascii_parts(&reply).2[1..]);
    assert_eq!(
        words,
        [3650, 2900, 2700, 3281, 2631, 500, 65_535, 65_535, 64_800, 3281, 2581, -1050_i16 as u16]
    );
}

#[test]
fn pylon_answers_at_its_addresses_only() {
    let answering = |command| {
        let replies = (0..=255).filter_map(|address| ask(Pylon, &ascii_frame(0x20, address, command, &[])));
        Vec::from_iter(replies.map(|reply| ascii_parts(&reply).0))
    };
    assert_eq!(answering(0x61), [0x02, 0x12]);
    assert_eq!(answering(0x93), [0x02]);
    assert_eq!(answering(0x51), [0x00, 0x02, 0x12]);
    let as_first = options(|options| options.replies_as_first = true);
    assert_eq!(
        ascii_parts(&ask_with(Pylon, &ascii_frame(0x20, 0x32, 0x63, &[]), &battery(), &as_first).unwrap()).0,
        2
    );
}

#[test]
fn pylon_refuses_commands_that_change_something_and_other_versions() {
    for command in [0x64, 0x94, 0x95] {
        assert_eq!(ask(Pylon, &ascii_frame(0x20, 2, command, &[2])), Some(ascii_frame(0x20, 2, 4, &[])));
    }
    assert_eq!(ask(Pylon, &ascii_frame(0x25, 2, 0x42, &[2])), Some(ascii_frame(0x20, 2, 1, &[])));
    assert_eq!(ask(Pylon, &ascii_frame(0x00, 2, 0x4F, &[])), Some(ascii_frame(0x20, 2, 0, &[])));
}

#[test]
fn growatt_registers() {
    assert_eq!(
        registers(Growatt, 0x13, 23, &battery()),
        [
            0x69, 0, 67, 5312, 0, 26, 5000, 6600, 9800, 0x0101, 0, 42, 0, 98, 5600, 0, 9500, 0, 3330, 3310,
            3, 12, 16
        ]
    );
    assert_eq!(registers(Growatt, 0x70, 4, &battery()), [0, 3320, 3320, 3330]);
    assert_eq!(register(Growatt, 0x22, &with(|battery| battery.chemistry = Some(Chemistry::Nmc))), 0x4000);
    assert_eq!(registers(Growatt, 0x01, 15, &battery()).len(), 15);
    assert_eq!(registers(Growatt, 0x81, 16, &battery()), [0; 16]);
}

#[test]
fn growatts_handshake_is_acknowledged() {
    let reply = ask(Growatt, &with_crc(&[1, 0x10, 0, 0x13, 0, 1, 2, 0, 0]));
    assert_eq!(reply, Some(with_crc(&[1, 0x10, 0, 0x13, 0, 1])));
}

#[test]
fn pace_registers() {
    assert_eq!(
        registers(Pace, 0, 13, &battery()),
        [0, 5312, 67, 98, 6600, 9800, 10_000, 42, 0, 0, 0, 0x0C00, 0]
    );
    assert_eq!(registers(Pace, 31, 6, &battery()), [260, 240, 250, 0xF830, 310, 0xF830]);
    let busy = with(|battery| {
        (battery.mode, battery.limiter, battery.heater, battery.balancing) = (Mode::Charging, true, true, 5)
    });
    assert_eq!(registers(Pace, 11, 2, &busy), [0x9D00, 5]);
    assert_eq!(registers(Pace, 160, 10, &battery()), be(b"CW-0000012345       "));
}

#[test]
fn pace_parameters_come_from_the_settings() {
    let mut reply = Reply::new();
    Pace.answer(&read_request(60, 55), &battery(), &Settings::default(), &Options::default(), &mut reply);
    let words = be(&without_crc(&reply)[3..]);
    assert_eq!(words[..8], [65_535, 65_535, 65_535, 20, 3650, 3650, 3400, 20]);
    assert_eq!(words[8..16], [65_535, 64_800, 65_535, 20, 2900, 2700, 3100, 20]);
    assert_eq!(words[16..24], [100, 110, 100, 105, 110, 100, 250, 1]);
    assert_eq!(
        Vec::from_iter(words[24..45].iter().map(|word| *word as i16)),
        [500, 550, 500, 520, 550, 500, 20, -100, 0, -100, -150, 0, 900, 1000, 850, 500, 600, 550, 0, -100, 0]
    );
    assert_eq!(words[45..], [3400, 30, 65_535, 0, 3200, 60, 12, 15, 0, 0]);
}

#[test]
fn voltronic_registers() {
    assert_eq!(registers(Voltronic, 0x10, 2, &battery()), [16, 33]);
    assert_eq!(registers(Voltronic, 0x25, 5, &battery()), [3, 2991, 2971, 2981, 0]);
    assert_eq!(registers(Voltronic, 0x32, 5, &battery()), [531, 67, 0x0001, 0x7ED0, 1]);
    assert_eq!(registers(Voltronic, 0x3E, 2, &battery()), [0x0001, 0x86A0]);
    assert_eq!(
        registers(Voltronic, 0x70, 8, &flowing(-33_000)),
        [560, 464, 500, 950, 0xC0, 120, 0x0001, 0x01D0]
    );
    assert_eq!(registers(Voltronic, 0x40, 3, &warned(AlarmKind::CellHigh)), [16, 0, 0x0200]);
    assert_eq!(registers(Voltronic, 0x50, 2, &warned(AlarmKind::ChargeCold)), [3, 0x0001]);
}

#[test]
fn voltronic_counts_registers_or_bytes() {
    let bytes = options(|options| options.counts_bytes = true);
    assert_eq!(ask(Voltronic, &read_request(0x33, 1)), Some(with_crc(&[1, 3, 0, 1, 0, 67])));
    assert_eq!(
        ask_with(Voltronic, &read_request(0x33, 1), &battery(), &bytes),
        Some(with_crc(&[1, 3, 0, 2, 0, 67]))
    );
}

#[test]
fn writes_and_unknown_registers_are_refused() {
    let write = with_crc(&[1, 0x10, 0, 64, 0, 1, 2, 0x10, 0]);
    for (dialect, function, address, count) in [(Growatt, 1, 2, 3), (Pace, 1, 2, 3), (Voltronic, 2, 1, 1)] {
        assert_eq!(ask(dialect, &write), Some(with_crc(&[1, 0x90, function])));
        assert_eq!(ask(dialect, &with_crc(&[1, 1, 0, 0, 0, 1])), Some(with_crc(&[1, 0x81, function])));
        assert_eq!(ask(dialect, &read_request(0xFFFF, 2)), Some(with_crc(&[1, 0x83, address])));
        assert_eq!(ask(dialect, &read_request(1, 126)), Some(with_crc(&[1, 0x83, count])));
    }
    assert_eq!(ask(Growatt, &read_request(0x90, 2)), Some(with_crc(&[1, 0x83, 2])));
}

#[test]
fn only_a_whole_request_for_us_is_answered() {
    let modbus = [Growatt, Pace, Srne, Voltronic].map(|dialect| (dialect, read_request(0x10, 2)));
    for (dialect, request) in modbus.into_iter().chain([(Pylon, ascii_frame(0x20, 2, 0x63, &[]))]) {
        let reply = ask(dialect, &request).unwrap();
        for cut in 0..request.len() {
            assert_eq!(ask(dialect, &request[..cut]), None);
            assert_eq!(
                ask(dialect, &[&[0xFF, 0], &request[..cut], &request].concat()).as_ref(),
                Some(&reply)
            );
            let mut damaged = request.clone();
            damaged[cut] ^= 2;
            assert_eq!(ask(dialect, &damaged), None);
        }
        assert_eq!(ask(dialect, &reply), None);
        assert_eq!(ask(dialect, &with_crc(&[2, 3, 0, 0x10, 0, 2])), None);
        assert_eq!(ask(Off, &request), None);
    }
}
