//! A row for each recorded sample.

use std::ops::Range;
use std::path::Path;

use bms_proto::{Alarm, DeciCelsius, Permille, Severity, Snapshot, Unit};
use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::Options;
use super::table::{Cell, Stop, Table};
use crate::model::consistency::NO_READING;
use crate::recording::{Channel, Library, local_time};
use crate::{Error, explain, tr};

const ROWS_PER_REPORT: u64 = 1000;
const BEFORE_LISTS: &str = "time event cell value limit utc_offset_min pack_mv current_ma soc_percent charge_mos_on \
                            discharge_mos_on mos_temperature_c ambient_temperature_c";
const AFTER_LISTS: &str = "port_mv remaining_mah full_mah soh_percent cycles humidity_percent state balancing \
                           balance_current_ma alarms unix_ms board";

/// Writes a board's samples in `range` to `path`, in constant memory, and returns their number.
///
/// `progress` hears how many rows of how many are done. If it returns false, the export is cancelled, and this
/// returns `None`.
pub fn recording(
    path: &Path,
    library: &Library,
    key: &str,
    range: Range<i64>,
    options: &Options,
    progress: impl Fn(u64, u64) -> bool + Sync,
) -> Result<Option<u64>, Error> {
    let overall = library.trend(key, range, 1)?;
    let total = u64::from(overall.buckets()[0].samples());
    let Some(board) = library.last_sample(key)?.filter(|_| total > 0) else {
        return Err(no_samples(library.times(key)?, &options.zone));
    };
    let mut columns = Columns { probes: 0, cells: 0, leads: 0, board: &board.title(), zone: &options.zone };
    for channel in overall.channels() {
        match channel {
            Channel::Probe(number) => columns.probes = number.into(),
            Channel::Cell(number) => columns.cells = number.into(),
            _ => {}
        }
    }
    columns.probes = columns.probes.max(board.snapshot.pack.probes.len());
    columns.leads = if board.snapshot.leads.is_empty() { 0 } else { columns.cells };

    let table = Table { name: "Recording", header: columns.header(), goes_on: &|| progress(total, total) };
    let mut done = 0;
    let is_saved = table.save(path, options, |sink| {
        // The trend's range leaves out what a recorder adds meanwhile.
        library.try_for_each(key, overall.range(), |time, snapshot| {
            if done % ROWS_PER_REPORT == 0 && !progress(done, total) {
                return Err(Stop::Cancelled);
            }
            done += 1;
            let alarms: Vec<_> = faults(snapshot).map(|alarm| alarm.kind.key()).collect();
            Ok(sink(&columns.row(time, snapshot, &alarms.join(" ")))?)
        })
    })?;
    Ok(is_saved.then_some(done))
}

fn no_samples(recorded: Option<(i64, i64)>, zone: &TimeZone) -> Error {
    Error::Input(match recorded.map(|(first, last)| (local_time(first, zone), local_time(last, zone))) {
        Some((first, last)) => {
            tr!("No sample is in that time range. The recording runs from {first} to {last}.")
        }
        None => tr!("No samples of this board have been recorded.").into(),
    })
}

fn faults(snapshot: &Snapshot) -> impl DoubleEndedIterator<Item = &Alarm> {
    snapshot.active_alarms().iter().filter(|alarm| alarm.severity > Severity::Notice)
}

struct Columns<'a> {
    probes: usize,
    cells: usize,
    leads: usize,
    board: &'a str,
    zone: &'a TimeZone,
}

impl Columns<'_> {
    fn header(&self) -> Vec<String> {
        let numbered =
            |name, count, unit| (1..=count).map(move |number: usize| format!("{name}_{number}_{unit}"));
        let named = |keys: &'static str| keys.split(' ').map(String::from);
        named(BEFORE_LISTS)
            .chain(numbered("temperature", self.probes, "c"))
            .chain(numbered("cell", self.cells, "mv"))
            .chain(numbered("wire", self.leads, "mohm"))
            .chain(named(AFTER_LISTS))
            .collect()
    }

    fn row<'a>(&'a self, unix_ms: i64, snapshot: &Snapshot, alarms: &'a str) -> Vec<Cell<'a>> {
        let integer = |value: Option<i32>| value.map_or(Cell::Empty, |value| Cell::Integer(value.into()));
        let celsius = |value: Option<DeciCelsius>| value.map_or(Cell::Empty, |value| Cell::Tenths(value.0));
        let percent = |value: Option<Permille>| value.map_or(Cell::Empty, |value| Cell::Tenths(value.0));
        let flag = |value: Option<bool>| value.map_or(Cell::Empty, Cell::Flag);
        let (pack, time) = (&snapshot.pack, Timestamp::from_millisecond(unix_ms).unwrap_or_default());
        let offset = self.zone.to_offset(time);

        let mut row = Vec::with_capacity(32 + self.probes + self.cells + self.leads);
        row.push(Cell::Time(offset.to_datetime(time)));
        row.extend(worst_fault(snapshot));
        row.extend([
            integer(Some(offset.seconds() / 60)),
            integer(pack.voltage.map(|voltage| voltage.0)),
            integer(pack.current.map(|current| current.0)),
            percent(pack.soc),
            flag(pack.charge_mos_on),
            flag(pack.discharge_mos_on),
            celsius(pack.mos_temperature),
            celsius(pack.ambient_temperature),
        ]);
        row.extend((0..self.probes).map(|index| celsius(pack.probes.get(index).copied().flatten())));
        let cell = |index| pack.cells.get(index).filter(|cell| **cell != NO_READING);
        row.extend((0..self.cells).map(|index: usize| integer(cell(index).map(|cell| cell.0))));
        row.extend(
            (0..self.leads).map(|index| integer(snapshot.leads.get(index).and_then(|lead| Some((*lead)?.0)))),
        );
        row.extend([
            integer(pack.port_voltage.map(|voltage| voltage.0)),
            integer(snapshot.remaining.map(|charge| charge.0)),
            integer(snapshot.full.map(|charge| charge.0)),
            percent(snapshot.health),
            snapshot.cycles.map_or(Cell::Empty, |cycles| Cell::Integer(cycles.into())),
            percent(pack.humidity),
            snapshot.mode.map_or(Cell::Empty, |mode| Cell::Text(mode.key())),
            flag(snapshot.balancing.map(|balancing| balancing.active)),
            integer(snapshot.balancing.and_then(|balancing| balancing.current).map(|current| current.0)),
            Cell::Text(alarms),
            Cell::Integer(unix_ms),
            Cell::Text(self.board),
        ]);
        row
    }
}

/// The columns `event`, `cell`, `value` and `limit`.
fn worst_fault(snapshot: &Snapshot) -> [Cell<'static>; 4] {
    let Some(alarm) = faults(snapshot).rev().max_by_key(|alarm| alarm.severity) else {
        return [Cell::Empty; 4];
    };
    let event = Cell::Text(alarm.kind.key());
    let Some((unit, evidence)) = explain::evidence_unit(alarm.kind).zip(alarm.evidence) else {
        return [event, Cell::Empty, Cell::Empty, Cell::Empty];
    };
    let number =
        |raw: i32| if unit.keyed_as().1 == 1 { Cell::Tenths(raw) } else { Cell::Integer(raw.into()) };
    let cell = evidence.number.filter(|_| unit != Unit::DeciCelsius);
    [
        event,
        cell.map_or(Cell::Empty, |cell| Cell::Integer(cell.into())),
        number(evidence.value),
        number(evidence.limit),
    ]
}
