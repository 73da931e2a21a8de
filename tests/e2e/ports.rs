//! Each way that a port can fail has its own message.

use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use tempfile::tempdir;

use crate::support::stand_in::StandIn;
use crate::support::{BMSCTL, Run, Sim, bmsctl, command};

#[test]
fn a_missing_port_and_a_file_are_told_apart() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("ttyUSB9");
    bmsctl("status --port", &[path.to_str().unwrap()]).fails_with("does not exist. Plug in the adapter");
    std::fs::write(&path, "notes").unwrap();
    bmsctl("status --port", &[path.to_str().unwrap()]).fails_with("not a serial port");
    bmsctl("sim --pty", &[path.to_str().unwrap()]).fails_with("exists");
    assert_eq!(std::fs::read(&path).unwrap(), b"notes");
}

#[test]
fn a_port_is_busy_while_watched_and_a_pulled_adapter_ends_the_watch() {
    let folder = tempdir().unwrap();
    let sim = Sim::start(folder.path(), "--unpaced");
    let mut watch = command(&["watch", "--interval-ms", "50", "--port", &sim.port])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    BufReader::new(watch.stdout.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
    sim.run("status").fails_with("is busy: another program has it open");
    drop(sim);
    let ended = watch.wait_with_output().unwrap();
    assert!(
        !ended.status.success()
            && String::from_utf8_lossy(&ended.stderr).contains("the adapter was unplugged"),
        "{ended:?}"
    );
}

#[test]
fn a_forbidden_port_says_how_to_get_access() {
    const NOBODY: u32 = 65_534;
    let (folder, board) = (tempdir().unwrap(), StandIn::start(|_| Vec::new()));
    std::fs::set_permissions(&board.port, PermissionsExt::from_mode(0o000)).unwrap();
    let mut status = Command::new(&*BMSCTL);
    // Root may open anything, so its test runs a copy as a user who may not.
    if rustix::process::geteuid().is_root() {
        let copy = folder.path().join("bmsctl");
        assert!(Command::new("cp").args([&*BMSCTL, &copy]).status().unwrap().success());
        std::fs::set_permissions(folder.path(), PermissionsExt::from_mode(0o755)).unwrap();
        status = Command::new(copy);
        status.uid(NOBODY).gid(NOBODY);
    }
    Run::of(status.args(["status", "--port", &board.port])).fails_with("No permission to open port");
}

#[test]
fn a_silent_board_and_a_babbling_one_are_told_apart() {
    StandIn::start(|_| Vec::new()).status("--protocol native").fails_with("No board answered");
    StandIn::start(|_| vec![0x5A; 40]).status("--protocol native").fails_with("none form a valid answer");
}
