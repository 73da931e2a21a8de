//! The whole detection against every make, in the line's own time.

use bms_client::{Protocol, Sample};
use bms_proto::{DeciCelsius, Milliamps, Permille};
use bms_stand_ins::Pack;
use cellwright_tests::makes::{MAKES, Make};
use tempfile::tempdir;

use crate::wire::{Wire, journalled, unknown};

fn cases() -> impl Iterator<Item = (&'static Make, Option<u8>)> {
    MAKES.iter().flat_map(|make| {
        [make.usual]
            .into_iter()
            .chain(make.unusual.iter().copied().map(Some))
            .map(move |address| (make, address))
    })
}

#[test]
fn every_protocol_has_a_stand_in() {
    for protocol in Protocol::ALL.iter().filter(|protocol| **protocol != Protocol::Native) {
        assert!(MAKES.iter().any(|make| make.protocol == *protocol), "{protocol}");
    }
}

#[test]
fn each_make_is_found_with_nothing_named_and_hears_nothing_harmful() {
    for (make, address) in cases() {
        let (wire, case) =
            (Wire::new((make.at)(address.unwrap_or(0))), format!("{} at {address:?}", make.name));
        let mut board = wire.connect(&unknown()).unwrap_or_else(|error| panic!("{case}: {error}"));
        let (seconds, sample) = (wire.seconds(), board.sample().unwrap());
        println!("{case}: {seconds:.1} s");
        assert_eq!((sample.protocol, sample.address), (make.protocol, address), "{case}");
        assert_eq!(sample.warnings, [""; 0], "{case}");
        let budget = match make.protocol {
            _ if address != make.usual => 45.0,
            Protocol::Jk | Protocol::JkLegacy | Protocol::Seplos | Protocol::Pace => 5.0,
            _ => 8.0,
        };
        // JK's second speed, and the frames at 1200 baud, are no usual settings.
        assert!(
            seconds <= budget || ["jk-9600", "pylontech-1200"].contains(&make.name),
            "{case}: {seconds} s"
        );
        assert_eq!(wire.writes(), 0, "{case}");
        wire.assert_no_offence();
    }
}

#[test]
fn a_scan_names_each_board_once_and_harms_none() {
    for (make, address) in cases() {
        let (wire, case) =
            (Wire::new((make.at)(address.unwrap_or(0))), format!("{} at {address:?}", make.name));
        let places = wire.scan();
        let mut addresses: Vec<_> = places.iter().map(|place| place.address).collect();
        assert!(places.iter().all(|place| place.protocol == make.protocol), "{case}: {places:?}");
        assert!(address.is_none_or(|address| addresses.contains(&address)), "{case}: {places:?}");
        addresses.sort_unstable();
        addresses.dedup();
        let is_several = make.name.ends_with("-bank") || make.name.starts_with("pylontech");
        assert_eq!(
            [addresses.len(), places.len()],
            [if is_several { 3 } else { 1 }; 2],
            "{case}: {places:?}"
        );
        assert_eq!(wire.writes(), 0, "{case}");
        wire.assert_no_offence();
    }
}

#[test]
fn a_wrongly_named_protocol_harms_no_board_and_shows_no_wrong_value() {
    for (make, protocol) in
        MAKES.iter().flat_map(|make| Protocol::ALL.iter().map(move |protocol| (make, protocol)))
    {
        let (wire, mut target) = (Wire::new(make.board()), unknown());
        target.protocol = Some(*protocol);
        if let Ok(sample) = wire.connect(&target).and_then(|mut board| board.sample()) {
            assert_eq!(sample.protocol, make.protocol, "{} as {protocol}", make.name);
            assert_eq!(sample.snapshot.pack.current, Some(Milliamps(-12_500)), "{} as {protocol}", make.name);
        }
        let state = wire.state();
        let log = state.device.log();
        // A master of another make is not listened for.
        // The console socket is where the wake-up belongs.
        let is_woken = (make.name, *protocol) == ("pylontech-1200", Protocol::PylontechConsole);
        let is_excused = is_woken || make.name.ends_with("-bank");
        let is_harmed = !log.writes.is_empty() || (!log.offences.is_empty() && !is_excused);
        assert!(!is_harmed, "{} as {protocol}: {:?} {:?}", make.name, log.writes, log.offences);
    }
}

#[test]
fn a_remembered_board_is_found_at_once() {
    for make in MAKES.iter().filter(|make| !make.name.ends_with("-bank")) {
        let (folder, wire) = (tempdir().unwrap(), Wire::new(make.board()));
        wire.connect(&journalled(&folder)).unwrap();
        let wire = Wire::new(make.board());
        assert_eq!(wire.connect(&journalled(&folder)).unwrap().target().protocol, Some(make.protocol));
        println!("{}: {:.2} s", make.name, wire.seconds());
        // These have long frames on a slow line, or are first asked in another dialect.
        let is_slow = ["jk-9600", "pylontech-1200", "daly-d2"].contains(&make.name);
        assert!(wire.seconds() <= if is_slow { 3.5 } else { 1.0 }, "{}", make.name);
    }
}

/// The stand-ins that measure a [`Pack`].
pub(crate) fn with_packs() -> impl Iterator<Item = &'static Make> {
    let older = [Protocol::Jk, Protocol::JkLegacy, Protocol::Seplos, Protocol::Pace];
    MAKES.iter().filter(move |make| !older.contains(&make.protocol))
}

fn temperatures(sample: &Sample) -> [Option<i32>; 2] {
    let pack = &sample.snapshot.pack;
    [pack.mos_temperature, pack.ambient_temperature].map(|reading| reading.map(|DeciCelsius(tenths)| tenths))
}

#[test]
fn each_make_gives_what_its_pack_holds() {
    for make in with_packs() {
        let sample = Wire::new(make.board()).connect(&unknown()).unwrap().sample().unwrap();
        let (snapshot, name) = (&sample.snapshot, make.name);
        let (pack, truth) = (&snapshot.pack, Pack::new(snapshot.pack.cells.len()));
        // Packs that come in numbers differ in their first cell.
        let cells: Vec<_> = pack.cells.iter().map(|cell| cell.0 as u16).collect();
        assert!(
            cells[0] - 3300 <= 1 && cells[1..] == truth.cell_mv[1..] && cells.len() >= 4,
            "{name}: {cells:?}"
        );
        assert!(pack.voltage.unwrap().0.abs_diff(truth.voltage_mv()) < 100, "{name}");
        assert_eq!((pack.current, pack.soc), (Some(Milliamps(-12_500)), Some(Permille(780))), "{name}");
        let probes: Vec<_> = pack.probes.iter().map(|probe| probe.unwrap().0).collect();
        assert_eq!(probes, if name == "pylontech-console" { vec![210, 240] } else { truth.probes }, "{name}");
        let expected = match name {
            "jbd" | "jbd-fa" | "daly" | "daly-app" => [None, None],
            "daly-d2" => [Some(270), None],
            "pylontech" | "pylontech-9600" | "pylontech-1200" | "pace-pylon" => [None, Some(250)],
            _ => [Some(270), Some(250)],
        };
        assert_eq!(temperatures(&sample), expected, "{name}");
        assert_eq!(
            snapshot.remaining.map(|charge| charge.0),
            (make.protocol != Protocol::Tian).then_some(78_000),
            "{name}"
        );
        assert_eq!((snapshot.cycles, snapshot.alarms.as_deref()), (Some(42), Some(&[][..])), "{name}");
    }
}
