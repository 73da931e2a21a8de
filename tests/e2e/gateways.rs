//! The built `bmsctl` through other people's gateways: pymodbus for Modbus TCP, and ser2net for bytes unchanged.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::path::Path;
use std::process::Command;
use std::sync::mpsc::channel;
use std::time::{Duration, Instant};

use bms_stand_ins::{Jk, SeplosV3};
use cellwright_tests::served::Served;
use tempfile::tempdir;

use crate::support::running::{Running, free_port};
use crate::support::{Sim, bmsctl, workspace};

fn pymodbus(device: &str, baud: u32, delay_s: u8) -> (Running, u16) {
    let (port, mut gateway) = (free_port(), Command::new(workspace().join("target/venv/bin/python")));
    gateway.arg(workspace().join("tests/outside/modbus_gateway.py")).arg(device);
    gateway.args([baud, port.into(), delay_s.into()].map(|number| number.to_string()));
    (Running::listening(&mut gateway, port), port)
}

fn ser2net(device: &str, folder: &Path) -> (Running, u16) {
    let (port, config) = (free_port(), folder.join("ser2net.yaml"));
    let text = format!(
        "connection: &line\n  accepter: tcp,127.0.0.1,{port}\n  connector: serialdev(nouucplock),{device},19200n81,local\n  \
         options:\n    kickolduser: true\n"
    );
    std::fs::write(&config, text).unwrap();
    (Running::listening(Command::new("/usr/sbin/ser2net").args(["-n", "-d", "-c"]).arg(config), port), port)
}

/// A port that leads to `gateway`, and holds each reply back for a second.
fn a_second_away(gateway: u16) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    let pass = |from: &TcpStream, to: &TcpStream, delay: Duration| {
        let (mut from, mut to, (sender, pieces)) =
            (from.try_clone().unwrap(), to.try_clone().unwrap(), channel());
        to.set_nodelay(true).unwrap();
        std::thread::spawn(move || {
            let mut bytes = [0; 1024];
            while let Ok(length @ 1..) = from.read(&mut bytes) {
                let _ = sender.send((Instant::now() + delay, bytes[..length].to_vec()));
            }
        });
        std::thread::spawn(move || {
            for (due, piece) in pieces {
                std::thread::sleep(due.saturating_duration_since(Instant::now()));
                let _ = to.write_all(&piece);
            }
            let _ = to.shutdown(Shutdown::Both);
        });
    };
    std::thread::spawn(move || {
        for near in listener.incoming().flatten() {
            let far = TcpStream::connect(("127.0.0.1", gateway)).unwrap();
            pass(&near, &far, Duration::ZERO);
            pass(&far, &near, Duration::from_secs(1));
        }
    });
    port
}

/// Reads the status, and writes a setting.
fn visit(port: &str, protocol: &str, folder: &Path) {
    let run = |line: &str| bmsctl(line, &["--json", "--port", port, "--data-dir", folder.to_str().unwrap()]);
    for state in ["nothing known", "remembered"] {
        let began = Instant::now();
        assert_eq!(run("status").json()["protocol"], protocol);
        println!("{protocol} at {port}, {state}: a status in {:.1?}", began.elapsed());
    }
    run("settings set cell_high.trip_mv=3700 --yes --password 123456").ok();
}

#[test]
#[ignore = "needs pymodbus in target/venv"]
fn our_board_is_read_and_written_through_pymodbus_with_replies_a_second_late() {
    let folder = tempdir().unwrap();
    let sim = Sim::start(folder.path(), "");
    let (gateway, port) = pymodbus(&sim.port, 19_200, 1);
    visit(&format!("modbus-tcp://127.0.0.1:{port}"), "native", folder.path());
    drop(gateway);
    assert_eq!(sim.run("settings get --json").json()["cell_high.trip_mv"], 3700);
}

#[test]
#[ignore = "needs ser2net"]
fn our_board_is_read_and_written_through_ser2net_with_replies_a_second_late() {
    let folder = tempdir().unwrap();
    let sim = Sim::start(folder.path(), "");
    let (gateway, port) = ser2net(&sim.port, folder.path());
    visit(&format!("tcp://127.0.0.1:{}", a_second_away(port)), "native", folder.path());
    drop(gateway);
    assert_eq!(sim.run("settings get --json").json()["cell_high.trip_mv"], 3700);
}

#[test]
#[ignore = "needs pymodbus in target/venv"]
fn modbus_tcp_carries_the_makes_that_speak_modbus_and_says_what_it_cannot() {
    let (folder, jk) = (tempdir().unwrap(), Served::start(Jk::new(1)).unwrap());
    let (_gateway, port) = pymodbus(&jk.port, 115_200, 0);
    let port = format!("modbus-tcp://127.0.0.1:{port}");
    visit(&port, "jk", folder.path());
    bmsctl("history --protocol jk --port", &[&port]).fails_with("cannot carry a JK board's history");
    bmsctl("status --protocol seplos --port", &[&port]).fails_with("Modbus TCP cannot carry");

    let seplos = Served::start(SeplosV3::new(1)).unwrap();
    let (_gateway, port) = pymodbus(&seplos.port, 19_200, 0);
    let status = bmsctl(&format!("status --json --port modbus-tcp://127.0.0.1:{port}"), &[]).json();
    assert_eq!((&status["protocol"], &status["current_ma"]), (&"seplos-v3".into(), &(-12_500).into()));
}

#[test]
#[ignore = "needs ser2net, and pymodbus in target/venv"]
fn a_gateway_in_the_other_mode_is_named_as_the_cause() {
    let folder = tempdir().unwrap();
    let sim = Sim::start(folder.path(), "");
    let (gateway, port) = pymodbus(&sim.port, 19_200, 0);
    let status =
        |port: String| bmsctl("status --data-dir", &[folder.path().to_str().unwrap(), "--port", &port]);
    status(format!("tcp://127.0.0.1:{port}"))
        .fails_with(&format!("Use the port modbus-tcp://127.0.0.1:{port}"));
    drop(gateway);
    let (_gateway, port) = ser2net(&sim.port, folder.path());
    status(format!("modbus-tcp://127.0.0.1:{port}"))
        .fails_with(&format!("Use the port tcp://127.0.0.1:{port}"));
}
