//! Flash in the machine's PSRAM, which QEMU keeps in a file.

use bms_boot::{FLASH_SIZE, PAGE_SIZE};
use embedded_storage::nor_flash::{self, ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};

/// The address of the active slot.
pub const BASE: u32 = 0x2100_0000;

/// The two slots, the swap's state and the storage.
pub struct Flash;

#[expect(unsafe_code, reason = "memory that no Rust object owns")]
impl Flash {
    fn get(offset: u32) -> u8 {
        // SAFETY: the callers have checked the offset against `FLASH_SIZE`, all of which is mapped.
        unsafe { ((BASE + offset) as *const u8).read_volatile() }
    }

    fn set(offset: u32, byte: u8) {
        // SAFETY: as in `get`. Only the bootloader, which runs elsewhere, changes the active slot.
        unsafe { ((BASE + offset) as *mut u8).write_volatile(byte) }
    }
}

impl ErrorType for Flash {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Flash {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        nor_flash::check_read(self, offset, bytes.len())?;
        (offset..).zip(bytes).for_each(|(offset, byte)| *byte = Self::get(offset));
        Ok(())
    }

    fn capacity(&self) -> usize {
        FLASH_SIZE as usize
    }
}

impl NorFlash for Flash {
    const WRITE_SIZE: usize = 8;
    const ERASE_SIZE: usize = PAGE_SIZE as usize;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        nor_flash::check_erase(self, from, to)?;
        (from..to).for_each(|offset| Self::set(offset, 0xFF));
        Ok(())
    }

    /// Like real flash, it can only clear bits.
    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        nor_flash::check_write(self, offset, bytes.len())?;
        (offset..).zip(bytes).for_each(|(offset, byte)| Self::set(offset, Self::get(offset) & byte));
        Ok(())
    }
}
