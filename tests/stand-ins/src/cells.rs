//! Cell voltages and their summaries.

/// An LFP pack on its plateau: cell 1 is at 3300 mV, the others up to 12 mV above.
pub(crate) fn resting(count: usize) -> Vec<u16> {
    (0..count).map(|n| 3300 + (n * 5 % 13) as u16).collect()
}

pub(crate) fn total(cells: &[u16]) -> i32 {
    cells.iter().map(|&mv| i32::from(mv)).sum()
}

pub(crate) fn mean(cells: &[u16]) -> i32 {
    total(cells) / cells.len().max(1) as i32
}

pub(crate) fn highest(cells: &[u16]) -> i32 {
    cells.iter().max().map_or(0, |&mv| mv.into())
}

pub(crate) fn lowest(cells: &[u16]) -> i32 {
    cells.iter().min().map_or(0, |&mv| mv.into())
}

/// The index, from 0, of the first cell at `mv`.
pub(crate) fn index(cells: &[u16], mv: i32) -> u8 {
    cells.iter().position(|&c| i32::from(c) == mv).unwrap_or(0) as u8
}
