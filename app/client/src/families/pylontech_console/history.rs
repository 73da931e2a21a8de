//! A module's stored events, and the master's log of messages.

use bms_proto::{AlarmKind, Event, Mode, PackState, Record, Severity};

use super::output::{Output, Values, add_cells};
use crate::Logged;
use crate::family::clock;
use crate::words::Message;

/// The number of an event that only its text describes.
const UNEXPLAINED: Event = Event::Unknown(u8::MAX);

/// `B` is a cell and `P` the module. The maker defines none of these, so the name always goes with the record.
fn alarm(name: &str) -> Option<(AlarmKind, Severity)> {
    use AlarmKind::*;
    use Severity::{Trip, Warning};
    Some(match name {
        "BOV" => (CellHigh, Trip),
        "BHV" => (CellHigh, Warning),
        "BLV" => (CellLow, Warning),
        "BUV" => (CellLow, Trip),
        "POV" => (PackHigh, Trip),
        "PHV" => (PackHigh, Warning),
        "PLV" => (PackLow, Warning),
        "PUV" => (PackLow, Trip),
        "COC" | "COC2" => (ChargeCurrent, Trip),
        "COCA" => (ChargeCurrent, Warning),
        "DOC" | "DOC2" => (DischargeCurrent, Trip),
        "DOCA" => (DischargeCurrent, Warning),
        "SC" => (ShortCircuit, Trip),
        "CBOT" => (ChargeHot, Trip),
        "CBHT" => (ChargeHot, Warning),
        "CBLT" => (ChargeCold, Warning),
        "CBUT" => (ChargeCold, Trip),
        "DBOT" => (DischargeHot, Trip),
        "DBHT" => (DischargeHot, Warning),
        "DBLT" => (DischargeCold, Warning),
        "DBUT" => (DischargeCold, Trip),
        "SYSERR" => (BoardFault, Trip),
        _ => return None,
    })
}

pub(super) fn index(values: &Values) -> Option<i32> {
    values.number("Item Index").or(values.number("Rec Item Index"))
}

/// The names of the events in a record, and the mask of any that has none.
pub(super) fn event_names(values: &Values) -> Vec<String> {
    let named = |field| match values.events(field) {
        (0, _) => Vec::new(),
        (mask, names) if names.is_empty() => vec![format!("{field} {mask:#X}")],
        (_, names) => names.into_iter().map(String::from).collect(),
    };
    ["Bat Events", "Power Events"].into_iter().flat_map(named).collect()
}

/// `None` unless it is whole: about one relayed record in a hundred is cut short.
pub(super) fn event(output: &Output, wanted: u16, cell_count: Option<usize>) -> Option<Logged> {
    let (values, cells) = (output.values(), output.cells().ok()?);
    let time = values.time()?;
    if index(&values) != Some(wanted.into()) || cell_count.is_some_and(|count| count != cells.len()) {
        return None;
    }
    let mut snapshot = values.snapshot();
    add_cells(&cells, &mut snapshot);
    let mut names = event_names(&values);
    let worst = names.iter().filter_map(|name| alarm(name)).max_by_key(|(_, severity)| *severity);
    let event = worst.map_or(Event::Periodic, |(kind, severity)| Event::Alarm {
        kind,
        severity,
        active: true,
        evidence: None,
    });
    if let (fault @ 1.., _) = values.events("System Fault") {
        names.push(format!("System Fault {fault:#X}"));
    }
    let mut record = Record::new(0, event, snapshot.pack);
    record.time = clock::from_local(time);
    Some(Logged::new(record, None, (!names.is_empty()).then(|| verbatim(&names.join(" ")))))
}

/// An entry of `log`.
pub(super) fn message(values: &Values) -> Option<Logged> {
    let text = values.text("Info")?;
    let event = match text.trim_end_matches('.') {
        "The device start charging" => Event::ModeChanged(Mode::Charging),
        "The device start discharging" => Event::ModeChanged(Mode::Discharging),
        _ => UNEXPLAINED,
    };
    let mut record = Record::new(0, event, PackState::default());
    record.time = clock::from_local(values.time()?);
    Some(Logged::new(record, None, (event == UNEXPLAINED).then(|| verbatim(text))))
}

fn verbatim(text: &str) -> Message {
    Message::new("{cause}", &[("{cause}", text.into())])
}
