//! The JSON of one board and of the changes to it.

use bms_proto::{Extremes, Unit};
use serde_json::{Number, Value};

use crate::model::json::{Identity, Object, Snapshot, number, value};
use crate::model::settings;
use crate::{explain, objects};

fn span<T>(unit: Unit, extremes: Option<Extremes<T>>, raw: fn(T) -> i32) -> Option<Span> {
    extremes.map(|ends| Span::of(unit, raw(ends.lowest), raw(ends.highest)))
}

objects! {
    pub struct Sample(sample: &crate::Sample) {
        /// In UTC.
        time: Option<String> = jiff::Timestamp::try_from(sample.time).ok().map(|time| format!("{time:.3}")),
        protocol: &'static str = sample.protocol.key(),
        address: Option<u8> = sample.address,
        #[serde(flatten)] identity: Identity = Identity::of(&sample.identity),
        #[serde(flatten)] snapshot: Snapshot = Snapshot::of(&sample.snapshot),
        listen_only: bool = sample.listening.is_some(),
        /// The values that only this make has.
        details: Object = sample.details.iter().map(|detail| (detail.key.into(), detail.value.clone())).collect(),
        identified: bool = sample.is_identified,
    }

    pub struct Statistics(statistics: &bms_proto::Statistics) {
        charged_ah: f64 = f64::from(statistics.charge_in.0) / 10.0,
        discharged_ah: f64 = f64::from(statistics.charge_out.0) / 10.0,
        charged_wh: i64 = statistics.energy_in.0.into(),
        discharged_wh: i64 = statistics.energy_out.0.into(),
        running_s: u32 = statistics.running_s,
        starts: i64 = statistics.starts.into(),
        last_reset: &'static str = statistics.last_reset.key(),
        cell_mv: Option<Span> = span(Unit::CellMillivolts, statistics.cell, |voltage| voltage.0),
        pack_mv: Option<Span> = span(Unit::PackMillivolts, statistics.pack, |voltage| voltage.0),
        current_ma: Option<Span> = span(Unit::Milliamps, statistics.current, |current| current.0),
        temperature_c: Option<Span> = span(Unit::DeciCelsius, statistics.temperature, |it| it.0),
        mos_temperature_c: Option<Span> = span(Unit::DeciCelsius, statistics.mos_temperature, |it| it.0),
        /// How often each has tripped.
        protections: Object = statistics.protections().map(|(kind, count)| (kind.key().into(), count.into())).collect(),
    }

    struct Span(unit: Unit, lowest: i32, highest: i32) {
        lowest: Number = number(unit, lowest),
        highest: Number = number(unit, highest),
    }

    pub struct Corrections(corrections: &bms_proto::Corrections) {
        voltage_gain_ppm: i32 = corrections.voltage_gain.0,
        current_zero_ma: i32 = corrections.current_zero.0,
        charge_gain_ppm: i32 = corrections.charge_gain.0,
        discharge_gain_ppm: i32 = corrections.discharge_gain.0,
    }

    pub struct Plan(plan: &settings::Plan) {
        changes: Vec<Change> = plan.changes.iter().map(Change::planned).collect(),
        warnings: Vec<String> = plan.cautions.clone(),
    }

    pub struct JournalEntry(entry: &crate::JournalEntry) {
        id: i64 = entry.id,
        time: String = explain::local_time(entry.time),
        title: String = entry.title.clone(),
        state: &'static str = entry.state.key(),
        undone: bool = entry.is_undone,
        can_be_undone: bool = entry.can_be_undone(),
        changes: Vec<Change> = entry.values.iter().cloned().map(|(key, old, new)| Change::of(key, old, new)).collect(),
    }

    /// The values are in the unit that ends the key.
    struct Change(key: String, old: Value, new: Value) {
        key: String = key,
        old: Value = old,
        new: Value = new,
    }
}

impl Change {
    fn planned(settings::Change { entry, new }: &settings::Change) -> Self {
        Self::of(entry.key.into(), value(entry.unit, entry.value), value(entry.unit, *new))
    }
}
