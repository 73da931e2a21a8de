//! Pylontech stacks, and the PACE boards that imitate them.

mod console;
mod frames;
mod inverter;

pub use console::Console;
pub use frames::{PacePylon, Pylontech};
pub use inverter::Inverter;

use crate::Pack;

/// The module with number `n`, from 1, has cell 1 at 3300 + `n` mV.
fn modules(count: u16) -> Vec<Pack> {
    let module = |number| {
        let mut pack = Pack::new(15);
        pack.cell_mv[0] = 3300 + number;
        pack
    };
    (1..=count).map(module).collect()
}

fn barcode(batch: u8, number: usize) -> String {
    format!("PPTBH0240071{batch:02}{number:02}")
}
