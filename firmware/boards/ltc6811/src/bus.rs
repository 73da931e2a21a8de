//! Transfers to and from the whole chain. Every array here has device 0 first.

use embedded_hal::delay::DelayNs;
use embedded_hal::spi::{Operation, SpiDevice};

use crate::command::{Command, pec};
use crate::error::{Error, Fault, require};
use crate::{DEVICES, INPUTS};

/// A register group, as three words.
pub(crate) type Group = [u16; 3];

const CLEARED: u16 = 0xFFFF;
/// tWAKE and tREADY, with a margin.
const WAKE_FROM_SLEEP_US: u32 = 450;
const WAKE_FROM_IDLE_US: u32 = 20;
/// The GPIO pull-downs are released, and the reference stays on.
const ANALOG_INPUTS_AND_REFON: u16 = 0xFC;
/// What reads back as written: not the GPIO levels, DTEN or the discharge timer.
const COMPARABLE: Group = [0xFF05, 0xFFFF, 0x0FFF];

/// The result registers that one command clears.
#[derive(Clone, Copy)]
pub(crate) enum Registers {
    Cells,
    Auxiliary,
    Status,
}

pub(crate) struct Bus<S, D> {
    pub(crate) spi: S,
    pub(crate) delay: D,
}

impl<S: SpiDevice, D: DelayNs> Bus<S, D> {
    /// One pulse for each device, since a pulse can stall at one that is already awake.
    pub(crate) fn wake(&mut self, may_be_asleep: bool) -> Result<(), Error> {
        for _ in 0..DEVICES {
            self.spi.write(&[0xFF]).map_err(|_| Error::Spi)?;
            self.delay.delay_us(if may_be_asleep { WAKE_FROM_SLEEP_US } else { WAKE_FROM_IDLE_US });
        }
        Ok(())
    }

    /// Sets each device's discharge switches and reads them back, as a damaged write is dropped in silence.
    pub(crate) fn configure(&mut self, switches: [u16; DEVICES]) -> Result<(), Error> {
        let wanted = switches.map(|switches| [ANALOG_INPUTS_AND_REFON, 0, switches]);
        let mut blocks = wanted.map(encode);
        // The first block is shifted through to the farthest device.
        blocks.reverse();
        let command = Command::WRCFGA.bytes();
        self.transact(&mut [Operation::Write(&command), Operation::Write(blocks.as_flattened())])?;
        require(
            self.read(Command::RDCFGA)?.into_iter().zip(wanted),
            Fault::NotConfigured,
            |(held, wanted)| {
                held.into_iter()
                    .zip(wanted)
                    .zip(COMPARABLE)
                    .all(|((held, wanted), mask)| (held ^ wanted) & mask == 0)
            },
        )
    }

    /// Starts a conversion into registers that are seen to be clear, so that no older result can pass for its own.
    pub(crate) fn convert(&mut self, conversion: Command, into: Registers) -> Result<(), Error> {
        let (clear, witness) = match into {
            // This group is the only one that every conversion into the cell registers fills.
            Registers::Cells => (Command::CLRCELL, Command::RDCVC),
            Registers::Auxiliary => (Command::CLRAUX, Command::RDAUXA),
            Registers::Status => (Command::CLRSTAT, Command::RDSTATA),
        };
        self.send(clear)?;
        require(self.read(witness)?, Fault::NotCleared, |group| group == [CLEARED; 3])?;
        self.send(conversion)
    }

    pub(crate) fn read_cells(&mut self) -> Result<[[u16; INPUTS]; DEVICES], Error> {
        self.read_results(&[Command::RDCVA, Command::RDCVB, Command::RDCVC, Command::RDCVD])
    }

    /// GPIO1 to GPIO5, then the second reference.
    pub(crate) fn read_auxiliary(&mut self) -> Result<[[u16; 6]; DEVICES], Error> {
        self.read_results(&[Command::RDAUXA, Command::RDAUXB])
    }

    /// The first `N` words of `groups`, all of which must have been converted.
    pub(crate) fn read_results<const N: usize>(
        &mut self,
        groups: &[Command],
    ) -> Result<[[u16; N]; DEVICES], Error> {
        let mut results = [[CLEARED; N]; DEVICES];
        for (index, command) in groups.iter().enumerate() {
            for (words, group) in results.iter_mut().zip(self.read(*command)?) {
                words.iter_mut().skip(3 * index).zip(group).for_each(|(word, read)| *word = read);
            }
        }
        require(results, Fault::NotConverted, |words| !words.contains(&CLEARED))?;
        Ok(results)
    }

    pub(crate) fn read(&mut self, group: Command) -> Result<[Group; DEVICES], Error> {
        let (command, mut blocks) = (group.bytes(), [[0xFF; 8]; DEVICES]);
        self.transact(&mut [
            Operation::Write(&command),
            Operation::TransferInPlace(blocks.as_flattened_mut()),
        ])?;
        require(blocks, Fault::Pec, |[data @ .., high, low]| pec(&data) == [high, low])?;
        Ok(blocks.map(|[a, b, c, d, e, f, ..]| [[a, b], [c, d], [e, f]].map(u16::from_le_bytes)))
    }

    fn send(&mut self, command: Command) -> Result<(), Error> {
        self.transact(&mut [Operation::Write(&command.bytes())])
    }

    fn transact(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), Error> {
        let result = self.spi.transaction(operations);
        // Chip select must stay high long enough for the edge to cross the isoSPI links.
        self.delay.delay_us(2);
        result.map_err(|_| Error::Spi)
    }
}

fn encode(group: Group) -> [u8; 8] {
    let [[a, b], [c, d], [e, f]] = group.map(u16::to_le_bytes);
    let [high, low] = pec(&[a, b, c, d, e, f]);
    [a, b, c, d, e, f, high, low]
}
