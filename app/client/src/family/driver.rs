//! The interface of every family's driver.

use std::any::Any;

use bms_proto::UnixSeconds;
use bms_proto::modbus::{Exception, Request};
use bms_proto::native::Password;

use crate::link::bus::{Bus, Timing};
use crate::model::settings::{Plan, Sheet};
use crate::words::translate;
use crate::{Action, Capabilities, Error, History, Sample, tr, tr_later};

pub(crate) const NOT_OFFERED: &str = tr_later!("This make's protocol has no command for it.");
pub(crate) const ONLY_READ: &str = tr_later!(
    "In this protocol Cellwright writes nothing, and reads only what real boards have been seen to give."
);
pub(crate) const NO_PASSWORD: &str =
    tr_later!("This make checks no password on the wire: whoever can reach the port can change the board.");

/// A pack's address, and its driver if it can be read.
pub(crate) type Peer = (u8, Option<Box<dyn Driver>>);

/// A family implements what it can; [`Driver::capabilities`] tells screens the rest without asking who made it.
/// [`Board`](crate::Board) calls nothing that the capabilities rule out.
pub(crate) trait Driver: Any + Send {
    fn capabilities(&self) -> Capabilities;

    fn sample(&mut self, bus: &mut Bus) -> Result<Sample, Error>;

    /// Reads afresh whether the board that answers is the one that this driver was made for, as far as it lets that
    /// be told. One without a serial number goes by its cycle count.
    fn is_same(&mut self, bus: &mut Bus) -> Result<bool, Error>;

    /// The packs that answer only through this one, other than those `found`. `None` is one that should, but does not.
    fn hidden_peers(&mut self, _: &mut Bus, _found: &[u8]) -> Result<Vec<Peer>, Error> {
        Ok(Vec::new())
    }

    /// A sample for a sweep of many packs: quick to fail, and with only what is quick to read.
    fn quick_sample(&mut self, bus: &mut Bus) -> Result<Sample, Error> {
        self.sample(bus)
    }

    /// Whether it is asked in the pauses of its own make's master.
    fn has_master(&self) -> bool {
        false
    }

    fn read_settings(&mut self, _: &mut Bus) -> Result<Sheet, Error> {
        Err(Error::Unsupported(NOT_OFFERED))
    }

    /// Returns the settings as read back. Only after [`Error::Unconfirmed`], [`Error::PartlyWritten`] or
    /// [`Error::ReadBack`] may the board hold anything but its old values.
    fn write_settings(&mut self, _: &mut Bus, _: &Plan, _: Option<&Password>) -> Result<Sheet, Error> {
        Err(Error::Unsupported(NOT_OFFERED))
    }

    /// About a second's work. Sets `is_complete` when there is no more.
    fn fetch_history(&mut self, _: &mut Bus, _: &mut History) -> Result<(), Error> {
        Err(Error::Unsupported(NOT_OFFERED))
    }

    fn read_clock(&mut self, _: &mut Bus) -> Result<Option<UnixSeconds>, Error> {
        Err(Error::Unsupported(NOT_OFFERED))
    }

    fn control(&mut self, _: &mut Bus, _: &Action, _: Option<&Password>) -> Result<(), Error> {
        Err(Error::Unsupported(NOT_OFFERED))
    }

    /// Called when the board is let go.
    fn leave(&mut self, _: &mut Bus) {}
}

/// Fails unless the board is still the same, and then leaves it to be checked again.
pub(crate) fn recognise(board: &mut (impl Driver + ?Sized), bus: &mut Bus) -> Result<(), Error> {
    let checked = board.is_same(bus).and_then(|is_same| is_same.then_some(()).ok_or(Error::OtherPack));
    checked.inspect_err(|_| bus.interrupt())
}

/// Before a write: if contact has been broken since the board was last recognised, recognises it again.
pub(crate) fn ensure_same(board: &mut (impl Driver + ?Sized), bus: &mut Bus) -> Result<(), Error> {
    if bus.take_interruption() {
        recognise(board, bus)?;
        // The last answer was this board's. Waiting out a late one would be a new break, and it is no acknowledgement.
        bus.take_interruption();
        bus.take_late_answer_wait();
    }
    Ok(())
}

/// `None` if the board says that it has no such thing. A lost answer says nothing, and stays an error.
pub(crate) fn optional<T>(result: Result<T, Error>) -> Result<Option<T>, Error> {
    match result {
        Err(Error::Refused(_) | Error::Unsupported(_)) => Ok(None),
        other => other.map(Some),
    }
}

/// The result of a read that the caller can do without: `None`, with a warning, if the board did not supply it.
pub(crate) fn secondary<T>(
    result: Result<T, Error>,
    what: &str,
    warnings: &mut Vec<String>,
) -> Result<Option<T>, Error> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(error @ Error::Unplugged(_)) => Err(error),
        Err(_) => {
            warnings.push(tr!("The board did not report its {what}.", what = translate(what)));
            Ok(None)
        }
    }
}

/// Sends a Modbus request, and returns the data read or the board's exception.
pub(crate) fn ask_modbus(
    bus: &mut Bus,
    request: Request<'_>,
    timing: Timing,
) -> Result<Result<Vec<u8>, Exception>, Error> {
    bus.ask(&request.encode(), timing, |bytes, _| {
        request.scan_answer(bytes).map(|answer| answer.map(<[u8]>::to_vec))
    })
}

pub(crate) fn refused(exception: Exception) -> Error {
    Error::Refused(tr!("Modbus exception {exception}", exception = exception.0))
}
