//! The firmware on an imperfect board, judged by what truly flows in the modelled pack. `docs/hazards.md` names these.
#![cfg(test)]

mod failures;
mod resets;
mod rig;
mod scenarios;
mod sensor_errors;
mod swap;
