//! What the board says of itself, and whose images it takes.

use bms_firmware::{BalancerKind, BoardFacts};
use bms_proto::image::PublicKey;
use bms_proto::native::BoardType;
use embassy_stm32::gpio::Input;

use crate::reset_cause;

const TRUSTED_KEY: Option<PublicKey> = match option_env!("CELLWRIGHT_PUBLIC_KEY") {
    Some(hex) => Some(owners_key(hex)),
    None => None,
};

#[expect(clippy::expect_used, reason = "runs at compile time")]
const fn owners_key(hex: &str) -> PublicKey {
    let key = PublicKey::from_hex(hex).expect("CELLWRIGHT_PUBLIC_KEY must be 64 hex digits");
    let (mut ours, mut demo) = (key.0.as_slice(), PublicKey::DEMO.0.as_slice());
    while let ([byte, rest @ ..], [demo_byte, demo_rest @ ..]) = (ours, demo)
        && *byte == *demo_byte
    {
        (ours, demo) = (rest, demo_rest);
    }
    assert!(!ours.is_empty(), "CELLWRIGHT_PUBLIC_KEY is the demo key, with which anyone can sign");
    key
}

/// The DIP switches, lowest bit first, and the button pull their pins low.
pub fn facts(address_switches: &[Input<'_>; 4], slaves: u8, button: &Input<'_>) -> BoardFacts {
    let mut facts = BoardFacts::default();
    (facts.board_type, facts.balancer) = (BoardType::REFERENCE, BalancerKind::Passive);
    (facts.has_limiter, facts.has_precharge, facts.reset_cause) = (true, true, reset_cause::take());
    facts.trusted_key = TRUSTED_KEY;
    facts.build = option_env!("CELLWRIGHT_BUILD").unwrap_or_default().try_into().unwrap_or_default();
    facts.serial = embassy_stm32::uid::uid_hex().try_into().unwrap_or_default();
    facts.address =
        address_switches.iter().rfold(0, |address, switch| address << 1 | u8::from(switch.is_low()));
    (facts.slaves, facts.button_held) = (slaves, button.is_low());
    facts
}
