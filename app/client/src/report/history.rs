//! The warnings and trips that the board has logged.

use bms_proto::{Event, Recurring, Severity, Unit};

use super::html::{self, Html, aside, row, table};
use crate::checks::Visit;
use crate::words::shown;
use crate::{Logged, explain, tr};

pub(super) const MOST_ROWS: usize = 100;

fn is_fault(record: &&Logged) -> bool {
    match record.event {
        Event::Alarm { severity, active, .. } => active && severity > Severity::Notice,
        Event::Repeated { what, .. } => matches!(what, Recurring::Alarm(..) | Recurring::Start),
        Event::Emergency(began) => began,
        Event::RolledBack(_) | Event::Reported(_) => true,
        _ => false,
    }
}

pub(super) fn section(visit: &Visit) -> Html {
    let heading = tr!("Fault history");
    let Some(history) = &visit.history else {
        return html::section(heading, aside(tr!("No history of this board is at hand.")));
    };
    let faults = || history.iter().rev().filter(is_fault);
    let (count, records) = (faults().count(), history.len());
    let mut about = match count {
        0 => tr!("No warning or trip is among the records read ({records})."),
        1..=MOST_ROWS => tr!("Faults: {count} among {records} records, newest first, by the board's clock."),
        _ => tr!(
            "The newest {most} of {count} faults, by the board's clock. An export of the history has them all.",
            most = MOST_ROWS
        ),
    };
    if visit.is_history_partial {
        about = tr!("{about} The board holds more records than were read.");
    }
    let rows = faults().take(MOST_ROWS).map(|record| {
        let text =
            |unit: Unit, raw: Option<i32>| raw.map(|raw| shown(unit.of(raw)).to_string()).unwrap_or_default();
        row([
            explain::record_time(record),
            explain::record_sentence(record),
            text(Unit::PackMillivolts, record.pack.voltage.map(|it| it.0 / 10 * 10)),
            text(Unit::Milliamps, record.pack.current.map(|it| it.0 / 100 * 100)),
            text(Unit::Permille, record.pack.soc.map(|it| it.0)),
        ])
    });
    let headings = [tr!("Time"), tr!("Event"), tr!("Pack voltage"), tr!("Current"), tr!("Charge state")];
    let table =
        if count == 0 { Html::default() } else { table("table class='timed faults'", &headings, rows) };
    html::section(heading, [aside(about), table])
}
