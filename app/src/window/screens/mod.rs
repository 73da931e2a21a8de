//! One file for each screen.

pub(super) mod control;
pub(super) mod demo_panel;
pub(super) mod firmware;
pub(super) mod history;
pub(super) mod overview;
pub(super) mod settings;
pub(super) mod start;
