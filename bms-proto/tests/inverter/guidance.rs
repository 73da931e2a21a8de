//! What a person who chooses a dialect is told.

use bms_proto::inverter::{CanDialect, SerialDialect};
use bms_proto::settings::{Field, SettingId, Settings, ids};
use bms_proto::{AlarmKind, Chemistry};

use crate::support::settings;

fn changed(cells: i32, id: SettingId, value: i32) -> Settings {
    let mut settings = settings(cells);
    settings.set(id, value);
    settings
}

#[test]
fn a_48_volt_pack_fits_every_dialect() {
    for settings in [settings(15), settings(16), Settings::empty()] {
        assert!(CanDialect::ALL.iter().all(|dialect| dialect.misfit(&settings).is_none()));
        assert!(SerialDialect::ALL.iter().all(|dialect| dialect.misfit(&settings).is_none()));
    }
}

#[test]
fn the_built_in_72_volt_pack_fits_only_jk() {
    let settings = Settings::default();
    let fitting = CanDialect::ALL.iter().copied().filter(|dialect| dialect.misfit(&settings).is_none());
    assert_eq!(Vec::from_iter(fitting), [CanDialect::Off, CanDialect::Jk]);
    assert!(SerialDialect::ALL[1..].iter().all(|dialect| dialect.misfit(&settings).is_some()));
    assert!(SerialDialect::Pylon.misfit(&settings).unwrap().contains("65.535 V"));
}

#[test]
fn cell_lists_and_capacities_have_their_ends() {
    let mut lto = settings(20);
    lto.apply_preset(Chemistry::Lto);
    assert!(CanDialect::Growatt.misfit(&lto).unwrap().contains("16 cells"));
    assert!(SerialDialect::Pace.misfit(&lto).unwrap().contains("16 cells"));
    assert_eq!((SerialDialect::Voltronic.misfit(&lto), SerialDialect::Pylon.misfit(&lto)), (None, None));
    lto.set(ids::CELL_COUNT, 21);
    assert!(SerialDialect::Voltronic.misfit(&lto).unwrap().contains("20 cells"));
    assert_eq!(SerialDialect::Growatt.misfit(&changed(16, ids::CAPACITY, 655_000)), None);
    assert!(SerialDialect::Growatt.misfit(&changed(16, ids::CAPACITY, 656_000)).unwrap().contains("655 Ah"));
}

#[test]
fn sma_has_narrower_ranges() {
    for cells in [8, 18] {
        assert!(CanDialect::Sma.misfit(&settings(cells)).unwrap().contains("41 to 63 V"));
    }
    let high_floor = changed(16, SettingId::of(AlarmKind::CellLow, Field::Warn).unwrap(), 3050);
    assert!(CanDialect::Sma.misfit(&high_floor).unwrap().contains("41 to 48 V"));
}

#[test]
fn an_alias_says_that_it_is_one() {
    assert_eq!(
        (CanDialect::Tbb.evidence(), CanDialect::Tbb.inverter_setting()),
        ("unverified alias of Pylon", None)
    );
}
