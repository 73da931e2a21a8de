//! Captured output of the console.

use bms_proto::{DecodeError, LocalTime, Snapshot};
use serde_json::Value;

use super::dialogue::{Command, PAGING};
use super::history;
use super::output::{Output, Values, add_cells};
use crate::families::ydt::note_time;
use crate::family::decoded::Decoded;
use crate::model::json;

pub(super) fn decode(
    request: Option<&[u8]>,
    response: &[u8],
    decoded: &mut Decoded,
) -> Result<(), DecodeError> {
    let command = request.and_then(Command::parse).or(Command::parse(response.trim_ascii_start()));
    let command = command.ok_or(DecodeError::Malformed("it is not of this protocol"))?;
    let text = String::from_utf8_lossy(response);
    let output = Output::new(&text);
    if let Some(refusal) = output.refusal() {
        decoded.note("refusal", refusal);
        return Ok(());
    }
    if !output.is_complete() {
        return Err(DecodeError::Truncated);
    }
    let values = output.values();
    let module = match command {
        Command::Power(None) => {
            for row in output.modules()? {
                let mut pack = Decoded::default();
                pack.note("address", row.number("Power"));
                pack.note("min_cell_mv", row.number("Vlow"));
                pack.note("max_cell_mv", row.number("Vhigh"));
                pack.note("min_temperature_c", json::celsius(row.temperature("Tlow")));
                pack.note("max_temperature_c", json::celsius(row.temperature("Thigh")));
                note_state(&row, &mut pack);
                decoded.add_pack(pack);
            }
            return Ok(());
        }
        Command::Power(module) => {
            note_state(&values, decoded);
            module
        }
        Command::Cells(module) => {
            let cells = output.cells()?;
            decoded.note(
                "cell_temperatures_c",
                Vec::from_iter(cells.iter().map(|cell| json::celsius(Some(cell.temperature)))),
            );
            decoded.note("cell_soc_percent", Vec::from_iter(cells.iter().map(|cell| cell.soc_percent)));
            let snapshot = decoded.snapshot.insert(Snapshot::default());
            snapshot.pack.current = Some(cells[0].current);
            add_cells(&cells, snapshot);
            module
        }
        Command::Identity(module) => {
            let (identity, rated) = values.identity();
            decoded.identify(&identity);
            decoded.note("maker_text", values.text("Manufacturer"));
            decoded.note("cell_count", values.number("Cell Number"));
            decoded.note("rated_mah", rated.map(|rated| rated.0));
            module
        }
        Command::Statistics(module) => {
            let keys = ["cycles", "soc_percent", "soh_percent", "event_records", "history_records"];
            let names = ["CYCLE Times", "Pwr Percent", "SOH", "Data Items", "HisData Items"];
            keys.into_iter().zip(names).for_each(|(key, name)| decoded.note(key, values.number(name)));
            module
        }
        Command::Health(module) => {
            let column = |index: usize| {
                Vec::from_iter(output.rows().map(|words| words.get(index)?.parse::<u16>().ok()))
            };
            decoded.note("cell_mv", column(1));
            decoded.note("cell_soh_counts", column(2));
            module
        }
        Command::Event(module, _) => {
            note_state(&values, decoded);
            decoded.note("index", history::index(&values));
            decoded.note("events", history::event_names(&values));
            decoded.note("system_fault", values.events("System Fault").0);
            add_cells(&output.cells()?, decoded.snapshot.get_or_insert_default());
            module
        }
        Command::Log => {
            let entries: Vec<_> = output.entries().iter().map(log_entry).collect();
            decoded.note("entries", entries.len());
            decoded.note("pages", text.matches(PAGING).count() + 1);
            decoded.note("newest", entries.first());
            decoded.note("oldest", entries.last());
            decoded.note("log", entries);
            None
        }
    };
    decoded.note("address", module.unwrap_or(1));
    Ok(())
}

fn note_state(values: &Values, decoded: &mut Decoded) {
    decoded.snapshot = Some(values.snapshot());
    decoded.note("board_alarms", values.troubles());
    values.time().into_iter().for_each(|time: LocalTime| note_time(time, decoded));
    if values.state() == Some("SysError") {
        decoded.note("state", "fault");
    }
}

fn log_entry(values: &Values) -> Value {
    let mut entry = Decoded::default();
    entry.note("index", values.number("Index"));
    values.time().into_iter().for_each(|time| note_time(time, &mut entry));
    entry.note("text", values.text("Info"));
    entry.details.into()
}
