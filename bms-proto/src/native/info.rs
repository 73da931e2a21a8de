//! The blocks that change slowly.

use core::fmt::{self, Write};
use core::str::FromStr;

use super::live::{take_word, word};
use super::{Block, HISTORY_SLOT, MAX_CELLS};
use crate::bytes::{Put, Reader};
use crate::printable;
use crate::{DecodeError, Identity, Milliohms, Text, UnixSeconds};

/// A firmware version.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Version {
    /// The first number.
    pub major: u8,
    /// The second number.
    pub minor: u8,
    /// The third number.
    pub patch: u8,
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}.{}", self.major, self.minor, self.patch)
    }
}

impl FromStr for Version {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let mut numbers = text.split('.').map(str::parse);
        match [(); 4].map(|()| numbers.next()) {
            [Some(Ok(major)), Some(Ok(minor)), Some(Ok(patch)), None] => Ok(Self { major, minor, patch }),
            _ => Err("expected three numbers up to 255, such as 1.2.0"),
        }
    }
}

impl Version {
    pub(crate) fn to_bits(self) -> i32 {
        i32::from_be_bytes([0, self.major, self.minor, self.patch])
    }

    pub(crate) fn from_bits(bits: i32) -> Self {
        let [_, major, minor, patch] = bits.to_be_bytes();
        Self { major, minor, patch }
    }
}

/// The hardware that the firmware runs on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct BoardType(pub u16);

impl BoardType {
    /// The simulator.
    pub const SIMULATOR: Self = Self(1);
    /// QEMU's `mps2-an386`.
    pub const EMULATED: Self = Self(2);
    /// The STM32G474 reference board.
    pub const REFERENCE: Self = Self(3);
}

impl FromStr for BoardType {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let types =
            [("simulator", Self::SIMULATOR), ("emulated", Self::EMULATED), ("reference", Self::REFERENCE)];
        let named = types.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
        named.map(|(_, board)| board).ok_or("expected reference, emulated or simulator")
    }
}

impl fmt::Display for BoardType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::SIMULATOR => f.write_str("Cellwright simulator"),
            Self::EMULATED => f.write_str("Cellwright emulated board"),
            Self::REFERENCE => f.write_str("Cellwright reference board"),
            Self(number) => write!(f, "Cellwright board type {number}"),
        }
    }
}

/// Who the board is.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct BoardInfo {
    /// Its hardware.
    pub board_type: BoardType,
    /// The firmware that runs.
    pub version: Version,
    /// Its serial number, up to [`Self::TEXT_LENGTH`] characters.
    pub serial: Text,
    /// Its name, up to [`Self::TEXT_LENGTH`] characters.
    pub name: Text,
    /// Whether it has the blocks from [`ACTIVITY`](super::register::ACTIVITY) on, and the commands from 16 on.
    pub has_extras: bool,
    /// Whether reading needs a password.
    pub has_view_password: bool,
    /// Whether it has the blocks of banks and inverters.
    pub has_ports: bool,
    /// Whether it is a bank's master or one of its slaves, so that the bus is shared.
    pub is_in_bank: bool,
    /// Whether it has [`PACKED_LIVE`](super::register::PACKED_LIVE).
    pub has_packed_live: bool,
    /// Its owner's note, up to [`Self::USER_TEXT_LENGTH`] characters. Empty while reading is locked.
    pub user_text: Text,
}

impl BoardInfo {
    /// The block's length in registers.
    pub const REGISTERS: u16 = 39;
    /// The longest user text.
    pub const USER_TEXT_LENGTH: usize = 32;
    /// The longest name or serial number.
    pub const TEXT_LENGTH: usize = 16;
    const MAGIC: [u8; 2] = *b"CW";
    const MAP_VERSION: u16 = 1;

    /// The block for a board.
    pub fn encode(&self) -> Block {
        let mut block = Block::new();
        block.put(&Self::MAGIC);
        block.put_u16(Self::MAP_VERSION);
        block.put_u16(self.board_type.0);
        for number in [self.version.major, self.version.minor, self.version.patch] {
            block.put_u16(number.into());
        }
        block.put_padded(self.serial.as_bytes(), Self::TEXT_LENGTH);
        block.put_padded(self.name.as_bytes(), Self::TEXT_LENGTH);
        let flags =
            [self.has_extras, self.has_view_password, self.has_ports, self.is_in_bank, self.has_packed_live];
        block.put_u16(flags.into_iter().rev().fold(0, |bits, on| bits << 1 | u16::from(on)));
        block.put_padded(self.user_text.as_bytes(), Self::USER_TEXT_LENGTH);
        block
    }

