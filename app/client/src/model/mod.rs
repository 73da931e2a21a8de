//! Samples, settings, history and errors, and the sentences about them. Nothing here does I/O or knows a make.

mod action;
mod capability;
pub(crate) mod consistency;
mod error;
pub mod explain;
pub(crate) mod hazard;
mod history;
pub(crate) mod json;
pub(crate) mod origin;
mod place;
mod protocol;
mod sample;
pub(crate) mod settings;
pub(crate) mod time;

pub use self::action::Action;
pub use self::capability::{Capabilities, Capability};
pub use self::error::Error;
pub use self::history::{History, Logged};
pub use self::place::Place;
pub use self::protocol::Protocol;
pub use self::sample::{Detail, Sample};
