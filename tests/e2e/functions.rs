//! Calibration, passwords, outputs and statistics of our board, through the driver and on the modelled pack.

use bms_client::{Action, Board, Calibration, Error, Port, Protocol, Target, explain, json};
use bms_proto::native::Password;
use bms_proto::settings::PinFunction;
use bms_proto::{
    AlarmKind, ChargeStage, Corrections, DeciCelsius, Event, MilliampHours, Milliamps, Millivolts,
    ResetCause, Snapshot,
};
use bms_sim::{Fault, Scenario, Simulator};
use cellwright_tests::{Rig, exact_options, options};

use crate::support::{bmsctl, records, set};

const FACTORY: Option<&Password> = Some(&Password::FACTORY);

/// A pack with neither load nor charger.
fn resting() -> (Rig, Board) {
    let rig = Rig::new(&exact_options());
    flow(&rig, 0);
    (rig.clone(), rig.connect())
}

fn flow(rig: &Rig, milliamps: i32) {
    rig.with(|simulator| {
        let conditions = simulator.conditions();
        (conditions.cycling, conditions.charger, conditions.load) =
            (false, Milliamps(milliamps.max(0)), Milliamps((-milliamps).max(0)));
    });
    rig.wait(1.0);
}

fn now(board: &mut Board) -> Snapshot {
    board.sample().unwrap().snapshot
}

fn sentences(board: &mut Board) -> String {
    explain::summary(&now(board)).into_iter().map(|sentence| sentence.text + " ").collect()
}

#[test]
fn a_meter_corrects_voltage_zero_and_both_gains_for_good() {
    let (rig, mut board) = resting();
    let truth = now(&mut board).pack.voltage.unwrap();
    rig.with(|simulator| simulator.conditions().set(Fault::Uncalibrated, true));
    rig.wait(1.0);
    assert!(now(&mut board).pack.voltage.unwrap().0 > truth.0 + 250);
    board.control(&Action::Calibrate(Calibration::Voltage(truth)), FACTORY).unwrap();
    board.control(&Action::Calibrate(Calibration::CurrentZero), FACTORY).unwrap();
    assert!(now(&mut board).pack.voltage.unwrap().0.abs_diff(truth.0) <= 15);
    for meter in [40_000, -60_000] {
        flow(&rig, meter);
        assert!(now(&mut board).pack.current.unwrap().0.abs_diff(meter) > 1000);
        board.control(&Action::Calibrate(Calibration::Current(Milliamps(meter))), FACTORY).unwrap();
        assert!(now(&mut board).pack.current.unwrap().0.abs_diff(meter) < 60);
    }
    let found = board.corrections().unwrap();
    assert_eq!(found.current_zero, Milliamps(300));

    board.control(&Action::FactoryReset, FACTORY).unwrap();
    rig.with(Simulator::power_cycle);
    rig.wait(1.0);
    assert_eq!(board.corrections().unwrap(), found);
    assert_eq!(
        records(&mut board).iter().filter(|record| matches!(record.event, Event::Calibrated(_))).count(),
        4
    );
    board.control(&Action::Calibrate(Calibration::Reset), FACTORY).unwrap();
    assert_eq!(board.corrections().unwrap(), Corrections::default());
}

#[test]
fn plausible_steps_cannot_add_up_to_an_implausible_correction() {
    let (_, mut board) = resting();
    let mut step = || {
        let meter = Millivolts(now(&mut board).pack.voltage.unwrap().0 * 1015 / 1000);
        board.control(&Action::Calibrate(Calibration::Voltage(meter)), FACTORY)
    };
    step().unwrap();
    assert!(step().unwrap_err().to_string().contains("not plausible"));
}

#[test]
fn link_compensation_takes_a_bus_bar_out_of_its_cell() {
    let (rig, mut board) = resting();
    flow(&rig, -80_000);
    let cell_9 = |board: &mut Board| {
        let cells = now(board).pack.cells;
        cells[8].0 - cells[7].0
    };
    let plain = cell_9(&mut board);
    rig.with(|simulator| simulator.conditions().set(Fault::LongBusBar, true));
    rig.wait(0.1);
    assert!(cell_9(&mut board).abs_diff(plain - 80) <= 2);
    set(&mut board, &[("link.cell_9_uohm", 1000)]).unwrap();
    assert!(cell_9(&mut board).abs_diff(plain) <= 2);
}

