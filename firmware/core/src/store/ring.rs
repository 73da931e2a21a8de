//! A ring of equal slots in flash, which is all the storage the board needs.
//!
//! Slots are written once, in order, each with its position and a CRC; the page ahead is erased on entering it.
//! A power cut therefore harms only the slot being written or the oldest page, and the newest whole slot wins.
//! The slot of a position is found by arithmetic, which lets history be read at line speed with no cursor.

use bms_proto::slot;
use embedded_storage::nor_flash::NorFlash;

use super::{PAGE_SIZE, StorageError};

const ERASED: u8 = 0xFF;

pub(super) struct Ring<const SLOT: usize> {
    start: u32,
    slots: u32,
    newest: Option<u32>,
    next: u32,
    /// Whether anything was ever written beyond the first slot.
    was_used: bool,
}

impl<const SLOT: usize> Ring<SLOT> {
    const PER_PAGE: u32 = PAGE_SIZE / SLOT as u32;

    /// Finds the newest slot. `pages` must be two or more, so that erasing one never takes the newest.
    #[inline(never)]
    pub(super) fn mount<F: NorFlash>(flash: &mut F, pages: core::ops::Range<u32>) -> Self {
        const { assert!(SLOT.is_multiple_of(F::WRITE_SIZE) && (PAGE_SIZE as usize).is_multiple_of(F::ERASE_SIZE)) };
        let slots = pages.len() as u32 * Self::PER_PAGE;
        let mut ring = Self { start: pages.start * PAGE_SIZE, slots, newest: None, next: 0, was_used: false };
        let mut bytes = [0; SLOT];
        for index in 0..slots {
            let readable = ring.read_slot(flash, index, &mut bytes).is_ok();
            ring.was_used |= index > 0 && !(readable && is_erased(&bytes));
            if let Some((position, _)) =
                slot::open(&bytes).filter(|(position, _)| readable && ring.index(*position) == index)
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
    pub(super) fn newest<'a>(
        &self,
        flash: &mut impl NorFlash,
        bytes: &'a mut [u8; SLOT],
    ) -> Option<&'a [u8; SLOT]> {
        self.at(flash, self.newest?, bytes)
    }

    /// The same for any position that is held.
    pub(super) fn at<'a>(
        &self,
        flash: &mut impl NorFlash,
        position: u32,
        bytes: &'a mut [u8; SLOT],
    ) -> Option<&'a [u8; SLOT]> {
        self.read_slot(flash, self.index(position), bytes).ok()?;
        slot::open(bytes).is_some().then_some(bytes)
    }

    /// Seals and stores `bytes`, whose last [`slot::OVERHEAD`] bytes are overwritten.
    pub(super) fn append(
        &mut self,
        flash: &mut impl NorFlash,
        bytes: &mut [u8; SLOT],
    ) -> Result<(), StorageError> {
        loop {
            let opens_page = self.next.is_multiple_of(Self::PER_PAGE);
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
        bytes: &[u8; SLOT],
        opens_page: bool,
    ) -> Result<(), StorageError> {
        let address = self.address(self.index(self.next));
        // Always erase: a page whose erase was cut short can read as blank and still not hold data.
        if opens_page {
            flash.erase(address, address + PAGE_SIZE).map_err(|_| StorageError)?;
        } else {
            holds(flash, address, &[ERASED; SLOT])?;
        }
        flash.write(address, bytes).map_err(|_| StorageError)?;
        holds(flash, address, bytes)
    }

    pub(super) fn read_slot(
        &self,
        flash: &mut impl NorFlash,
        index: u32,
        bytes: &mut [u8; SLOT],
    ) -> Result<(), StorageError> {
        flash.read(self.address(index), bytes).map_err(|_| StorageError)
    }

    pub(super) fn slots(&self) -> u32 {
        self.slots
    }

    /// The positions that have not been erased yet.
    pub(super) fn held(&self) -> core::ops::Range<u32> {
        let end_of_page = self.next.div_ceil(Self::PER_PAGE).saturating_mul(Self::PER_PAGE);
        end_of_page.saturating_sub(self.slots)..self.next
    }

    fn index(&self, position: u32) -> u32 {
        position.checked_rem(self.slots).unwrap_or(0)
    }

    fn address(&self, index: u32) -> u32 {
        self.start + index / Self::PER_PAGE * PAGE_SIZE + index % Self::PER_PAGE * SLOT as u32
    }
}

fn is_erased(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| *byte == ERASED)
}

fn holds(flash: &mut impl NorFlash, address: u32, expected: &[u8]) -> Result<(), StorageError> {
    let mut word = [0; 8];
    for (index, chunk) in expected.as_chunks::<8>().0.iter().enumerate() {
        if flash.read(address + 8 * index as u32, &mut word).is_err() || word != *chunk {
            return Err(StorageError);
        }
    }
    Ok(())
}
