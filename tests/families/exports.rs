//! JK's `.jkcfg` files, made here from the stand-in's frames since no real one was to be had.

use std::time::Duration;

use bms_client::Error;
use bms_client::settings::Profile;
use bms_stand_ins::{Device, Jk};
use tempfile::tempdir;

use crate::family::{TRIP, set};
use crate::wire::{Wire, unknown};

fn export(jk: &mut Jk) -> Vec<u8> {
    let triggers = [b"\x01\x10\x16\x1E\0\x01\x02\0\0\xD2\x2F", b"\x01\x10\x16\x1C\0\x01\x02\0\0\xD3\xCD"];
    (1000..)
        .zip(triggers)
        .flat_map(|(second, trigger)| jk.hear(Duration::from_secs(second), trigger)[..300].to_vec())
        .collect()
}

fn open(bytes: &[u8]) -> Result<Profile, Error> {
    let folder = tempdir().unwrap();
    let path = folder.path().join("pack.jkcfg");
    std::fs::write(&path, bytes).unwrap();
    Profile::open(&path)
}

#[test]
fn an_export_carries_its_settings_over_with_a_caution_and_without_the_passwords() {
    let source = Wire::new(Jk::new(1));
    set(&mut source.connect(&unknown()).unwrap(), &[(TRIP, 3620)]).unwrap();
    let profile = open(&export(&mut source.state().device)).unwrap();
    let mut board = Wire::new(Jk::new(1)).connect(&unknown()).unwrap();
    let (plan, _) = profile.plan_for(&mut board, &[]).unwrap();
    assert_eq!(
        Vec::from_iter(plan.changes.iter().map(|change| (change.entry.key, change.new))),
        [(TRIP, 3620)]
    );
    assert!(plan.cautions.concat().contains("no real file was tried"), "{:?}", plan.cautions);
    assert!(!format!("{profile:?}").contains("secret99"));
}

#[test]
fn one_that_is_damaged_cut_or_out_of_order_is_refused_with_the_cause() {
    let bytes = export(&mut Jk::new(1));
    let flipped = |at: usize| [&bytes[..at], &[bytes[at] ^ 1], &bytes[at + 1..]].concat();
    let cases = [
        (flipped(20), "checksums"),
        (flipped(320), "checksums"),
        (bytes[..300].to_vec(), "600 bytes"),
        ([&bytes[300..], &bytes[..300]].concat(), "settings frame followed by"),
    ];
    for (bytes, cause) in cases {
        assert!(open(&bytes).unwrap_err().to_string().contains(cause), "{cause}");
    }
}
