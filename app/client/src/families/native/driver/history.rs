//! Our own board: its two logs.

use bms_proto::native::{HISTORY_SLOT, LogExtent};
use bms_proto::{Record, slot};

use super::Native;
use crate::link::bus::Bus;
use crate::{Error, History};

/// This many records fill six reads almost exactly, and take about a second at the usual speed.
const RECORDS_PER_RUN: u32 = 17;

impl Native {
    pub(super) fn fetch_records(&mut self, bus: &mut Bus, history: &mut History) -> Result<(), Error> {
        if history.queued.is_empty() {
            let logs = self.read_status(bus)?.logs;
            if logs.iter().zip(history.seen).any(|(log, seen)| log.next < seen) {
                *history = History::default();
            }
            // The queue is taken from its end, and events matter more than routine.
            for (log, seen) in logs.into_iter().zip(&mut history.seen).rev() {
                let positions = log.first.max(*seen)..log.next;
                *seen = log.next;
                history.queued.extend(Some((log, positions)).filter(|(_, positions)| !positions.is_empty()));
            }
        }
        // A change of speed takes as long as a record or two.
        if history.most_per_step.is_none() && history.missing() > 3 {
            self.at_best_speed(bus, |board, bus, factor| {
                (0..factor).try_for_each(|_| board.fetch_run(bus, history))
            })?;
        } else {
            self.fetch_run(bus, history)?;
        }
        history.is_complete = history.queued.is_empty();
        Ok(())
    }

    fn fetch_run(&self, bus: &mut Bus, history: &mut History) -> Result<(), Error> {
        let Some((log, positions)) = history.queued.last().cloned() else { return Ok(()) };
        let most = history.most_per_step.unwrap_or(u32::MAX).min(RECORDS_PER_RUN);
        let since_wrap = (positions.end - 1) % u32::from(log.slots) + 1;
        let start = positions.start.max(positions.end - since_wrap.min(most));
        self.read_records(bus, log, start..positions.end, history)?;
        history.queued.pop();
        history.queued.extend((start > positions.start).then_some((log, positions.start..start)));
        Ok(())
    }

    /// Positions that follow each other without wrapping.
    fn read_records(
        &self,
        bus: &mut Bus,
        log: LogExtent,
        positions: std::ops::Range<u32>,
        history: &mut History,
    ) -> Result<(), Error> {
        let first =
            log.register + (positions.start % u32::from(log.slots)) as u16 * LogExtent::SLOT_REGISTERS;
        let data = self.read_steady(bus, first, positions.len() as u16 * LogExtent::SLOT_REGISTERS)?;
        for (bytes, wanted) in data.chunks(HISTORY_SLOT).zip(positions) {
            match slot::open(bytes) {
                Some((position, payload)) if position == wanted => {
                    history.add(Some(Record::decode(payload)?))
                }
                // The board has come round to this page since we looked.
                Some(_) => {}
                None if bytes.iter().all(|byte| *byte == 0xFF) => {}
                None => history.add(None),
            }
        }
        Ok(())
    }

    /// The record just before each log's position, where the board still holds it. None if a log has shrunk.
    pub(crate) fn records_before(&mut self, bus: &mut Bus, positions: [u32; 2]) -> Result<History, Error> {
        let mut records = History::default();
        for (log, position) in self.read_status(bus)?.logs.into_iter().zip(positions) {
            if position > log.next {
                return Ok(History::default());
            } else if position > log.first {
                self.read_records(bus, log, position - 1..position, &mut records)?;
            }
        }
        Ok(records)
    }
}
