//! The JSON of `bmsctl`. Its keys are a contract: add to them, never rename one.

mod bank;
mod board;
mod record;

use bms_proto::native::Told;
use bms_proto::{Corrections, Statistics};
use jiff::tz::TimeZone;
use serde_json::Value;

use crate::bank::{Bank, Difference};
pub use crate::model::json::settings;
use crate::model::json::to_value;
use crate::model::settings::Plan;
use crate::{JournalEntry, Logged, Sample};

/// The structs behind the JSON, from which `bmsctl` makes its schema. Their Rust names are no part of the contract.
#[doc(hidden)]
pub mod objects {
    pub use super::bank::{Bank, Difference, Told};
    pub use super::board::{Corrections, JournalEntry, Plan, Sample, Statistics};
    pub use super::record::Record;
    pub use crate::model::json::confidence;
}

/// What `status` and `watch` print.
pub fn sample(sample: &Sample) -> Value {
    to_value(objects::Sample::of(sample))
}

/// What `statistics` prints.
pub fn statistics(statistics: &Statistics) -> Value {
    to_value(objects::Statistics::of(statistics))
}

/// What `calibrate show` prints.
pub fn corrections(corrections: &Corrections) -> Value {
    to_value(objects::Corrections::of(corrections))
}

/// What a change wrote.
pub fn plan(plan: &Plan) -> Value {
    to_value(objects::Plan::of(plan))
}

/// One entry of the journal.
pub fn journal_entry(entry: &JournalEntry) -> Value {
    to_value(objects::JournalEntry::of(entry))
}

/// One history record, with its time in `zone`. A CSV row has the same keys.
pub fn record(record: &Logged, zone: &TimeZone) -> Value {
    to_value(objects::Record::of(record, zone))
}

/// The totals, the outlier and each pack. A lost pack has no values.
pub fn bank(bank: &Bank) -> Value {
    to_value(objects::Bank::of(bank, bank.totals()))
}

/// A setting that differs between packs.
pub fn difference(difference: &Difference) -> Value {
    to_value(objects::Difference::of(difference))
}

/// What an inverter is being told.
pub fn told(told: &Told) -> Value {
    to_value(objects::Told::of(told))
}
