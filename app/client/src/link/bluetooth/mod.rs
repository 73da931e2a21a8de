//! Bluetooth LE modules, each of which is a serial bridge to one board.

#[cfg(feature = "bluetooth")]
mod adapter;
#[cfg(feature = "bluetooth")]
mod session;

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

#[cfg(feature = "bluetooth")]
pub(crate) use self::{adapter::nearby, session::open};

/// A way to carry bytes that some modules have. Many gadgets have these too, so none proves that a board is there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Service {
    /// That of the HM-10 and its copies.
    Ffe0,
    /// Notifications on `FF01`, and writes to `FF02`.
    Ff00,
    /// Notifications on `FFF1`, and writes to `FFF2`.
    Fff0,
    /// Nordic's UART service.
    Nordic,
}

/// What a module says of itself.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Module {
    /// Its address, or on macOS a text that stands for that on this computer.
    pub id: String,
    /// Its owner may have changed it.
    pub name: String,
    /// The one in use, or before connecting those that it advertises.
    pub services: Vec<Service>,
    /// The company number of the maker's data in its advertisement.
    pub company: Option<u16>,
}

impl Module {
    /// The six bytes of its address, as they are printed.
    pub(crate) fn address(&self) -> Option<[u8; 6]> {
        // Windows puts the adapter's address in front.
        let printed = self.id.get(self.id.len().checked_sub(17)?..)?;
        printed
            .split(':')
            .map(|byte| u8::from_str_radix(byte, 16).ok())
            .collect::<Option<Vec<_>>>()?
            .try_into()
            .ok()
    }
}

/// How many connections are open or being made.
static SESSIONS: AtomicUsize = AtomicUsize::new(0);
static IS_EXITING: AtomicBool = AtomicBool::new(false);

/// Ends every Bluetooth connection, for a program that is about to exit. On Linux a connection outlives its program,
/// and the board would then be closed to every phone.
pub fn release_bluetooth() {
    const MOST_WAIT: Duration = Duration::from_secs(3);
    IS_EXITING.store(true, Ordering::SeqCst);
    let began = Instant::now();
    while SESSIONS.load(Ordering::SeqCst) > 0 && began.elapsed() < MOST_WAIT {
        std::thread::sleep(Duration::from_millis(10));
    }
}

#[cfg(not(feature = "bluetooth"))]
pub(crate) use self::absent::{nearby, open};

#[cfg(not(feature = "bluetooth"))]
mod absent {
    use bms_proto::native::Password;

    use super::{Duration, Module};
    use crate::{Error, Link, Stop, tr};

    pub(crate) fn nearby(_: Duration) -> Result<Vec<Module>, Error> {
        Err(Error::Bluetooth(tr!("This program was built without Bluetooth.").into()))
    }

    pub(crate) fn open(_: &str, _: Option<Password>, _: &Stop) -> Result<Box<dyn Link>, Error> {
        Err(Error::Bluetooth(tr!("This program was built without Bluetooth.").into()))
    }
}
