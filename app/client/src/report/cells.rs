//! Every cell when last seen.

use bms_proto::Unit;

use super::chart;
use super::html::{self, Html, aside, row, table, tag};
use crate::checks::{Diagnosis, Visit, moment};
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
    let seen = visit.examination.last_snapshot().filter(|snapshot| !snapshot.pack.cells.is_empty());
    let Some((snapshot, (_, time))) = seen.zip(visit.examination.span()) else { return Html::default() };
    let (cells, named) = (&snapshot.pack.cells, named(diagnosis));
    let mut sorted = cells.to_vec();
    sorted.sort_unstable();
    let median = sorted[(sorted.len() - 1) / 2].0.midpoint(sorted[sorted.len() / 2].0);
    let offsets: Vec<i32> = cells.iter().map(|cell| cell.0.saturating_sub(median)).collect();

    let has_leads = snapshot.leads.iter().any(Option::is_some);
    let headings = [tr!("Cell"), tr!("Voltage"), tr!("From the median"), tr!("Balance lead")];
    let headings = &headings[..3 + usize::from(has_leads)];
    let line = |index: usize| {
        let lead = snapshot.leads.get(index).copied().flatten();
        let is_named = named.contains(&(index as u8 + 1));
        let texts = [
            format!("{}{}", if is_named { "* " } else { "" }, index + 1),
            shown(Unit::CellMillivolts.of(cells[index].0)).to_string(),
            format!("{:+} mV", offsets[index]),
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
