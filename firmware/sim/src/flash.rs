//! Flash as strict as the STM32G4's: 2 KiB pages, 8-byte words that are written once, and an ECC that makes a
//! word unreadable when power fails while it is written or erased. A word that was all but done reads as corrected.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bms_boot::{Ecc, Layout, PAGE_SIZE};
use embedded_storage::nor_flash::{self, ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};

const WORD: usize = 8;
const ERASED: u8 = 0xFF;

/// What a power cut leaves of the word or page that it interrupts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tear {
    /// The operation had not begun.
    Untouched,
    /// Some of its bits have changed.
    Garbled,
    /// The same, and reading them fails the ECC.
    Unreadable,
}

/// A [`Tear`], or one bit short of done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Damage {
    Torn(Tear),
    Weak,
}

#[derive(Debug, Default)]
struct Supply {
    operations: u64,
    cut: Option<(u64, Damage)>,
    is_off: bool,
}

/// The power behind one or more flashes. Clones share it.
#[derive(Clone, Debug, Default)]
pub struct PowerSupply(Arc<Mutex<Supply>>);

impl PowerSupply {
    /// The words written and pages erased so far.
    pub fn operations(&self) -> u64 {
        lock(&self.0).operations
    }

    /// Lets `operations` more complete, and fails during the next.
    pub fn cut_after(&self, operations: u64, tear: Tear) {
        self.plan_cut(operations, Damage::Torn(tear));
    }

    /// The same, but the next is left one bit short. The ECC corrects that until [`Flash::age`].
    pub fn cut_weakly_after(&self, operations: u64) {
        self.plan_cut(operations, Damage::Weak);
    }

    fn plan_cut(&self, operations: u64, damage: Damage) {
        let mut supply = lock(&self.0);
        supply.cut = Some((supply.operations + operations, damage));
    }

    /// Turns the power back on, and says whether it had failed.
    pub fn restore(&self) -> bool {
        let mut supply = lock(&self.0);
        supply.cut = None;
        std::mem::take(&mut supply.is_off)
    }

