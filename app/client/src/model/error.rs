//! Everything that can go wrong, in words that say what to try.

use std::path::PathBuf;
use std::{fmt, io};

use bms_proto::DecodeError;

use crate::words::{retranslate, translate};
use crate::{tr, tr_later};

#[cfg(target_os = "linux")]
const HOW_TO_GET_ACCESS: &str = tr_later!("Run `sudo usermod -aG dialout $USER`, then log out and in again.");
#[cfg(not(target_os = "linux"))]
const HOW_TO_GET_ACCESS: &str = tr_later!("Ask the computer's administrator for access to serial ports.");

/// Why something did not work.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No such device.
    PortMissing(String),
    /// Another program holds the port.
    PortBusy(String),
    /// The user may not open the port.
    PortForbidden(String),
    /// The port failed to open for another reason.
    PortUnusable {
        /// The port.
        port: String,
        /// The system's reason.
        cause: String,
    },
    /// An open port failed.
    Unplugged(io::Error),
    /// Nothing came back while connecting.
    Silent(String),
    /// A connected board did not answer.
    StoppedAnswering,
    /// Bytes came back, but no valid answer.
    Garbled,
    /// An intact frame with content that makes no sense.
    Undecodable(#[from] DecodeError),
    /// The board said no.
    Refused(String),
    /// The board said no to the password.
    WrongPassword,
    /// The board shows nothing without a password.
    ViewLocked,
    /// A write may or may not have happened.
    Unconfirmed(Box<Self>),
    /// The board acknowledged a write but holds something else.
    ReadBack(String),
    /// The settings are no longer those that the user saw.
    Outdated,
    /// A change failed, and has been taken back.
    Restored(Box<Self>),
    /// A change failed, and so did taking it back.
    PartlyWritten {
        /// Why the change failed.
        cause: Box<Self>,
        /// Each setting that differs from before.
        holds: String,
    },
    /// The backup or the journal could not be written.
    NoJournal(Box<Self>),
    /// The board cannot be reached because of a bus master, which this explains.
    BusMaster(&'static str),
    /// This board cannot do it.
    Unsupported(&'static str),
    /// What the user typed or asked for is not allowed.
    Input(String),
    /// A request was made while the link was down.
    NotConnected,
    /// A file could not be read, or holds nothing usable.
    Unreadable {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        cause: String,
    },
    /// A file could not be written.
    File {
        /// The file.
        path: PathBuf,
        /// The system's reason.
        cause: io::Error,
    },
    /// The pack that answers is not the one that was read before.
    OtherPack,
    /// The board's serial number could not be read, so it is not known which pack it is.
    Unidentified,
    /// An intact reading that cannot be a pack's, for this reason.
    Inconsistent(String),
    /// Cellwright itself failed.
    Bug(String),
    /// Bluetooth cannot be used, or does not reach the board.
    Bluetooth(String),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.describe().1)
    }
}

