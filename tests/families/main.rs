//! The drivers of other makers' boards against their stand-ins, in virtual time.
#![allow(clippy::unwrap_used, clippy::print_stdout, reason = "tests, some of which report a figure")]

mod banks;
mod checks;
mod controls;
mod family;
mod listening;
mod recording;
mod rough;
mod secrets;
mod suite;
mod traps;
mod wire;
