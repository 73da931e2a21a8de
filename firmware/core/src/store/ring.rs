//! A ring of equal slots in flash, which is all the storage the board needs.
//!
//! Slots are written once, in order, each with its position and a CRC; the page ahead is erased on entering it.
//! A power cut therefore harms only the slot being written or the oldest page, and the newest whole slot wins.
//! The slot of a position is found by arithmetic, which lets history be read at line speed with no cursor.

use core::num::NonZeroU32;
use core::ops::Range;

use bms_proto::slot;
use embedded_storage::nor_flash::NorFlash;

use super::{PAGE_SIZE, StorageError};

const ERASED: u8 = 0xFF;
const WORD: usize = 8;

/// Every buffer passed to it must have the size of its slots. As a type parameter, that would cost a copy of this code
/// for each size.
pub(super) struct Ring {
    start: u32,
    slot_size: u32,
    per_page: NonZeroU32,
    slots: u32,
    newest: Option<u32>,
    next: u32,
    /// Whether anything was ever written beyond the first slot.
    was_used: bool,
}

impl Ring {
    /// Finds the newest slot. `pages` must be two or more, so that erasing one never takes the newest.
    pub(super) fn mount<F: NorFlash, const SLOT: usize>(flash: &mut F, pages: Range<u32>) -> Self {
        const { assert!(SLOT.is_multiple_of(F::WRITE_SIZE) && (PAGE_SIZE as usize).is_multiple_of(F::ERASE_SIZE)) };
        Self::scan(flash, pages, &mut [0; SLOT])
    }

    #[inline(never)]
    fn scan(flash: &mut impl NorFlash, pages: Range<u32>, bytes: &mut [u8]) -> Self {
        let slot_size = bytes.len() as u32;
        let per_page = NonZeroU32::new(PAGE_SIZE / slot_size.max(1)).unwrap_or(NonZeroU32::MIN);
        let (start, slots) = (pages.start * PAGE_SIZE, pages.len() as u32 * per_page.get());
        let mut ring = Self { start, slot_size, per_page, slots, newest: None, next: 0, was_used: false };
        for index in 0..slots {
            let readable = ring.read_slot(flash, index, bytes).is_ok();
            ring.was_used |= index > 0 && !(readable && is_erased(bytes));
            if let Some((position, _)) =
                slot::open(bytes).filter(|(position, _)| readable && ring.index(*position) == index)
            {
                ring.newest = ring.newest.max(Some(position));
            }
        }
        ring.next = ring.newest.map_or(0, |newest| newest.saturating_add(1));
        ring
    }

    /// Whether it held something and nothing readable is left. A first write that was cut short does not count.
    pub(super) fn is_damaged(&self) -> bool {
        self.newest.is_none() && self.was_used
    }

    /// Reads the newest slot, whose payload is at its start, into the caller's buffer: a page is a lot of stack.
    pub(super) fn newest<'a, const SLOT: usize>(
        &self,
        flash: &mut impl NorFlash,
        bytes: &'a mut [u8; SLOT],
    ) -> Option<&'a [u8; SLOT]> {
        self.at(flash, self.newest?, bytes)
    }

    /// The same for any position that is held.
    pub(super) fn at<'a, const SLOT: usize>(
        &self,
        flash: &mut impl NorFlash,
        position: u32,
        bytes: &'a mut [u8; SLOT],
    ) -> Option<&'a [u8; SLOT]> {
        self.read_slot(flash, self.index(position), bytes).ok()?;
        slot::open(bytes).is_some().then_some(bytes)
    }

    /// Seals and stores `bytes`, whose last [`slot::OVERHEAD`] bytes are overwritten.
    pub(super) fn append(&mut self, flash: &mut impl NorFlash, bytes: &mut [u8]) -> Result<(), StorageError> {
        loop {
            let opens_page = self.next.is_multiple_of(self.per_page.get());
            slot::seal(bytes, self.next);
            let written = self.write_next(flash, bytes, opens_page);
            match written {
                Ok(()) => self.newest = Some(self.next),
                // Moving on from a page that will not take data would in the end erase the newest slot.
                Err(_) if opens_page => return written,
                // A slot torn by a power cut is passed over.
                Err(_) => {}
            }
            self.next = self.next.saturating_add(1);
            if written.is_ok() {
                return written;
            }
        }
    }

    fn write_next(
        &self,
        flash: &mut impl NorFlash,
        bytes: &[u8],
        opens_page: bool,
    ) -> Result<(), StorageError> {
        let address = self.address(self.index(self.next));
        // Always erase: a page whose erase was cut short can read as blank and still not hold data.
        if opens_page {
            flash.erase(address, address + PAGE_SIZE).map_err(|_| StorageError)?;
        } else {
            self.holds(flash, address, &[])?;
        }
        flash.write(address, bytes).map_err(|_| StorageError)?;
        self.holds(flash, address, bytes)
    }

    /// Whether a slot reads as `expected`, and as erased beyond that.
    fn holds(&self, flash: &mut impl NorFlash, address: u32, expected: &[u8]) -> Result<(), StorageError> {
        let mut word = [0; WORD];
        for index in 0..self.slot_size / WORD as u32 {
            let wanted = expected.as_chunks().0.get(index as usize).unwrap_or(&[ERASED; WORD]);
            if flash.read(address + WORD as u32 * index, &mut word).is_err() || word != *wanted {
                return Err(StorageError);
            }
        }
        Ok(())
    }

    pub(super) fn read_slot(
        &self,
        flash: &mut impl NorFlash,
        index: u32,
        bytes: &mut [u8],
    ) -> Result<(), StorageError> {
        flash.read(self.address(index), bytes).map_err(|_| StorageError)
    }

    pub(super) fn slots(&self) -> u32 {
        self.slots
    }

    /// The positions that have not been erased yet.
    pub(super) fn held(&self) -> core::ops::Range<u32> {
        let end_of_page = self.next.div_ceil(self.per_page.get()).saturating_mul(self.per_page.get());
        end_of_page.saturating_sub(self.slots)..self.next
    }

    fn index(&self, position: u32) -> u32 {
        position.checked_rem(self.slots).unwrap_or(0)
    }

    fn address(&self, index: u32) -> u32 {
        self.start + index / self.per_page * PAGE_SIZE + index % self.per_page * self.slot_size
    }
}

fn is_erased(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| *byte == ERASED)
}
