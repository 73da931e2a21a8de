//! Samples, history and settings of boards, kept in the data folder. Times are Unix milliseconds.
//!
//! A [`Recorder`] writes and a [`Library`] reads, in the same program or in several at once.
//!
//! ```
//! use bms_client::recording::{ALL_TIME, Channel, Library, Recorder};
//! use bms_client::{Board, DataDir, Target};
//!
//! # let folder = tempfile::tempdir()?;
//! let data = DataDir::new(Some(folder.path().into()));
//! let sample = Board::connect(&Target::new("demo".parse()?))?.sample()?;
//! Recorder::start(&data, Recorder::USUAL_INTERVAL)?.push(&sample)?;
//!
//! let trend = Library::open(&data)?.trend(&sample.board_key(), ALL_TIME, 100)?;
//! assert_eq!(trend.lines(Channel::Cell(1))[0][0].lowest, sample.snapshot.pack.cells[0].0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod boards;
mod chunk;
mod history;
mod imported;
mod library;
mod live;
mod pauses;
mod recorder;
mod row;
mod sync;
mod tail;
#[cfg(test)]
pub(crate) mod tests;
mod time;
mod trend;

pub use self::boards::Recorded;
pub(crate) use self::imported::LogFacts;
pub use self::library::{Deleted, Library};
pub use self::live::Live;
pub(crate) use self::pauses::Pauses;
pub use self::recorder::Recorder;
pub use self::sync::HistorySync;
pub use self::time::{ALL_TIME, local_time, parse_range, unix_ms};
pub use self::trend::{Bucket, Channel, Point, Trend};
pub use crate::model::time::known_zone;
