//! Ways to move bytes to a board, and the bus above them.

pub(crate) mod bluetooth;
pub(crate) mod bus;
mod demo;
mod lag;
mod late;
mod modbus_tcp;
mod serial;
mod stop;
mod target;
mod tcp;
mod time;
mod timing;
pub mod traffic;

use std::time::Duration;
use std::{fmt, io};

pub use self::bluetooth::{Module, Service, release_bluetooth};
pub use self::demo::Demo;
pub(crate) use self::lag::MOST_DELAY;
pub use self::serial::{Adapter, adapters};
pub use self::stop::{Deferral, Stop};
pub use self::target::Target;
pub(crate) use self::time::Time;
pub use self::time::VirtualClock;
use crate::{Error, tr};

/// A byte stream with its own clock, so that tests can run the drivers in virtual time.
pub trait Link: Send {
    /// Sets the speed. A gateway has its own and ignores this.
    fn set_baud(&mut self, baud: u32) -> io::Result<()>;

    /// Starts sending `bytes`.
    fn send(&mut self, bytes: &[u8]) -> io::Result<()>;

    /// Waits up to `timeout` for bytes, and returns how many came.
    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize>;

    /// The time since some fixed moment.
    fn now(&self) -> Duration;

    /// How much later than on a cable an answer arrives at least. Unless that is zero, the waits for answers also
    /// follow the delay that is measured.
    fn round_trip(&self) -> Duration {
        Duration::ZERO
    }

    /// Whether a gateway has said that the last request will get no answer.
    fn is_given_up(&self) -> bool {
        false
    }

    /// When no board answers: looks for a cause in the link itself, with requests that only read.
    fn explain_silence(&mut self) -> Option<Error> {
        None
    }

    /// The Bluetooth module at its other end.
    fn module(&self) -> Option<&Module> {
        None
    }
}

/// Where a board is plugged in. It parses from what `--port` takes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Port {
    /// A serial device, such as `/dev/ttyUSB0` or `COM3`.
    Serial(String),
    /// `HOST:PORT` of a transparent RS485 gateway.
    Tcp(String),
    /// A simulator in this process.
    Demo(Demo),
    /// `HOST:PORT` of a gateway that converts Modbus TCP.
    ModbusTcp(String),
    /// The address or the name of a Bluetooth module.
    Bluetooth(String),
}

impl Port {
    /// Opens it. [`Target::open`] can also be stopped, and can pair.
    pub fn open(&self) -> Result<Box<dyn Link>, Error> {
        Target::new(self.clone()).open()
    }

    /// Whether the line's speed is ours to set. A gateway or a Bluetooth module has one of its own.
    pub fn has_speed(&self) -> bool {
        match self {
            Self::Serial(_) | Self::Demo(_) => true,
            Self::Tcp(_) | Self::ModbusTcp(_) | Self::Bluetooth(_) => false,
        }
    }

    /// False if only Modbus frames get through.
    pub(crate) fn carries_any_bytes(&self) -> bool {
        !matches!(self, Self::ModbusTcp(_))
    }

    pub(crate) fn time(&self) -> Time {
        if let Self::Demo(demo) = self { demo.time().clone() } else { Time::new(None) }
    }
}

impl std::str::FromStr for Port {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let text = text.trim();
        let scheme =
            text.split_once("://").map(|(scheme, rest)| (scheme.to_lowercase(), rest.trim_end_matches('/')));
        // No serial port's name ends in a colon and a number, unless it is a path.
        let is_gateway = !text.contains(['/', '\\'])
            && text
                .rsplit_once(':')
                .is_some_and(|(host, port)| !host.is_empty() && port.parse::<u16>().is_ok());
        match scheme.as_ref().map(|(scheme, rest)| (scheme.as_str(), *rest)) {
            _ if text.is_empty() => Err(Error::Input(tr!("The port's name is empty.").into())),
            _ if text.eq_ignore_ascii_case("demo") => Demo::start().map(Self::Demo),
            Some(("tcp", address)) => Ok(Self::Tcp(address.into())),
            Some(("modbus-tcp", address)) => Ok(Self::ModbusTcp(address.into())),
            Some(("ble", module)) if !module.is_empty() => Ok(Self::Bluetooth(module.into())),
            Some(_) => Err(Error::Input(tr!("Write a port as a serial device, tcp://HOST:PORT, modbus-tcp://HOST:PORT, ble://ADDRESS or ble://NAME.").into())),
            None if is_gateway || text.parse::<std::net::IpAddr>().is_ok() => Ok(Self::Tcp(text.into())),
            None => Ok(Self::Serial(text.into())),
        }
    }
}

impl fmt::Display for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Serial(name) => f.write_str(name),
            Self::Tcp(address) => write!(f, "tcp://{address}"),
            Self::Demo(_) => f.write_str("demo"),
            Self::ModbusTcp(address) => write!(f, "modbus-tcp://{address}"),
            Self::Bluetooth(module) => write!(f, "ble://{module}"),
        }
    }
}

/// A read's result as [`Link::receive`] wants it: a timeout is no bytes, and the stream's end is an error.
fn received(result: io::Result<usize>) -> io::Result<usize> {
    use io::ErrorKind::*;
    match result {
        Ok(0) => Err(io::Error::new(UnexpectedEof, "end of stream")),
        Err(error) if matches!(error.kind(), TimedOut | WouldBlock | Interrupted) => Ok(0),
        other => other,
    }
}
