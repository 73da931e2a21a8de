//! What holds for any frame and any settings.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

use super::super::frame::Info;
use super::super::{parameters, time};
use super::*;

/// Mostly sound frames, as noise alone would never pass the checksum.
fn frames() -> impl Strategy<Value = Vec<Vec<u8>>> {
    let codes = &[0x42, 0x44, 0x45, 0x47, 0x49, 0x4B, 0x4D, 0x4E, 0x51, 0x5A, 0xA0, 0xA1, 0xA2, 0xA6][..];
    let byte = prop_oneof![0..7u8, select(&[0x10, 0x1F, 0x3A, 0x3B][..]), any::<u8>()];
    let info = prop_oneof![4 => vec(byte, 0..8), 1 => vec(any::<u8>(), 165..175)];
    let sound = (select(&[0, 0, 0, 0xFF][..]), select(codes), info)
        .prop_map(|(address, code, info)| Frame::new(0x20, address, code, &info).encode().to_vec());
    let damaged = (sound.clone(), any::<usize>(), any::<u8>()).prop_map(|(mut frame, at, byte)| {
        let at = at % frame.len();
        frame[at] = byte;
        frame
    });
    vec(prop_oneof![6 => sound, 2 => damaged, 1 => vec(any::<u8>(), 0..400)], 1..60)
}

/// Each within its range, whatever the others are.
fn settings() -> impl Strategy<Value = Settings> {
    Setting::all().iter().map(|setting| setting.range.clone()).collect::<Vec<_>>().prop_map(|values| {
        let mut settings = Settings::default();
        Setting::all().iter().zip(values).for_each(|(setting, value)| settings.set(setting.id, value));
        settings
    })
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(6), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_locked_board_stores_nothing(frames in frames(), cells in 4..=25usize) {
        let mut bench = Bench::new(cells, &[]);
        let (flash, events) = (bench.service.store.flash.bytes.clone(), bench.events());
        frames.iter().for_each(|frame| drop(bench.raw(frame)));
        prop_assert!(bench.events() == events && bench.service.store.flash.bytes == flash);
        prop_assert!(!bench.service.restart_due());
    }

    #[test]
    fn an_open_board_replies_soundly_and_keeps_its_history(frames in frames()) {
        let mut bench = Bench::open();
        let events = bench.events();
        for frame in frames {
            let reply = bench.raw(frame);
            prop_assert!(reply.is_empty() || parse(reply.as_bytes()).address == 0);
            prop_assert_eq!(bench.raw(reply), "");
        }
        prop_assert!(bench.events().starts_with(&events));
    }

    #[test]
    fn an_edited_block_reads_back_and_is_valid_or_changes_nothing(edits in vec((1..169usize, any::<u8>()), 1..3)) {
        let mut bench = Bench::open();
        let (before, mut block) = (bench.settings(), bench.read(0x47));
        edits.into_iter().for_each(|(at, byte)| block[at] = byte);
        if bench.ask(0xA1, &block).0 == 0 {
            prop_assert_eq!((bench.read(0x47), bench.settings().first_violation()), (block, None));
        } else {
            prop_assert_eq!(bench.settings(), before);
        }
    }

    #[test]
    fn a_block_written_back_changes_nothing(settings in settings(), may_balance: bool) {
        let (mut block, mut after) = (Info::default(), settings.clone());
        parameters::encode(0, &settings, may_balance, &mut block);
        prop_assert_eq!(parameters::apply(&block.0, &mut after, may_balance), Ok(()));
        prop_assert_eq!(after, settings);
    }

    #[test]
    fn a_time_survives_any_offset(seconds in 946_771_200..4_102_358_400u32, settings in settings()) {
        let time = Some(UnixSeconds(seconds));
        prop_assert_eq!(time::decode(time::encode(time, &settings), &settings), time);
    }
}
