//! Quirks of real boards that have misled other clients. Those of the line itself are in `rough.rs`.

use std::time::Duration;

use bms_client::settings::{Edits, Plan};
use bms_client::{Action, Board, Calibration, Error, Protocol};
use bms_proto::{Severity, Snapshot};
use bms_stand_ins::{Jk, JkLegacy, Pace, Seplos, SeplosMaster};
use tempfile::tempdir;

use crate::family::{Family, TRIP, set};
use crate::wire::{Wire, journalled, unknown};

fn connect<D: Family>(mut device: D, quirk: impl FnOnce(&mut D)) -> (Wire<D>, Board) {
    quirk(&mut device);
    let wire = Wire::new(device);
    let board = wire.connect(&unknown()).unwrap();
    (wire, board)
}

fn snapshot<D: Family>(device: D, quirk: impl FnOnce(&mut D)) -> Snapshot {
    connect(device, quirk).1.sample().unwrap().snapshot
}

fn plan(board: &mut Board, key: &'static str, value: i32) -> Plan {
    board.settings().unwrap().plan(&Edits::from([(key, value)]), None)
}

fn probes(snapshot: &Snapshot) -> Vec<Option<i32>> {
    snapshot.pack.probes.iter().map(|probe| probe.map(|probe| probe.0)).collect()
}

#[track_caller]
fn assert_no_fault(snapshot: &Snapshot) {
    let alarms = snapshot.active_alarms();
    assert!(
        snapshot.alarms.is_some() && alarms.iter().all(|alarm| alarm.severity == Severity::Notice),
        "{alarms:?}"
    );
}

#[test]
fn a_jk_write_changes_its_own_field_and_nothing_else_is_ever_written() {
    let (wire, mut board) = connect(Jk::new(1), |jk| jk.pads_ack = true);
    let before = wire.memory();
    (0..20).for_each(|_| drop(board.sample().unwrap()));
    set(&mut board, &[(TRIP, 3640)]).unwrap();
    let changed: Vec<_> = (0..).zip(wire.memory()).filter(|(at, byte)| before[*at] != *byte).collect();
    assert_eq!((changed, wire.writes()), (vec![(0x0F, 0x38)], 1));
    wire.assert_no_offence();
}

#[test]
fn absent_jk_probes_are_no_readings() {
    let read =
        snapshot(Jk::new(1), |jk| (jk.firmware, jk.temperatures) = ("11.26".into(), [215, -2000, 0, 0]));
    assert_eq!(probes(&read), [Some(215), None, None, None]);
}

#[test]
fn frost_on_an_older_jk_is_below_zero() {
    assert_eq!(
        probes(&snapshot(JkLegacy::new(), |jk| jk.temperatures_c = [5, -3, -12])),
        [Some(-30), Some(-120)]
    );
}

#[test]
fn a_jk_is_offered_only_the_settings_of_its_firmware() {
    let count = |firmware: &str| {
        connect(Jk::new(1), |jk| jk.firmware = firmware.into()).1.settings().unwrap().entries().len()
    };
    assert!(count("15.24") < count("19.30"));
}

#[test]
fn writing_a_jks_capacity_warns_of_the_charge_state() {
    let cautions = plan(&mut connect(Jk::new(1), |_| {}).1, "capacity_mah", 200_000).cautions;
    assert!(cautions.iter().any(|caution| caution.contains("charge state")), "{cautions:?}");
}

#[test]
fn a_jk_that_has_just_started_is_read_back_and_left_as_it_was() {
    let (wire, mut board) = connect(Jk::new(1), |jk| jk.mute_writes_until = Duration::from_secs(600));
    let problem = set(&mut board, &[(TRIP, 3640)]).unwrap_err();
    assert!(
        matches!(problem, Error::Restored(_)) && problem.to_string().contains("after they start"),
        "{problem}"
    );
    assert_eq!(wire.writes(), 0);
}

#[test]
fn a_jks_refusal_names_the_setting() {
    let (_, mut board) = connect(Jk::new(1), |jk| jk.refuse_write_number = Some(0));
    let problem = set(&mut board, &[(TRIP, 3640)]).unwrap_err().to_string();
    assert!(problem.contains("The board refused") && problem.contains(TRIP), "{problem}");
}

#[test]
fn a_jk_has_no_link_resistance_beyond_its_cells() {
    let sheet = connect(Jk::new(1), |_| {}).1.settings().unwrap();
    assert_eq!(sheet.entries().iter().filter(|entry| entry.key.starts_with("link")).count(), 16);
}

#[test]
fn the_bits_that_healthy_packs_set_are_no_faults() {
    assert_no_fault(&snapshot(Jk::new(1), |jk| jk.alarm_bits = 1 << 19 | 1 << 4));
    assert_no_fault(&snapshot(Seplos::new(0, 16), |seplos| seplos.events[5] = 0b10));
    assert_no_fault(&snapshot(Pace::new(1, 16), |pace| pace.status[1] = 0x80));
}

#[test]
fn a_jk_with_its_loom_unplugged_is_still_read() {
    assert_eq!(snapshot(Jk::new(1), |jk| jk.cell_mv.fill(0)).pack.voltage.map(|voltage| voltage.0), Some(0));
}

#[test]
fn a_jk_that_ignores_triggers_is_read_by_register() {
    assert_eq!(snapshot(Jk::new(1), |jk| jk.ignores_triggers = true).pack.cells.len(), 16);
}

#[test]
fn a_silent_seplos_master_is_explained() {
    let (wire, mut target) = (Wire::new(SeplosMaster::new(&[1])), unknown());
    target.address = Some(0);
    let problem = wire.connect(&target).and_then(|mut board| board.sample()).unwrap_err();
    assert!(matches!(problem, Error::BusMaster(_)), "{problem}");
}

