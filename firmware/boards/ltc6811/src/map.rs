//! Which cell is on which input.

use core::ops::Range;

use crate::{COUNTS_PER_MV, Cells, DEVICES, INPUTS, MAX_CELLS};

/// Each device takes the next cells of the pack on its lowest inputs. The inputs above are tied to its top cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CellMap([u8; DEVICES]);

impl CellMap {
    /// From the cells on each device: 4 to 12, and 25 at most in all. A shorter pack leaves the last inputs unwired.
    ///
    /// A device runs from its own cells and needs 11 V, which takes four NMC, five LFP or seven LTO cells.
    pub const fn new(cells: [u8; DEVICES]) -> Option<Self> {
        match cells {
            [a @ 4..=12, b @ 4..=12, c @ 4..=12] if (a + b + c) as usize <= MAX_CELLS => Some(Self(cells)),
            _ => None,
        }
    }

    /// The cells of each device.
    pub(crate) fn spans(self) -> [Range<usize>; DEVICES] {
        let mut end = 0;
        self.0.map(|count| {
            let start = end;
            end += usize::from(count);
            start..end
        })
    }

    pub(crate) fn cells(self, counts: [[u16; INPUTS]; DEVICES]) -> Cells {
        let used = counts.iter().zip(self.0).flat_map(|(inputs, count)| inputs.iter().take(count.into()));
        let mut cells = [0; MAX_CELLS];
        for (cell, counts) in cells.iter_mut().zip(used) {
            *cell = counts.saturating_add(COUNTS_PER_MV / 2) / COUNTS_PER_MV;
        }
        cells
    }

    /// Each device's discharge switches for a mask of cells.
    pub(crate) fn switches(self, cells: u32) -> [u16; DEVICES] {
        self.spans().map(|span| (cells >> span.start & ((1 << span.len()) - 1)) as u16)
    }
}
