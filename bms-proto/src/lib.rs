//! Types, settings and wire codecs for lithium battery management boards.
//!
//! Every board family decodes into the same [`Snapshot`]. Nothing here does I/O, reads a clock or allocates, and
//! no input makes it panic, so the firmware and the desktop app share it.
//!
//! ```
//! use bms_proto::{Chemistry, settings::Settings};
//!
//! let mut settings = Settings::default();
//! settings.apply_preset(Chemistry::Nmc);
//! assert!(settings.first_violation().is_none());
//! ```
#![cfg_attr(not(test), no_std)]
#![deny(clippy::indexing_slicing, clippy::expect_used, clippy::panic, clippy::unreachable)]

mod activity;
mod alarm;
mod bits;
mod bytes;
mod calibration;
mod chemistry;
mod coded;
pub mod daly;
pub mod eg4;
mod event;
mod flags;
pub mod image;
pub mod inverter;
pub mod jbd;
pub mod jk;
pub mod modbus;
pub mod native;
pub mod pace;
pub mod pace_modbus;
pub mod pace_radio;
pub mod pylontech;
mod record;
pub mod seplos;
pub mod seplos_v3;
pub mod settings;
pub mod slot;
mod snapshot;
mod statistics;
pub mod tian;
mod units;

pub use activity::{Activity, Blink, ChargeStage, CurrentLimit, Display, Leds, LimitReason, Limits};
pub use alarm::{Alarm, AlarmKind, Evidence, Paths, Resume, SensorFault, Severity, Watched};
pub use bytes::{DecodeError, Scan};
pub use calibration::{Calibration, Corrections};
pub use chemistry::Chemistry;
pub use event::{Event, Recurring, Switch};
pub use flags::Readings;
pub use record::Record;
pub use snapshot::{Balancing, Identity, Mode, PackState, Reading, Snapshot, Text, UserSwitches, printable};
pub use statistics::{Extremes, ResetCause, Statistics};
pub use units::{
    DeciAmpHours, DeciCelsius, LocalTime, MilliampHours, Milliamps, Milliohms, Millis, Millivolts,
    PartsPerMillion, Permille, Quantity, Unit, UnixSeconds, WattHours,
};
