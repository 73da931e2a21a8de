//! The real bootloader and firmware, as Cortex-M4 code in QEMU.

use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use tempfile::tempdir;

use crate::support::{BMSCTL, Run, bmsctl, eventually, workspace};

/// Where the program's stack lies in the flash's file, from `memory/app/memory.x`.
const STACK: std::ops::Range<usize> = 0x10_0000..0x10_0000 + 36 * 1024;

struct Qemu {
    child: Child,
    port: String,
}

impl Qemu {
    fn start(folder: &Path) -> Self {
        let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
        let mut script = Command::new(workspace().join("tools/run-emulated"));
        let child = script
            .arg(address.port().to_string())
            .arg(folder)
            .stdin(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let qemu = Self { child, port: format!("tcp://{address}") };
        eventually("QEMU's port", || TcpStream::connect(address).ok());
        eventually("a running board", || {
            qemu.run("status --json").stdout.contains("\"discharge_mos_on\": true").then_some(())
        });
        qemu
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

fn build(version: &str, folder: &Path) {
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
    board.run("settings preset lfp capacity_mah=280000").ok();
    let settings = board.run("settings get --json").json();

    let hung = board.run(&format!("upgrade {at}/hang.cwfw --json"));
    assert!(hung.stdout.contains("\"build\": \"1.0.0\""), "{hung:?}");
    hung.fails_with(
        "Version 1.0.1 did not pass its health check and was rolled back. The board runs 1.0.0 again.",
    );

    let upgraded = board.run(&format!("upgrade {at}/b/emulated.cwfw --json")).json();
    assert_eq!(
        [&upgraded["firmware"], &upgraded["build"]],
        ["1.1.0"; 2],
        "the build label is compiled into the code that answers"
    );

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

    let memory = std::fs::read(a.join("emulated-flash.bin")).unwrap();
    let used = memory[STACK].iter().skip_while(|byte| **byte == 0).count();
    println!("deepest stack in QEMU: {used} of {} bytes", STACK.len());
    assert!(used < STACK.len() * 7 / 8);
}
