//! Seeded properties of the codecs for JBD, Daly, Seplos V3, Pylontech, the rack batteries and Bluetooth.

use bms_proto::daly::modbus::Dialect;
use bms_proto::daly::{Polarity, a5};
use bms_proto::modbus::Registers;
use bms_proto::pylontech::Maker;
use bms_proto::{
    Milliamps, Mode, Readings, Scan, Snapshot, eg4, jbd, jk, pace_modbus, pace_radio, pylontech, seplos,
    seplos_v3, tian,
};
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::{Index, select};

/// With many small numbers, so that counts often fit the length.
fn any_payload() -> impl Strategy<Value = Vec<u8>> {
    vec(prop_oneof![0..5_u8, 0..20_u8, any::<u8>()], 0..260)
}

fn is_found<T>(scan: Scan<T>) -> bool {
    matches!(scan, Scan::Found(..))
}

/// `finds` takes the frame whole, but neither a part of it nor with one bit flipped.
fn assert_only_whole(mut frame: Vec<u8>, place: Index, bit: u8, finds: impl Fn(&[u8]) -> bool) {
    let at = place.index(frame.len());
    assert!(finds(&frame) && !finds(&frame[..at]));
    frame[at] ^= 1 << bit;
    assert!(!finds(&frame));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, rng_seed: prop::test_runner::RngSeed::Fixed(17), ..ProptestConfig::default() })]

    #[test]
    fn a_bluetooth_frame_comes_back_whole_and_never_in_part_or_damaged(
        register: u8,
        data in vec(any::<u8>(), 0..200),
        command in select(&[pace_radio::MODEL, pace_radio::SERIAL, pace_radio::TOTALS, pace_radio::CELLS][..]),
        place: Index,
        bit in 0..8_u8,
    ) {
        let jk = jk::radio::Command::new(register, &data);
        prop_assert_eq!(jk::radio::Command::scan(&jk.encode()).map(|found| found == jk), Scan::Found(true, 20));
        assert_only_whole(jk.encode().into(), place, bit, |bytes| is_found(jk::radio::Command::scan(bytes)));
        assert_only_whole(seplos::radio::request(register, &data).to_vec(), place, bit, |bytes| {
            matches!(seplos::radio::Frame::scan(bytes), Scan::Found(frame, _) if frame.data == data)
        });
        assert_only_whole(pace_radio::request(command).to_vec(), place, bit, |bytes| {
            matches!(pace_radio::scan(bytes), Scan::Found(found, _) if found == command)
        });
    }

    #[test]
    fn no_bluetooth_payload_panics_or_gives_more_cells_than_it_has_bytes_for(data in any_payload()) {
        let _ = (seplos::radio::decode_identity(&data), pace_radio::decode_totals(&data));
        let _ = pace_radio::decode_text(pace_radio::MODEL.0, &data);
        let mut pace = Snapshot::default();
        let _ = pace_radio::decode_cells(&data, &mut pace);
        let seplos = seplos::radio::decode_live(&data).map_or(0, |(live, _)| live.snapshot.pack.cells.len());
        prop_assert!(2 * pace.pack.cells.len().max(seplos) <= data.len());
    }

    #[test]
    fn a_jbd_frame_comes_back_whole_and_never_in_part_or_damaged(
        address in option::of(0..16_u8),
        kind in select(&[jbd::Kind::Read, jbd::Kind::Write, jbd::Kind::Reply(0), jbd::Kind::Reply(0x81)][..]),
        register in select(&[0x03, 0x04, 0x77, 0xAA, 0xDD, 0xFA][..]),
        data in vec(any::<u8>(), 1..200),
        place: Index,
        bit in 0..8_u8,
    ) {
        let frame = jbd::Frame::new(address, kind, register, &data);
        let mut bytes = frame.encode();
        prop_assert_eq!(jbd::Frame::scan(&bytes, address.is_some()), Scan::Found(frame, bytes.len()));
        prop_assert_eq!(jbd::Frame::scan(&bytes[..place.index(bytes.len())], address.is_some()), Scan::Incomplete);
        let at = bytes.len() - 4 - place.index(data.len());
        bytes[at] ^= 1 << bit;
        prop_assert!(!is_found(jbd::Frame::scan(&bytes, address.is_some())));
    }

    #[test]
    fn a_daly_frame_comes_back_whole_and_never_in_part_or_damaged(address: u8, command: u8, data: [u8; 8], at in 0..13_usize, bit in 0..8_u8) {
        let frame = a5::Frame::new(address, command, data);
        let mut bytes = frame.encode();
        prop_assert_eq!(a5::Frame::scan(&bytes), Scan::Found(frame, 13));
        prop_assert_eq!(a5::Frame::scan(&bytes[..at]), Scan::Incomplete);
        bytes[at] ^= 1 << bit;
        prop_assert!(!is_found(a5::Frame::scan(&bytes)));
    }

    #[test]
    fn a_dalys_current_has_its_true_sign_once_a_state_has_shown_it(is_reversed: bool, currents in vec(-300..300_i32, 1..20)) {
        let (mut polarity, mut has_shown) = (Polarity::default(), false);
        for milliamps in currents.into_iter().map(|tenths| tenths * 100) {
            let mut snapshot = Snapshot::default();
            snapshot.pack.current = Some(Milliamps(if is_reversed { -milliamps } else { milliamps }));
            snapshot.mode = Some(match milliamps {
                2000.. => Mode::Charging,
                ..=-2000 => Mode::Discharging,
                _ => Mode::Standby,
            });
            polarity.correct(&mut snapshot);
            has_shown |= snapshot.mode != Some(Mode::Standby);
            prop_assert_eq!(polarity.is_known(), has_shown);
            prop_assert!(!has_shown || snapshot.pack.current == Some(Milliamps(milliamps)));
        }
    }

    #[test]
    fn a_tian_request_is_a_frame_without_data(start in select(&tian::STARTS[..]), address in 0..16_u8, command: u8) {
        let request = tian::request(start, address, command);
        let Scan::Found(frame, 6) = tian::Frame::scan(&request) else { panic!("{request:?}") };
        prop_assert_eq!((frame.address, frame.command, frame.data), (address, command, &[][..]));
    }

    #[test]
    fn no_payload_panics_or_gives_more_cells_than_it_has_bytes_for(data in any_payload(), first in select(&[0, 0x41, 0x1000, 0x1100][..])) {
        let runs = [(first, &data[..])];
        let (registers, mut parts) = (Registers(&runs), Readings::default());
        let _ = (jbd::Frame::scan_any(&data), jbd::scan_rack(&data), tian::Frame::scan(&data), seplos_v3::scan_coils(&data));
        let _ = (a5::join_series(&data, 0x95, 16), pylontech::decode_identity(&data), Maker::by_layout(&data));
        let _ = (jbd::decode_cells(&data, &mut parts), seplos_v3::decode(registers, 8, &mut parts));
        let _ = (seplos_v3::decode_status(&data, &mut parts), eg4::decode_status(&data, &mut parts));
        let mut snapshots = Vec::new();
        for maker in [Maker::Pylontech, Maker::Pace] {
            let _ = pylontech::decode_status(&data, maker, &mut parts);
            snapshots.extend(pylontech::decode_live(&data, maker).flatten());
        }
        if let [cells, probes, ref series @ ..] = data[..] {
            let _ = (a5::decode_cells(series, cells.into(), &mut parts), a5::decode_probes(series, probes.into(), &mut parts));
        }
        if let Some(frame) = data.first_chunk() {
            (0x90..=0x98).for_each(|command| a5::decode(command, *frame, &mut parts));
        }
        let wholes = [
            jbd::Live::decode(&data, false).map(|live| live.readings),
            jbd::Live::decode(&data, true).map(|live| live.readings),
            jbd::decode_rack(&data),
            Dialect::D2.decode(registers),
            Dialect::Numbered(1).decode(registers),
            eg4::decode_live(&data),
            pace_modbus::decode(registers),
            tian::decode_live(&data),
        ];
        snapshots.extend(wholes.into_iter().flatten().map(|readings| readings.snapshot));
        prop_assert!(snapshots.iter().all(|snapshot| 2 * snapshot.pack.cells.len() <= data.len()));
    }
}
