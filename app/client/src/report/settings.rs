//! What this computer has changed, and every setting as it stands.

use bms_proto::settings::Setting;
use serde_json::Value;

use super::html::{Html, aside, pair, row, section, table, tag};
use crate::checks::{Visit, moment};
use crate::model::settings::{Entry, value_for};
use crate::words::{shown, translate_in};
use crate::{JournalEntry, WriteState, tr};

pub(super) const MOST_ROWS: usize = 200;

pub(super) fn changes(visit: &Visit) -> Html {
    let heading = tr!("Changes made from this computer");
    let rows: Vec<[String; 5]> = visit.journal.iter().flat_map(|write| rows_of(visit, write)).collect();
    let about = match rows.len() {
        0 => {
            return section(
                heading,
                aside(tr!("Nothing has been written to this board from this computer.")),
            );
        }
        1..=MOST_ROWS => tr!("Newest first.").into(),
        count => tr!("The newest {most} of {count} changes. The journal has them all.", most = MOST_ROWS),
    };
    let headings = [tr!("Time"), tr!("What changed"), tr!("Before"), tr!("After"), tr!("Result")];
    section(
        heading,
        [aside(about), table("table class=timed", &headings, rows.into_iter().take(MOST_ROWS).map(row))],
    )
}

fn rows_of(visit: &Visit, write: &JournalEntry) -> Vec<[String; 5]> {
    let result = match write.state {
        _ if write.is_undone => tr!("Undone later"),
        WriteState::Done => tr!("Written"),
        WriteState::Failed => tr!("Failed, nothing changed"),
        WriteState::Unknown => tr!("Interrupted, outcome unknown"),
    };
    let line =
        |what, before, after| [moment(i64::from(write.time.0) * 1000), what, before, after, result.into()];
    let title = || write.shown_title();
    if write.values.is_empty() {
        return vec![line(title(), String::new(), String::new())];
    }
    let values = write.values.iter().map(|(key, old, new)| {
        let entry = visit.settings.as_ref().filter(|_| write.is_settings).and_then(|sheet| sheet.entry(key));
        let what = match entry {
            Some(entry) => {
                format!("{} · {}", translate_in("heading", entry.group), translate_in("setting", entry.label))
            }
            None if write.is_settings => key.clone(),
            None => title(),
        };
        line(what, value_text(entry, old), value_text(entry, new))
    });
    values.collect()
}

fn value_text(entry: Option<&Entry>, value: &Value) -> String {
    match (entry.and_then(|entry| Some(entry.show(value_for(entry, value).ok()?))), value) {
        (Some(known), _) => known.to_string(),
        (_, Value::Bool(on)) => shown(bms_proto::Unit::Flag.of((*on).into())).to_string(),
        (_, Value::String(text)) => text.clone(),
        (_, Value::Null) => String::new(),
        _ => value.to_string(),
    }
}

pub(super) fn all(visit: &Visit) -> Html {
    let Some(sheet) = &visit.settings else {
        return section(tr!("Settings"), aside(tr!("The settings of this board are not at hand.")));
    };
    let groups = sheet.groups().map(|(group, entries)| {
        // Recorded settings come in the order of their keys.
        let mut entries: Vec<_> = entries.iter().collect();
        entries
            .sort_by_cached_key(|entry| Setting::all().iter().take_while(|it| it.key() != entry.key).count());
        let pairs = entries
            .iter()
            .map(|entry| pair(translate_in("setting", entry.label), entry.show(entry.value).to_string()));
        tag("div class=group", [tag("h3", translate_in("heading", group)), pairs.collect()])
    });
    section(tr!("Settings"), tag("div class=settings", groups.collect::<Html>()))
}
