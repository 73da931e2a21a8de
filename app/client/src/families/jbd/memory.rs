//! Reaching the settings: factory mode, and the two maps.

use bms_proto::DecodeError;
use bms_proto::jbd::Kind;

use super::port::{ABSENT, Answer, LOCKED, NOT_NOW, Port, refused};
use super::settings::{self, REGISTERS};
use crate::Error;
use crate::family::{NOT_OFFERED, optional};
use crate::link::bus::Bus;
use crate::model::settings::vendor::{Field, Memory};

/// Written, it enters factory mode. Read, it gives the type of the measuring chip.
pub(super) const ENTER: u8 = 0x00;
const LEAVE: u8 = 0x01;
pub(super) const BLOCKS: u8 = 0xFA;
const KEY: [u8; 2] = [0x56, 0x78];
/// Leaving with this saves the settings, and erases the trip counters.
const SAVE: [u8; 2] = [0x28, 0x28];
const ATTEMPTS: usize = 4;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum FactoryMode {
    #[default]
    Left,
    Entered,
    /// A request to enter or leave it went unanswered.
    Unknown,
}

pub(super) struct Access {
    port: Port,
    mode: FactoryMode,
    /// Whether the board has the newer map, which is read without factory mode. `None` until it has been asked.
    has_blocks: Option<bool>,
}

impl Access {
    pub(super) fn new(port: Port) -> Self {
        Self { port, mode: FactoryMode::Left, has_blocks: None }
    }

    /// Sends a write that is safe to repeat until it is answered.
    fn insist(&self, bus: &mut Bus, register: u8, data: [u8; 2]) -> Result<Answer<()>, Error> {
        let mut result = self.port.write(bus, register, &data);
        for _ in 1..ATTEMPTS {
            if result.as_ref().is_err_and(Error::is_unanswered) {
                result = self.port.write(bus, register, &data);
            }
        }
        result
    }

    fn enter(&mut self, bus: &mut Bus) -> Result<(), Error> {
        if self.mode != FactoryMode::Entered {
            self.mode = FactoryMode::Unknown;
            self.insist(bus, ENTER, KEY)?.map_err(|_| Error::Unsupported(LOCKED))?;
            self.mode = FactoryMode::Entered;
        }
        Ok(())
    }

    /// Leaves without saving, unless the board is known to have left. If that fails, the next call tries again.
    pub(super) fn leave(&mut self, bus: &mut Bus) {
        if self.mode != FactoryMode::Left {
            let is_answered = self.insist(bus, LEAVE, [0, 0]).is_ok();
            self.mode = if is_answered { FactoryMode::Left } else { FactoryMode::Unknown };
        }
    }

    /// The maker's app follows an order for the MOSFETs with this.
    pub(super) fn leave_anyway(&mut self, bus: &mut Bus) {
        self.mode = FactoryMode::Unknown;
        self.leave(bus);
    }

    /// Sends the order to save, once.
    pub(super) fn save(&mut self, bus: &mut Bus) -> Result<(), Error> {
        // A phone may have left the mode since the last write.
        self.mode = FactoryMode::Unknown;
        self.enter(bus)?;
        // The acknowledgement of any earlier exit looks the same, so even one proves nothing about the mode.
        self.mode = FactoryMode::Unknown;
        self.port.write(bus, LEAVE, &SAVE)?.map_err(refused)
    }

    fn inside<T>(&mut self, answer: Answer<T>) -> Result<T, Error> {
        if answer.as_ref().is_err_and(|status| *status == NOT_NOW) {
            self.mode = FactoryMode::Unknown;
        }
        answer.map_err(refused)
    }

    fn has_blocks(&mut self, bus: &mut Bus) -> Result<bool, Error> {
        if self.has_blocks.is_none() {
            let chip = match optional(self.port.read(bus, ENTER, word)) {
                Err(error) if error.is_unanswered() => None,
                other => other?,
            };
            // Some boards name such a chip and are silent to the map all the same.
            let has_chip = chip.is_some_and(|chip| chip != [0, 0]);
            let first_word = |bus| self.port.ask(bus, (Kind::Read, BLOCKS, &[0, 0, 1]), |_| Ok(()));
            self.has_blocks = Some(match has_chip.then(|| first_word(bus)) {
                Some(Err(error)) if !error.is_unanswered() => return Err(error),
                answer => matches!(answer, Some(Ok(Ok(())))),
            });
        }
        Ok(self.has_blocks == Some(true))
    }

    /// Those of these registers that the board has.
    pub(super) fn read(&mut self, bus: &mut Bus, registers: &[u8]) -> Result<Memory, Error> {
        let mut memory = Memory::default();
        if self.has_blocks(bus)? {
            let place = [0, 0, settings::fa_number(*REGISTERS.end()) as u8 + 2];
            let words = |data: &[u8]| {
                let words =
                    data.strip_prefix(&place).filter(|words| words.len() == 2 * usize::from(place[2]));
                words.map(<[u8]>::to_vec).ok_or(DecodeError::Truncated)
            };
            let mut all = Memory::default();
            let answer = bus.agreed(|bus| self.port.ask(bus, (Kind::Read, BLOCKS, &place), words))?;
            settings::store_words(&mut all, 0, &answer.map_err(refused)?);
            registers.iter().for_each(|&register| memory.store(register, 0, &all.block(register)));
            return Ok(memory);
        }
        self.enter(bus)?;
        for &register in registers {
            let answer = bus.agreed(|bus| self.port.ask(bus, (Kind::Read, register, &[]), word))?;
            if answer != Err(ABSENT) {
                settings::store_register(&mut memory, register, self.inside(answer)?);
            }
        }
        Ok(memory)
    }

    /// The same number for all fields that one request writes.
    pub(super) fn unit_of(&self, field: &Field) -> u16 {
        settings::fa_number(field.block) + if self.has_blocks == Some(true) { field.offset / 2 } else { 0 }
    }

    pub(super) fn write(&mut self, bus: &mut Bus, field: &Field, memory: &Memory) -> Result<(), Error> {
        let (register, data) = if self.has_blocks == Some(true) {
            let word = memory.bytes(field.block, field.offset, 2);
            (BLOCKS, word.map(|word| [&self.unit_of(field).to_be_bytes()[..], &[1], &word].concat()))
        } else {
            (field.block, settings::register_bytes(memory, field.block).map(Vec::from))
        };
        let data = data.ok_or(Error::Unsupported(NOT_OFFERED))?;
        self.enter(bus)?;
        let answer = self.port.write(bus, register, &data)?;
        self.inside(answer)
    }
}

pub(super) fn word(data: &[u8]) -> Result<[u8; 2], DecodeError> {
    data.try_into().map_err(|_| DecodeError::Truncated)
}
