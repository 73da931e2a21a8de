//! Live readings that need action now, whatever the board's own alarms say.

use bms_proto::{AlarmKind, Snapshot, Watched};

use super::{Tense, measured};
use crate::model::hazard::{Hazard, Readings, WIRED_MV, ZERO_MV};
use crate::tr;

/// The worst reading of each kind, and what to do.
pub(super) fn sentence(snapshot: &Snapshot) -> Option<String> {
    let cells = Readings::of(&snapshot.pack);
    let cells = cells.as_ref().map(endangered).unwrap_or_default();
    let cells = || cells.iter().filter(|cell| cell.opposite.is_none());
    let of_kind =
        |hazard| cells().filter(move |cell| cell.hazard == hazard).map(|cell| (cell.millivolts, cell.number));
    let probes =
        (1..).zip(&snapshot.pack.probes).filter_map(|(number, probe)| Some((probe.as_ref()?.0, number)));
    let worst = [
        (Watched::HottestProbe, probes.filter(|(tenths, _)| Hazard::of_probe(*tenths).is_some()).max()),
        (Watched::HighestCell, of_kind(Hazard::Overcharged).max()),
        (Watched::LowestCell, of_kind(Hazard::Drained).min()),
    ];
    let clauses = worst.into_iter().filter_map(|(watched, worst)| {
        let (value, number) = worst?;
        Some(measured(watched, Tense::Present, bms_proto::Reading { value, number: Some(number) }))
    });
    let readings = clauses.reduce(|first, second| super::clauses(&first, &second))?;
    Some(tr!("Danger: {readings}. {advice}", advice = Hazard::advice()))
}

/// For readings that would be a danger if they did not cancel, where the board does not name the lead itself.
pub(super) fn open_lead(snapshot: &Snapshot) -> Option<String> {
    if snapshot.alarm(AlarmKind::SensorFault).is_some() {
        return None;
    }
    let cells = endangered(&Readings::of(&snapshot.pack)?);
    let below = cells.iter().find_map(|cell| Some(cell.number.min(cell.opposite?)))?;
    Some(tr!(
        "Cells {below} and {above} read far off in opposite directions, so the balance lead between them is probably open. Measure both before the pack is used.",
        above = below + 1
    ))
}

/// One sample cannot tell a dead top cell from an input that is not used.
pub(super) fn top_cell(snapshot: &Snapshot) -> Option<String> {
    let [.., below, top] = snapshot.pack.cells[..] else { return None };
    let is_explained =
        [AlarmKind::SensorFault, AlarmKind::CellCount].iter().any(|kind| snapshot.alarm(*kind).is_some());
    ((-ZERO_MV..=ZERO_MV).contains(&top.0) && below.0 > WIRED_MV && !is_explained).then(|| {
        tr!(
            "Cell {number} reads 0 V. If the pack has that cell, stop and isolate the pack; if not, correct the board's cell count.",
            number = snapshot.pack.cells.len()
        )
    })
}

struct Endangered {
    number: u8,
    millivolts: i32,
    hazard: Hazard,
    /// The number of the neighbour whose error cancels its own.
    opposite: Option<u8>,
}

/// The board may be set for the wrong chemistry, so only the other cells count as a sign of it.
fn endangered(readings: &Readings) -> Vec<Endangered> {
    // Zeros above the last cell are inputs that are not used.
    let wired = readings.cells.iter().rposition(|cell| *cell > Some(WIRED_MV)).map_or(0, |top| top + 1);
    let judge = |index: usize| {
        let millivolts =
            readings.cells[index].filter(|millivolts| index < wired || millivolts.abs() > ZERO_MV);
        let opposite = readings.opposite_of(index).map(|other| other as u8 + 1);
        let hazard = Hazard::of_cell(millivolts?, readings.median_mv, None)?;
        Some(Endangered { number: index as u8 + 1, millivolts: millivolts?, hazard, opposite })
    };
    (0..readings.cells.len()).filter_map(judge).collect()
}
