//! The board's outputs, inputs, calibration and access, seen and set from the window.

use bms_client::{Action, Board, Port, Target};
use bms_proto::native::Password;
use bms_proto::{DeciCelsius, Milliamps, Permille};
use bms_sim::Fault;
use egui_kittest::kittest::Queryable;

use super::{User, demo};

#[test]
fn the_button_turns_the_displays_page_puts_the_board_to_sleep_and_wakes_it() {
    let demo = demo();
    let mut user = User::beside(&demo);
    user.sees("Run LED: a flash every 2 s");
    user.sees("Chg on     Dischg on");
    user.clicks("The board's button: hold 6 s");
    user.sees("Asleep");
    user.sees("Run LED: off");
    user.sees("The board stopped answering.");
    // On a busy computer, a fast pack's display could go dark between the two taps.
    demo.conditions(|world| world.speed = 1);
    user.clicks("The board's button: tap");
    user.sees("Live, link");
    user.sees("Display, lit");
    user.clicks("The board's button: tap");
    user.sees("Display, lit:\n 1 3.");
}

#[test]
fn a_pin_given_a_function_is_driven_from_the_demo_panel_and_its_trip_is_counted() {
    let mut user = User::with_demo();
    user.clicks("Input pins");
    user.sees("No pin is an input.");
    for label in ["Settings", "Pins", "Pins: pin 6", "Aerosol fired"] {
        user.clicks(label);
    }
    user.sees("was Unused");
    user.applies();
    user.clicks("Board");
    user.sees("Input not asserted");
    user.sees("None so far.");
    user.clicks("6: Aerosol fired");
    user.sees("Input asserted");
    user.sees("Alarm LED: on");
    user.sees("once");
}

#[test]
fn the_overview_says_why_a_cold_pack_takes_no_charge_and_that_it_is_heated() {
    let demo = demo();
    let mut user = User::beside(&demo);
    user.sees("The configured maximum");
    // A new board on the plateau of LFP cells cannot know better.
    user.sees("A guess until full");
    demo.conditions(|world| {
        (world.cycling, world.load, world.charger) = (false, Milliamps(0), Milliamps(20_000));
        (world.temperature, world.humidity) = (DeciCelsius(-50), Permille(710));
    });
    for text in ["Heater: on", "Heater on", "the cells are cold", "71 %"] {
        user.sees(text);
    }
    assert!(user.0.get_by_label("Balancer").rect().bottom() < 740.0, "the overview fits without scrolling");
}

#[test]
fn an_on_value_takes_the_unit_of_its_source_and_a_date_is_typed() {
    let mut user = User::with_demo();
    for label in ["Settings", "Outputs", "Outputs: buzzer source", "High cell"] {
        user.clicks(label);
    }
    user.types("Outputs: buzzer on at", "3,6");
    user.types("Outputs: buzzer off at", "3.5");
    user.types("Search settings", "record.end_time");
    user.types("History: end", "2031-05-04 06:30 UTC");
    user.applies();
    user.clicks("Journal");
    for text in ["from Nothing to High cell", "to 3.6 V", "from none to 2031-05-04 06:30 UTC"] {
        user.sees(text);
    }
}

#[test]
fn there_is_a_link_resistance_for_each_cell_and_no_more() {
    let mut user = User::with_demo();
    user.clicks("Settings");
    user.clicks("Link compensation");
    user.types("Link compensation: cell 24", "0.8");
    assert!(user.0.query_by_label("Link compensation: cell 25").is_none());
    user.clicks("Review changes");
    user.sees("0.8 mΩ");
}

#[test]
fn a_calibration_is_read_back_listed_in_the_history_and_reset() {
    let demo = demo();
    demo.conditions(|world| {
        (world.cycling, world.load) = (false, Milliamps(0));
        world.set(Fault::Uncalibrated, true);
    });
    let mut user = User::beside(&demo);
    user.clicks("Settings");
    user.clicks("Calibration");
    user.sees("The board says 0.3");
    user.sees("Current zero");
    user.clicks("Zero");
    user.clicks("Confirm");
    user.sees("Calibrate the current's zero: done.");
    user.sees("The board says 0.0");
    user.clicks("Reset");
    user.clicks("Confirm");
    user.sees("The board says 0.3");

    for label in ["History", "Kind of record", "Changes by users"] {
        user.clicks(label);
    }
    user.sees("2 of ");
}

#[test]
fn the_user_text_and_the_learned_capacity_are_set_on_the_control_screen() {
    let mut user = User::with_demo();
    user.clicks("Control");
    user.types("New text", "Shed, left rack");
    user.clicks("Store");
    user.sees("done.");
    user.types("True Ah", "90");
    user.clicks("Set the learned capacity");
    user.sees("90.0 Ah, rated 100.0 Ah");
    user.clicks("Board");
    user.sees("Shed, left rack");
    user.clicks("Overview");
    user.sees("Health 90 %");
}

#[test]
fn a_viewing_password_is_asked_for_on_connecting_and_can_be_changed_and_removed() {
    let demo = demo();
    let mut board = Board::connect(&Target::new(Port::Demo(demo.clone()))).unwrap();
    board.control(&Action::SetViewPassword(Password::new("peek")), Password::new("123456").as_ref()).unwrap();
    drop(board);

    let mut user = User::beside(&demo);
    for (typed, result) in [("poke", "That password is wrong."), ("peek", "No faults.")] {
        user.types("Viewing or settings password", typed);
        user.clicks("Unlock");
        user.sees(result);
    }
    user.clicks("Control");
    user.types("New viewing password", "look");
    user.types("Repeat the viewing password", "lock");
    user.sees("The two entries differ.");
    user.types("Repeat the viewing password", "look");
    user.clicks("Set the viewing password");
    user.clicks("Confirm");
    user.sees("Set the viewing password: done.");
    user.clicks("Remove the viewing password");
    user.sees("Remove the viewing password: done.");
}
