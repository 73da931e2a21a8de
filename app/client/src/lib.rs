//! All that the window and `bmsctl` do, with no user interface.
//!
//! A [`Board`] is any supported board behind one interface. It blocks on its port; a [`Monitor`] runs one on a
//! thread for a front end that must not wait.
//!
//! ```
//! use bms_client::{Board, Target};
//!
//! let mut board = Board::connect(&Target::new("demo".parse()?))?;
//! assert_eq!(board.sample()?.snapshot.pack.cells.len(), 24);
//! # Ok::<(), bms_client::Error>(())
//! ```

mod board;
pub mod checks;
mod decode;
pub mod export;
mod families;
mod family;
mod files;
pub mod import;
mod jobs;
pub mod json;
#[cfg(test)]
mod layout;
mod link;
pub mod log;
mod model;
mod profile;
#[cfg(feature = "mqtt")]
pub mod publish;
pub mod recording;
pub mod report;
mod store;
pub mod words;

pub use bms_proto::Calibration;
pub use board::Board;
pub use decode::{decode, parse_hex};
pub use family::Decoded;
pub use files::{DataDir, check_destination, read_text};
pub use jobs::monitor::{Monitor, Pending, Recording, View};
pub use jobs::nearby::{Nearby, nearby};
pub use jobs::reconnecting::Reconnecting;
pub use jobs::{bank, upgrade};
pub use link::{
    Adapter, Deferral, Demo, Link, Module, Port, Service, Stop, Target, VirtualClock, adapters,
    release_bluetooth, traffic,
};
pub use model::{
    Action, Capabilities, Capability, Detail, Error, History, Logged, Place, Protocol, Sample, explain,
};
pub use store::{JournalEntry, WriteState};
pub(crate) use words::message;

/// A board's settings, and the way from an edit or a profile to a checked plan.
pub mod settings {
    pub use crate::model::settings::{Change, Edits, Entry, Notation, Plan, Problem, Sheet, parse_value};
    pub use crate::profile::{Profile, Transfer};
}
