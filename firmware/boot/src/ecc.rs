//! Reading a flash whose error correction reports one event at a time, as the STM32G4's does.
//!
//! A word that a power cut left one bit short reads right, as "corrected". That has two consequences. The chip reports
//! nothing more until its flag is cleared (RM0440 3.7.7), so a torn word further on would pass for good. And such a
//! word may fail at a later start, which the swap's state must not do once a swap has acted on it.

use embedded_storage::nor_flash::NorFlashErrorKind;

use crate::{Layout, STATE_SIZE, WORD};

/// The first event during one read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ecc {
    /// None.
    Clean,
    /// A wrong bit was put right. Nothing is known of the words after it.
    Corrected,
    /// A word could not be put right.
    Failed,
}

/// Fails if any word is torn. `read` must clear the chip's flags before it reads.
pub fn read_checked(
    layout: Layout,
    offset: u32,
    bytes: &mut [u8],
    mut read: impl FnMut(u32, &mut [u8]) -> Result<Ecc, NorFlashErrorKind>,
) -> Result<(), NorFlashErrorKind> {
    if read(offset, bytes)? == Ecc::Clean {
        return Ok(());
    }
    let state = layout.storage.saturating_sub(STATE_SIZE)..layout.storage;
    let first_word = offset - offset % WORD as u32;
    for word in (first_word..offset + bytes.len() as u32).step_by(WORD) {
        match read(word, &mut [0; WORD])? {
            Ecc::Failed => return Err(NorFlashErrorKind::Other),
            Ecc::Corrected if state.contains(&word) => return Err(NorFlashErrorKind::Other),
            _ => {}
        }
    }
    Ok(())
}
