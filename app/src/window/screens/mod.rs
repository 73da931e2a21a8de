//! One file for each screen.

pub(super) mod bank;
pub(super) mod board;
pub(super) mod bus;
pub(super) mod checks;
pub(super) mod control;
pub(super) mod demo_panel;
pub(super) mod firmware;
pub(super) mod history;
pub(super) mod import;
pub(super) mod inverter;
pub(super) mod journal;
mod nearby;
pub(super) mod overview;
pub(super) mod publishing;
pub(super) mod recordings;
mod scan;
pub(super) mod settings;
pub(super) mod start;
pub(super) mod trends;
pub(super) mod unlock;
