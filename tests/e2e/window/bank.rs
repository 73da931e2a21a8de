//! A bank of packs, seen and serviced from the window.

use std::time::Instant;

use bms_client::{Action, Board, Demo, Port, Target};
use bms_proto::native::Password;
use bms_sim::Fault;
use bms_stand_ins::{Device, Seplos};
use egui_kittest::kittest::Queryable;

use super::User;
use crate::support::stand_in::StandIn;

const CAPACITY: &str = "capacity_mah";

fn bank(packs: u8) -> Demo {
    let mut options = bms_sim::Options::default();
    (options.paced, options.speed, options.cells, options.packs) = (false, 3, 16, packs);
    Demo::with(&options).unwrap()
}

fn pack(demo: &Demo, address: u8) -> Board {
    let mut target = Target::new(Port::Demo(demo.clone()));
    target.address = Some(address);
    Board::connect(&target).unwrap()
}

fn set(demo: &Demo, address: u8, assignment: &str) {
    let mut board = pack(demo, address);
    let sheet = board.settings().unwrap();
    let plan = sheet.plan(&sheet.parse_assignments(&[assignment.to_owned()]).unwrap(), None);
    board.apply(&plan, Password::new("123456").as_ref()).unwrap();
}

fn change_password(demo: &Demo, address: u8) {
    let action = Action::SetPassword(Password::new("other").unwrap());
    pack(demo, address).control(&action, Password::new("123456").as_ref()).unwrap();
}

#[test]
fn sixteen_packs_fit_without_scrolling_and_the_faulty_one_is_marked() {
    let demo = bank(16);
    let mut user = User::beside(&demo);
    user.sees("16 of 16");
    user.clicks("Faulty pack");
    user.clicks("Faults go to pack 3");
    demo.conditions(|world| world.set(Fault::ShortCircuit, true));
    user.sees("Only pack 3 has tripped.");
    user.sees("Pack 3 ⚠");
    assert!(user.0.get_by_label("Open pack 15").rect().bottom() < 745.0);
}

#[test]
fn the_rest_go_on_when_a_pack_is_lost_even_the_connected_one() {
    let mut user = User::opens(None, None);
    user.clicks("Try a bank");
    user.sees("4 of 4");
    user.clicks("Unplug pack 2");
    user.sees("3 of 4");
    user.sees("Lost: it does not answer.");
    assert!(!user.can_click("Open pack 2"));
    user.clicks("Unplug pack 0");
    user.sees("2 of 4");
    user.sees("No data for");
    user.clicks("Open pack 3");
    user.sees("address 3");
    user.sees("Live, link");
    user.clicks("Bank");
    user.sees("2 of 2");
    user.clicks("Unplug pack 0");
    user.clicks("Unplug pack 2");
    user.clicks("Search again");
    user.sees("4 of 4");
}

#[test]
fn one_packs_settings_are_previewed_for_the_chosen_packs_and_written_to_no_other() {
    let demo = bank(4);
    set(&demo, 1, &format!("{CAPACITY}=120000"));
    let mut user = User::beside(&demo);
    user.clicks("Settings that differ");
    user.sees("One setting differs between the 4 packs");
    user.sees("Packs 0, 2, 3");
    for label in ["Apply a profile", "One of the packs", "Copy pack 1", "Pack 3", "Preview…"] {
        user.clicks(label);
    }
    user.sees("Write this to 2 packs?");
    user.sees("Packs 0, 2: 1 change");
    user.sees("Packs 0, 2: The profile changes the capacity.");
    user.clicks("Apply");
    user.sees("Pack 0: Wrote and read back 1 change.");
    user.sees("Pack 1: It already holds these values.");
    user.sees("Pack 2: Wrote and read back 1 change.");
    user.clicks("Settings that differ");
    user.sees("Packs 0–2");
}

#[test]
fn a_profile_file_has_a_result_for_each_pack_when_some_fail() {
    let (demo, folder) = (bank(4), tempfile::tempdir().unwrap());
    let file = folder.path().join("large.json");
    std::fs::write(&file, format!(r#"{{"{CAPACITY}": 120000}}"#)).unwrap();
    change_password(&demo, 1);
    let mut user = User::opens(Some(Port::Demo(demo)), Some(file));
    user.sees("4 of 4");
    for label in ["Unplug pack 2", "Apply a profile", "A profile file…", "Preview…", "Apply"] {
        user.clicks(label);
    }
    user.sees("Pack 0: Wrote and read back");
    user.sees("Pack 1: The board refused: the password is wrong.");
    user.sees("Pack 2: It is left as it is. The board stopped answering.");
    user.sees("Pack 3: Wrote and read back");
}

#[test]
fn a_copy_of_a_slave_that_would_silence_the_master_is_warned_of() {
    let demo = bank(2);
    set(&demo, 1, "inverter.can_dialect=off");
    let mut user = User::beside(&demo);
    for label in ["Apply a profile", "One of the packs", "Copy pack 1", "Preview…"] {
        user.clicks(label);
    }
    user.sees("Pack 0: This turns off a dialect");
}

#[test]
fn another_makes_packs_are_listed_and_compared_but_not_upgraded() {
    let (mut packs, started) = ([0, 1, 4].map(|address| Seplos::new(address, 16)), Instant::now());
    let bus = StandIn::start(move |request| {
        packs.iter_mut().flat_map(|pack| pack.hear(started.elapsed(), request)).collect()
    });
    let mut user = User::opens(Some(bus.port.parse().unwrap()), None);
    user.clicks("Bank");
    user.sees("3 of 3");
    user.clicks("Settings that differ");
    user.sees("No setting differs between the 3 packs");
    user.clicks("Upgrade all");
    user.sees("No firmware upgrade for these packs");
    user.clicks("Packs");
    user.clicks("Open pack 4");
    user.sees("address 4");
}

#[test]
fn a_cancelled_upgrade_spares_the_packs_after_it() {
    let mut user = User::opens(Some(Port::Demo(Demo::bank(2).unwrap())), None);
    for label in ["Upgrade all", "Use a demo image", "Install on all…", "Install", "Cancel the upgrade"] {
        user.clicks(label);
    }
    user.sees("Cancelled. The board runs as before");
    user.sees("Not tried, as the upgrade was cancelled.");
}

#[test]
fn an_upgrade_stops_at_the_first_failure_and_the_next_skips_what_is_done() {
    let demo = bank(3);
    change_password(&demo, 1);
    let mut user = User::beside(&demo);
    for label in ["Upgrade all", "Use a demo image", "Install on all…"] {
        user.clicks(label);
    }
    user.sees("on 3 packs, one after another?");
    user.sees("Pack 0: While the master restarts");
    user.clicks("Install");
    user.sees("Upgrading pack 2, number 1 of 3");
    assert!(!user.can_click("Disconnect"));
    user.sees("Not tried, as an earlier pack failed.");
    user.sees("the password is wrong");
    user.sees("The board now runs");

    user.clicks("Install on all…");
    user.sees("on 2 packs, one after another?");
    user.types("Settings password", "other");
    user.clicks("Install");
    user.sees("It already runs this image.");
    user.sees("the password is wrong");

    user.clicks("Install on all…");
    user.sees("on one pack?");
    user.types("Settings password", "123456");
    user.clicks("Install");
    user.sees("The board now runs");
}
