//! Our board with an inverter or a CAN charger.

use bms_client::Board;
use bms_proto::inverter::{CanDialect, CanFrame, SerialDialect};
use bms_proto::modbus::Request;
use bms_proto::native::{Command, Password, register};
use bms_proto::{ChargeStage, Event, Milliamps, Permille, Scan, Severity};
use bms_sim::{CanBus, ChargerKind, Fault, Port, Simulator};
use cellwright_tests::{Rig, exact_options};

use crate::support::{records, set};

fn started(edits: &[(&'static str, i32)]) -> (Rig, Board) {
    let mut options = exact_options();
    options.cells = 16;
    let rig = Rig::new(&options);
    let mut board = rig.connect();
    set(&mut board, edits).unwrap();
    (rig, board)
}

/// The little-endian words of each frame with this id.
fn words(rig: &Rig, id: u32) -> Vec<Vec<u16>> {
    let frames = rig.with(Simulator::take_can_frames).into_iter().filter(|(.., frame)| frame.id == id);
    frames
        .map(|(.., frame)| frame.data.as_chunks().0.iter().map(|word| u16::from_le_bytes(*word)).collect())
        .collect()
}

fn ask(rig: &Rig, port: Port, request: Request<'_>) -> Option<Result<Vec<u8>, u8>> {
    rig.with(|simulator| simulator.send_on(port, &request.encode()));
    rig.wait(0.3);
    match request.scan_answer(&rig.with(|simulator| simulator.receive_on(port))) {
        Scan::Found(answer, _) => Some(answer.map(<[u8]>::to_vec).map_err(|exception| exception.0)),
        _ => None,
    }
}

/// The inverter takes its limits from the CAN frames, ten seconds late.
#[test]
fn an_unbalanced_pack_charges_full_with_no_trip_and_no_oscillation() {
    let (rig, mut board) =
        started(&[("inverter.can_dialect", CanDialect::Pylon as i32), ("balance.max_current_ma", 2000)]);
    rig.with(|simulator| {
        simulator.cell_charges().enumerate().for_each(|(cell, charge)| {
            *charge = 0.93
                + [0.02, 0.0, -0.005, 0.004, 0.0, 0.0, 0.0, 0.0][cell % 8] * if cell < 8 { 1.0 } else { 0.3 }
        });
        let conditions = simulator.conditions();
        (conditions.cycling, conditions.load) = (false, Milliamps(0));
        (conditions.charger, conditions.charger_kind) = (Milliamps(80_000), ChargerKind::Inverter);
    });
    let (mut currents, mut reported) = (Vec::new(), Vec::new());
    while rig.with(|simulator| simulator.activity().stage) != Some(ChargeStage::Finished) {
        rig.wait(60.0);
        for (.., frame) in rig.with(Simulator::take_can_frames) {
            match frame.id {
                0x355 => reported.push(frame.data[0]),
                0x356 => currents.push(i16::from_le_bytes([frame.data[2], frame.data[3]])),
                _ => {}
            }
        }
        assert!(currents.len() < 4 * 3600, "the charge never ends");
    }
    rig.wait(30.0);
    let (snapshot, charges) = (
        board.sample().unwrap().snapshot,
        rig.with(|simulator| simulator.cell_charges().map(|charge| *charge).collect::<Vec<_>>()),
    );
    assert_eq!((snapshot.pack.soc, snapshot.pack.current), (Some(Permille(1000)), Some(Milliamps(0))));
    assert!(charges.iter().all(|charge| *charge > 0.99), "{charges:?}");
    let alarms: Vec<_> = records(&mut board)
        .into_iter()
        .filter(|record| matches!(record.event, Event::Alarm { severity: Severity::Trip, .. }))
        .collect();
    assert!(alarms.is_empty(), "{alarms:?}");

    // After its peak the current only falls, but for the balancer's ripple.
    let peak = currents.iter().rposition(|current| *current >= 495).unwrap();
    let (mut lowest, mut worst_rebound) = (i16::MAX, 0);
    for current in &currents[peak..] {
        lowest = lowest.min(*current);
        worst_rebound = worst_rebound.max(current - lowest);
    }
    println!("{} min, worst rebound {worst_rebound} tenths of an amp", currents.len() / 60);
    assert!(worst_rebound <= 10, "{:?}", currents.iter().step_by(20).collect::<Vec<_>>());
    assert!(
        reported[..reported.len() - 60].iter().all(|soc| *soc <= 99),
        "100 % would stop some inverters early"
    );
    assert_eq!(words(&rig, 0x355).last().unwrap()[0], 100);
}

#[test]
fn nothing_is_sent_until_values_are_valid_and_then_the_frames_never_pause() {
    let (rig, _) = started(&[("inverter.can_dialect", CanDialect::Deye as i32)]);
    let dead = |is_dead| rig.with(|simulator| simulator.conditions().set(Fault::DeadMonitor, is_dead));
    dead(true);
    rig.with(Simulator::power_cycle);
    words(&rig, 0x351);
    rig.wait(5.0);
    assert!(words(&rig, 0x351).is_empty());
    dead(false);
    rig.wait(40.0);
    assert_eq!(words(&rig, 0x351).last().unwrap()[1], 500);
    dead(true);
    rig.wait(10.0);
    let limits = words(&rig, 0x351);
    assert_eq!(limits.len(), 10);
    assert!(limits[1..].iter().all(|limits| limits[0] > 500 && limits[1..3] == [0, 0]), "{limits:?}");
}

#[test]
fn force_charge_ends_well_above_where_it_began() {
    let (rig, mut board) = started(&[("inverter.can_dialect", CanDialect::Pylon as i32)]);
    for (soc, flags) in [(110, 0), (95, 0x10), (140, 0x10), (65, 0x30), (110, 0x30), (130, 0x10), (160, 0)] {
        board.control(&bms_client::Action::SetChargeState(Permille(soc)), Some(&Password::FACTORY)).unwrap();
        rig.wait(1.5);
        assert_eq!(words(&rig, 0x35C).last().unwrap()[0] & 0x30, flags, "at {soc}");
    }
}

#[test]
fn an_elcon_charger_is_commanded_every_second_and_is_gone_after_15_s_of_silence() {
    let (rig, mut board) = started(&[("charger.elcon", 1)]);
    let status =
        CanFrame { id: 0x18FF_50E5, extended: true, data: [0x02, 0x1C, 0, 100, 0b10, 0, 0, 0].into() };
    rig.with(|simulator| (simulator.send_can(CanBus::Charger, &status), simulator.take_can_frames()));
    rig.wait(14.0);
    let commands = rig.with(Simulator::take_can_frames);
    assert_eq!((commands.len(), commands[0].1, commands[0].2.id), (14, CanBus::Charger, 0x1806_E5F4));
    assert_eq!(commands[13].2.data[..5], [0x02, 0x2E, 0x01, 0xF4, 0]);
    assert_eq!(board.told().unwrap().charger_status().unwrap().current, Milliamps(10_000));
    assert!(rig.with(|simulator| simulator.activity().charger_present));
    rig.wait(1.2);
    assert!(
        board.told().unwrap().charger.is_none()
            && !rig.with(|simulator| simulator.activity().charger_present)
    );
}

#[test]
fn the_accessory_port_speaks_the_service_protocol_with_a_login_of_its_own_or_a_dialect() {
    let (rig, mut board) = started(&[]);
    let command = |port, token, command: Command| {
        ask(&rig, port, Request::write(1, register::COMMAND, &command.encode(token))).unwrap()
    };
    assert_eq!(ask(&rig, Port::Accessory, Request::read(1, 0, 1)), Some(Ok(vec![0, 16])));
    command(Port::Service, 1, Command::Login(Password::FACTORY)).unwrap();
    assert_eq!(command(Port::Accessory, 2, Command::ClearFaults), Err(1));
    assert_eq!(command(Port::Service, 3, Command::ClearFaults), Ok(Vec::new()));

    assert_eq!(ask(&rig, Port::Inverter, Request::read(1, 0, 1)), None);
    set(&mut board, &[("accessory.dialect", SerialDialect::Pace as i32)]).unwrap();
    let current = ask(&rig, Port::Accessory, Request::read(1, 0, 1)).unwrap().unwrap();
    assert!(i16::from_be_bytes([current[0], current[1]]).abs_diff(-1200) <= 4);
    assert!(board.told().unwrap().serial_heard_s.unwrap() < 2);
}

#[cfg(unix)]
mod outside_clients {
    use std::process::Command;

    use serde_json::Value;

    use crate::support::{Run, Sim, workspace};

    fn started(folder: &std::path::Path) -> (Sim, String) {
        let port = folder.join("inverter").to_str().unwrap().to_owned();
        (Sim::start(folder, &format!("--cells 16 --inverter-pty {port}")), port)
    }

    fn assert_near(theirs: f64, ours: &Value, within: f64) {
        assert!((theirs - ours.as_f64().unwrap()).abs() <= within, "{theirs} against {ours}");
    }

    #[test]
    #[ignore = "needs the mbpoll package"]
    fn mbpoll_agrees_with_bmsctl_in_each_modbus_dialect() {
        let folder = tempfile::tempdir().unwrap();
        let (sim, port) = started(folder.path());
        // The registers of current, voltage, charge state and the first cell.
        for (dialect, [current, voltage, soc, cells]) in
            [("pace", [0, 1, 2, 15]), ("srne", [0, 1, 2, 15]), ("growatt", [0x17, 0x16, 0x15, 0x71])]
        {
            sim.change(&format!("settings set inverter.rs485_dialect={dialect}")).ok();
            let read = |first: u16, count: u16| -> Vec<f64> {
                let arguments =
                    format!("-m rtu -b 9600 -P none -a 1 -0 -1 -t 4:hex -r {first} -c {count} {port}");
                let output = Run::of(Command::new("mbpoll").args(arguments.split_whitespace())).ok();
                let words =
                    output.lines().filter_map(|line| u16::from_str_radix(line.split_once("0x")?.1, 16).ok());
                words.map(|word| f64::from(word as i16)).collect()
            };
            let ours = sim.run("status --json").json();
            assert_near(read(current, 1)[0] * 10.0, &ours["current_ma"], 80.0);
            assert_near(read(voltage, 1)[0] * 10.0, &ours["pack_mv"], 50.0);
            assert_near(read(soc, 1)[0], &ours["soc_percent"], 1.0);
            let theirs = read(cells, 16);
            assert_eq!(theirs.len(), 16);
            theirs
                .iter()
                .enumerate()
                .for_each(|(index, cell)| assert_near(*cell, &ours["cell_mv"][index], 3.0));
        }
    }

    #[test]
    #[ignore = "needs python-pylontech in target/venv, as .ci/run installs it"]
    fn python_pylontech_agrees_with_bmsctl() {
        let folder = tempfile::tempdir().unwrap();
        let (sim, port) = started(folder.path());
        sim.change("settings set inverter.rs485_dialect=pylon").ok();
        let (ours, script) =
            (sim.run("status --json").json(), workspace().join("tests/outside/read_pylontech.py"));
        let theirs =
            Run::of(Command::new(workspace().join("target/venv/bin/python")).arg(script).arg(&port)).json();
        for (key, within) in [
            ("pack_mv", 50.0),
            ("current_ma", 150.0),
            ("remaining_mah", 100.0),
            ("full_mah", 0.0),
            ("cycles", 0.0),
        ] {
            assert_near(theirs[key].as_f64().unwrap(), &ours[key], within);
        }
        (0..16).for_each(|cell| {
            assert_near(theirs["cell_mv"][cell].as_f64().unwrap(), &ours["cell_mv"][cell], 3.0)
        });
        assert_near(theirs["temperatures_c"][0].as_f64().unwrap(), &ours["temperatures_c"][0], 0.2);
        assert_near(theirs["charge_mv"].as_f64().unwrap(), &ours["limits"]["charge_mv"], 10.0);
        assert_near(theirs["charge_ma"].as_f64().unwrap(), &ours["limits"]["charge_ma"], 0.0);
        assert_near(-theirs["discharge_ma"].as_f64().unwrap(), &ours["limits"]["discharge_ma"], 0.0);
    }
}
