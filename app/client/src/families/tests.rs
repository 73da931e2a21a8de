use proptest::prelude::*;

use bms_proto::daly::modbus::Dialect;
use bms_proto::pylontech::Maker;

use super::{daly, jbd, jk, jk_legacy, pace, pylontech, seplos, seplos_v3};
use crate::model::settings::vendor::{Field, Memory, Table};

fn tables() -> [(&'static Table, Vec<Field>); 11] {
    [
        (&jk::settings::TABLE, jk::settings::fields(Some((19, 30)), 32)),
        (&jk::settings::TABLE, jk::settings::fields(Some((15, 10)), 32)),
        (&jk_legacy::settings::TABLE, jk_legacy::settings::FIELDS.to_vec()),
        (&seplos::settings::TABLE, seplos::settings::fields()),
        (&pace::settings::TABLE, pace::settings::fields()),
        (&jbd::settings::TABLE, jbd::settings::fields()),
        (&daly::a5::settings::TABLE, daly::a5::settings::fields()),
        (&daly::modbus::settings::TABLE, daly::modbus::settings::fields(Dialect::D2)),
        (&daly::modbus::settings::TABLE, daly::modbus::settings::fields(Dialect::Numbered(1))),
        (&seplos_v3::settings::TABLE, seplos_v3::settings::fields()),
        (&pylontech::settings::TABLE, pylontech::settings::fields(Maker::Pylontech)),
    ]
}

#[test]
fn every_field_has_a_meaning_and_a_key_of_its_own_that_ends_in_its_unit() {
    for (make, table) in tables() {
        for field in &table {
            let entry = field.entry(make, 0).unwrap_or_else(|| panic!("{}", field.key));
            let ending = entry
                .unit
                .keyed_as()
                .0
                .replace("°C", "c")
                .replace('%', "percent")
                .replace('µ', "u")
                .replace('Ω', "ohm");
            assert!(field.key.ends_with(&ending.to_lowercase()) && !entry.range.is_empty(), "{}", field.key);
            assert_eq!(table.iter().filter(|other| other.key == field.key).count(), 1, "{}", field.key);
        }
    }
}

#[test]
fn a_settings_role_agrees_with_its_key() {
    use bms_proto::settings::{Field as Part, Settings};
    let ours = crate::settings::Sheet::native(&Settings::default(), 0, None).entries().to_vec();
    let theirs =
        tables().map(|(make, fields)| Vec::from_iter(fields.iter().filter_map(|it| it.entry(make, 0))));
    for entry in theirs.concat().into_iter().chain(ours) {
        let key = entry.key;
        assert_eq!(
            matches!(entry.field(), Some(Part::Trip | Part::TripDelay)),
            key.contains(".trip_"),
            "{key}"
        );
        assert_eq!(entry.field() == Some(Part::TripDelay), key.ends_with(".trip_delay_ms"), "{key}");
        let link = entry.link_cell().map(|cell| format!("link.cell_{cell}_uohm"));
        assert_eq!(link.as_deref(), key.starts_with("link.cell_").then_some(key));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(6), ..ProptestConfig::default() })]

    #[test]
    fn setting_a_field_changes_no_other(family in 0..11usize, which: prop::sample::Index, share in 0.0..=1.0, seed: u64) {
        let ((make, table), mut random, mut memory) = (&tables()[family], fastrand::Rng::with_seed(seed), Memory::default());
        for field in table {
            memory.store(field.block, field.offset, &random.u32(..).to_be_bytes()[..field.format.width().into()]);
        }
        let (field, mut expected) = (which.get(table), memory.values(table));
        let entry = field.entry(make, 0).unwrap();
        let (least, most) = (f64::from(*entry.range.start()), f64::from(*entry.range.end()));
        let value = (least + share * (most - least)) as i32 / entry.step * entry.step;
        prop_assume!(entry.range.contains(&value));
        memory.set(field, value);
        expected.insert(field.key, value);
        prop_assert_eq!(memory.values(table), expected);
    }
}
