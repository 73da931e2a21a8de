//! What takes more than one step, for both front ends.

mod apply;
pub mod bank;
pub(crate) mod monitor;
pub(crate) mod nearby;
pub(crate) mod reconnecting;
pub mod upgrade;
