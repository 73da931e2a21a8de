//! The JSON of `bmsctl`. Its keys are a contract: add to them, never rename one.

mod bank;
mod record;

use bms_proto::{Corrections, Extremes, Statistics, Unit};
use serde_json::{Value, json};

pub use self::bank::{bank, difference, told};
pub use self::record::record;
pub use crate::model::json::settings;
use crate::model::json::{Object, extend, identity, snapshot, value};
use crate::model::settings::Plan;
use crate::{JournalEntry, Sample, explain};

/// What `statistics` prints.
pub fn statistics(statistics: &Statistics) -> Value {
    fn span<T>(unit: Unit, extremes: Option<Extremes<T>>, raw: fn(T) -> i32) -> Option<Value> {
        extremes.map(|ends| json!({ "lowest": value(unit, raw(ends.lowest)), "highest": value(unit, raw(ends.highest)) }))
    }
    json!({
        "charged_ah": f64::from(statistics.charge_in.0) / 10.0,
        "discharged_ah": f64::from(statistics.charge_out.0) / 10.0,
        "charged_wh": statistics.energy_in.0,
        "discharged_wh": statistics.energy_out.0,
        "running_s": statistics.running_s,
        "starts": statistics.starts,
        "last_reset": statistics.last_reset.key(),
        "cell_mv": span(Unit::CellMillivolts, statistics.cell, |voltage| voltage.0),
        "pack_mv": span(Unit::PackMillivolts, statistics.pack, |voltage| voltage.0),
        "current_ma": span(Unit::Milliamps, statistics.current, |current| current.0),
        "temperature_c": span(Unit::DeciCelsius, statistics.temperature, |temperature| temperature.0),
        "mos_temperature_c": span(Unit::DeciCelsius, statistics.mos_temperature, |temperature| temperature.0),
        "protections": statistics.protections().map(|(kind, count)| (kind.key(), count)).collect::<Value>(),
    })
}

/// What `calibrate show` prints.
pub fn corrections(corrections: &Corrections) -> Value {
    json!({
        "voltage_gain_ppm": corrections.voltage_gain.0,
        "current_zero_ma": corrections.current_zero.0,
        "charge_gain_ppm": corrections.charge_gain.0,
        "discharge_gain_ppm": corrections.discharge_gain.0,
    })
}

/// What `status` and `watch` print.
pub fn sample(sample: &Sample) -> Value {
    let time = jiff::Timestamp::try_from(sample.time).ok().map(|time| format!("{time:.3}"));
    let mut object = Object::new();
    extend(
        &mut object,
        json!({ "time": time, "protocol": sample.protocol.key(), "address": sample.address }),
    );
    extend(&mut object, identity(&sample.identity));
    extend(&mut object, snapshot(&sample.snapshot));
    let details: Value = sample.details.iter().map(|detail| (detail.key, detail.value.clone())).collect();
    extend(&mut object, json!({ "listen_only": sample.listening.is_some(), "details": details }));
    extend(&mut object, json!({ "identified": sample.is_identified }));
    object.into()
}

/// What a change wrote.
pub fn plan(plan: &Plan) -> Value {
    let changes = plan.changes.iter().map(|change| {
        let entry = &change.entry;
        json!({ "key": entry.key, "old": value(entry.unit, entry.value), "new": value(entry.unit, change.new) })
    });
    json!({ "changes": changes.collect::<Value>(), "warnings": plan.cautions })
}

/// One entry of the journal.
pub fn journal_entry(entry: &JournalEntry) -> Value {
    let changes: Value =
        entry.values.iter().map(|(key, old, new)| json!({ "key": key, "old": old, "new": new })).collect();
    json!({
        "id": entry.id, "time": explain::local_time(entry.time), "title": entry.title, "state": entry.state.key(),
        "undone": entry.is_undone, "can_be_undone": entry.can_be_undone(), "changes": changes,
    })
}
