//! Parts of the flash as embassy-boot needs them: always readable.
//!
//! A word that was being written or erased when the power failed can fail its ECC. embassy-boot gives up on a read
//! error, at every start from then on, so such a word must not reach it as one.

use core::cell::RefCell;

use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashError, NorFlashErrorKind, ReadNorFlash};

use crate::{PAGE_SIZE, WORD};

pub(crate) struct Partition<'a, F> {
    flash: &'a RefCell<F>,
    start: u32,
    size: u32,
    is_state: bool,
}

impl<'a, F> Partition<'a, F> {
    /// In a slot, a torn word can only lie beyond the image, where its value does not matter.
    pub(crate) fn slot(flash: &'a RefCell<F>, start: u32, size: u32) -> Self {
        Self { flash, start, size, is_state: false }
    }

    /// In the state, a torn word becomes zeros: "this step is done", which it was before the word was begun, or
    /// "no swap asked for".
    pub(crate) fn state(flash: &'a RefCell<F>, start: u32, size: u32) -> Self {
        Self { flash, start, size, is_state: true }
    }

    fn with_flash<R>(
        &self,
        action: impl FnOnce(&mut F) -> Result<R, F::Error>,
    ) -> Result<R, NorFlashErrorKind>
    where
        F: ErrorType,
    {
        let mut flash = self.flash.try_borrow_mut().map_err(|_| NorFlashErrorKind::Other)?;
        action(&mut flash).map_err(|error| error.kind())
    }
}

impl<F> ErrorType for Partition<'_, F> {
    type Error = NorFlashErrorKind;
}

impl<F: NorFlash> ReadNorFlash for Partition<'_, F> {
    const READ_SIZE: usize = WORD;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        if self.with_flash(|flash| flash.read(self.start + offset, bytes)).is_ok() {
            return Ok(());
        }
        for (index, word) in bytes.as_chunks_mut::<WORD>().0.iter_mut().enumerate() {
            let address = self.start + offset + (index * WORD) as u32;
            if self.with_flash(|flash| flash.read(address, word)).is_err() {
                *word = [0; WORD];
                // Half-programmed bits could read differently next time, and repeat a step whose source is gone.
                if self.is_state {
                    self.with_flash(|flash| flash.write(address, word))?;
                }
            }
        }
        Ok(())
    }

    fn capacity(&self) -> usize {
        self.size as usize
    }
}

impl<F: NorFlash> NorFlash for Partition<'_, F> {
    const WRITE_SIZE: usize = WORD;
    const ERASE_SIZE: usize = PAGE_SIZE as usize;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        self.with_flash(|flash| flash.erase(self.start + from, self.start + to))
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        self.with_flash(|flash| flash.write(self.start + offset, bytes))
    }
}
