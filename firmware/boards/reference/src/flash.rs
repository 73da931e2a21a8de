//! The chip's flash from the active slot up, on which a torn word is a read error.
//!
//! Embassy's blocking calls leave interrupts on while they wait, and the running image only changes bank 2, so the
//! tick goes on from bank 1.

use core::sync::atomic::{AtomicBool, Ordering};

use bms_boot::{Ecc, FLASH_SIZE, Layout, PAGE_SIZE};
use embassy_stm32::flash::{self as chip, Blocking};
use embassy_stm32::peripherals::FLASH;
use embassy_stm32::{Peri, pac};
use embedded_storage::nor_flash::{
    self, ErrorType, NorFlash, NorFlashError, NorFlashErrorKind, ReadNorFlash,
};

/// The address of the active slot.
pub const BASE: u32 = 0x0801_8000;
const START: u32 = BASE - chip::FLASH_BASE as u32;
const _: () = assert!(START + FLASH_SIZE == chip::FLASH_SIZE as u32, "the layout must end with bank 2");
const _: () = assert!(
    bms_boot::Layout::flash_size(chip::FLASH_SIZE as u32 / 2 - START) == FLASH_SIZE,
    "the active slot must end with bank 1"
);

static IN_DRIVER: AtomicBool = AtomicBool::new(false);
static MET_TORN_WORD: AtomicBool = AtomicBool::new(false);

/// The two slots, the swap's state and the storage.
pub struct Flash(chip::Flash<'static, Blocking>);

impl Flash {
    /// Turns the data cache off, from which a torn word would come back a second time without its error.
    pub fn new(flash: Peri<'static, FLASH>) -> Self {
        pac::FLASH.acr().modify(|access| access.set_dcen(false));
        Self(chip::Flash::new_blocking(flash))
    }

    /// Runs `access`, and says what the ECC made of it.
    fn watched(
        &mut self,
        access: impl FnOnce(&mut chip::Flash<'static, Blocking>) -> Result<(), chip::Error>,
    ) -> Result<Ecc, NorFlashErrorKind> {
        // While a corrected error is flagged, a double one raises no NMI (RM0440 3.7.7). Writing a flag clears it.
        pac::FLASH.eccr().write(|flags| flags.set_eccc(true));
        IN_DRIVER.store(true, Ordering::SeqCst);
        cortex_m::asm::dsb();
        let result = access(&mut self.0);
        cortex_m::asm::dsb();
        // The NMI comes some cycles after the read that caused it, and clears this flag.
        while pac::FLASH.eccr().read().eccd() {}
        IN_DRIVER.store(false, Ordering::SeqCst);
        let flags = pac::FLASH.eccr().read();
        pac::FLASH.eccr().write(|flags| flags.set_eccc(true));
        let ecc = match MET_TORN_WORD.swap(false, Ordering::SeqCst) {
            true => Ecc::Failed,
            false if flags.eccc() => Ecc::Corrected,
            false => Ecc::Clean,
        };
        result.map(|()| ecc).map_err(|error| error.kind())
    }

    fn read_raw(&mut self, offset: u32, bytes: &mut [u8]) -> Result<Ecc, NorFlashErrorKind> {
        // A word still in the bank's read buffer raises no second error, so another takes its place first.
        self.watched(|flash| {
            let mut nearby = [0];
            flash.blocking_read(START + (offset ^ 16), &mut nearby)?;
            core::hint::black_box(nearby);
            Ok(())
        })?;
        self.watched(|flash| flash.blocking_read(START + offset, bytes))
    }
}

/// For the NMI: whether it came from a double ECC error that the driver will report. Any other means damaged code.
pub(crate) fn absorb_ecc_error() -> bool {
    let status = pac::FLASH.eccr().read();
    // Writing the flags back clears them.
    pac::FLASH.eccr().write_value(status);
    cortex_m::asm::dsb();
    MET_TORN_WORD.store(true, Ordering::SeqCst);
    status.eccd() && IN_DRIVER.load(Ordering::SeqCst)
}

impl ErrorType for Flash {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Flash {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        nor_flash::check_read(self, offset, bytes.len())?;
        if bytes.is_empty() {
            return Ok(());
        }
        bms_boot::read_checked(Layout::of(self), offset, bytes, |offset, bytes| self.read_raw(offset, bytes))
    }

    fn capacity(&self) -> usize {
        FLASH_SIZE as usize
    }
}

impl NorFlash for Flash {
    const WRITE_SIZE: usize = chip::WRITE_SIZE;
    const ERASE_SIZE: usize = PAGE_SIZE as usize;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        nor_flash::check_erase(self, from, to)?;
        self.watched(|flash| flash.blocking_erase(START + from, START + to)).map(drop)
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        nor_flash::check_write(self, offset, bytes.len())?;
        self.watched(|flash| flash.blocking_write(START + offset, bytes)).map(drop)
    }
}
