//! Turns another tool's log into a recording.
//!
//! [`Log::read`] reads the files once and changes nothing, so that the user can see what was understood.
//! [`Log::store`] then adds the samples to the library. Both work in constant memory.
//!
//! ```
//! use std::ops::ControlFlow;
//!
//! use bms_client::DataDir;
//! use bms_client::import::{Log, Options};
//! use bms_client::recording::Library;
//!
//! # let folder = tempfile::tempdir()?;
//! let file = folder.path().join("log.csv");
//! std::fs::write(&file, "Time;Cell 1 (V);Cell 2 (V)\n2026-03-01 14:05:00;3,301;3,305\n")?;
//! let log = Log::read(&[file], &Options::default(), &mut |_| ControlFlow::Continue(()))?;
//!
//! let library = Library::open(&DataDir::new(Some(folder.path().into())))?;
//! assert_eq!(log.store(&library, "Shed", &mut |_| ControlFlow::Continue(()))?.added, 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod calendar;
mod choice;
mod direction;
mod header;
mod log;
mod number;
mod options;
mod reading;
mod role;
mod samples;
mod sign;
mod source;
mod spool;
mod table;
#[cfg(test)]
mod tests;
mod time;
mod units;

pub use self::choice::{Column, columns};
pub use self::log::{Imported, Log};
pub use self::options::{DateOrder, Options, Sign, parse_cells};
pub use self::reading::Skipped;
