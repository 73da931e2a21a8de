//! `bmsctl` when the cable moves, a pipe closes, Ctrl-C comes or the database is locked.

use std::fs;
use std::io::{BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use bms_stand_ins::Pace;
use rustix::process::{Pid, Signal, kill_process};
use serialport::{SerialPort, TTYPort};
use tempfile::tempdir;

use crate::support::stand_in::{Plugged, StandIn};
use crate::support::{Run, Sim, bmsctl, command, eventually};

const FOUR_CHANGES: &str =
    "settings set cell_high.trip_mv=3640 cell_low.trip_mv=2650 balance.start_mv=3410 mos_hot.trip_c=95";

fn on(port: &str, data: &Path, line: &str) -> Command {
    let mut command = command(&line.split_whitespace().collect::<Vec<_>>());
    command.args(["--port", port, "--data-dir"]).arg(data).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

fn on_pace(pace: &Plugged<Pace>, data: &Path, line: &str) -> Command {
    on(&pace.port, data, &format!("{line} --protocol pace"))
}

/// Its standard error, up to and with `end`.
fn reads_until(child: &mut Child, end: &str) -> String {
    let mut text = Vec::new();
    for byte in BufReader::with_capacity(1, child.stderr.as_mut().unwrap()).bytes() {
        text.push(byte.unwrap());
        if text.ends_with(end.as_bytes()) {
            return String::from_utf8(text).unwrap();
        }
    }
    panic!("never saw {end}: {}", String::from_utf8_lossy(&text));
}

fn closed_pipe() -> Stdio {
    std::io::pipe().unwrap().1.into()
}

#[test]
fn the_prompt_names_the_pack_and_another_one_is_not_written() {
    for line in ["settings set cell_high.trip_mv=3640", "control discharge off"] {
        let (folder, pace) = (tempdir().unwrap(), Plugged::new(Pace::new(1, 16)));
        let mut child = on_pace(&pace, folder.path(), line).stdin(Stdio::piped()).spawn().unwrap();
        assert!(reads_until(&mut child, "[y/N]").contains("serial number BOARD24070031"));
        pace.board().serial = Some("ANOTHER".into());
        child.stdin.take().unwrap().write_all(b"y\n").unwrap();
        Run::after(child).fails_with("Another pack answers");
        assert!(pace.board().log.writes.is_empty());
    }
}

#[test]
fn record_files_each_pack_under_its_own_name() {
    let (folder, pace) = (tempdir().unwrap(), Plugged::new(Pace::new(1, 16)));
    let mut child = on_pace(&pace, folder.path(), "record --json").spawn().unwrap();
    reads_until(&mut child, "Ctrl-C stops");
    *pace.board() = Pace { serial: Some("ANOTHER".into()), current_ma: 7000, ..Pace::new(1, 16) };
    reads_until(&mut child, "serial number ANOTHER");
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    assert_eq!(Run::after(child).json()["boards"], serde_json::json!(["pace BOARD24070031", "pace ANOTHER"]));
    let out = folder.path().join("first.csv");
    Run::of(on("none", folder.path(), "export --board BOARD24070031").arg("--out").arg(&out)).ok();
    assert!(!fs::read_to_string(out).unwrap().contains(",7000,"));
}

#[test]
fn a_closed_pipe_stops_no_confirmed_write_and_fails_an_unseen_one() {
    let (folder, pace) = (tempdir().unwrap(), Plugged::new(Pace::new(1, 16)));
    Run::of(on_pace(&pace, folder.path(), FOUR_CHANGES).stdout(closed_pipe()))
        .fails_with("could not be shown");
    assert!(pace.board().log.writes.is_empty());
    Run::of(
        on_pace(&pace, folder.path(), FOUR_CHANGES).arg("-y").stdout(closed_pipe()).stderr(closed_pipe()),
    )
    .ok();
    assert_eq!(pace.board().log.writes.len(), 4);
}

#[test]
fn a_bank_is_finished_behind_a_closed_pipe_and_spared_a_wrong_password() {
    let folder = tempdir().unwrap();
    let (sim, profile) =
        (Sim::start(folder.path(), "--packs 3 --cells 16 --unpaced"), folder.path().join("p.json"));
    fs::write(&profile, r#"{ "capacity_mah": 123000 }"#).unwrap();
    let apply = |password: &str| {
        let mut command = on(&sim.port, folder.path(), &format!("bank apply -y --password {password}"));
        command.arg(&profile);
        command
    };
    let refused = Run::of(&mut apply("wrong"));
    assert_eq!(refused.stdout.matches("Not tried, as pack 0 refused the password").count(), 2, "{refused:?}");
    assert!(!sim.run("history --address 2 --json").ok().contains("login_failed"));
    Run::of(apply("123456").stdout(closed_pipe()).stderr(closed_pipe())).ok();
    assert_eq!(sim.run("settings get --address 2 --json").json()["capacity_mah"], 123_000);
}

#[test]
fn a_signal_during_a_write_lets_it_finish() {
    for signal in [Signal::INT, Signal::TERM, Signal::HUP] {
        let (folder, pid) = (tempdir().unwrap(), Arc::new(Mutex::new(None)));
        let known = pid.clone();
        let pace = Plugged::watched(Pace::new(1, 16), move |pace| {
            if let Some(pid) = known.lock().unwrap().take_if(|_| pace.log.writes.len() == 2) {
                kill_process(pid, signal).unwrap();
            }
        });
        let child = on_pace(&pace, folder.path(), FOUR_CHANGES).arg("-y").spawn().unwrap();
        *pid.lock().unwrap() = Some(Pid::from_child(&child));
        assert!(Run::after(child).ok().contains("Wrote and read back 4 changes"));
        assert_eq!((pace.board().log.writes.len(), *pid.lock().unwrap()), (4, None));
    }
}

#[test]
fn ctrl_c_at_the_prompt_or_while_watching_leaves_our_board_locked() {
    let folder = tempdir().unwrap();
    let sim = Sim::start(folder.path(), "--unpaced");
    sim.change("control view-password looker").ok();
    for line in
        ["settings set capacity_mah=50000 --password 123456", "watch --password looker --interval-ms 60000"]
    {
        let mut child = on(&sim.port, folder.path(), line).stdin(Stdio::piped()).spawn().unwrap();
        child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
        kill_process(Pid::from_child(&child), Signal::INT).unwrap();
        assert_eq!(child.wait().unwrap().code(), Some(130));
        sim.run("status").fails_with("viewing password");
    }
}

#[test]
fn turning_off_does_not_need_the_journal() {
    let (folder, pace) = (tempdir().unwrap(), Plugged::new(Pace::new(1, 16)));
    Run::of(&mut on_pace(&pace, folder.path(), "status")).ok();
    let outsider = rusqlite::Connection::open(folder.path().join("cellwright.sqlite")).unwrap();
    outsider.execute_batch("BEGIN EXCLUSIVE").unwrap();
    fs::write(folder.path().join("file"), "").unwrap();
    for data in [folder.path(), &folder.path().join("file/no folder")] {
        pace.board().status[2] = 0x0E;
        let off = Run::of(&mut on_pace(&pace, data, "control charge OFF"));
        assert!(off.stderr.contains("not in the journal") && off.succeeded, "{off:?}");
        assert_eq!(pace.board().status[2], 0x0C);
    }
    Run::of(&mut on_pace(&pace, &folder.path().join("file/no folder"), "control charge on"))
        .fails_with("journalled");
}

#[test]
fn a_person_is_asked_before_a_switch_or_a_password_changes() {
    let folder = tempdir().unwrap();
    for line in ["control charge off", "control password new", "control view-password --remove"] {
        let (mut keyboard, terminal) = TTYPort::pair().unwrap();
        let terminal = fs::File::open(terminal.name().unwrap()).unwrap();
        let mut asked = on("demo", folder.path(), &format!("{line} --password 123456"));
        let mut child = asked.stdin(terminal).spawn().unwrap();
        reads_until(&mut child, "[y/N]");
        keyboard.write_all(b"n\n").unwrap();
        Run::after(child).fails_with("Not confirmed");
        Run::of(asked.stdin(Stdio::null())).ok();
    }
}

#[test]
fn no_output_replaces_the_database_or_a_signing_key() {
    let folder = tempdir().unwrap();
    let file = |name: &str| folder.path().join(name);
    Run::of(&mut on("demo", folder.path(), "record --seconds 1")).ok();
    bmsctl("image keygen --out", &[file("key").to_str().unwrap()]).ok();
    std::os::unix::fs::symlink(file("cellwright.sqlite"), file("link.csv")).unwrap();
    fs::copy(file("cellwright.sqlite"), file("copy.db")).unwrap();
    let writers = ["export", "history", "settings get", "bus --seconds 1", "image demo --version 1.0.0"];
    for name in ["cellwright.sqlite", "cellwright.sqlite-wal", "link.csv", "copy.db", "key"] {
        let before = fs::read(file(name)).ok();
        for line in writers {
            Run::of(on("demo", folder.path(), &format!("{line} -y")).arg("--out").arg(file(name)))
                .fails_with("never overwritten");
        }
        assert_eq!(fs::read(file(name)).ok(), before, "{name}");
    }
}

#[test]
fn an_outside_reader_costs_the_recording_nothing() {
    let folder = tempdir().unwrap();
    let mut child = on("demo", folder.path(), "record --interval-ms 50 --json").spawn().unwrap();
    reads_until(&mut child, "Ctrl-C stops");
    let open = || rusqlite::Connection::open(folder.path().join("cellwright.sqlite")).unwrap();
    let sql = "SELECT (SELECT count(*) FROM tail) + (SELECT coalesce(sum(samples), 0) FROM chunks)";
    let count = |connection: &rusqlite::Connection| {
        connection.query_row(sql, [], |row| row.get::<_, u64>(0)).unwrap()
    };
    let reader = open();
    reader.execute_batch("BEGIN").unwrap();
    let before = count(&reader);
    eventually("samples beside the reader", || (count(&open()) > before + 10).then_some(()));
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    assert!(!Run::after(child).stderr.contains("locked"));
}

#[test]
fn a_noisy_line_gets_a_hint_without_a_terminal() {
    let (mut line, port) = TTYPort::pair().unwrap();
    let (folder, is_over) = (tempdir().unwrap(), AtomicBool::new(false));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_over.load(Ordering::Relaxed) {
                line.write_all(&[0xA5]).unwrap();
                std::thread::sleep(std::time::Duration::from_millis(10));
            }
        });
        let mut child = on(&port.name().unwrap(), folder.path(), "status").spawn().unwrap();
        let hinted = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            reads_until(&mut child, "Bytes arrive, but no answer")
        }));
        is_over.store(true, Ordering::Relaxed);
        child.kill().and_then(|()| child.wait()).unwrap();
        assert!(hinted.is_ok());
    });
}