impl Error {
    /// Its name for programs, which stays the same in every release and language.
    pub fn code(&self) -> &'static str {
        self.describe().0
    }

    /// The code and the text.
    fn describe(&self) -> (&'static str, String) {
        match self {
            Self::PortMissing(port) => ("port_missing", tr!("Port {port} does not exist. Plug in the adapter, or check the name against the list of ports.")),
            Self::PortBusy(port) => ("port_busy", tr!("Port {port} is busy: another program has it open. Close that program.")),
            Self::PortForbidden(port) => ("port_forbidden", tr!("No permission to open port {port}. {remedy}", remedy = translate(HOW_TO_GET_ACCESS))),
            Self::PortUnusable { port, cause } => ("port_unusable", tr!("Cannot open {port}: {cause}.")),
            Self::Unplugged(cause) if cause.kind() == io::ErrorKind::NotConnected => ("unplugged", tr!("The connection was lost. Over Bluetooth, move closer to the board.").into()),
            Self::Unplugged(cause) => ("unplugged", tr!("The connection was lost: the adapter was unplugged or the gateway closed it ({cause}).", cause = retranslate(&cause.to_string()))),
            Self::Silent(tried) => ("silent", tr!("No board answered ({tried}). Check that it is awake, that A and B are not swapped, and its address.")),
            Self::StoppedAnswering => ("stopped_answering", tr!("The board stopped answering. Check the RS485 cable, and that the board is awake.").into()),
            Self::Garbled => ("garbled", tr!("Bytes arrive but none form a valid answer. Check the speed, the wiring, and that no other master uses the bus.").into()),
            Self::Undecodable(cause) => ("undecodable", tr!("Cannot use the data: {cause}.", cause = retranslate(&cause.to_string()))),
            Self::Refused(reason) => ("refused", tr!("The board refused: {reason}.", reason = retranslate(reason))),
            Self::WrongPassword => ("wrong_password", tr!("The board refused: the password is wrong. Nothing was changed.").into()),
            Self::ViewLocked => ("view_locked", tr!("This board has a viewing password. Give it, or the settings password, to read the board.").into()),
            Self::Unconfirmed(cause) => ("unconfirmed", tr!("The board did not confirm the change, so it may or may not hold it. Read it again before retrying. {cause}")),
            Self::ReadBack(difference) => ("read_back", tr!("The board acknowledged the change but reads back differently: {difference}.")),
            Self::Outdated => ("outdated", tr!("The board's settings have changed since they were read, so nothing was written. Review the change again.").into()),
            Self::Restored(cause) => ("restored", tr!("{cause} The board holds its old values.")),
            Self::PartlyWritten { cause, holds } => ("partly_written", tr!("{cause} The old values could not all be restored. The board now holds {holds}; every other setting is as before.")),
            Self::NoJournal(cause) => ("no_journal", tr!("Nothing was sent to the board, because the change could not be journalled first. {cause}")),
            Self::BusMaster(why) => ("bus_master", tr!("The board does not answer here. {why}", why = translate(why))),
            Self::Unsupported(reason) => ("unsupported", translate(reason).into()),
            Self::Input(problem) => ("invalid_input", problem.clone()),
            Self::NotConnected => ("not_connected", tr!("The board is not connected, so nothing was sent.").into()),
            Self::Unreadable { path, cause } => ("unreadable", tr!("Cannot use {path}: {cause}.", path = path.display(), cause = retranslate(cause))),
            Self::File { path, cause } => ("unwritable", tr!("Cannot write {path}: {cause}.", path = path.display(), cause = retranslate(&cause.to_string()))),
            Self::OtherPack => ("other_pack", tr!("Another pack answers now than the one that was shown. Nothing was written to that one.").into()),
            Self::Unidentified => ("unidentified", tr!("The board's serial number could not be read, so it is not known which pack this is. Check the cable, and try again.").into()),
            Self::Inconsistent(reason) => ("inconsistent", tr!("The reply is intact, but no reading of a pack of this make: {reason}. The board may be of a kind that Cellwright does not support.")),
            Self::Bluetooth(problem) => ("bluetooth", problem.clone()),
            Self::Bug(cause) => ("bug", tr!("Cellwright met a bug of its own: {cause}. If it was writing, read the board again. The details are in cellwright.log in the data folder.")),
        }
    }

    /// Whether a request went unanswered on a port that still works.
    pub(crate) fn is_unanswered(&self) -> bool {
        matches!(self, Self::StoppedAnswering | Self::Garbled)
    }

    /// Whether the board refused the password, or will not hear one for a while.
    pub fn is_password_refusal(&self) -> bool {
        matches!(self, Self::WrongPassword)
            || matches!(self, Self::Refused(reason) if reason.contains("wrong passwords"))
    }

    /// Whether the line, rather than the board or the user, is at fault, so that waiting may help.
    pub fn is_link_failure(&self) -> bool {
        use Error::*;
        let is_gone = matches!(
            self,
            Unplugged(_)
                | PortMissing(_)
                | PortBusy(_)
                | PortUnusable { .. }
                | Silent(_)
                | NotConnected
                | Bluetooth(_)
        );
        self.is_unanswered() || is_gone
    }
}
