//! Connecting, changing settings, exporting and upgrading.

use bms_client::Port;
use egui_kittest::kittest::Queryable;
use tempfile::tempdir;

use super::{User, demo};
use crate::support::{Sim, assert_exported_trip, eventually};

#[test]
fn connect_apply_a_preset_overcharge_a_cell_and_export_the_trip() {
    let folder = tempdir().unwrap();
    let file = folder.path().join("history.csv");
    let mut user = User::opens(None, Some(file.clone()));
    user.clicks("Try the demo");
    user.sees("No faults.");
    assert!(user.0.get_by_label_contains("Cell 24: 3.").rect().right() < 1366.0);
    assert!(user.0.get_by_label("Balancer").rect().bottom() < 768.0, "the overview fits without scrolling");

    user.clicks("Settings");
    user.clicks("LFP");
    user.sees("was 3.650 V");
    user.clicks("Review changes");
    user.sees("3.600 V");
    user.clicks("Apply");
    user.sees("Wrote and read back");

    user.clicks("Overview");
    user.clicks("Overcharge a cell");
    let sentence = user.sees("Charging blocked: cell 7 is at 3.6");
    assert!(sentence.contains(" V, above 3.600 V. Resumes below 3.400 V."), "{sentence}");

    user.clicks("History");
    let row = user.sees("Cell over-voltage, tripped: cell 7 at 3.6");
    user.clicks(&row);
    user.sees("Charge off, discharge on");
    user.clicks("Export…");
    user.clicks("CSV with commas: 3.3,25.0");
    user.clicks("Choose a file…");
    user.sees("Exported");
    assert_exported_trip(&file);
}

#[test]
fn an_edit_is_checked_as_it_is_typed_and_written_only_after_review() {
    let mut user = User::with_demo();
    user.clicks("Settings");
    for (typed, reason) in [("3.7", "a release must lie on the safe side"), ("3,4x", "is not a number")] {
        user.types("Cell over-voltage: release", typed);
        user.sees(reason);
        assert!(!user.can_click("Review changes"));
    }
    user.types("Cell over-voltage: release", "3,45");
    user.clicks("Review changes");
    user.sees("3.450 V");
    user.clicks("Cancel");
    user.clicks("Discard");
    user.sees("These are the values that the board holds.");
    assert_eq!(user.0.get_by_label("Cell over-voltage: release").value().as_deref(), Some("3.400"));
}

#[test]
fn dropping_the_load_asks_first_and_needs_the_right_password() {
    let folder = tempdir().unwrap();
    let sim = Sim::start(folder.path(), "--unpaced");
    let mut user = User::opens(None, None);
    user.types("Port, or tcp://HOST:PORT, modbus-tcp://HOST:PORT or ble://NAME", &sim.port);
    user.clicks("Connect");
    user.clicks("Control");
    user.clicks("Allow discharging");
    user.sees("The load loses power");
    assert!(!user.can_click("Confirm"));
    user.types("Settings password", "000000");
    user.clicks("Confirm");
    user.sees("the password is wrong");
    assert_eq!(user.text_containing("Turned off"), None);
    user.types("Settings password", "123456");
    user.clicks("Confirm");
    user.sees("Turn the discharge switch off: done.");
    user.clicks("Overview");
    user.sees("Discharging blocked: the discharge switch is turned off.");
}

#[test]
fn with_the_cable_pulled_the_values_are_marked_old_until_the_board_is_back() {
    let mut user = User::with_demo();
    user.sees("No faults.");
    user.clicks("Pull the RS485 cable");
    user.sees("The board stopped answering. Check the RS485 cable");
    user.sees("The values shown are");
    assert_eq!((user.text_containing("No faults."), user.text_containing("Live")), (None, None));
    assert!(user.text_containing("Cell 1: 3.").is_some(), "the old values stay");
    user.clicks("Control");
    assert!(!user.can_click("Restart"));
    user.clicks("Pull the RS485 cable");
    user.sees("Live, link");
    assert!(user.can_click("Restart"));
}

