//! The battery's side of the protocols of inverters and chargers.
//!
//! Every encoder reads one [`Battery`]. A value that does not fit its field saturates, and a limit is rounded to
//! the side that spares the cells. Helpers with many callers are kept out of line, to save flash.

mod alarms;
mod battery;
mod can;
mod dialect;
pub mod elcon;
mod guidance;
mod report;
mod scale;
mod serial;

pub use battery::{Battery, Located};
pub use can::{CanFrame, Heard};
pub use dialect::{CanDialect, Options, SerialDialect};
pub use serial::Reply;