#[test]
fn a_viewing_password_guards_reads_and_allows_no_change() {
    let (rig, mut owner) = resting();
    let view = Password::new("look");
    owner.control(&Action::SetUserText("Barn, north wall".into()), FACTORY).unwrap();
    owner.control(&Action::SetViewPassword(view), FACTORY).unwrap();
    set(&mut owner, &[("capacity_mah", 120_000)]).unwrap();
    drop(owner);

    let mut target = Target::new(Port::Serial("virtual".into()));
    target.protocol = Some(Protocol::Native);
    let mut connect = |password| {
        target.password = password;
        Board::connect_over(Box::new(rig.clone()), &target, &mut |_| {}).unwrap()
    };
    assert!(matches!(connect(None).sample(), Err(Error::ViewLocked)));
    let mut guesser = connect(Password::new("guess"));
    assert!(matches!(guesser.settings(), Err(Error::WrongPassword)));
    assert!(matches!(guesser.settings(), Err(Error::ViewLocked)), "a refused password is not sent again");

    let mut viewer = connect(view);
    assert_eq!(viewer.sample().unwrap().identity.user_text.unwrap(), "Barn, north wall");
    assert!(matches!(viewer.control(&Action::Restart, view.as_ref()), Err(Error::WrongPassword)));
    drop(viewer);
    assert!(matches!(connect(None).statistics(), Err(Error::ViewLocked)), "leaving locks it again");

    connect(Some(Password::FACTORY)).control(&Action::SetViewPassword(None), FACTORY).unwrap();
    assert_eq!(now(&mut connect(None)).rated, Some(MilliampHours(120_000)));
    let logged = format!("{:?}", target.traffic.since(0));
    assert!(logged.contains("0x0500") && !logged.contains("6C6F6F6B") && !logged.contains("313233343536"));
}

#[test]
fn the_heater_warms_a_frozen_pack_from_the_charger_until_it_can_charge() {
    let mut options = options();
    (options.scenario, options.cells, options.speed) = (Scenario::ColdCharge, 4, 100);
    let rig = Rig::new(&options);
    let mut board = rig.connect();
    rig.wait(0.6);
    let activity = now(&mut board).activity.unwrap();
    assert_eq!((activity.stage, activity.heater), (Some(ChargeStage::PreHeat), true));
    assert_eq!(activity.limits.unwrap().charge.current, Milliamps(0));
    assert!(sentences(&mut board).contains("The heater is on."));
    rig.with(|simulator| simulator.conditions().temperature = DeciCelsius(110));
    rig.wait(0.6);
    let activity = now(&mut board).activity.unwrap();
    assert_eq!((activity.stage, activity.heater), (Some(ChargeStage::Charge), false));
}

#[test]
fn a_switch_that_is_open_on_purpose_is_explained() {
    let (rig, mut board) = resting();
    set(&mut board, &[("pin_6.function", PinFunction::Ignition as i32)]).unwrap();
    assert!(sentences(&mut board).starts_with("Discharging blocked: the ignition's pin is not asserted."));
    rig.with(|simulator| simulator.conditions().grounded_pins = 1 << 5);
    set(&mut board, &[("limiter.enabled", 1)]).unwrap();
    flow(&rig, 40_000);
    let text = sentences(&mut board);
    assert!(text.starts_with("Charging at 10.0 A. No faults.") && text.contains("limiter is on"), "{text}");
    assert_eq!(json::sample(&board.sample().unwrap())["limits"]["charge_reason"], "limiter");
}

#[test]
fn statistics_count_through_a_restart() {
    let (rig, mut board) = resting();
    flow(&rig, -120_000);
    rig.wait(10.0);
    flow(&rig, 0);
    board.control(&Action::Restart, FACTORY).unwrap();
    rig.wait(1.0);
    let statistics = board.statistics().unwrap();
    assert_eq!(
        (statistics.starts, statistics.last_reset, statistics.charge_out.0),
        (2, ResetCause::Software, 3)
    );
    assert_eq!(statistics.protections().collect::<Vec<_>>(), [(AlarmKind::DischargeCurrent, 1)]);
    assert!(statistics.current.unwrap().lowest.0.abs_diff(-120_000) < 50);
    assert!((24..=27).contains(&statistics.energy_out.0), "{statistics:?}");
}

#[test]
fn bmsctl_shows_the_panel_statistics_and_calibration_and_sets_times() {
    let panel = bmsctl("panel --port demo --json", &[]).json();
    assert!(panel["display"][0].as_str().unwrap().ends_with(" A"), "{panel}");
    assert_eq!(
        (&panel["leds"]["run"], &panel["pins"][0]["function"]),
        (&"on".into(), &"charger_enable".into())
    );
    let statistics = bmsctl("statistics --port demo --json", &[]).json();
    assert_eq!(statistics["protections"]["discharge_current"], 1);
    assert_eq!(bmsctl("calibrate show --port demo --json", &[]).json()["current_zero_ma"], 0);
    let assignments =
        ["record.end_time=2030-01-31T06:00Z", "buzzer.source=cell_high", "buzzer.on_value=3.655"];
    let changed = bmsctl("settings set --port demo --json --yes --password 123456", &assignments).json();
    let new: Vec<_> =
        changed["changes"].as_array().unwrap().iter().map(|change| change["new"].to_string()).collect();
    assert_eq!(new, ["\"cell_high\"", "3.655", "\"2030-01-31 06:00 UTC\""]);
}
