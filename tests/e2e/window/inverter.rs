//! What an inverter is told, seen and set from the window.

use bms_client::{Demo, Port};

use super::User;

#[test]
fn a_dialect_is_chosen_by_its_evidence_and_a_pack_that_does_not_fit_it_is_warned_of() {
    let mut user = User::with_demo();
    user.clicks("Inverter");
    user.sees("No dialect is on");
    user.clicks("Choose a dialect in Settings");
    let list = user.sees(": inverter CAN");
    user.clicks(&list);
    user.sees("unverified alias of Pylon");
    let solis = user.sees("Solis");
    user.clicks(&solis);
    user.sees("On the inverter, choose: Pylon LV.");
    user.applies();
    user.clicks("Inverter");
    user.sees("The pack does not fit the Solis dialect");
    assert!(user.text_containing("351  ").is_none());
    user.clicks("CAN frames");
    user.sees("351  ");
}

#[test]
fn a_lost_pack_is_named_as_the_reason_for_a_lower_limit() {
    let mut user = User::opens(Some(Port::Demo(Demo::bank(3).unwrap())), None);
    user.clicks("Inverter");
    user.sees("Charge limit");
    user.clicks("Unplug pack 1");
    user.sees("pack 1 is lost");
    assert!(user.text_containing("does not fit").is_none());
}
