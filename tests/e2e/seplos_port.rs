//! Our board answering as a Seplos, read by the Seplos driver and compared with the native one.

use bms_client::{Action, Board, Port, Protocol, Target};
use bms_proto::native::Password;
use bms_proto::{AlarmKind, Event, Milliamps, Mode, PackState, Permille, Severity, Switch, UnixSeconds};
use bms_sim::Fault;
use cellwright_tests::{Rig, options};
use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::support::{records, set, value};

fn target(protocol: Option<Protocol>) -> Target {
    let mut target = Target::new(Port::Serial("virtual".into()));
    target.protocol = protocol;
    target
}

fn connect(rig: &Rig, protocol: Option<Protocol>) -> Board {
    Board::connect_over(Box::new(rig.clone()), &target(protocol), &mut |_| {}).unwrap()
}

/// A pack under a steady load, with its native and its Seplos connection, in the zone that the driver assumes.
fn pack(cells: u8) -> (Rig, Board, Board) {
    let mut options = options();
    options.cells = cells;
    let rig = Rig::new(&options);
    flow(&rig, 0, 20_000);
    let mut native = rig.connect();
    let offset =
        TimeZone::system().to_offset(Timestamp::from_second(options.clock.unwrap().0.into()).unwrap());
    if offset.seconds() != 0 {
        set(&mut native, &[("clock.utc_offset_min", offset.seconds() / 60)]).unwrap();
    }
    (rig.clone(), native, connect(&rig, Some(Protocol::Seplos)))
}

fn flow(rig: &Rig, charger: i32, load: i32) {
    rig.with(|simulator| {
        let conditions = simulator.conditions();
        (conditions.cycling, conditions.charger, conditions.load) =
            (false, Milliamps(charger), Milliamps(load));
    });
    rig.wait(5.0);
}

/// Equal but for Seplos's coarser steps, and for `noise` millivolts a cell between two readings.
#[track_caller]
fn assert_alike(ours: &PackState, theirs: &PackState, noise: u32) {
    let numbers = |pack: &PackState| {
        let probes = pack.probes.iter().take(theirs.probes.len());
        let temperatures = probes.chain([&pack.ambient_temperature, &pack.mos_temperature]);
        let mut numbers: Vec<_> = pack.cells.iter().map(|cell| (Some(cell.0), noise)).collect();
        numbers.extend(temperatures.map(|temperature| (temperature.map(|tenths| tenths.0), noise)));
        numbers.extend([
            (pack.voltage.map(|voltage| voltage.0), 5 + 10 * noise),
            (pack.port_voltage.map(|voltage| voltage.0), 5 + 10 * noise),
            (pack.current.map(|current| current.0), 5 + 50 * noise),
            (pack.soc.map(|soc| soc.0), noise),
        ]);
        numbers
    };
    let (a, b) = (numbers(ours), numbers(theirs));
    type Number = (Option<i32>, u32);
    let is_near =
        |((a, most), (b, _)): (&Number, &Number)| a.zip(*b).map_or(a == b, |(a, b)| a.abs_diff(b) <= *most);
    assert!(a.len() == b.len() && a.iter().zip(&b).all(is_near), "{ours:?}\n{theirs:?}");
}

#[test]
fn both_drivers_read_the_same_values_settings_and_clock() {
    for cells in [16, 24] {
        let (_, mut native, mut seplos) = pack(cells);
        let (ours, theirs) = (native.sample().unwrap(), seplos.sample().unwrap());
        assert_eq!(theirs.identity.model.as_deref(), Some("Cellwright"));
        assert_eq!((&theirs.identity.serial, theirs.warnings.len()), (&ours.identity.serial, 0));
        let (ours, theirs) = (ours.snapshot, theirs.snapshot);
        assert_alike(&ours.pack, &theirs.pack, 3);
        assert_eq!(
            (theirs.mode, theirs.full, theirs.cycles),
            (Some(Mode::Discharging), ours.full, ours.cycles)
        );
        assert_eq!((theirs.pack.charge_mos_on, theirs.pack.discharge_mos_on), (Some(true), Some(true)));
        assert!(ours.remaining.unwrap().0.abs_diff(theirs.remaining.unwrap().0) < 50);
        assert!(native.clock().unwrap().unwrap().0.abs_diff(seplos.clock().unwrap().unwrap().0) <= 1);

        let (ours, theirs) = (native.settings().unwrap(), seplos.settings().unwrap());
        let shared = bms_proto::settings::Setting::all().iter().filter_map(|setting| {
            Some((setting.key(), ours.entry(setting.key())?, theirs.entry(setting.key())?))
        });
        let compared = shared.inspect(|(key, ours, theirs)| {
            let rounding = if key.starts_with("pack_") || key.starts_with("charger_") { 5 } else { 0 };
            assert!(
                ours.value.abs_diff(theirs.value) <= rounding,
                "{key}: {} and {}",
                ours.value,
                theirs.value
            );
        });
        assert!(compared.count() > 90);
    }
}

