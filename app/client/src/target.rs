//! Which board to talk to.

use std::fmt;

use bms_proto::native::Password;

use crate::traffic::Traffic;
use crate::{DataDir, Error, Place, Port, Stop, tr};

/// A board family's protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Protocol {
    /// Our board's Modbus map.
    Native,
    /// Seplos V2.
    Seplos,
    /// JK Modbus with its `55 AA` frames.
    Jk,
    /// JK's `4E 57` protocol.
    JkLegacy,
    /// PACE, version 0x25.
    Pace,
    /// That of a recorded board which only another version of Cellwright speaks. It cannot be connected to.
    Unknown,
    /// That of a recording which was made from another tool's log. It cannot be connected to.
    Imported,
}

impl Protocol {
    /// Every protocol, in the order that detection tries them.
    pub const ALL: &'static [Self] = &[Self::Native, Self::Jk, Self::Seplos, Self::JkLegacy, Self::Pace];

    /// The name in `--protocol` and in JSON.
    pub fn key(self) -> &'static str {
        match self {
            Self::Native => "native",
            Self::Seplos => "seplos",
            Self::Jk => "jk",
            Self::JkLegacy => "jk-legacy",
            Self::Pace => "pace",
            Self::Unknown => "unknown",
            Self::Imported => "import",
        }
    }

    /// The speeds to try, likeliest first.
    pub(crate) fn bauds(self) -> &'static [u32] {
        match self {
            Self::Native => &[bms_proto::native::BAUD],
            Self::Seplos => &[19_200, 9600],
            Self::Jk => &[115_200, 9600],
            Self::JkLegacy => &[115_200],
            Self::Pace => &[9600],
            Self::Unknown | Self::Imported => &[],
        }
    }

    /// A JK board at address 0 is a bus master, so one that answers is usually at 1, as is a PACE master.
    pub fn default_address(self) -> u8 {
        matches!(self, Self::Jk | Self::Pace).into()
    }

    pub(crate) fn has_address(self, address: u8) -> bool {
        address <= if self == Self::Jk { 247 } else { 15 }
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Native => "Cellwright",
            Self::Seplos => "Seplos V2",
            Self::Jk => "JK Modbus",
            Self::JkLegacy => "JK 4E 57",
            Self::Pace => "PACE",
            Self::Unknown => tr!("Unknown"),
            Self::Imported => tr!("Imported log"),
        })
    }
}

impl std::str::FromStr for Protocol {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let keys = || Self::ALL.iter().map(|protocol| protocol.key()).collect::<Vec<_>>().join(", ");
        let named = Self::ALL.iter().find(|protocol| protocol.key().eq_ignore_ascii_case(text));
        named.copied().ok_or_else(|| Error::Input(format!("expected auto, {}", keys())))
    }
}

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
    /// Unlocks reading on a board with a viewing password. Either of its passwords does.
    pub password: Option<Password>,
    /// Where to remember what answered, and to keep backups and the journal.
    pub data: Option<DataDir>,
    /// The log of what passes on the port.
    pub traffic: Traffic,
    /// Gives up on it from another thread.
    pub stop: Stop,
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
        }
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
