//! Daly boards.

mod a5;
mod modbus;

pub use a5::Daly;
pub use modbus::DalyModbus;

use crate::Pack;

/// On a reversed board, discharging gives more than 30000.
fn raw_current(pack: &Pack, is_reversed: bool) -> i32 {
    30_000 + pack.current_ma / if is_reversed { -100 } else { 100 }
}

fn raw_temperature(tenths: &i32) -> i32 {
    tenths / 10 + 40
}