#[test]
fn a_remembered_seplos_slave_is_not_asked_over_its_master() {
    let folder = tempdir().unwrap();
    let (wire, mut target) = (Wire::new(SeplosMaster::new(&[1])), journalled(&folder));
    target.address = Some(1);
    for _ in 0..3 {
        let mut board = wire.connect(&target).unwrap();
        (0..5).for_each(|_| drop(board.sample()));
    }
    wire.assert_no_offence();
}

#[test]
fn a_seplos_can_socket_gives_live_values_and_says_where_the_settings_are() {
    let (_, mut board) = connect(Seplos::new(0, 16), |seplos| seplos.inverter_socket = true);
    assert_eq!((board.sample().unwrap().snapshot.pack.cells.len(), board.target().baud), (16, Some(9600)));
    let problem = board.settings().unwrap_err().to_string();
    assert!(problem.contains("RS485"), "{problem}");
}

#[test]
fn a_seplos_is_not_zeroed_while_a_hidden_current_flows() {
    let (wire, mut board) = connect(Seplos::new(0, 16), |seplos| seplos.current_ma = -200);
    let zero = Action::Calibrate(Calibration::CurrentZero);
    assert!(board.control(&zero, None).is_err());
    wire.state().device.current_ma = 0;
    board.control(&zero, None).unwrap();
    assert_eq!(wire.writes(), 1);
    wire.assert_no_offence();
}

#[test]
fn seplos_temperatures_and_large_capacities_are_read_right() {
    let read = snapshot(Seplos::new(0, 16), |seplos| {
        (seplos.full_mah, seplos.remaining_mah) = (560_000, 400_000);
        seplos.temperatures[..4].copy_from_slice(&[251, -500, -31, 0]);
    });
    assert_eq!(probes(&read), [Some(251), None, Some(-31), Some(0)]);
    assert_eq!([read.full.unwrap().0, read.remaining.unwrap().0], [560_000, 400_000]);
}

#[test]
fn a_seplos_write_shifts_no_odd_value() {
    let (wire, mut board) = connect(Seplos::new(0, 16), |_| {});
    let mut expected = wire.state().device.parameters;
    expected[4] = 3640;
    set(&mut board, &[(TRIP, 3640)]).unwrap();
    assert_eq!(wire.state().device.parameters, expected);
}

#[test]
fn a_sleeping_board_is_told_to_be_woken() {
    let mut pace = Pace::new(1, 16);
    pace.powered_off = true;
    let problem = Wire::new(pace).connect(&unknown()).map(drop).unwrap_err().to_string();
    assert!(problem.contains("awake"), "{problem}");
}

#[test]
fn a_pace_is_read_with_appended_fields_and_with_8_cells() {
    assert_eq!(
        snapshot(Pace::new(1, 16), |pace| pace.appends_fields = true),
        snapshot(Pace::new(1, 16), |_| {})
    );
    assert_eq!(snapshot(Pace::new(1, 8), |_| {}).pack.cells.len(), 8);
}

#[test]
fn a_seplos_named_as_a_pace_gets_none_of_paces_reads() {
    let mut seplos = Seplos::new(1, 16);
    seplos.baud = 9600;
    let (wire, mut target) = (Wire::new(seplos), unknown());
    target.protocol = Some(Protocol::Pace);
    assert!(matches!(wire.connect(&target).map(drop), Err(Error::Unsupported(_))));
    assert_eq!(wire.writes(), 0);
}

#[test]
fn a_scan_lists_a_board_away_from_its_usual_address() {
    let boards = Wire::new(Pace::new(7, 16)).scan();
    assert_eq!(
        boards.iter().map(|place| (place.protocol, place.address)).collect::<Vec<_>>(),
        [(Protocol::Pace, 7)]
    );
}

#[test]
fn a_small_step_beyond_lfp_is_warned_of_on_a_board_of_unknown_chemistry() {
    let cautions = plan(&mut connect(Jk::new(1), |_| {}).1, TRIP, 3700).cautions;
    assert!(cautions.iter().any(|caution| caution.contains("LFP cells")), "{cautions:?}");
}

#[test]
fn a_pace_behind_an_echoing_adapter_shows_every_setting() {
    let (wire, mut board) = connect(Pace::new(1, 16), |_| {});
    let plain = board.settings().unwrap();
    wire.echo();
    assert_eq!(board.settings().unwrap(), plain);
}

#[test]
fn a_jk_switch_that_is_on_is_told_from_a_mosfet_that_a_protection_holds_open() {
    let read = snapshot(Jk::new(1), |jk| jk.alarm_bits = 1 << 5);
    assert_eq!((read.switches.unwrap().charge, read.pack.charge_mos_on), (true, Some(false)));
}

#[test]
fn frames_that_lose_their_ends_are_counted() {
    let (wire, mut board) = connect(Jk::new(1), |_| {});
    wire.roughen(1);
    (0..500).for_each(|_| drop(board.sample()));
    assert!(board.target().traffic.stats().count(bms_client::traffic::Kind::Truncated) > 0);
}

#[test]
fn a_change_that_can_cut_the_link_goes_alone() {
    let sheet = connect(Jk::new(1), |_| {}).1.settings().unwrap();
    let refusals =
        |edits: &[(&'static str, i32)]| sheet.plan(&edits.iter().copied().collect(), None).errors.len();
    let port = ("jk.uart1_protocol", 4);
    assert_eq!((refusals(&[port]), refusals(&[port, (TRIP, 3640)])), (0, 1));
}