#[test]
#[cfg(unix)]
fn a_missing_adapter_is_waited_for_and_an_unplugged_one_is_found_again() {
    let folder = tempdir().unwrap();
    let mut user = User::opens(Some(Port::Serial(folder.path().join("line").display().to_string())), None);
    user.sees("does not exist");
    let sim = Sim::start(folder.path(), "--unpaced");
    user.sees("No faults.");
    // Removed first, so that the dead link cannot lead to a terminal that another test opens.
    std::fs::remove_file(&sim.port).unwrap();
    drop(sim);
    user.sees("the adapter was unplugged");
    let _sim = Sim::start(folder.path(), "--unpaced --cells 8");
    user.sees("8 cells");
}

#[test]
#[cfg(unix)]
fn another_makers_board_gets_the_same_screens() {
    let board = crate::vendors::seplos(0x20, true);
    let mut user = User::opens(Some(Port::Serial(board.port.clone())), None);
    for text in ["1102-SP23", "Charging blocked: cell over-voltage", "Cell 23: 3.300 V", "NA"] {
        user.sees(text);
    }
    for absent in ["Charging stage", "Humidity", "confidence", "Sure to"] {
        assert_eq!(user.text_containing(absent), None);
    }
    user.clicks("Board");
    user.sees("Seplos V2");
    assert_eq!(user.text_containing("Run LED"), None);
    user.clicks("Control");
    user.sees("Seplos firmware refuses the command for its charge switch.");
    assert!(user.can_click("Restart") && !user.can_click("Start"), "a Seplos has no emergency mode");
}

#[test]
fn without_a_system_file_dialog_the_path_is_typed() {
    let folder = tempdir().unwrap();
    let mut user = User::with_demo();
    user.clicks("History");
    for (name, result) in [("nowhere/history.csv", "its folder does not exist"), ("history.csv", "Exported")]
    {
        user.clicks("Export…");
        user.clicks("Choose a file…");
        user.types("File", folder.path().join(name).to_str().unwrap());
        user.clicks("Save");
        user.sees(result);
    }
    assert!(std::fs::read_to_string(folder.path().join("history.csv")).unwrap().contains("started"));
}

#[test]
fn an_upgrade_is_checked_confirmed_and_ends_with_the_version_that_runs() {
    let folder = tempdir().unwrap();
    let file = folder.path().join("image.cwfw");
    std::fs::write(&file, "no image").unwrap();
    let mut user = User::opens(Some("demo".parse().unwrap()), Some(file.clone()));
    user.clicks("Firmware");
    user.clicks("Choose an image…");
    user.sees("not a signed Cellwright firmware image");

    crate::upgrade::image("0.0.9", 2).save(&file).unwrap();
    user.clicks("Choose an image…");
    user.clicks("Install…");
    user.sees("This is a downgrade");
    user.sees("the output drops");
    user.clicks("Install");
    user.sees("The board now runs 0.0.9.");
    user.sees("Firmware 0.0.9");
    assert_eq!(std::fs::read_dir(user.1.path().join("backups")).unwrap().count(), 1);
}

#[test]
fn a_change_is_undone_from_the_journal() {
    let mut user = User::with_demo();
    for label in ["Settings", "LFP", "Review changes", "Apply"] {
        user.clicks(label);
    }
    user.sees("Wrote and read back");
    for label in ["Journal", "Undo…", "Apply"] {
        user.clicks(label);
    }
    user.sees("Wrote and read back");
    user.clicks("Journal");
    user.sees("undone");
    user.sees("Cell over-voltage: trip, from 3.650 V to 3.600 V");
    user.clicks("Settings");
    user.clicks("LFP");
    user.sees("was 3.650 V");
}

