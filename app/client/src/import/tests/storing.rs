//! What an import adds to the library, and what it leaves alone.

use std::ops::ControlFlow;

use bms_proto::{Chemistry, MilliampHours};
use jiff::tz::TimeZone;

use super::{Bench, cycling, go_on, timed};
use crate::Protocol;
use crate::export::{self, Style};
use crate::import::{Log, Sign};
use crate::recording::ALL_TIME;

#[test]
fn importing_twice_adds_nothing() {
    let (bench, log) = (Bench::new(), [cycling(0..600)]);
    let counts = || bench.import(&log).map(|imported| (imported.added, imported.known)).unwrap();
    assert_eq!([counts(), counts()], [(600, 0), (0, 600)]);
    assert_eq!(bench.stored().len(), 600);
}

#[test]
fn later_earlier_and_overlapping_logs_add_only_their_new_times() {
    let bench = Bench::new();
    let added = [1000..1400, 1300..1800, 0..300, 200..1100]
        .map(|seconds| bench.import(&[cycling(seconds)]).unwrap().added);
    assert_eq!(added, [400, 400, 300, 700]);
    assert_eq!(bench.rows(&[cycling(0..1)]), Bench::new().rows(&[cycling(0..1800)]));
}

#[test]
fn a_log_that_differs_anywhere_from_what_is_held_adds_nothing() {
    let mut bench = Bench::new();
    bench.import(&[cycling(100..600)]).unwrap();
    let before = bench.stored();
    let differing = cycling(0..700).replace("1773497600,10,3310", "1773497600,10,3311");
    bench.refuses(&[differing], "holds other values for");
    bench.options.sign = Some(Sign::DischargePositive);
    bench.refuses(&[cycling(0..700)], "holds other values for");
    assert_eq!(bench.stored(), before);
}

#[test]
fn a_column_that_the_recording_lacks_is_not_passed_over_as_known() {
    let bench = Bench::new();
    bench.import(&[timed("V1", &["3.3"])]).unwrap();
    bench.refuses(&[timed("V1,Current", &["3.3,5"])], "holds other values for");
    bench.refuses(&[timed("V1,T1", &["3.3,25"])], "holds other values for");
}

#[test]
fn cancelling_leaves_nothing() {
    let bench = Bench::new();
    let (files, cancel) = (bench.files(&[cycling(0..5000)]), &mut |_| ControlFlow::Break(()));
    assert!(Log::read(&files, &bench.options, cancel).is_err());
    let log = Log::read(&files, &bench.options, &mut go_on).unwrap();
    assert!(log.store(&bench.library, "Shed", cancel).unwrap_err().to_string().contains("Cancelled"));
    assert!(bench.library.boards().unwrap().is_empty() && bench.stored().is_empty());
    assert_eq!(log.store(&bench.library, "Shed", &mut go_on).unwrap().added, 5000);
}

#[test]
fn the_name_chemistry_and_capacity_are_kept() {
    let mut bench = Bench::new();
    (bench.options.chemistry, bench.options.capacity) = (Some(Chemistry::Lto), Some(MilliampHours(40_000)));
    let log = bench.read(&[cycling(0..10)]).unwrap();
    for name in ["", "two\nlines", &"long".repeat(21)] {
        assert!(log.store(&bench.library, name, &mut go_on).is_err());
    }
    let key = log.store(&bench.library, " Shed ", &mut go_on).unwrap().key;
    let board = bench.library.find(Some("shed")).unwrap();
    assert_eq!((&*board.title, board.protocol), ("Shed", Protocol::Imported));
    assert_eq!(bench.library.log_facts(&key).unwrap().unwrap().chemistry, Some(Chemistry::Lto));
    assert_eq!(bench.stored()[0].1.rated, Some(MilliampHours(40_000)));
}

#[test]
fn our_own_exports_come_back_as_they_were() {
    let header = "Current,Pack voltage,SOC,T1,T2,MOS temp,Ambient temp,Charge MOS,Discharge MOS,V1,V2,Wire 1 (mohm),\
                  Wire 2 (mohm),Full (Ah),Balance current (A)";
    let rows = [
        "-1.25,6.606,80.5,24.5,-3,31,20,on,off,3.301,3.305,51,52,280,0.4",
        "0,6.6,80,25,,31,20,on,on,,3.3,51,52,280,0",
    ];
    let source = Bench::new();
    source.import(&[timed(header, &rows)]).unwrap();
    for (file, style) in [("a.csv", Style::Commas), ("b.csv", Style::Semicolons), ("c.xlsx", Style::Commas)] {
        let (path, mut options) = (source.folder.path().join(file), export::Options::new(style));
        options.zone = TimeZone::fixed(jiff::tz::offset(8));
        export::recording(&path, &source.library, "import Shed", ALL_TIME, &options, |_, _| true).unwrap();
        let mut bench = Bench::new();
        bench.options.sign = None;
        bench.import(&[std::fs::read(path).unwrap()]).unwrap();
        assert_eq!(bench.stored(), source.stored(), "{file}");
    }
}
