//! The image on its inverter, accessory and chain ports, and in a bank.

use std::io::{Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::thread::sleep;
use std::time::Duration;

use bms_proto::Scan;
use bms_proto::modbus::{Action, Request};
use bms_proto::native::bank::{Order, Summary};
use bms_proto::native::{register, unit_of};
use bms_proto::seplos::{Frame, Live, VERSION, command};
use tempfile::{TempDir, tempdir};

use super::{Panel, Qemu, build};
use crate::support::{bmsctl, eventually};

const PYLON_ADDRESS: u8 = 2;
const PYLON_VALUES: u8 = 0x61;
const WRITE_PARAMETERS: u8 = 0xA1;

/// The far end of a UART. QEMU serves one at a time.
struct Wire(TcpStream);

impl Wire {
    fn to(address: impl ToSocketAddrs) -> Self {
        let stream = TcpStream::connect(address).unwrap();
        stream.set_nodelay(true).unwrap();
        stream.set_read_timeout(Some(Duration::from_millis(500))).unwrap();
        Self(stream)
    }

    fn to_service_port(board: &Qemu) -> Self {
        Self::to(board.port.trim_start_matches("tcp://"))
    }

    fn send(&mut self, bytes: &[u8]) {
        self.0.write_all(bytes).unwrap();
    }

    /// Reads until `find` is content, or the line falls silent.
    fn hear<T>(&mut self, find: impl Fn(&[u8]) -> Option<T>) -> Option<T> {
        let (mut heard, mut byte) = (Vec::new(), [0]);
        loop {
            self.0.read_exact(&mut byte).ok()?;
            heard.extend(byte);
            if let Some(found) = find(&heard) {
                return Some(found);
            }
        }
    }

    /// Pylon and Seplos share this framing.
    fn ask(&mut self, address: u8, code: u8, info: &[u8]) -> Frame {
        eventually("a reply", || {
            self.send(&Frame::new(VERSION, address, code, info).encode());
            self.hear(|heard| if let Scan::Found(reply, _) = Frame::scan(heard) { Some(reply) } else { None })
        })
    }

    /// Voltage in mV, current in mA and charge state in percent, as a Pylon inverter is told them.
    fn pylon_values(&mut self) -> [i64; 3] {
        let info = self.ask(PYLON_ADDRESS, PYLON_VALUES, &[]).info;
        let (voltage, current) =
            (u16::from_be_bytes([info[0], info[1]]), i16::from_be_bytes([info[2], info[3]]));
        [voltage.into(), 10 * i64::from(current), info[4].into()]
    }

    fn read_registers(&mut self, unit: u8, first: u16, count: u16) -> Vec<u8> {
        let request = Request::read(unit, first, count);
        eventually("a Modbus reply", || {
            self.send(&request.encode());
            self.hear(|heard| match request.scan_answer(heard) {
                Scan::Found(data, _) => Some(data.unwrap().to_vec()),
                _ => None,
            })
        })
    }
}

fn board_with_switches(address: u8, slaves: u8) -> (Qemu, TempDir) {
    let folder = tempdir().unwrap();
    build("1.0.0", folder.path());
    (Qemu::with_switches(folder.path(), address, slaves), folder)
}

#[test]
#[ignore = "needs QEMU and a compiler for thumbv7em-none-eabihf"]
fn inverters_and_seplos_scripts_are_told_what_the_status_says() {
    let (board, _folder) = board_with_switches(0, 0);
    let on_accessory = format!("status --json --protocol native --port tcp://{}", board.accessory);
    assert_eq!(bmsctl(&on_accessory, &[]).json()["serial"], "QEMU-0001");
    board
        .run("settings set inverter.rs485_dialect=pylon accessory.dialect=growatt access.seplos_open=on")
        .ok();
    board.await_status("\"current_ma\": -15000");
    let status = board.run("status --json").json();
    let is_pack_voltage = |mv: i64| (mv - status["pack_mv"].as_i64().unwrap()).abs() <= 30;

    let [voltage, current, soc] = Wire::to(board.inverter).pylon_values();
    assert_eq!((voltage, current), (0xFFFF, -15_000), "23 cells saturate Pylon's millivolts");
    assert!((soc as f64 - status["soc_percent"].as_f64().unwrap()).abs() < 2.0, "{soc} % in {status}");
    board.check_stack("a Pylon reply");

    let growatt = Wire::to(board.accessory).read_registers(1, 0x16, 2);
    let [voltage, current] =
        [0, 2].map(|at| 10 * i64::from(i16::from_be_bytes([growatt[at], growatt[at + 1]])));
    assert!(is_pack_voltage(voltage) && current == -15_000, "{growatt:?} in {status}");

    let mut script = Wire::to_service_port(&board);
    let live = Live::decode(&script.ask(0, command::LIVE, &[0]).info).unwrap().snapshot.pack;
    assert_eq!((live.cells.len(), live.current.unwrap().0), (23, -15_000));
    assert!(is_pack_voltage(live.cells.iter().map(|cell| i64::from(cell.0)).sum()), "{live:?} in {status}");

    // The block's first word is the cells' high-voltage warning.
    let mut block = script.ask(0, command::PARAMETERS, &[0]).info;
    block[2..4].copy_from_slice(&3601u16.to_be_bytes());
    assert_eq!(script.ask(0, WRITE_PARAMETERS, &block).code, 0);
    drop(script);
    assert!(board.run("settings get --json").ok().contains("\"cell_high.warn_mv\": 3601"));
    board.check_stack("a Seplos write");
}

#[test]
#[ignore = "needs QEMU and a compiler for thumbv7em-none-eabihf"]
fn a_master_polls_its_slave_and_tells_the_inverter_of_both() {
    let (board, _folder) = board_with_switches(0, 1);
    board.run("settings set inverter.rs485_dialect=pylon").ok();
    board.await_status("\"current_ma\": -15000");
    let mut bus = Wire::to_service_port(&board);
    // The slave is the master's twin.
    let summary = bus.read_registers(unit_of(0), register::SUMMARY, Summary::REGISTERS);
    let mut inverter = Wire::to(board.inverter);
    assert_eq!(inverter.pylon_values()[1], -15_000);

    eventually("the current of two packs", || {
        let poll =
            bus.hear(|heard| heard.last_chunk::<8>().copied().filter(|poll| Request::parse(poll).is_ok()))?;
        let request = Request::parse(&poll).unwrap();
        let Action::Read { register: register::SUMMARY, count } = request.action else { panic!("{poll:?}") };
        assert_eq!(request.unit, unit_of(1));
        bus.send(&request.reply_with(&summary[..2 * usize::from(count)]));
        (inverter.pylon_values()[1] == -30_000).then_some(())
    });
}

#[test]
#[ignore = "needs QEMU and a compiler for thumbv7em-none-eabihf"]
fn a_slave_sleeps_and_wakes_with_its_master_and_takes_its_address_from_the_chain() {
    let (board, _folder) = board_with_switches(5, 0);
    let (mut master, mut panel) = (Wire::to_service_port(&board), Panel::of(&board));
    master.read_registers(unit_of(5), register::SUMMARY, Summary::REGISTERS);
    master.send(&Order::Sleep.request().encode());
    panel.expect(" ", &["charge .  discharge ."]);
    master.send(&Order::Wake.request().encode());
    panel.expect(" ", &["charge *  discharge *"]);
    drop(master);

    board.run("settings set bank.auto_address=on").ok();
    board.run("control restart").ok();
    let mut chain = Wire::to(board.chain);
    eventually("address 3", || {
        // Three steps of 40 ms: the pack before is number 2.
        for level in b"101010" {
            chain.send(&[*level]);
            sleep(Duration::from_millis(120));
        }
        board.run("status --json --address 3").stdout.contains("QEMU-0001").then_some(())
    });
    eventually("a pulse to the next pack", || chain.hear(|heard| heard.ends_with(b"10").then_some(())));
}
