//! Which board to talk to.

use std::time::Duration;

use bms_proto::native::Password;

use super::{bluetooth, modbus_tcp, serial, tcp};
use crate::traffic::Traffic;
use crate::{DataDir, Error, Link, Place, Port, Protocol, Stop};

/// A port, and as much as is known of the board on it. What is `None` is detected or takes the family's default.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Target {
    /// The port.
    pub port: Port,
    /// The protocol.
    pub protocol: Option<Protocol>,
    /// The address, as set on the DIP switches.
    pub address: Option<u8>,
    /// The speed.
    pub baud: Option<u32>,
    /// Do not raise the speed for a transfer, as on a bus that something else polls too.
    pub keep_baud: bool,
    /// Never send; only listen to a pack that is bus master.
    pub listen: bool,
    /// Unlocks reading on a board with a viewing password. Either of its passwords does. It also logs in to a
    /// Bluetooth module, or pairs with one.
    pub password: Option<Password>,
    /// Where to remember what answered, and to keep backups and the journal.
    pub data: Option<DataDir>,
    /// The log of what passes on the port.
    pub traffic: Traffic,
    /// Gives up on it from another thread.
    pub stop: Stop,
    /// The least time to wait for each answer, for a link that is slower than can be measured.
    pub timeout: Option<Duration>,
}

impl Target {
    /// Whatever board is on `port`.
    pub fn new(port: Port) -> Self {
        Self {
            port,
            protocol: None,
            address: None,
            baud: None,
            keep_baud: false,
            listen: false,
            password: None,
            data: None,
            traffic: Traffic::default(),
            stop: Stop::default(),
            timeout: None,
        }
    }

    /// Opens its port.
    pub fn open(&self) -> Result<Box<dyn Link>, Error> {
        Ok(match &self.port {
            Port::Serial(name) => Box::new(serial::Serial::open(name)?),
            Port::Tcp(address) => Box::new(tcp::Tcp::open(&self.port, address)?),
            Port::ModbusTcp(address) => {
                Box::new(modbus_tcp::ModbusTcp::new(tcp::Tcp::open(&self.port, address)?))
            }
            Port::Bluetooth(module) => bluetooth::open(module, self.password, &self.stop)?,
            Port::Demo(demo) => Box::new(demo.link()?),
        })
    }

    /// The board at `place` on the same port.
    #[must_use]
    pub fn at(&self, place: Place) -> Self {
        Self {
            protocol: Some(place.protocol),
            address: Some(place.address),
            baud: Some(place.baud),
            listen: place.listen,
            ..self.clone()
        }
    }
}
