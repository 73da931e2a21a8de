//! History (4B): both logs as one, oldest first.
//!
//! Our records hold an event, and Seplos's hold the alarms that stood before it. Those are found by replaying the
//! events as the reader goes.

use bms_proto::settings::Settings;
use bms_proto::{
    Alarm, AlarmKind, Event, Evidence, MilliampHours, Mode, Record, Recurring, Severity, Snapshot, Watched,
    slot,
};
use embedded_storage::nor_flash::NorFlash;

use super::events::Events;
use super::frame::Info;
use super::measurements::{USUAL_CELLS, sockets, state, value};
use super::time;
use crate::store::Store;

/// Current, pack voltage, seven more values and four zeros.
const WORDS_AFTER_TEMPERATURES: usize = 13;

/// How far a reader has come.
#[derive(Default)]
pub(super) struct Cursor {
    /// In the events and in the routine records.
    positions: [u32; 2],
    /// By the number of their kind.
    warned: u32,
    tripped: u32,
    sensor_fault: Option<Evidence>,
}

impl Cursor {
    /// Writes the next record, if there is one. `now` lends the capacities, which our records do not keep.
    pub(super) fn next(
        &mut self,
        store: &mut Store<impl NorFlash>,
        now: &mut Snapshot,
        cells: usize,
        settings: &Settings,
        info: &mut Info,
    ) -> Option<()> {
        let (log, record) = self.oldest(store)?;
        let position = self.positions.get_mut(log)?;
        *position = position.saturating_add(1);
        let [e1, e2, e3, e4, e5, e6, e7, e8] = self.events();
        self.replay(record.event);

        info.bytes(&[1, self.oldest(store).is_none().into()]);
        info.bytes(&time::encode(record.time, settings));
        info.bytes(&[state(mode(&record)), 15, e1, e2, e3, e4, e5, e6, 0, 0, e7, e8, 0, 0, 0, 0, 0]);
        now.pack = record.pack;
        let full = now.full.unwrap_or_default().0;
        now.remaining =
            Some(MilliampHours((full / 10).saturating_mul(value(&now.pack, Watched::StateOfCharge)) / 100));
        let slots = cells.max(USUAL_CELLS);
        info.bytes(&[(slots + sockets(&now.pack, cells).len() + 2 + WORDS_AFTER_TEMPERATURES) as u8]);
        info.cells(&now.pack, slots);
        info.temperatures(&now.pack, cells);
        info.flow(now);
        info.gauge(now);
        info.bytes(&[0; 8]);
        Some(())
    }

    /// The oldest unread record and its log. Passes over slots that are torn or were erased meanwhile.
    fn oldest(&mut self, store: &mut Store<impl NorFlash>) -> Option<(usize, Record)> {
        let (mut oldest, mut first_slot) = (None::<(usize, Record)>, 0);
        for (log, (extent, position)) in store.extents().iter().zip(&mut self.positions).enumerate() {
            *position = extent.first.max(*position);
            while *position < extent.next {
                let bytes = store.history_slot(first_slot + position.checked_rem(extent.slots.into())?)?;
                if slot::open(&bytes).is_some_and(|(found, _)| found == *position)
                    && let Ok(record) = Record::decode(&bytes)
                {
                    if oldest.as_ref().is_none_or(|(_, other)| record.sequence < other.sequence) {
                        oldest = Some((log, record));
                    }
                    break;
                }
                *position += 1;
            }
            first_slot += u32::from(extent.slots);
        }
        oldest
    }

    fn replay(&mut self, event: Event) {
        let (kind, severity, active) = match event {
            Event::Alarm { kind, severity, active, evidence } => {
                if kind == AlarmKind::SensorFault {
                    self.sensor_fault = evidence;
                }
                (kind, severity, active)
            }
            Event::Repeated { what: Recurring::Alarm(kind, severity), active, .. } => {
                (kind, severity, active)
            }
            // A restart ends every alarm without a record of that.
            Event::Started => return (self.warned, self.tripped) = (0, 0),
            _ => return,
        };
        let kinds = if severity == Severity::Trip { &mut self.tripped } else { &mut self.warned };
        let bit = 1u32.checked_shl(kind as u32).unwrap_or(0);
        *kinds = if active { *kinds | bit } else { *kinds & !bit };
    }

    fn events(&self) -> [u8; 8] {
        let mut events = Events::default();
        for code in (0..32).filter(|code| (self.warned | self.tripped) >> code & 1 == 1) {
            let severity = if self.tripped >> code & 1 == 1 { Severity::Trip } else { Severity::Warning };
            let mut alarm = Alarm::new(AlarmKind::from_code(code), severity);
            alarm.evidence = self.sensor_fault;
            events.raise(&alarm);
        }
        events.0
    }
}

/// Not every change of mode is logged, so the current is the better witness.
fn mode(record: &Record) -> Mode {
    match (record.event, record.pack.current.unwrap_or_default().0) {
        (Event::ModeChanged(mode), _) => mode,
        (_, 601..) => Mode::Charging,
        (_, ..-500) => Mode::Discharging,
        _ => Mode::Standby,
    }
}
