//! Everything that can go wrong, in words that say what to try.

use std::io;
use std::path::PathBuf;

use bms_proto::DecodeError;

#[cfg(target_os = "linux")]
const HOW_TO_GET_ACCESS: &str = "Run `sudo usermod -aG dialout $USER`, then log out and in again.";
#[cfg(not(target_os = "linux"))]
const HOW_TO_GET_ACCESS: &str = "Ask the computer's administrator for access to serial ports.";

/// Why something did not work.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No such device.
    #[error("Port {0} does not exist. Plug in the adapter, or check the name against the list of ports.")]
    PortMissing(String),
    /// Another program holds the port.
    #[error("Port {0} is busy: another program has it open. Close that program.")]
    PortBusy(String),
    /// The user may not open the port.
    #[error("No permission to open port {0}. {HOW_TO_GET_ACCESS}")]
    PortForbidden(String),
    /// The port failed to open for another reason.
    #[error("Cannot open {port}: {cause}.")]
    PortUnusable {
        /// The port.
        port: String,
        /// The system's reason.
        cause: String,
    },
    /// An open port failed.
    #[error("The connection was lost: the adapter was unplugged or the gateway closed it ({0}).")]
    Unplugged(io::Error),
    /// Nothing came back while connecting.
    #[error(
        "No board answered ({0}). Check that it is awake, that A and B are not swapped, and its address."
    )]
    Silent(String),
    /// A connected board did not answer.
    #[error("The board stopped answering. Check the RS485 cable, and that the board is awake.")]
    StoppedAnswering,
    /// Bytes came back, but no valid answer.
    #[error(
        "Bytes arrive but none form a valid answer. Check the speed, the wiring, and that no other master uses the bus."
    )]
    Garbled,
    /// An intact frame with content that makes no sense.
    #[error("Cannot use the data: {0}.")]
    Undecodable(#[from] DecodeError),
    /// The board said no.
    #[error("The board refused: {0}.")]
    Refused(String),
    /// The board said no to the password.
    #[error("The board refused: the password is wrong. Nothing was changed.")]
    WrongPassword,
    /// The board shows nothing without a password.
    #[error("This board has a viewing password. Give it, or the settings password, to read the board.")]
    ViewLocked,
    /// A write may or may not have happened.
    #[error(
        "The board did not confirm the change, so it may or may not hold it. Read it again before retrying. {0}"
    )]
    Unconfirmed(Box<Self>),
    /// The board acknowledged a write but holds something else.
    #[error("The board acknowledged the change but reads back differently: {0}.")]
    ReadBack(String),
    /// The settings are no longer those that the user saw.
    #[error(
        "The board's settings have changed since they were read, so nothing was written. Review the change again."
    )]
    Outdated,
    /// A change failed, and has been taken back.
    #[error("{0} The board holds its old values.")]
    Restored(Box<Self>),
    /// A change failed, and so did taking it back.
    #[error(
        "{cause} The old values could not all be restored. The board now holds {holds}; every other setting is as before."
    )]
    PartlyWritten {
        /// Why the change failed.
        cause: Box<Self>,
        /// Each setting that differs from before.
        holds: String,
    },
    /// The backup or the journal could not be written.
    #[error("Nothing was sent to the board, because the change could not be journalled first. {0}")]
    NoJournal(Box<Self>),
    /// The board cannot be reached because of a bus master, which this explains.
    #[error("The board does not answer here. {0}")]
    BusMaster(&'static str),
    /// This board cannot do it.
    #[error("{0}")]
    Unsupported(&'static str),
    /// What the user typed or asked for is not allowed.
    #[error("{0}")]
    Input(String),
    /// A request was made while the link was down.
    #[error("The board is not connected, so nothing was sent.")]
    NotConnected,
    /// A file could not be read, or holds nothing usable.
    #[error("Cannot use {path}: {cause}.")]
    Unreadable {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        cause: String,
    },
    /// A file could not be written.
    #[error("Cannot write {path}: {cause}.")]
    File {
        /// The file.
        path: PathBuf,
        /// The system's reason.
        cause: io::Error,
    },
}

impl Error {
    /// Whether a request went unanswered on a port that still works.
    pub(crate) fn is_unanswered(&self) -> bool {
        matches!(self, Self::StoppedAnswering | Self::Garbled)
    }

    /// Whether the line, rather than the board or the user, is at fault, so that waiting may help.
    pub fn is_link_failure(&self) -> bool {
        use Error::*;
        let is_gone = matches!(
            self,
            Unplugged(_) | PortMissing(_) | PortBusy(_) | PortUnusable { .. } | Silent(_) | NotConnected
        );
        self.is_unanswered() || is_gone
    }
}
