//! The real firmware core on a modelled pack, flash and RS485 line.
//!
//! A [`Simulator`] has no clock of its own: its user says what time it is, so tests run in virtual time. [`serve`]
//! runs one in real time on a pseudo-terminal or a TCP port.

mod board;
mod can;
mod cell;
mod charger;
mod conditions;
mod flash;
mod line;
mod options;
mod pack;
pub mod replay;
mod rough;
mod scenario;
mod sensors;
pub mod serve;
mod simulator;
mod terminals;
mod truth;

use std::io;
use std::path::PathBuf;

pub use bms_firmware::{CanBus, Port};
pub use conditions::{ChargerKind, Conditions, Fault};
pub use flash::{Flash, PowerSupply, Tear};
pub use options::Options;
pub use rough::RoughLine;
pub use scenario::Scenario;
pub use sensors::Sensors;
pub use simulator::Simulator;
pub use truth::Truth;

/// Why a simulator cannot start or go on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An option is outside its range.
    #[error("{0}")]
    Option(&'static str),
    /// The flash's file cannot be used.
    #[error("cannot keep the board's flash in {path}: {cause}")]
    State {
        /// The file.
        path: PathBuf,
        /// What went wrong.
        cause: io::Error,
    },
    /// The pseudo-terminal or socket failed.
    #[error("cannot serve on {place}: {cause}")]
    Serve {
        /// The link or address.
        place: String,
        /// What went wrong.
        cause: io::Error,
    },
}
