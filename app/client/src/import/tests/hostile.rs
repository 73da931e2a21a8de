//! No file makes the import panic.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::{Bench, cycling, forms, go_on};
use crate::import::columns;

const HEADERS: &str = "time|Date|t (h)|Current|Charge current|V0|V1|V2|V65535|T1|T99|wire_1_mohm|SOC|Voltage|Status|board|\
                       entity_id|state|单体电压1|℃|";
const FIELDS: &str = "0|1|3.3|3,301|-5|(5)|65535|1e308|-1e308|1e-320|NaN|9999999999999999999|1773497100|46095.5|on|D|３|\
                      2026-03-14|14:05:00|2026-03-14 14:05+9999|31/12/99 24:00|9999-12-31 23:59:60|999999:59:59|\
                      99999999999 d 1:2:3|sensor.cell_1|cell_voltage_1|\"|";

fn survives(bytes: &[u8]) {
    let bench = Bench::new();
    let _ = columns(&bench.files(&[bytes]), &bench.options);
    if let Ok(log) = bench.read(&[bytes]) {
        log.store(&bench.library, "Shed", &mut go_on).unwrap();
        assert_eq!(bench.stored().len() as u64, log.samples);
        assert_eq!(log.store(&bench.library, "Shed", &mut go_on).unwrap().added, 0);
    }
}

fn line(words: &'static str) -> impl Strategy<Value = String> {
    prop::collection::vec(select(words.split('|').collect::<Vec<_>>()), 3).prop_map(|words| words.join(";"))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_bytes(bytes in prop::collection::vec(any::<u8>(), 0..400)) {
        survives(&bytes);
    }

    #[test]
    fn a_damaged_log_or_workbook(is_workbook: bool, damage in prop::collection::vec(any::<(Index, u8)>(), 1..6)) {
        let mut bytes = if is_workbook { forms::workbook() } else { cycling(0..8).into_bytes() };
        damage.iter().for_each(|(place, byte)| *place.get_mut(&mut bytes) = *byte);
        survives(&bytes);
    }

    #[test]
    fn a_table_of_awkward_values(header in line(HEADERS), rows in prop::collection::vec(line(FIELDS), 1..8)) {
        survives(format!("{header};V1\n{};3.3\n", rows.join(";3.3\n")).as_bytes());
        let timed: String = rows.iter().enumerate().map(|(second, row)| format!("{second};3.3;{row}\n")).collect();
        survives(format!("seconds;Cell 1;{header}\n{timed}").as_bytes());
    }
}
