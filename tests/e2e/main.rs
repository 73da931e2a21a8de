//! The product end to end.
#![allow(clippy::unwrap_used, clippy::print_stdout, reason = "tests, some of which report a figure")]

mod bank;
#[cfg(target_os = "linux")]
mod bluetooth;
mod board;
#[cfg(unix)]
mod captures;
mod charge_state;
mod cli;
mod docs;
#[cfg(unix)]
mod emulated;
#[cfg(unix)]
mod field;
mod functions;
#[cfg(unix)]
mod gateways;
mod import;
mod interface;
mod inverter;
mod monitor;
#[cfg(unix)]
mod other_makes;
#[cfg(unix)]
mod ports;
mod profiles;
#[cfg(unix)]
mod publish;
mod raw_modbus;
mod recording;
#[cfg(unix)]
mod safety;
mod seplos_port;
mod service_visit;
mod speed;
mod storage;
mod support;
mod upgrade;
#[cfg(unix)]
mod vendors;
mod window;