#[test]
fn an_unknown_time_zone_sets_no_clock() {
    let (folder, pace) = (tempdir().unwrap(), Plugged::new(Pace::new(1, 16)));
    Run::of(on_pace(&pace, folder.path(), "control clock now").env("TZ", "Mars/Olympus"))
        .fails_with("time zone is unknown");
    assert!(pace.board().log.writes.is_empty());
    let ours = |time: &str| {
        Run::of(
            on("demo", folder.path(), &format!("control clock {time} --password 123456"))
                .env("TZ", "Mars/Olympus"),
        )
    };
    ours("2027-03-01T14:05:00").fails_with("time zone is unknown");
    ours("2027-03-01T14:05:00Z").ok();
    ours("NOW").ok();
}

#[test]
fn keys_words_and_addresses_are_taken_as_people_type_them() {
    let folder = tempdir().unwrap();
    let sim =
        Sim::at(["--tcp", "127.0.0.1:0"], folder.path(), "--unpaced --scenario Healthy --sensors EXACT");
    let bare = sim.port.strip_prefix("tcp://").unwrap();
    Run::of(&mut on(bare, folder.path(), "settings set CELL_HIGH.TRIP_MV=3660 -y --password 123456")).ok();
    assert_eq!(sim.run("settings get --json").json()["cell_high.trip_mv"], 3660);

    let log = folder.path().join("log.csv");
    fs::write(&log, "time_s,current_a,voltage_v,temperature_c\n0,0,3.3,25\n600,-2,3.2,25\n").unwrap();
    let replay =
        |capacity| bmsctl("sim replay --chemistry LFP --capacity-ah", &[capacity, log.to_str().unwrap()]);
    assert_eq!(replay("2,5").ok(), replay("2.5").ok());
    replay("1,000").fails_with("expected a number");
}

