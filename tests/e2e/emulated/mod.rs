//! The real bootloader and firmware, as Cortex-M4 code in QEMU.

mod ports;

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::Mutex;
use std::time::Duration;

use tempfile::tempdir;

use crate::support::{BMSCTL, Run, bmsctl, eventually, workspace};

/// Where the program's stack lies in the flash's file, from `memory/app/memory.x`.
const STACK: std::ops::Range<usize> = 0x10_0000..0x10_0000 + 34 * 1024;
/// The longest tick in microseconds, from `src/devices.rs`.
const LONGEST_TICK: usize = 0x10_C000;

struct Qemu {
    child: Child,
    port: String,
    panel: SocketAddr,
    inverter: SocketAddr,
    accessory: SocketAddr,
    chain: SocketAddr,
    memory: PathBuf,
}

impl Qemu {
    fn start(folder: &Path) -> Self {
        Self::with_options(folder, &[])
    }

    fn with_switches(folder: &Path, dip_address: u8, slaves: u8) -> Self {
        Self::with_options(folder, &["--address", &dip_address.to_string(), "--slaves", &slaves.to_string()])
    }

    fn with_options(folder: &Path, options: &[&str]) -> Self {
        let qemu = Self::launch(folder, options);
        qemu.await_status("\"discharge_mos_on\": true");
        qemu
    }

    fn launch(folder: &Path, options: &[&str]) -> Self {
        let [address, panel, inverter, accessory, chain] = [(); 5]
            .map(|()| TcpListener::bind("127.0.0.1:0").unwrap())
            .map(|free| free.local_addr().unwrap());
        let mut script = Command::new(workspace().join("tools/run-emulated"));
        for (name, at) in
            [("panel", panel), ("inverter", inverter), ("accessory", accessory), ("chain", chain)]
        {
            script.args([format!("--{name}-port"), at.port().to_string()]);
        }
        let child = script
            .args(options)
            .arg(address.port().to_string())
            .arg(folder)
            .stdin(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let qemu = Self {
            child,
            port: format!("tcp://{address}"),
            panel,
            inverter,
            accessory,
            chain,
            memory: folder.join("emulated-flash.bin"),
        };
        eventually("QEMU's port", || TcpStream::connect(address).ok());
        qemu
    }

    fn await_status(&self, text: &str) {
        eventually(text, || self.run("status --json").stdout.contains(text).then_some(()));
    }

    fn last_reset(&self) -> serde_json::Value {
        self.run("statistics --json").json()["last_reset"].take()
    }

    /// With `--count-instructions`, to within 125.
    fn longest_tick_instructions(&self) -> u32 {
        125 * u32::from_le_bytes(*std::fs::read(&self.memory).unwrap()[LONGEST_TICK..].first_chunk().unwrap())
    }

    fn check_stack(&self, after: &str) {
        let used = std::fs::read(&self.memory).unwrap()[STACK].iter().skip_while(|byte| **byte == 0).count();
        println!("deepest stack in QEMU after {after}: {used} of {} bytes", STACK.len());
        assert!(used < STACK.len() - 2048);
    }

    fn run(&self, line: &str) -> Run {
        bmsctl(&format!("{line} --protocol native --yes --password 123456 --port {}", self.port), &[])
    }
}

impl Drop for Qemu {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

/// A terminal on the board's second UART.
struct Panel(TcpStream);

impl Panel {
    fn of(board: &Qemu) -> Self {
        let line = TcpStream::connect(board.panel).unwrap();
        line.set_read_timeout(Some(Duration::from_millis(50))).unwrap();
        Self(line)
    }