#[test]
fn both_drivers_read_the_same_trip_and_history() {
    for cells in [16, 24] {
        let (rig, mut native, mut seplos) = pack(cells);
        rig.with(|simulator| simulator.conditions().set(Fault::Overcharge, true));
        flow(&rig, 40_000, 0);
        let is_tripped = |board: &mut Board| {
            let now = board.sample().unwrap().snapshot;
            now.alarm(AlarmKind::CellHigh).is_some_and(|alarm| alarm.severity == Severity::Trip)
        };
        assert!((0..300).any(|_| {
            rig.wait(2.0);
            is_tripped(&mut native)
        }));
        flow(&rig, 0, 0);
        assert!(is_tripped(&mut seplos));
        let balancing = |board: &mut Board| board.sample().unwrap().snapshot.balancing.unwrap().cells;
        assert_eq!(balancing(&mut seplos), balancing(&mut native));

        let (ours, theirs) = (records(&mut native), records(&mut seplos));
        for record in &ours {
            assert!(
                theirs.iter().any(|other| other.time == record.time && other.pack.cells == record.pack.cells)
            );
        }
        let [ours, theirs] = [ours, theirs].map(|records| {
            records.into_iter().find(|record| {
                matches!(
                    record.event,
                    Event::Alarm { kind: AlarmKind::CellHigh, severity: Severity::Trip, active: true, .. }
                )
            })
        });
        let (ours, theirs) = (ours.unwrap(), theirs.unwrap());
        assert_eq!((theirs.time, &theirs.note), (ours.time, &None));
        assert_alike(&ours.pack, &theirs.pack, 0);
    }
}

#[test]
fn the_seplos_driver_changes_the_board_once_its_owner_allows_it() {
    let (rig, mut native, mut seplos) = pack(16);
    let edit = [("cell_low.warn_mv", 2850), ("charge_current.warn_ma", 99_000)];
    let refusal = set(&mut seplos, &edit).unwrap_err();
    assert!(refusal.to_string().contains("not permitted"), "{refusal}");
    set(&mut native, &[("access.seplos_open", 1)]).unwrap();
    rig.wait(301.0);
    set(&mut seplos, &edit).unwrap();
    assert_eq!(edit.map(|(key, _)| (key, value(&mut native, key))), edit);

    let later = UnixSeconds(options().clock.unwrap().0 + 86_400);
    for action in [
        Action::SetChargeState(Permille(400)),
        Action::Switch(Switch::Discharge, false),
        Action::SetClock(Some(later)),
    ] {
        seplos.control(&action, None).unwrap();
    }
    let now = native.sample().unwrap().snapshot;
    assert!(now.pack.soc.unwrap().0.abs_diff(400) <= 1 && now.pack.discharge_mos_on == Some(false));
    assert!(native.clock().unwrap().unwrap().0.abs_diff(later.0) <= 2);
}

#[test]
fn a_viewing_password_refuses_the_seplos_driver_in_words() {
    let (rig, mut native, _) = pack(16);
    native.control(&Action::SetViewPassword(Password::new("look")), Some(&Password::FACTORY)).unwrap();
    rig.wait(301.0);
    let refusal = connect(&rig, Some(Protocol::Seplos)).sample().unwrap_err();
    assert!(refusal.to_string().contains("not permitted"), "{refusal}");
}

#[test]
fn detection_finds_our_board_as_native_and_a_scan_lists_it_once() {
    let rig = Rig::new(&options());
    assert_eq!(connect(&rig, None).target().protocol, Some(Protocol::Native));
    let found = Board::scan(Box::new(rig.clone()), &target(None), &mut |_| {}).unwrap();
    assert_eq!(found.iter().map(|(place, _)| place.protocol).collect::<Vec<_>>(), [Protocol::Native]);

    // Even when the first to be answered is a Seplos frame.
    let mut was_asked = false;
    rig.lose_replies(move |request| {
        was_asked |= request.starts_with(b"~");
        !was_asked
    });
    assert_eq!(connect(&rig, None).target().protocol, Some(Protocol::Native));
}
