//! The window when another pack takes the cable, another tool changes the settings, or it is closed too soon.

use std::sync::mpsc;

use bms_client::Port;
use bms_stand_ins::Pace;
use eframe::egui::{ViewportCommand, ViewportEvent, ViewportId};

use super::User;
use crate::support::eventually;
use crate::support::stand_in::Plugged;

fn on_settings(pace: &Plugged<Pace>, picks: Option<std::path::PathBuf>) -> User {
    let mut user = User::opens(Some(Port::Serial(pace.port.clone())), picks);
    user.clicks("Settings");
    user.sees("The board held these values");
    user
}

#[test]
fn another_tools_change_shows_and_is_what_gets_saved() {
    let (pace, folder) = (Plugged::new(Pace::new(1, 16)), tempfile::tempdir().unwrap());
    let mut user = on_settings(&pace, Some(folder.path().join("pack 3.1")));
    pace.board().settings.get_mut(&0xD1).unwrap()[3..5].copy_from_slice(&3617_u16.to_be_bytes());
    user.clicks("Profile");
    user.clicks("Save as…");
    user.sees("Saved the board's settings");
    assert!(std::fs::read_to_string(folder.path().join("pack 3.1.json")).unwrap().contains("3617"));
    user.sees("3.617");
}

#[test]
fn a_review_names_its_pack_and_ends_when_another_answers() {
    let pace = Plugged::new(Pace::new(1, 16));
    let mut user = on_settings(&pace, None);
    user.clicks("LTO");
    user.clicks("Review changes");
    user.sees("serial number BOARD24070031");
    pace.board().serial = Some("ANOTHER".into());
    user.sees("Another pack answers now: P16S100A-2407-1.05 (serial number ANOTHER");
    assert!(user.text_containing("changes to").is_none() && pace.board().log.writes.is_empty());
}

#[test]
fn the_window_stays_open_while_it_writes() {
    let (go_on, held) = mpsc::channel::<()>();
    let pace = Plugged::watched(Pace::new(1, 16), move |pace| {
        if !pace.log.writes.is_empty() {
            let _ = held.recv();
        }
    });
    let mut user = on_settings(&pace, None);
    let is_kept_open = |user: &mut User| {
        user.0.input_mut().viewports.entry(ViewportId::ROOT).or_default().events.push(ViewportEvent::Close);
        user.0.step();
        user.0.output().viewport_output[&ViewportId::ROOT].commands.contains(&ViewportCommand::CancelClose)
    };
    user.clicks("LTO");
    user.clicks("Review changes");
    user.clicks("Apply");
    assert!(is_kept_open(&mut user));
    user.sees("A write is under way");
    drop(go_on);
    user.sees("Wrote and read back");
    eventually("the guard to end", || (!is_kept_open(&mut user)).then_some(()));
}
