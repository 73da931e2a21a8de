//! Drivers for the STM32G474 reference board. `docs/reference-board.md` describes the circuit that they assume.
#![no_std]
#![cfg(target_os = "none")]
#![deny(clippy::indexing_slicing, clippy::expect_used, clippy::panic, clippy::unreachable)]

mod alternate;
pub mod analog;
pub mod calendar;
pub mod can;
pub mod cells;
pub mod clocks;
mod converter;
pub mod faults;
pub mod flash;
pub mod identity;
pub mod panel;
pub mod pins;
pub mod reset_cause;
pub mod spi;
pub mod switches;
pub mod uart;
pub mod watchdog;
