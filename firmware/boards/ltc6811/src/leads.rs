//! What the readings say about the balance leads.

use crate::{CellMap, Cells};

/// An input above this has a cell on it.
const WIRED_MV: u16 = 500;
const OPEN_BELOW_MV: i32 = -400;

/// How the readings move when one cell is bled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LeadStep {
    /// The cell, from 0.
    pub cell: u8,
    /// Its reading under load, which is the voltage across the bleed resistor.
    pub loaded_mv: u16,
    /// The drop along both of its leads.
    pub own_fall_mv: i32,
    /// The drop along the lead that it shares with the next cell, or 0 if there is none.
    pub neighbour_rise_mv: i32,
}

impl LeadStep {
    pub(crate) fn between(cell: u8, resting: &Cells, loaded: &Cells) -> Option<Self> {
        let index = usize::from(cell);
        let rise = |cell| difference(loaded, resting, cell);
        // A change in the pack's current moves every cell. One that shares no lead with this one shows how far.
        let drift = rise(if index < 2 { index + 2 } else { index - 2 })?;
        let neighbour_rise = rise(index + 1).filter(|_| index + 1 < wired_cells(resting));
        Some(Self {
            cell,
            loaded_mv: *loaded.get(index)?,
            own_fall_mv: drift - rise(index)?,
            neighbour_rise_mv: neighbour_rise.map_or(0, |rise| rise - drift),
        })
    }
}

/// Bit n is set if the positive lead of cell n, from 0, is open. The pack's negative lead counts as cell 0's.
pub(crate) fn find_open(map: CellMap, resting: &Cells, pulled_up: &Cells, pulled_down: &Cells) -> u32 {
    let (wired, mut open) = (wired_cells(resting), 0);
    for span in map.spans() {
        // An unwired input reads 0 whatever is pulled, and would look open.
        let (bottom, end) = (span.start, span.end.min(wired));
        for cell in bottom..end {
            if cell == bottom && pulled_up.get(cell) == Some(&0) {
                open |= 1 << cell.saturating_sub(1);
            }
            let is_open = if cell + 1 == end {
                pulled_down.get(cell) == Some(&0)
            } else {
                difference(pulled_up, pulled_down, cell + 1).is_some_and(|change| change < OPEN_BELOW_MV)
            };
            open |= u32::from(is_open) << cell;
        }
    }
    open
}

fn wired_cells(cells: &Cells) -> usize {
    cells.iter().rposition(|cell| *cell > WIRED_MV).map_or(0, |top| top + 1)
}

fn difference(these: &Cells, those: &Cells, cell: usize) -> Option<i32> {
    Some(i32::from(*these.get(cell)?) - i32::from(*those.get(cell)?))
}
