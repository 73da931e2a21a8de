//! Which board to talk to.

use std::fmt;

use crate::{Error, Port};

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
}

impl Protocol {
    /// Every protocol, in the order that detection tries them.
    pub const ALL: &'static [Self] = &[Self::Native, Self::Seplos, Self::Jk, Self::JkLegacy];

    /// The name in `--protocol` and in JSON.
    pub fn key(self) -> &'static str {
        match self {
            Self::Native => "native",
            Self::Seplos => "seplos",
            Self::Jk => "jk",
            Self::JkLegacy => "jk-legacy",
        }
    }

    /// The speeds to try, likeliest first.
    pub(crate) fn bauds(self) -> &'static [u32] {
        match self {
            Self::Native => &[bms_proto::native::BAUD],
            Self::Seplos => &[19_200, 9600],
            Self::Jk => &[115_200, 9600],
            Self::JkLegacy => &[115_200],
        }
    }

    /// A JK board at address 0 is a bus master, so one that answers is usually at 1.
    pub(crate) fn default_address(self) -> u8 {
        (self == Self::Jk).into()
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
}

impl Target {
    /// Whatever board is on `port`.
    pub fn new(port: Port) -> Self {
        Self { port, protocol: None, address: None, baud: None }
    }
}
