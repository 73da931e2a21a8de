//! Every cell when last seen.

use bms_proto::Unit;

use super::chart;
use super::html::{self, Html, aside, row, table, tag};
use crate::checks::{Diagnosis, Visit, moment};
use crate::model::consistency::cell_reading;
use crate::tr;
use crate::words::shown;

/// The cells that a finding names, the most urgent first.
pub(super) fn named(diagnosis: &Diagnosis) -> Vec<u8> {
    let mut cells = Vec::new();
    for cell in diagnosis.findings().into_iter().filter_map(|(_, finding)| finding.cell) {
        if !cells.contains(&cell) {
            cells.push(cell);
        }
    }
    cells
}

pub(super) fn section(visit: &Visit, diagnosis: &Diagnosis) -> Html {
    let Some((time, snapshot)) = visit.examination.last_snapshot() else { return Html::default() };
    let cells: Vec<Option<i32>> = snapshot.pack.cells.iter().map(|cell| cell_reading(cell.0)).collect();
    let mut sorted: Vec<i32> = cells.iter().flatten().copied().collect();
    if sorted.is_empty() {
        return Html::default();
    }
    sorted.sort_unstable();
    let median = sorted[(sorted.len() - 1) / 2].midpoint(sorted[sorted.len() / 2]);
    let offsets: Vec<i32> = cells.iter().map(|cell| cell.map_or(0, |cell| cell - median)).collect();
    let named = named(diagnosis);

    let has_leads = snapshot.leads.iter().any(Option::is_some);
    let headings = [tr!("Cell"), tr!("Voltage"), tr!("From the median"), tr!("Balance lead")];
    let headings = &headings[..3 + usize::from(has_leads)];
    let line = |index: usize| {
        let lead = snapshot.leads.get(index).copied().flatten();
        let is_named = named.contains(&(index as u8 + 1));
        let texts = [
            format!("{}{}", if is_named { "* " } else { "" }, index + 1),
            cells[index].map_or("–".into(), |cell| shown(Unit::CellMillivolts.of(cell)).to_string()),
            cells[index].map_or("–".into(), |_| format!("{:+} mV", offsets[index])),
            lead.map_or("–".into(), |lead| shown(Unit::Milliohms.of(lead.0)).to_string()),
        ];
        let opening = if is_named { "span class=found" } else { "span" };
        row(texts.into_iter().take(headings.len()).map(|text| tag(opening, text)))
    };
    let half = cells.len().div_ceil(2);
    let halves = [0..half, half..cells.len()].map(|half| table("table", headings, half.map(line)));
    let when = tr!(
        "On {time}. The median cell read {median}. * marks a cell that a finding names.",
        time = moment(time),
        median = shown(Unit::CellMillivolts.of(median)),
    );
    let caption = tag("figcaption", tr!("Each cell's distance from the median, mV"));
    let figure = tag("figure", [caption, chart::bars(&offsets, &named)]);
    tag("div class=whole", html::section(tr!("Cells"), [aside(when), figure, tag("div class=cells", halves)]))
}
