//! The flash layout, and the bootloader's swap between two firmware slots.
//!
//! embassy-boot swaps the slots page by page and notes each step, so it resumes after a power cut. The new image
//! then has one start in which to [`confirm`] itself; if the board resets before that, the swap is undone.
#![cfg_attr(not(test), no_std)]
#![deny(clippy::indexing_slicing, clippy::expect_used, clippy::panic, clippy::unreachable)]

mod ecc;
mod partition;

use core::cell::RefCell;

use embassy_boot::{AlignedBuffer, BlockingFirmwareState, BootLoader, BootLoaderConfig, State};
use embedded_storage::nor_flash::{NorFlash, ReadNorFlash};

pub use self::ecc::{Ecc, read_checked};
use self::partition::Partition;

/// The unit of erasing.
pub const PAGE_SIZE: u32 = 2048;
/// The flash for settings, counters and history, which no swap touches.
pub const STORAGE_SIZE: u32 = 45 * PAGE_SIZE;
/// All the flash that a board has beside its bootloader: room for images of 160 KiB.
pub const FLASH_SIZE: u32 = Layout::flash_size(80 * PAGE_SIZE);

const STATE_SIZE: u32 = 2 * PAGE_SIZE;
const WORD: usize = 8;

/// Offsets in the flash: the active slot at 0, then the spare slot, the swap's state, and the storage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Layout {
    /// The size of the active slot, and so the start of the spare one, which is a page longer for the swap's sake.
    pub slot_size: u32,
    /// The start of the storage.
    pub storage: u32,
}

impl Layout {
    /// The flash that slots of this size need. Tests use small ones, to cut the power at every word.
    pub const fn flash_size(slot_size: u32) -> u32 {
        2 * slot_size + PAGE_SIZE + STATE_SIZE + STORAGE_SIZE
    }

    /// The layout that fills `flash`.
    pub fn of(flash: &impl ReadNorFlash) -> Self {
        let capacity = flash.capacity() as u32;
        Self {
            slot_size: capacity.saturating_sub(Self::flash_size(0)) / 2,
            storage: capacity.saturating_sub(STORAGE_SIZE),
        }
    }

    /// Where a new image is received, and where a failed one is after its rollback.
    pub fn spare(self) -> u32 {
        self.slot_size
    }

    /// Where the old image is while a new one is on trial.
    pub fn previous(self) -> u32 {
        self.slot_size + PAGE_SIZE
    }

    fn state<F>(self, flash: &RefCell<F>) -> Partition<'_, F> {
        Partition::state(flash, self.storage.saturating_sub(STATE_SIZE), STATE_SIZE)
    }
}

/// The flash refused a write or an erase.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FlashFailed;

/// How the active image came to be there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Start {
    /// It is confirmed.
    Normal,
    /// It was just swapped in, and is swapped out at the next reset unless it confirms itself.
    Trial,
    /// It was just swapped back.
    Reverted,
}

/// The bootloader's whole job: begins, resumes or undoes a swap. After an error the active slot must not be run.
pub fn prepare(flash: impl NorFlash) -> Result<(), FlashFailed> {
    let layout = Layout::of(&flash);
    let flash = RefCell::new(flash);
    let mut loader = BootLoader::new(BootLoaderConfig {
        active: Partition::slot(&flash, 0, layout.slot_size),
        dfu: Partition::slot(&flash, layout.spare(), layout.slot_size + PAGE_SIZE),
        state: layout.state(&flash),
    });
    loader.prepare_boot(AlignedBuffer([0; 256]).as_mut()).map(drop).map_err(|_| FlashFailed)
}

/// For the running image.
pub fn start(flash: impl NorFlash) -> Start {
    match with_state(flash, |state| state.get_state()) {
        Ok(State::Swap) => Start::Trial,
        Ok(State::Revert) => Start::Reverted,
        _ => Start::Normal,
    }
}

/// Has the next reset swap in the spare slot's image, which the caller has checked.
pub fn request_swap(flash: impl NorFlash) -> Result<(), FlashFailed> {
    with_state(flash, |state| state.mark_updated()).map_err(|_| FlashFailed)
}

/// Keeps the running image for good.
pub fn confirm(flash: impl NorFlash) -> Result<(), FlashFailed> {
    with_state(flash, |state| state.mark_booted()).map_err(|_| FlashFailed)
}

fn with_state<F: NorFlash, R>(
    flash: F,
    action: impl FnOnce(&mut BlockingFirmwareState<'_, Partition<'_, F>>) -> R,
) -> R {
    let (layout, mut word) = (Layout::of(&flash), AlignedBuffer([0; WORD]));
    action(&mut BlockingFirmwareState::new(layout.state(&RefCell::new(flash)), word.as_mut()))
}

/// Starts the program whose vector table is at `address`.
///
/// # Safety
///
/// A vector table must be there, and no interrupt may be enabled.
#[cfg(target_os = "none")]
#[expect(unsafe_code, reason = "leaves this program for another")]
pub unsafe fn launch(address: u32) -> ! {
    // SAFETY: the caller vouches for the table, and nothing of this program runs afterwards.
    unsafe {
        (*cortex_m::peripheral::SCB::PTR).vtor.write(address);
        cortex_m::asm::bootload(address as *const u32)
    }
}
