//! The inverter and charger dialects. Numbers are spelled out, so that a wrong constant cannot agree with itself.
#![allow(clippy::unwrap_used, reason = "tests and their helpers")]

mod alarms;
mod bank;
mod can;
mod captures;
mod guidance;
mod properties;
mod serial;
mod support;
mod traps;
