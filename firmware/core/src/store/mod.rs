//! What the board keeps in flash: configuration, charge count, statistics, and two histories.

mod checkpoint;
mod config;
mod lifetime;
mod ring;

use core::ops::Range;

use bms_boot::{Layout, PAGE_SIZE};
use bms_proto::Record;
use bms_proto::native::{HISTORY_SLOT, LogExtent, register};
use embedded_storage::nor_flash::NorFlash;

pub(crate) use self::checkpoint::Checkpoint;
pub(crate) use self::config::Config;
use self::config::put;
pub(crate) use self::lifetime::Lifetime;
use self::ring::Ring;

const _: () = assert!(ROUTINE_PAGES.end * PAGE_SIZE == bms_boot::STORAGE_SIZE);

// Released boards hold their data at these pages of the storage area.
const CONFIG_PAGES: Range<u32> = 0..3;
const COUNT_PAGES: Range<u32> = 3..5;
const STATISTICS_PAGES: Range<u32> = 5..7;
const EVENT_PAGES: Range<u32> = 7..30;
const ROUTINE_PAGES: Range<u32> = 30..45;

#[derive(Clone, Copy, Debug)]
pub(crate) struct StorageError;

/// Routine records have a ring of their own, so that they never push out a fault.
#[derive(Clone, Copy)]
pub(crate) enum Log {
    Events,
    Routine,
}

pub(crate) struct Store<F> {
    pub(crate) flash: F,
    config: Ring,
    counts: Ring,
    statistics: Ring,
    /// Events, then routine records.
    logs: [Ring; 2],
    next_sequence: u32,
    /// The running time of the newest record at start.
    pub(crate) last_logged_s: u32,
}

impl<F: NorFlash> Store<F> {
    pub(crate) fn mount(mut flash: F) -> Self {
        let first_page = Layout::of(&flash).storage / PAGE_SIZE;
        let placed = |pages: Range<u32>| first_page + pages.start..first_page + pages.end;
        let logs = [EVENT_PAGES, ROUTINE_PAGES]
            .map(|pages| Ring::mount::<_, HISTORY_SLOT>(&mut flash, placed(pages)));
        let newest = logs
            .iter()
            .filter_map(|log| Record::decode(log.newest(&mut flash, &mut [0; HISTORY_SLOT])?).ok());
        let newest = newest.max_by_key(|record| record.sequence);
        Self {
            config: Ring::mount::<_, { config::SLOT }>(&mut flash, placed(CONFIG_PAGES)),
            counts: Ring::mount::<_, { checkpoint::SLOT }>(&mut flash, placed(COUNT_PAGES)),
            statistics: Ring::mount::<_, { lifetime::SLOT }>(&mut flash, placed(STATISTICS_PAGES)),
            flash,
            logs,
            next_sequence: newest.as_ref().map_or(1, |record| record.sequence.saturating_add(1)),
            last_logged_s: newest.and_then(|record| record.running_s).unwrap_or(0),
        }
    }

    /// Replaces the factory's `config` with the stored one. False on a new board.
    #[inline(never)]
    pub(crate) fn load_config(&mut self, config: &mut Config) -> bool {
        match self.config.newest(&mut self.flash, &mut [0; _]).map(Config::decode) {
            Some(Some(stored)) => *config = stored,
            None if !self.config.is_damaged() => return false,
            // The factory's may not suit the cells, so the switches stay open until someone commits settings.
            _ => config.orders.settings_lost = true,
        }
        true
    }

    pub(crate) fn save_config(&mut self, config: &Config) -> Result<(), StorageError> {
        let mut slot = [0; config::SLOT];
        let has_previous = self.config.newest(&mut self.flash, &mut slot).is_some();
        config.encode(&mut slot, has_previous);
        self.config.append(&mut self.flash, &mut slot)
    }

    pub(crate) fn load_checkpoint(&mut self) -> Option<Checkpoint> {
        Checkpoint::decode(self.counts.newest(&mut self.flash, &mut [0; _])?)
    }

    pub(crate) fn save_checkpoint(&mut self, checkpoint: Checkpoint) -> Result<(), StorageError> {
        self.counts.append(&mut self.flash, &mut checkpoint.encode())
    }

    /// Zeros on a new board.
    pub(crate) fn load_lifetime(&mut self) -> Lifetime {
        self.statistics.newest(&mut self.flash, &mut [0; _]).and_then(Lifetime::decode).unwrap_or_default()
    }

    pub(crate) fn save_lifetime(&mut self, lifetime: &Lifetime) -> Result<(), StorageError> {
        self.statistics.append(&mut self.flash, &mut lifetime.encode())
    }

    /// Reads the records of a ring, oldest first.
    pub(crate) fn recall(&mut self, log: Log, mut take: impl FnMut(&Record)) {
        let Some(ring) = self.logs.get(log as usize) else { return };
        for position in ring.held() {
            if let Some(Ok(record)) =
                ring.at(&mut self.flash, position, &mut [0; HISTORY_SLOT]).map(|slot| Record::decode(slot))
            {
                take(&record);
            }
        }
    }

    pub(crate) fn append(&mut self, log: Log, mut record: [u8; Record::LENGTH]) -> Result<(), StorageError> {
        Record::renumber(&mut record, self.next_sequence);
        self.next_sequence = self.next_sequence.saturating_add(1);
        let mut slot = [0; HISTORY_SLOT];
        put(&mut slot, 0, &record);
        self.logs.get_mut(log as usize).ok_or(StorageError)?.append(&mut self.flash, &mut slot)
    }

    pub(crate) fn next_sequence(&self) -> u32 {
        self.next_sequence
    }

    /// The two rings lie one after the other in the register map.
    pub(crate) fn extents(&self) -> [LogExtent; 2] {
        let mut register = register::HISTORY;
        self.logs.each_ref().map(|log| {
            let extent = LogExtent {
                register,
                slots: log.slots() as u16,
                first: log.held().start,
                next: log.held().end,
            };
            register += extent.slots * LogExtent::SLOT_REGISTERS;
            extent
        })
    }

    /// The slot at `index`, counted through both rings. One that cannot be read is zeros, which fail their CRC.
    pub(crate) fn history_slot(&mut self, mut index: u32) -> Option<[u8; HISTORY_SLOT]> {
        for log in &self.logs {
            if index < log.slots() {
                let mut slot = [0; HISTORY_SLOT];
                return Some(log.read_slot(&mut self.flash, index, &mut slot).map_or([0; _], |()| slot));
            }
            index -= log.slots();
        }
        None
    }
}
