//! A limit on the balancer's heat.

use crate::MAX_CELLS;

/// About a third of the resistors.
const MOST_AT_ONCE: u32 = 8;

/// Lets the cells that are to be bled take turns.
#[derive(Default)]
pub(crate) struct Rota {
    next: usize,
}

impl Rota {
    /// The cells of `wanted` whose turn it is.
    pub(crate) fn take(&mut self, wanted: u32) -> u32 {
        let (mut chosen, mut count) = (0, 0);
        for _ in 0..MAX_CELLS {
            if count == MOST_AT_ONCE {
                break;
            }
            let cell = wanted & 1 << self.next;
            (chosen, count) = (chosen | cell, count + u32::from(cell != 0));
            self.next = (self.next + 1) % MAX_CELLS;
        }
        chosen
    }
}
