//! A Seplos board's records. It keeps the read position itself, and its records hold states rather than events.

use bms_proto::seplos::{Events, HistoryRecord, command};
use bms_proto::{Alarm, Event, Record, Severity, Snapshot};

use super::Seplos;
use crate::family::clock;
use crate::link::bus::Bus;
use crate::{Error, History, Logged, tr_later};

/// Twice what a board keeps, for one that never says that it has finished.
const MOST_RECORDS: usize = 1000;
const RECORDS_PER_STEP: usize = 8;
/// After this many fresh starts, a gap is better than no history.
const MOST_RESTARTS: u32 = 5;

impl Seplos {
    pub(super) fn fetch_records(&mut self, bus: &mut Bus, history: &mut History) -> Result<(), Error> {
        let pack = self.live(bus)?.snapshot.pack;
        let cells = pack.cells.iter().rposition(|cell| cell.0 > 0).map_or(0, |top| top + 1);
        let decode = |info: &[u8]| {
            (!info.is_empty()).then(|| HistoryRecord::decode(info, cells, pack.probes.len())).transpose()
        };
        // If this step fails, the board's position is unknown, and the next one starts afresh.
        let (mut records, mut restarts) = std::mem::take(&mut self.pass);
        // Another download has moved it.
        if !history.is_uninterrupted {
            records = Vec::new();
            restarts = 0;
        }
        let mut is_done = false;
        for _ in 0..RECORDS_PER_STEP {
            let is_first = records.is_empty();
            if is_first {
                history.unreadable = 0;
            }
            // Asking for "the next" twice would skip one.
            let peer = if is_first { self.peer } else { self.peer.attempts(1) };
            match peer.read(bus, command::HISTORY, &[peer.address, (!is_first).into()], &decode) {
                Ok(mut record) => {
                    if self.is_ours()
                        && let Some(record) = &mut record
                    {
                        // Our board does not record it, and sends 0.
                        record.pack.port_voltage = None;
                    }
                    is_done = record.as_ref().is_none_or(|record| record.is_last)
                        || records.len() + history.unreadable >= MOST_RECORDS;
                    records.extend(record);
                }
                Err(error) if is_first || !error.is_unanswered() => return Err(error),
                Err(_) if restarts < MOST_RESTARTS => (records, restarts) = (Vec::new(), restarts + 1),
                Err(_) => history.unreadable += 1,
            }
            if is_done {
                break;
            }
        }
        let is_verified = cells <= 16 || self.is_ours();
        let now = if is_done && is_verified { Some(self.status(bus)?.events()) } else { None };
        history.replace(as_events(&records, now, is_verified));
        history.is_complete = is_done;
        if !is_done {
            self.pass = (records, restarts);
        }
        Ok(())
    }
}

fn alarms(events: Events) -> Vec<Alarm> {
    let mut snapshot = Snapshot::default();
    events.raise_in(&mut snapshot);
    snapshot.active_alarms().iter().filter(|alarm| alarm.severity > Severity::Notice).copied().collect()
}

/// A record that a change caused holds the alarms from before it, so the change shows only in the next record, or
/// for the last one in the alarms `now`.
fn as_events(records: &[HistoryRecord], now: Option<Events>, is_verified: bool) -> Vec<Logged> {
    let (mut logged, mut records) = (Vec::new(), records.to_vec());
    // A doubled answer is no second record.
    records.dedup();
    let following = records.iter().skip(1).map(|record| record.events).map(Some).chain([now]);
    for (index, (record, next)) in records.iter().zip(following).enumerate() {
        let (before, after) = (alarms(record.events), alarms(next.unwrap_or(record.events)));
        let event = |alarm: &Alarm, active| Event::Alarm {
            kind: alarm.kind,
            severity: alarm.severity,
            active,
            evidence: None,
        };
        let standing = if index == 0 { &before[..] } else { &[] };
        let standing = standing
            .iter()
            .map(|alarm| (event(alarm, true), Some(tr_later!("already active in the oldest record"))));
        let ended =
            before.iter().filter(|alarm| !after.contains(alarm)).map(|alarm| (event(alarm, false), None));
        let begun =
            after.iter().filter(|alarm| !before.contains(alarm)).map(|alarm| (event(alarm, true), None));
        let mut events: Vec<_> = standing.chain(ended).chain(begun).collect();
        if events.is_empty() {
            events.push((Event::Periodic, record.mode.map(|mode| mode.key())));
        }
        for (event, note) in events {
            let mut entry = Record::new(0, event, record.pack.clone());
            entry.time = clock::from_local(record.time);
            let caveat = (!is_verified && event != Event::Periodic)
                .then_some(tr_later!("unverified for more than 16 cells"));
            logged.push(Logged::new(entry, None, caveat.or(note).map(Into::into)));
        }
    }
    logged
}
