//! A row for each history record.

use std::path::Path;

use bms_proto::{Event, PackState, Record};
use serde_json::Value;

use super::Options;
use super::table::{Cell, Table};
use crate::json;
use crate::{Error, Logged};

/// Writes `records` to `path`.
pub fn history<'a>(
    path: &Path,
    mut records: impl Iterator<Item = &'a Logged> + Clone,
    options: &Options,
) -> Result<(), Error> {
    let widest = |length: fn(&PackState) -> usize| {
        records.clone().map(|record| length(&record.pack)).max().unwrap_or(0)
    };
    let (probes, cells) = (widest(|pack| pack.probes.len()), widest(|pack| pack.cells.len()));
    // A row is the record's JSON with each list spread over numbered columns.
    let columns = |record: &Logged| {
        let Value::Object(object) = json::record(record, &options.zone) else { return Vec::new() };
        let spread = |(key, value): (String, Value)| match key.as_str() {
            "temperatures_c" => (0..probes)
                .map(|index| (format!("temperature_{}_c", index + 1), value[index].clone()))
                .collect(),
            "cell_mv" => {
                (0..cells).map(|index| (format!("cell_{}_mv", index + 1), value[index].clone())).collect()
            }
            _ => vec![(key, value)],
        };
        object.into_iter().flat_map(spread).collect()
    };
    let header =
        columns(&Record::new(0, Event::Started, PackState::default()).into()).into_iter().map(|(key, _)| key);
    let table = Table { name: "History", header: header.collect(), goes_on: &|| true };
    let saved = table.save(path, options, |sink| {
        records.try_for_each(|record| {
            let columns = columns(record);
            let cells = columns.iter().map(|(key, value)| match (value, record.time) {
                (_, Some(time)) if key == "time" => {
                    Cell::Time(crate::model::time::zoned(time, &options.zone).datetime())
                }
                (Value::String(text), _) => Cell::Text(text),
                (Value::Number(number), _) => Cell::Json(number),
                (Value::Bool(on), _) => Cell::Flag(*on),
                _ => Cell::Empty,
            });
            Ok(sink(&cells.collect::<Vec<_>>())?)
        })
    });
    saved.map(drop)
}
