//! A daisy chain of three LTC6811-1 cell monitors.
//!
//! Call [`Monitor::step`] every 10 ms. Each call reads the conversion that the last one started and starts the
//! next, so none waits for the converters.
#![cfg_attr(not(test), no_std)]
#![deny(clippy::indexing_slicing, clippy::expect_used, clippy::panic, clippy::unreachable)]

mod bleed;
mod bus;
mod command;
mod error;
mod leads;
mod map;
mod monitor;
pub mod ntc;
mod self_test;

pub use self::error::{Error, Fault};
pub use self::leads::LeadStep;
pub use self::map::CellMap;
pub use self::monitor::{Balance, Monitor, Report};

/// The devices in the chain. Device 0 is nearest the host, and has the lowest cells.
const DEVICES: usize = 3;
/// The most cells.
pub const MAX_CELLS: usize = 25;
/// The thermistors: on GPIO1 and GPIO2 of each device in turn.
pub const PROBES: usize = 2 * DEVICES;

/// The cell inputs of one device.
const INPUTS: usize = 12;
const COUNTS_PER_MV: u16 = 10;

/// Millivolts by cell.
type Cells = [u16; MAX_CELLS];
