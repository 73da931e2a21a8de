//! The registers through which an image reaches the board.

use super::Block;
use crate::bytes::{Put, Reader};
use crate::image::{ImageId, PublicKey};
use crate::printable;
use crate::{DecodeError, Text};

/// How the running firmware came to run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum UpgradePhase {
    /// It is confirmed.
    #[default]
    Settled = 0,
    /// An image is checked and the board is about to restart, or it has and the health check is running.
    Pending = 1,
    /// It is confirmed, and came back at this start because a new image failed.
    RolledBack = 2,
}

/// The state of the board's firmware slots.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct UpgradeStatus {
    /// How the running firmware came to run.
    pub phase: UpgradePhase,
    /// The image being received.
    pub receiving: ImageId,
    /// How many of its bytes are stored.
    pub received: u32,
    /// The image that runs.
    pub running: ImageId,
    /// The longest image that fits.
    pub slot_size: u32,
    /// The key that images must be signed with.
    pub trusted_key: Option<PublicKey>,
    /// The label compiled into the running code, up to 16 characters.
    pub build: Text,
}

impl UpgradeStatus {
    /// The block's length in registers.
    pub const REGISTERS: u16 = 37;

    /// The block for a board.
    pub fn encode(&self) -> Block {
        let mut block = Block::new();
        block.put_u16(self.phase as u16);
        block.put(&self.receiving.0);
        block.put_u32(self.received);
        block.put(&self.running.0);
        block.put_u32(self.slot_size);
        block.put(&self.trusted_key.map_or([0; 32], |key| key.0));
        block.put_padded(self.build.as_bytes(), 16);
        block
    }

    /// Reads the block.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut block = Reader(bytes);
        Ok(Self {
            phase: match block.u16()? {
                0 => UpgradePhase::Settled,
                2 => UpgradePhase::RolledBack,
                _ => UpgradePhase::Pending,
            },
            receiving: ImageId(block.array()?),
            received: block.u32()?,
            running: ImageId(block.array()?),
            slot_size: block.u32()?,
            trusted_key: Some(PublicKey(block.array()?)).filter(|key| key.0 != [0; 32]),
            build: printable(block.take(16)?),
        })
    }
}

/// A piece of an image. It names its place, so one that arrives twice is stored once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Chunk<'a> {
    /// Where in the image it begins.
    pub offset: u32,
    /// Whole flash words.
    pub bytes: &'a [u8],
}

impl<'a> Chunk<'a> {
    /// The most that one request holds.
    pub const MAX_LENGTH: usize = 240;
    const WORD: usize = 8;

    /// The registers to write. The image's last chunk is padded to a whole word.
    pub fn encode(&self) -> Block {
        let mut block = Block::new();
        block.put_u32(self.offset);
        block.put_padded(self.bytes, self.bytes.len().next_multiple_of(Self::WORD));
        block
    }

    /// Reads written registers.
    pub fn decode(data: &'a [u8]) -> Result<Self, DecodeError> {
        let mut block = Reader(data);
        let chunk = Self { offset: block.u32()?, bytes: block.0 };
        let is_whole = !chunk.bytes.is_empty() && chunk.bytes.len().is_multiple_of(Self::WORD);
        if is_whole { Ok(chunk) } else { Err(DecodeError::Malformed("a chunk that is not whole words")) }
    }
}
