//! Makes snapshots of the rows of all tables, in the order of their times.

use bms_proto::{
    Balancing, DeciCelsius, MilliampHours, Milliamps, Milliohms, Millivolts, PackState, Permille, Snapshot,
};

use super::reading::Reading;
use super::role::{DISCHARGING, Kind, SLOTS};
use super::spool::{Row, Spool};
use super::units::Scale;
use crate::model::consistency::NO_READING;
use crate::{Error, tr};

/// Sensors that change within this time were read together.
const BURST_MS: i64 = 300;
/// A value that is only logged when it changes counts until its table has ended for this long, or all are silent for
/// that.
const HOLDS_PAST_END_MS: i64 = 300_000;
const HOLDS_IN_SILENCE_MS: i64 = 3_600_000;
/// A logger that wakes up writes zeros for the modules that it has yet to hear: for this many cells or more, and for
/// less than this time.
const WAKING: (usize, i64) = (3, 60_000);
/// Tables that take turns more often than this with the same cell are not of one pack.
const MOST_TURNS: u32 = 20;

/// The rows of a log, ready to be read any number of times.
pub(super) struct Rows {
    pub(super) spool: Spool,
    /// Each table, with the scales of its slots.
    pub(super) tables: Vec<(Reading, [Option<Scale>; SLOTS])>,
}

/// What a pass over the rows left out.
#[derive(Clone, Copy, Default)]
pub(super) struct Omitted {
    pub(super) repeated_rows: u64,
    /// The samples in which some cell has no reading.
    pub(super) incomplete: u64,
    /// The values other than cells' that are markers, or beyond what a pack can have.
    pub(super) impossible: u64,
}

struct Assembly<'a> {
    rows: &'a Rows,
    values: [Option<i32>; SLOTS],
    /// The table that each value came from.
    origins: [u16; SLOTS],
    /// The numbers of probes, cells and leads.
    counts: [usize; 3],
    /// Whether some table has all cells in each row.
    has_whole_rows: bool,
    /// When the sample that is being gathered began.
    begun_ms: Option<i64>,
    zeros_since_ms: Option<i64>,
    snapshot: Snapshot,
    omitted: Omitted,
}

impl Rows {
    /// The highest number whose column ever has a reading, since a board's log has columns for all its inputs.
    pub(super) fn count(&self, kind: Kind) -> usize {
        let used = self.tables.iter().flat_map(|(reading, scales)| {
            let alike = reading.inputs.iter().filter(move |input| input.role.kind == kind);
            alike.filter(move |input| {
                scales[input.slot].is_some_and(|scale| input.typical.has_reading(kind, scale))
            })
        });
        used.map(|input| input.slot - kind.slot() + 1).max().unwrap_or(0)
    }

    /// The current has the log's sign.
    pub(super) fn samples(
        &self,
        mut visit: impl FnMut(i64, &mut Snapshot) -> Result<(), Error>,
    ) -> Result<Omitted, Error> {
        let first_cell = Kind::Cell.slot();
        let mut assembly = Assembly {
            rows: self,
            values: [None; SLOTS],
            origins: [0; SLOTS],
            counts: [Kind::Probe, Kind::Cell, Kind::Lead].map(|kind| self.count(kind)),
            has_whole_rows: self
                .tables
                .iter()
                .any(|(table, scales)| !table.is_sparse && scales[first_cell].is_some()),
            begun_ms: None,
            zeros_since_ms: None,
            snapshot: Snapshot::default(),
            omitted: Omitted::default(),
        };
        let (mut previous, mut cells_from, mut turns) = (Row::default(), None, 0);
        let mut has_seen_cells = false;
        self.spool.for_each(|row| {
            if is_repeat(row, &previous) {
                assembly.omitted.repeated_rows += 1;
                return Ok(());
            }
            let (table, scales) = &self.tables[usize::from(row.table)];
            let has_cells = scales[first_cell].is_some();
            // Exports that overlap take turns too, but the second has nothing new to say.
            let is_news = has_cells && self.tables.len() > 1 && assembly.changes_a_cell(row);
            let other = if is_news { cells_from.replace(row.table) } else { None };
            if let Some(other) = other.filter(|other| *other != row.table) {
                turns += u32::from(row.unix_ms - previous.unix_ms < HOLDS_PAST_END_MS);
                if turns > MOST_TURNS {
                    let (first, second) = (&self.tables[usize::from(other)].0.name, &table.name);
                    return Err(Error::Input(tr!("{first} and {second} give different cells for the same times, so they are not of one pack. Import each under a name of its own.")));
                }
            }
            let is_whole = has_cells && !table.is_sparse;
            let is_over = |begun_ms: &mut i64| row.unix_ms - *begun_ms > BURST_MS || (is_whole && has_seen_cells);
            if let Some(begun_ms) = assembly.begun_ms.take_if(is_over) {
                visit(begun_ms, assembly.snapshot(begun_ms))?;
            }
            has_seen_cells |= has_cells;
            if row.unix_ms - previous.unix_ms > HOLDS_IN_SILENCE_MS {
                assembly.values = [None; SLOTS];
            }
            assembly.take(row);
            previous.unix_ms = row.unix_ms;
            previous.values.clone_from(&row.values);
            Ok(())
        })?;
        if let Some(begun_ms) = assembly.begun_ms {
            visit(begun_ms, assembly.snapshot(begun_ms))?;
        }
        Ok(assembly.omitted)
    }
}