#[test]
fn a_profile_is_staged_with_what_it_leaves_out() {
    let folder = tempdir().unwrap();
    let file = folder.path().join("profile.json");
    std::fs::write(&file, r#"{"cell_high.trip_mv": 3660, "jk.address": 3}"#).unwrap();
    let mut user = User::opens(Some("demo".parse().unwrap()), Some(file));
    for label in ["Settings", "Profile", "Open…"] {
        user.clicks(label);
    }
    user.sees("1 change staged");
    user.sees("1 of the profile's settings do not carry over");
    user.clicks("LFP");
    assert_eq!(user.text_containing("do not carry over"), None, "the preset has taken the profile's place");
}

#[test]
fn the_bus_screen_names_the_cause_of_an_echo() {
    let mut user = User::with_demo();
    for label in ["Bus", "A rough line", "Echo"] {
        user.clicks(label);
    }
    user.sees("The adapter hears its own requests.");
}

#[test]
fn a_replugged_adapter_is_opened_again_and_the_bus_screen_says_so() {
    let mut user = User::with_demo();
    for label in ["Bus", "A rough line", "Unplug the adapter"] {
        user.clicks(label);
    }
    user.sees("the adapter was unplugged");
    user.clicks("Unplug the adapter");
    user.sees("Live, link");
    user.sees("The adapter dropped off USB.");
}

#[test]
fn a_shifted_current_is_named_as_a_sensor_fault_and_a_reset_keeps_the_pack_off() {
    let demo = demo();
    let mut user = User::beside(&demo);
    for label in ["An imperfect board", "Kind of sensors", "Typical sensors", "Unplug every probe"] {
        user.clicks(label);
    }
    user.sees("probe 1 has gone missing");
    assert_eq!(demo.conditions(|conditions| conditions.sensors), bms_sim::Sensors::TYPICAL);
    user.clicks("Watchdog reset");
    user.clicks("Board");
    eventually("the reset's cause", || {
        user.0.step();
        user.0.query_by_label("Watchdog").map(drop)
    });
    assert!(!demo.inspect(|simulator| simulator.discharges()));

    for label in ["Overview", "Unplug every probe", "Overcharge a cell"] {
        user.clicks(label);
    }
    user.sees("Charging blocked: cell 7");
    user.clicks("Current reads 45 A low");
    user.sees("the current reading contradicts the other measurements");
}

#[test]
fn a_profile_for_another_cell_count_is_scaled_on_request() {
    let mut user = User::with_demo();
    for label in ["Settings", "Profile", "Built-in: 72 V 100 Ah LFP", "Scale it to this pack's 24 cells"] {
        user.clicks(label);
    }
    assert_eq!(user.0.get_by_label("Pack: cells in series").value().as_deref(), Some("24"));
    user.clicks("Review changes");
    user.sees("scaled from 23 cells to 24");
    assert_eq!(user.text_containing("do not fit"), None);
}

#[test]
fn enter_gives_the_board_its_name_and_the_overview_keeps_naming_a_harmful_limit() {
    let mut user = User::with_demo();
    user.sees("No faults");
    assert_eq!(user.text_containing("plates lithium"), None);
    for label in ["Settings", "Profile", "Built-in: 72 V 100 Ah LFP", "Scale it to this pack's 24 cells"] {
        user.clicks(label);
    }
    user.applies();
    user.clicks("Overview");
    user.sees("plates lithium in LFP cells. The LFP preset mends that.");
    user.clicks("Control");
    user.types("New name", "Shed");
    user.0.key_press(eframe::egui::Key::Enter);
    user.sees("done.");
    user.sees("Shed");
}

#[cfg(unix)]
#[test]
#[ignore = "needs mosquitto and mosquitto-clients"]
fn the_connected_pack_is_published_until_that_is_stopped() {
    use crate::publish::{OPEN, mosquitto, subscriber};
    let (folder, port) = (tempdir().unwrap(), crate::support::running::free_port());
    let (_broker, heard) = (mosquitto(folder.path(), port, OPEN), subscriber(port, "cellwright/#"));
    let mut user = User::opens(None, None);
    user.clicks("Try the demo");
    user.clicks("Recordings");
    user.clicks("Publish to an MQTT broker");
    user.types("Broker, as mqtt://HOST or mqtts://HOST", &format!("mqtt://127.0.0.1:{port}"));
    user.types("Name in its topics (optional)", "bench");
    user.clicks("Publish");
    heard.says("cellwright/bench/availability online");
    heard.says("cell_mv");
    user.clicks("Stop publishing");
    heard.says("cellwright/bench/availability offline");
}
