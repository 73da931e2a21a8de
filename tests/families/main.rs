//! The drivers of other makers' boards against their stand-ins, in virtual time.
#![allow(clippy::unwrap_used, clippy::print_stdout, reason = "tests, some of which report a figure")]

mod banks;
mod checks;
mod controls;
mod daly;
mod detection;
mod exports;
mod family;
mod gateway;
mod held;
mod hostile;
mod jbd;
mod listening;
mod logged;
mod matrix;
mod pace;
mod pylontech;
mod racks;
mod radio;
mod recording;
mod right_pack;
mod rough;
mod secrets;
mod seplos_v3;
mod suite;
mod traps;
mod twins;
mod wire;
