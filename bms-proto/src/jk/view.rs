//! Fields of a block by register number, however the bytes arrived.

use super::{Frame, INFO, LIVE, SETTINGS};

/// Where a frame keeps the live values. Firmware 11 moved them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// Firmware 6 to 10, with room for 24 cells.
    Cells24,
    /// Firmware 11 and later, with room for 32.
    Cells32,
}

/// Some or all of a block.
#[derive(Clone, Copy, Debug)]
pub struct View<'a> {
    bytes: &'a [u8],
    first_register: u16,
    little_endian: bool,
}

impl<'a> View<'a> {
    /// The data of a Modbus read that began at `register`.
    pub fn of_registers(register: u16, data: &'a [u8]) -> Self {
        Self { bytes: data, first_register: register, little_endian: false }
    }

    /// The block in a settings, live or info frame.
    pub fn of_frame(frame: Frame<'a>) -> Option<Self> {
        let first_register = match frame.frame_type() {
            1 => SETTINGS,
            2 => LIVE,
            3 => INFO,
            _ => return None,
        };
        Some(Self { bytes: frame.body(), first_register, little_endian: true })
    }

    /// The first register of the block that this is part of.
    pub fn block(&self) -> u16 {
        self.first_register & !0x1FF
    }

    pub(super) fn is_frame(&self) -> bool {
        self.little_endian
    }

    pub(super) fn bytes(&self, register: u16, length: usize) -> Option<&'a [u8]> {
        self.bytes.get(usize::from(register.checked_sub(self.first_register)?)..)?.get(..length)
    }

    /// The number of `N` bytes at `register`, high byte first, if the view covers it.
    pub fn big_endian<const N: usize>(&self, register: u16) -> Option<[u8; N]> {
        let mut bytes: [u8; N] = self.bytes(register, N)?.try_into().ok()?;
        if self.little_endian {
            bytes.reverse();
        }
        Some(bytes)
    }

    pub(super) fn u8(&self, register: u16) -> Option<u8> {
        self.big_endian(register).map(u8::from_be_bytes)
    }

    pub(super) fn u16(&self, register: u16) -> Option<u16> {
        self.big_endian(register).map(u16::from_be_bytes)
    }

    pub(super) fn i16(&self, register: u16) -> Option<i16> {
        self.big_endian(register).map(i16::from_be_bytes)
    }

    pub(super) fn u32(&self, register: u16) -> Option<u32> {
        self.big_endian(register).map(u32::from_be_bytes)
    }

    pub(super) fn i32(&self, register: u16) -> Option<i32> {
        self.big_endian(register).map(i32::from_be_bytes)
    }
}
