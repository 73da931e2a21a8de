//! The product end to end.
#![allow(clippy::unwrap_used, reason = "tests and their helpers")]

mod board;
#[cfg(unix)]
mod captures;
mod cli;
mod docs;
#[cfg(unix)]
mod ports;
mod raw_modbus;
mod storage;
mod support;
#[cfg(unix)]
mod vendors;
mod window;