fn is_repeat(row: &Row, previous: &Row) -> bool {
    let bits = |&(slot, value): &(u8, f32)| (slot, value.to_bits());
    row.unix_ms == previous.unix_ms && row.values.iter().map(bits).eq(previous.values.iter().map(bits))
}

impl Assembly<'_> {
    fn changes_a_cell(&self, row: &Row) -> bool {
        let scales = &self.rows.tables[usize::from(row.table)].1;
        row.values.iter().map(|&(slot, value)| (usize::from(slot), value)).any(|(slot, value)| {
            (Kind::Cell.slot()..Kind::Lead.slot()).contains(&slot)
                && scales[slot].and_then(|scale| scale.apply(value)) != self.values[slot]
        })
    }

    fn take(&mut self, row: &Row) {
        let (table, scales) = &self.rows.tables[usize::from(row.table)];
        if !table.is_sparse {
            table.inputs.iter().for_each(|input| self.values[input.slot] = None);
        }
        for &(slot, value) in &row.values {
            let slot = usize::from(slot);
            self.values[slot] = scales[slot].and_then(|scale| scale.apply(value));
            self.origins[slot] = row.table;
            let is_lost = self.values[slot].is_none() && scales[slot].is_some() && value.is_normal();
            self.omitted.impossible += u64::from(is_lost && slot < Kind::Cell.slot());
            if slot == DISCHARGING && table.direction.is_unsigned() {
                let current = &mut self.values[Kind::Current.slot()];
                *current = current.map(|size| -size);
            }
        }
        // Beside a table that has all cells in each row, another adds its values to those rows and makes no sample.
        if scales[Kind::Cell.slot()].is_some() || !self.has_whole_rows {
            self.begun_ms.get_or_insert(row.unix_ms);
        }
    }

    fn snapshot(&mut self, unix_ms: i64) -> &mut Snapshot {
        if self.rows.tables.len() > 1 {
            for (value, table) in self.values.iter_mut().zip(self.origins) {
                value.take_if(|_| {
                    unix_ms - self.rows.tables[usize::from(table)].0.last_ms > HOLDS_PAST_END_MS
                });
            }
        }
        self.read_cells(unix_ms);
        let (values, [probes, _, leads]) = (&self.values, self.counts);
        let value = |kind: Kind| values[kind.slot()];
        let flag = |kind| value(kind).map(|value| value != 0);
        let pack = &mut self.snapshot.pack;
        pack.probes = values[Kind::Probe.slot()..][..probes].iter().map(|it| it.map(DeciCelsius)).collect();
        pack.voltage = value(Kind::Voltage).map(Millivolts);
        pack.current = match (value(Kind::ChargeCurrent), value(Kind::DischargeCurrent)) {
            (Some(charge), Some(discharge)) => Some(charge.abs() - discharge.abs()),
            (charge, discharge) => value(Kind::Current).or(charge).or(discharge.map(|it| -it)),
        }
        .map(Milliamps);
        pack.soc = value(Kind::Soc).map(Permille);
        pack.mos_temperature = value(Kind::Mosfet).map(DeciCelsius);
        pack.ambient_temperature = value(Kind::Ambient).map(DeciCelsius);
        pack.charge_mos_on = flag(Kind::ChargeSwitch);
        pack.discharge_mos_on = flag(Kind::DischargeSwitch);
        self.snapshot.leads =
            values[Kind::Lead.slot()..][..leads].iter().map(|it| it.map(Milliohms)).collect();
        self.snapshot.full = value(Kind::Capacity).map(MilliampHours);
        self.snapshot.balancing = flag(Kind::Balancing).or(flag(Kind::BalanceCurrent)).map(|is_active| {
            let mut balancing = Balancing::of_cells(0, value(Kind::BalanceCurrent).map(Milliamps));
            balancing.active = is_active;
            balancing
        });
        &mut self.snapshot
    }

    fn read_cells(&mut self, unix_ms: i64) {
        let cells = &self.values[Kind::Cell.slot()..][..self.counts[1].min(PackState::MAX_CELLS)];
        let zeros = cells.iter().filter(|cell| **cell == Some(0)).count();
        let is_all_zero = zeros == cells.iter().flatten().count();
        self.zeros_since_ms = (zeros >= WAKING.0).then(|| self.zeros_since_ms.unwrap_or(unix_ms));
        let is_waking = self.zeros_since_ms.is_some_and(|since_ms| unix_ms - since_ms < WAKING.1);
        let reading =
            |cell: &Option<i32>| cell.filter(|millivolts| *millivolts != 0 || !(is_all_zero || is_waking));
        self.snapshot.pack.cells =
            cells.iter().map(|cell| reading(cell).map_or(NO_READING, Millivolts)).collect();
        self.omitted.incomplete += u64::from(self.snapshot.pack.cells.contains(&NO_READING));
    }
}
