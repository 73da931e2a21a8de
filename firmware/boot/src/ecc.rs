//! Reading a flash whose error correction reports one event at a time, as the STM32G4's does.
//!
//! A word that a power cut left one bit short reads right, as "corrected". That has two consequences. The chip reports
//! nothing more until its flag is cleared (RM0440 3.7.7), so a torn word further on would pass for good. And such a
//! word may fail at a later start, which the request for a swap must not do in the middle of that swap. So a corrected
//! request counts as torn. The state's other words do not: a torn one means "done", which an erased word with one bad
//! bit must not come to mean, and a weak "done" that fails later still does.

use embedded_storage::nor_flash::NorFlashErrorKind;

use crate::{Layout, STATE_SIZE, WORD};

const TORN: NorFlashErrorKind = NorFlashErrorKind::Other;
const ERASED: u8 = 0xFF;
/// The swap's state is its request, a word that says whether the rest is valid, and then a word for each step done.
const FIRST_STEP: u32 = 2 * WORD as u32;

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
    match read(offset, bytes)? {
        Ecc::Clean => return Ok(()),
        Ecc::Failed => return Err(TORN),
        Ecc::Corrected => {}
    }
    let mut read_word = |address| {
        let mut word = [0; WORD];
        read(address, &mut word).map(|ecc| (ecc, word))
    };
    let request = layout.storage.saturating_sub(STATE_SIZE);
    let mut word = [0; WORD];
    for (address, byte) in (offset..).zip(bytes) {
        let within = address % WORD as u32;
        if address == offset || within == 0 {
            let ecc;
            (ecc, word) = read_word(address - within)?;
            // Once a swap has begun, to drop its request would leave half of each image in the slot.
            let is_weak_request = ecc == Ecc::Corrected
                && address - within == request
                && read_word(request + FIRST_STEP)?.1 == [ERASED; WORD];
            if ecc == Ecc::Failed || is_weak_request {
                return Err(TORN);
            }
        }
        *byte = word.get(within as usize).copied().unwrap_or_default();
    }
    Ok(())
}
