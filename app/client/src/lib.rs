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

mod action;
pub mod bank;
mod board;
mod bus;
mod capability;
pub mod checks;
mod consistency;
mod decode;
mod driver;
mod error;
pub mod explain;
pub mod export;
mod files;
mod hazard;
mod history;
pub mod import;
pub mod json;
mod late;
mod link;
pub mod log;
mod monitor;
mod origin;
pub mod recording;
pub mod report;
mod sample;
pub mod settings;
mod stop;
mod store;
mod target;
pub mod traffic;
pub mod upgrade;
pub mod words;

pub use action::Action;
pub use bms_proto::Calibration;
pub use board::Board;
pub use capability::{Capabilities, Capability};
pub use decode::{Decoded, decode, parse_hex};
pub use driver::detect::Place;
pub use error::Error;
pub use files::{DataDir, check_destination, read_text};
pub use history::{History, Logged};
pub use link::{Adapter, Demo, Link, Port, VirtualClock, adapters};
pub use monitor::{Monitor, Pending, Recording, View};
pub use sample::{Detail, Sample};
pub use stop::{Deferral, Stop};
pub use store::{JournalEntry, WriteState};
pub use target::{Protocol, Target};
