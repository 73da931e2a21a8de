//! All behaviour of the Cellwright board, with no heap, no clock and no I/O of its own.
//!
//! It has two halves. The [`Controller`] turns [`Inputs`] into [`Outputs`] every [`TICK`] and never waits. The
//! [`Service`] answers the port and writes flash, which is slow. A board runs the first from a timer interrupt and
//! the second in its main loop, so that nothing the second does can delay a protection.
#![cfg_attr(not(test), no_std)]
#![deny(clippy::indexing_slicing, clippy::expect_used, clippy::panic, clippy::unreachable)]

mod control;
mod io;
mod sampler;
mod service;
mod store;

pub use control::{CellGauge, ChargeEstimate, Controller};
pub use io::{BalanceDrive, BalancerKind, BoardFacts, CanBus, Inputs, LeadStep, Outputs, Port, Transmission};
pub use sampler::Sampler;
pub use service::{Service, Shared};

/// How often [`Controller::tick`] must run.
pub const TICK: bms_proto::Millis = bms_proto::Millis(10);