    /// Types `keys`, and waits for a screen with all of `texts` on it. Any key draws one.
    fn expect(&mut self, keys: &str, texts: &[&str]) {
        let (mut received, mut buffer) = (String::new(), [0; 4096]);
        while matches!(self.0.read(&mut buffer), Ok(1..)) {}
        self.0.write_all(keys.as_bytes()).unwrap();
        eventually(&format!("a screen with {texts:?}"), || {
            let length = self.0.read(&mut buffer).unwrap_or(0);
            received += &String::from_utf8_lossy(&buffer[..length]);
            received
                .split("\x1b[H")
                .any(|screen| texts.iter().all(|text| screen.contains(text)))
                .then_some(())
        });
    }
}

fn build(version: &str, folder: &Path) {
    // All builds pass through one target folder, from which each must copy its own version.
    static BUILDING: Mutex<()> = Mutex::new(());
    let _alone = BUILDING.lock();
    let mut script = Command::new(workspace().join("tools/build-firmware"));
    Run::of(script.args(["emulated", "--version", version, "--out"]).arg(folder).env("BMSCTL", &*BMSCTL))
        .ok();
}

#[test]
#[ignore = "needs QEMU and a compiler for thumbv7em-none-eabihf"]
fn the_emulated_board_runs_an_upgrade_and_rolls_back_one_that_hangs() {
    let folder = tempdir().unwrap();
    let (a, b, at) = (folder.path().join("a"), folder.path().join("b"), folder.path().display());
    build("1.0.0", &a);
    build("1.1.0", &b);
    // A stack pointer, 15 vectors that all lead to the same place, and there a branch to itself.
    let hang = [&[0x2110_9000u32][..], &[0x2100_0241; 15], &[0xE7FE_E7FE]].concat();
    std::fs::write(
        folder.path().join("hang.bin"),
        hang.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>(),
    )
    .unwrap();
    bmsctl(
        &format!("image sign {at}/hang.bin --board emulated --version 1.0.1 --key demo --out {at}/hang.cwfw"),
        &[],
    )
    .ok();

    let board = Qemu::start(&a);
    board.check_stack("starting");
    assert_eq!(board.last_reset(), "power_on");
    board.run("settings preset lfp capacity_mah=280000").ok();
    board.check_stack("a settings commit");
    let settings = board.run("settings get --json").json();

    let hung = board.run(&format!("upgrade {at}/hang.cwfw --json"));
    assert!(hung.stdout.contains("\"build\": \"1.0.0\""), "{hung:?}");
    hung.fails_with(
        "Version 1.0.1 did not pass its health check and was rolled back. The board runs 1.0.0 again.",
    );
    assert_eq!(board.last_reset(), "watchdog");

    let upgraded = board.run(&format!("upgrade {at}/b/emulated.cwfw --json")).json();
    assert_eq!(
        [&upgraded["firmware"], &upgraded["build"]],
        ["1.1.0"; 2],
        "the build label is compiled into the code that answers"
    );
    assert_eq!(board.last_reset(), "software");
    board.check_stack("upgrades");

    drop(board);
    let board = Qemu::start(&a);
    assert_eq!(
        (board.run("status --json").json()["firmware"].as_str(), board.run("settings get --json").json()),
        (Some("1.1.0"), settings)
    );
    let history = board.run("history").ok();
    assert!(
        ["capacity_mah changed", "1.0.1 did not pass", "from 1.0.0 to 1.1.0"]
            .iter()
            .all(|event| history.contains(event)),
        "{history}"
    );
    board.check_stack("a start with stored settings");
    board.run("control factory-reset").ok();
    board.check_stack("a factory reset");
}

#[test]
#[ignore = "needs QEMU and a compiler for thumbv7em-none-eabihf"]
fn the_emulated_board_follows_its_button_and_pins_and_drives_its_outputs() {
    let folder = tempdir().unwrap();
    build("1.0.0", folder.path());
    let board = Qemu::start(folder.path());
    let mut panel = Panel::of(&board);
    board.run("settings set display.always_on=on pin_6.function=cover").ok();

    panel.expect(" ", &["-15.0 A|", "|Chg on     Dischg on|", "light *", "pins HLLLL----"]);
    panel.expect("b", &["| 1 3.2", " 8 3.2"]);
    let served = board.run("panel --json").json();
    assert!(served["display"][0].as_str().unwrap().starts_with(" 1 3.2"), "{served}");
    panel.expect("b", &["| 9 3.2", "16 3.2"]);
    panel.expect("b", &["|17 3.2", "23 3.2"]);
    panel.expect("b", &["|T1  24.1C T2  24.6C |"]);
    panel.expect("b", &["|No faults"]);

    panel.expect("6", &["|T cover open", "charge .  discharge .", "g---"]);
    board.await_status("cover_open");
    // The load's capacitors are empty by the time the trip releases.
    panel.expect("6", &["discharge .  limiter .  pre-charge *"]);
    panel.expect(" ", &["|No faults", "discharge *  limiter .  pre-charge ."]);
    panel.expect("w", &["|W humidity"]);
    panel.expect("wb", &["-15.0 A|"]);

    panel.expect("h", &["light .  run .  alarm .  gauge ....", "charge .  discharge ."]);
    panel.expect("c", &[" 30.0 A|", "run *"]);
    board.run("settings set limiter.enabled=on").ok();
    panel.expect(" ", &[" 10.0 A|", "charge .  discharge *  limiter *"]);

    panel.expect("f", &["pins HH"]);
    panel.expect("s", &["|T short circuit", "charge .  discharge .  limiter .", "pins LL"]);
    board.check_stack("using the panel");
}

#[test]
#[ignore = "needs QEMU and a compiler for thumbv7em-none-eabihf"]
fn the_longest_tick_fits_a_millisecond_of_the_reference_board() {
    // 96,000 cycles, at an assumed 1.5 for each instruction.
    const BUDGET: u32 = 64_000;
    let folder = tempdir().unwrap();
    build("1.0.0", folder.path());
    let board = Qemu::with_options(folder.path(), &["--count-instructions"]);
    let mut panel = Panel::of(&board);
    eventually("some seconds of the gauge", || {
        (board.run("statistics --json").json()["running_s"].as_u64() > Some(4)).then_some(())
    });
    panel.expect("x", &["charge .  discharge ."]);
    let status = board.run("status --json").json();
    assert!(status["trips"].as_array().unwrap().len() >= 10, "{status}");
    let longest = board.longest_tick_instructions();
    println!("longest tick in QEMU: {longest} instructions, with {} at once", status["alarms"]);
    assert!((10_000..=BUDGET).contains(&longest));
}

#[test]
#[ignore = "needs QEMU and a compiler for thumbv7em-none-eabihf"]
fn a_latch_outlasts_a_power_cut_and_an_upgrade_but_not_a_restart_by_command() {
    let folder = tempdir().unwrap();
    let (first, second) = (folder.path().join("a"), folder.path().join("b"));
    build("1.0.0", &first);
    build("1.1.0", &second);
    let board = Qemu::start(&first);
    board.run("settings set pin_6.function=aerosol").ok();
    Panel::of(&board).expect("6", &["charge .  discharge ."]);
    board.await_status("\"aerosol\"");
    drop(board);

    let board = Qemu::launch(&first, &[]);
    let is_held_off = || {
        let status = board.run("status --json").json();
        status["trips"][0] == "aerosol" && status["discharge_mos_on"] == false
    };
    board.await_status("\"cell_mv\"");
    assert!(is_held_off());
    board.run(&format!("upgrade {}", second.join("emulated.cwfw").display())).ok();
    assert!(is_held_off());
    board.run("control restart").ok();
    board.await_status("\"discharge_mos_on\": true");
}