#[test]
fn a_board_of_another_layout_gets_nothing_but_the_request_for_live_values() {
    // Sixteen cells and a pack voltage in millivolts, where a Seplos counts tens.
    let words = |words: &[u16]| words.iter().flat_map(|word| word.to_be_bytes()).collect::<Vec<_>>();
    let info = [
        &[0, 0, 16][..],
        &words(&[3300; 16]),
        &[5],
        &words(&[2980; 5]),
        &words(&[0, 52_800, 9000]),
        &[2],
        &words(&[10_000, 7]),
    ]
    .concat();
    let heard = Arc::new(Mutex::new(Vec::new()));
    let log = heard.clone();
    let pylon_mode = StandIn::start(move |request| {
        log.lock().unwrap().push(request[7..9].to_vec());
        bms_proto::seplos::Frame::new(0x20, 0, 0, &info).encode().to_vec()
    });
    bmsctl("control discharge off -y --protocol seplos --port", &[&pylon_mode.port])
        .fails_with("would read 528.00 V");
    assert_eq!(*heard.lock().unwrap(), [b"42"]);
}

#[test]
fn recordings_can_be_read_where_no_file_can_grow() {
    let folder = tempdir().unwrap();
    Run::of(&mut on("demo", folder.path(), "record --seconds 1")).ok();
    let mut full = Command::new("sh");
    full.args(["-c", "trap '' XFSZ; ulimit -f 0; exec \"$@\"", "sh"]).arg(&*crate::support::BMSCTL);
    assert!(
        Run::of(full.args(["recordings", "--data-dir"]).arg(folder.path()))
            .ok()
            .contains("Cellwright simulator")
    );
}