    /// Reads the block, and so tells our board from any other Modbus device.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut block = Reader(bytes);
        if block.array()? != Self::MAGIC {
            return Err(DecodeError::Malformed("a Modbus device that is not a Cellwright board"));
        }
        if block.u16()? != Self::MAP_VERSION {
            return Err(DecodeError::Malformed("a register map newer than this program"));
        }
        let mut info = Self {
            board_type: BoardType(block.u16()?),
            version: Version {
                major: block.u16()? as u8,
                minor: block.u16()? as u8,
                patch: block.u16()? as u8,
            },
            serial: printable(block.take(Self::TEXT_LENGTH)?),
            name: printable(block.take(Self::TEXT_LENGTH)?),
            ..Self::default()
        };
        // A reader may stop here.
        let flags = block.u16().unwrap_or(0);
        [info.has_extras, info.has_view_password, info.has_ports, info.is_in_bank, info.has_packed_live] =
            [1, 2, 4, 8, 16].map(|bit| flags & bit != 0);
        info.user_text = printable(block.take(Self::USER_TEXT_LENGTH).unwrap_or_default());
        Ok(info)
    }

    /// The same in the terms of every board family.
    pub fn identity(&self) -> Identity {
        let shown = |value: &dyn fmt::Display| {
            let mut text = Text::new();
            write!(text, "{value}").ok().map(|()| text).filter(|text| !text.is_empty())
        };
        Identity {
            model: shown(&self.board_type),
            hardware: None,
            firmware: shown(&self.version),
            serial: shown(&self.serial),
            name: shown(&self.name),
            user_text: shown(&self.user_text),
        }
    }
}

/// The balance leads.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Leads {
    /// How many cells the board finds wired, whatever is configured.
    pub wired_cells: Option<u8>,
    /// Bit n is set if the lead of cell n + 1 is over the limit.
    pub flagged: u32,
    /// The resistance of each cell's positive lead.
    pub resistances: [Option<Milliohms>; MAX_CELLS],
}

impl Leads {
    /// The block's length in registers.
    pub const REGISTERS: u16 = 3 + MAX_CELLS as u16;

    /// The block for a board.
    pub fn encode(&self) -> Block {
        let mut block = Block::new();
        block.put_u16(word(self.wired_cells.map(i32::from)));
        block.put_u32(self.flagged);
        for resistance in self.resistances {
            block.put_u16(word(resistance.map(|resistance| resistance.0)));
        }
        block
    }

    /// Reads the block.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut block = Reader(bytes);
        let wired_cells = take_word(&mut block)?.and_then(|count| u8::try_from(count).ok());
        let mut leads = Self { wired_cells, flagged: block.u32()?, ..Self::default() };
        for resistance in &mut leads.resistances {
            *resistance = take_word(&mut block)?.map(Milliohms);
        }
        Ok(leads)
    }
}

/// Where one of the history's rings is mapped, and which positions it holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LogExtent {
    /// The register of slot 0.
    pub register: u16,
    /// The number of slots. Position p is in slot p modulo this.
    pub slots: u16,
    /// The oldest position that may still hold a record.
    pub first: u32,
    /// The position of the next record.
    pub next: u32,
}

impl LogExtent {
    /// The registers that one slot takes.
    pub const SLOT_REGISTERS: u16 = HISTORY_SLOT as u16 / 2;
}

/// The board's clocks, and what a reader needs to fetch its settings and history.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// The clock, if it has been set.
    pub clock: Option<UnixSeconds>,
    /// Lifetime running time in seconds.
    pub running_s: u32,
    /// One more than the board's highest setting number.
    pub setting_count: u16,
    /// The [`fingerprint`](super::fingerprint) of its settings.
    pub fingerprint: u32,
    /// The ring of events, then the ring of routine records.
    pub logs: [LogExtent; 2],
}

impl Status {
    /// The block's length in registers.
    pub const REGISTERS: u16 = 19;

    /// The block for a board.
    pub fn encode(&self) -> Block {
        let mut block = Block::new();
        block.put_u32(self.clock.map_or(0, |clock| clock.0));
        block.put_u32(self.running_s);
        block.put_u16(self.setting_count);
        block.put_u32(self.fingerprint);
        for log in self.logs {
            block.put_u16(log.register);
            block.put_u16(log.slots);
            block.put_u32(log.first);
            block.put_u32(log.next);
        }
        block
    }

    /// Reads the block.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut block = Reader(bytes);
        let mut status = Self {
            clock: Some(UnixSeconds(block.u32()?)).filter(|clock| clock.0 != 0),
            running_s: block.u32()?,
            setting_count: block.u16()?,
            fingerprint: block.u32()?,
            ..Self::default()
        };
        for log in &mut status.logs {
            *log = LogExtent {
                register: block.u16()?,
                slots: block.u16()?,
                first: block.u32()?,
                next: block.u32()?,
            };
            let end = u32::from(log.register) + u32::from(log.slots) * u32::from(LogExtent::SLOT_REGISTERS);
            if end > 0x1_0000 || log.next.checked_sub(log.first).is_none_or(|held| held > log.slots.into()) {
                return Err(DecodeError::Malformed("an impossible history extent"));
            }
        }
        if status.setting_count > (super::register::HISTORY - super::register::SETTINGS) / 2 {
            return Err(DecodeError::Malformed("an impossible number of settings"));
        }
        Ok(status)
    }
}
