//! The drivers of other makers' boards against their stand-ins, in virtual time.
#![allow(clippy::unwrap_used, clippy::print_stdout, reason = "tests, some of which report a figure")]

mod banks;
mod checks;
mod controls;
mod detection;
mod family;
mod held;
mod hostile;
mod listening;
mod pace;
mod recording;
mod right_pack;
mod rough;
mod secrets;
mod suite;
mod traps;
mod twins;
mod wire;
