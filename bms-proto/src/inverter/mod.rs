//! The battery's side of the protocols of inverters and chargers.

mod battery;
mod dialect;

pub use battery::{Battery, Located};
pub use dialect::{CanDialect, Options, SerialDialect};