    /// Starts one operation. An error says how far it gets.
    fn draw(&self) -> Result<u64, (u64, Damage)> {
        let mut supply = lock(&self.0);
        let number = supply.operations;
        match supply.cut {
            _ if supply.is_off => Err((number, Damage::Torn(Tear::Untouched))),
            Some((at, damage)) if at == number => {
                supply.is_off = true;
                Err((number, damage))
            }
            _ => {
                supply.operations += 1;
                Ok(number)
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Word {
    Erased,
    Written,
    Weak,
    Unreadable,
}

#[derive(Debug)]
struct Chip {
    bytes: Vec<u8>,
    words: Vec<Word>,
    file: Option<File>,
}

/// A flash chip. Clones share its content, so that it outlives the firmware that uses it.
#[derive(Clone, Debug)]
pub struct Flash {
    chip: Arc<Mutex<Chip>>,
    supply: PowerSupply,
}

impl Flash {
    /// A chip that holds `bytes`.
    pub fn holding(bytes: Vec<u8>, supply: &PowerSupply) -> Self {
        let words =
            bytes.chunks(WORD).map(|word| if word == [ERASED; WORD] { Word::Erased } else { Word::Written });
        let chip = Chip { words: words.collect(), bytes, file: None };
        Self { chip: Arc::new(Mutex::new(chip)), supply: supply.clone() }
    }

    /// An erased chip.
    pub fn erased(size: u32, supply: &PowerSupply) -> Self {
        Self::holding(vec![ERASED; size as usize], supply)
    }

    /// A chip whose every change goes to `path` at once, so that killing the process is a power cut.
    pub(crate) fn in_file(path: &Path, size: u32, supply: &PowerSupply) -> io::Result<Self> {
        if !path.exists() {
            fs::create_dir_all(path.parent().unwrap_or(path))?;
            let unfinished = path.with_extension("new");
            fs::write(&unfinished, vec![ERASED; size as usize])?;
            fs::rename(unfinished, path)?;
        }
        let mut file = File::options().read(true).write(true).open(path)?;
        file.try_lock().map_err(|_| io::Error::other("another simulator is using it"))?;
        let length = file.metadata()?.len();
        if length != u64::from(size) {
            return Err(io::Error::other(format!("it has {length} bytes, but this flash has {size}")));
        }
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes)?;
        let flash = Self::holding(bytes, supply);
        lock(&flash.chip).file = Some(file);
        Ok(flash)
    }

    /// A copy of the content.
    pub fn content(&self) -> Vec<u8> {
        lock(&self.chip).bytes.clone()
    }

    /// Gives the word at `offset` one bad bit, as time may.
    pub fn weaken(&self, offset: u32) {
        lock(&self.chip).words[offset as usize / WORD] = Word::Weak;
    }

    /// Lets every word with one bad bit lose a second.
    pub fn age(&self) {
        let mut chip = lock(&self.chip);
        chip.words.iter_mut().filter(|word| **word == Word::Weak).for_each(|word| *word = Word::Unreadable);
    }

    /// As the chip reads: it reports the first word that is not whole, and no other.
    fn read_raw(&self, offset: u32, bytes: &mut [u8]) -> Ecc {
        let (chip, start) = (lock(&self.chip), offset as usize);
        let end = start + bytes.len();
        bytes.copy_from_slice(&chip.bytes[start..end]);
        let event = chip.words[start / WORD..end.div_ceil(WORD)].iter().find_map(|word| match word {
            Word::Weak => Some(Ecc::Corrected),
            Word::Unreadable => Some(Ecc::Failed),
            Word::Erased | Word::Written => None,
        });
        event.unwrap_or(Ecc::Clean)
    }

    /// Whether a page has never been written.
    pub(crate) fn is_blank_at(&self, offset: u32) -> bool {
        lock(&self.chip).bytes[offset as usize..][..PAGE_SIZE as usize].iter().all(|byte| *byte == ERASED)
    }

    /// Writes `targets`, which are words or pages, one after another from `offset` until the power fails.
    fn change<'a>(
        &self,
        offset: usize,
        targets: impl Iterator<Item = &'a [u8]>,
        done: Word,
    ) -> Result<(), NorFlashErrorKind> {
        let mut chip = lock(&self.chip);
        let (mut end, mut result) = (offset, Ok(()));
        for target in targets {
            let (range, words) = (end..end + target.len(), end / WORD..(end + target.len()) / WORD);
            // The chip programs a used word only with zeros.
            if done == Word::Written && chip.words[words.start] != Word::Erased && target != [0; WORD] {
                result = Err(NorFlashErrorKind::Other);
                break;
            }
            end = range.end;
            if let Err((seed, damage)) = self.supply.draw() {
                match damage {
                    Damage::Torn(Tear::Untouched) => {}
                    Damage::Torn(tear) => {
                        let mut random = fastrand::Rng::with_seed(seed);
                        for (byte, target) in chip.bytes[range].iter_mut().zip(target) {
                            *byte ^= (*byte ^ target) & random.u8(..);
                        }
                        chip.words[words].fill(if tear == Tear::Garbled {
                            Word::Written
                        } else {
                            Word::Unreadable
                        });
                    }
                    Damage::Weak => {
                        chip.bytes[range].copy_from_slice(target);
                        chip.words[words].fill(Word::Weak);
                    }
                }
                result = Err(NorFlashErrorKind::Other);
                break;
            }
            chip.bytes[range].copy_from_slice(target);
            chip.words[words].fill(done);
        }
        let Chip { bytes, file: Some(file), .. } = &mut *chip else { return result };
        let saved =
            file.seek(SeekFrom::Start(offset as u64)).and_then(|_| file.write_all(&bytes[offset..end]));
        result.and(saved.map_err(|_| NorFlashErrorKind::Other))
    }
}

impl ErrorType for Flash {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Flash {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        nor_flash::check_read(self, offset, bytes.len())?;
        bms_boot::read_checked(Layout::of(self), offset, bytes, |offset, bytes| {
            Ok(self.read_raw(offset, bytes))
        })
    }

    fn capacity(&self) -> usize {
        lock(&self.chip).bytes.len()
    }
}

impl NorFlash for Flash {
    const WRITE_SIZE: usize = WORD;
    const ERASE_SIZE: usize = PAGE_SIZE as usize;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        nor_flash::check_erase(self, from, to)?;
        let pages = std::iter::repeat_n(&[ERASED; Self::ERASE_SIZE][..], ((to - from) / PAGE_SIZE) as usize);
        self.change(from as usize, pages, Word::Erased)
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        nor_flash::check_write(self, offset, bytes.len())?;
        self.change(offset as usize, bytes.chunks(WORD), Word::Written)
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_refuses_what_the_chip_refuses() {
        let mut flash = Flash::erased(2 * PAGE_SIZE, &PowerSupply::default());
        assert!(
            flash.write(4, &[1; 8]).is_err()
                && flash.write(0, &[1; 4]).is_err()
                && flash.erase(0, 100).is_err()
        );
        flash.write(0, &[ERASED; 8]).unwrap();
        assert!(flash.write(0, &[1; 8]).is_err(), "a word is written once, even with all ones");
        flash.write(0, &[0; 8]).unwrap();
        flash.erase(0, PAGE_SIZE).unwrap();
        flash.write(0, &[1; 8]).unwrap();
    }

    #[test]
    fn a_cut_tears_one_word_and_stops_all_that_follows() {
        let supply = PowerSupply::default();
        let mut flash = Flash::erased(PAGE_SIZE, &supply);
        supply.cut_after(1, Tear::Unreadable);
        assert!(flash.write(0, &[0; 24]).is_err() && flash.erase(0, PAGE_SIZE).is_err());
        assert!(supply.restore());
        let mut read = |offset| {
            let mut word = [0; 8];
            flash.read(offset, &mut word).ok().map(|()| word)
        };
        assert_eq!([read(0), read(8), read(16)], [Some([0; 8]), None, Some([ERASED; 8])]);
    }

    #[test]
    fn a_corrected_word_reads_right_and_hides_no_torn_one_behind_it() {
        let supply = PowerSupply::default();
        let mut flash = Flash::erased(Layout::flash_size(PAGE_SIZE), &supply);
        supply.cut_weakly_after(0);
        assert!(flash.write(8, &[1; 8]).is_err() && supply.restore());
        let mut bytes = [0; 12];
        assert_eq!((flash.read(6, &mut bytes), &bytes[2..10]), (Ok(()), &[1; 8][..]));

        supply.cut_after(0, Tear::Unreadable);
        assert!(flash.write(16, &[2; 8]).is_err() && supply.restore());
        assert_eq!(flash.read_raw(6, &mut bytes), Ecc::Corrected);
        assert!(flash.read(6, &mut bytes).is_err());
    }
}
