//! What a person at the pack sees and touches.

pub(super) mod button;
pub(super) mod display;
pub(super) mod leds;
pub(super) mod signals;
