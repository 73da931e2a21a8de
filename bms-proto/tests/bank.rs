//! The blocks of banks and inverters read back, and no bytes make them panic.
#![allow(clippy::unwrap_used, reason = "tests")]

use bms_proto::native::bank::{Order, Summary};
use bms_proto::native::{Told, decode_frame, encode_frame};
use proptest::prelude::*;

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(6), ..ProptestConfig::default() })]

    #[test]
    fn a_summary_reads_back(bytes in prop::collection::vec(any::<u8>(), 0..80)) {
        let decoded = Summary::decode(&bytes, 3);
        prop_assert_eq!(decoded.is_ok(), bytes.len() >= 2 * usize::from(Summary::REGISTERS));
        if let Ok(summary) = decoded.and_then(|summary| Summary::decode(&summary.encode(), 3)) {
            prop_assert_eq!(Summary::decode(&summary.encode(), 3), Ok(summary));
        }
    }

    #[test]
    fn any_one_alarm_changes_the_quick_part(alarms in any::<[u32; 2]>(), which in 0..2usize, bit in 0..32u32) {
        let before = Summary { alarms, ..Summary::decode(&[0; 56], 0).unwrap() };
        let mut after = before;
        after.alarms[which] ^= 1u32 << bit;
        prop_assert_ne!(before.encode()[0], after.encode()[0]);
    }

    #[test]
    fn what_is_told_reads_back(mut bytes in prop::collection::vec(any::<u8>(), 2 * usize::from(Told::REGISTERS)), length in 0..=8u8) {
        bytes[11] = length;
        let told = Told::decode(&bytes).unwrap();
        prop_assert!(told.encode().len() <= bytes.len());
        prop_assert_eq!(&Told::decode(&told.encode()).unwrap(), &told);
        prop_assert_eq!(decode_frame(&encode_frame(told.charger.as_ref())), Ok(told.charger));
    }
}

#[test]
fn the_masters_orders_are_modbus_broadcasts() {
    assert_eq!(Order::Sleep.request().encode()[..9], [0, 0x10, 0x0E, 0, 0, 1, 2, 0, 1]);
    assert_eq!(Order::of(&Order::Wake.request()), Some(Order::Wake));
}
