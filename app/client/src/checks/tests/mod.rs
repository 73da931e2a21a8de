mod danger;
mod honesty;
mod logger;
mod pack;
mod rates;
mod real_logs;
mod visits;

use bms_proto::{Event, PackState, Record, UnixSeconds};

use super::{Check, Diagnosis, Verdict};
use crate::Logged;

pub(crate) fn record(hour: u32, event: Event) -> Logged {
    let mut record = Record::new(hour, event, PackState::default());
    record.time = Some(UnixSeconds(1_790_000_000 + 3600 * hour));
    record.into()
}

fn verdict(diagnosis: &Diagnosis, check: Check) -> &Verdict {
    &diagnosis.verdicts.iter().find(|(of, _)| *of == check).unwrap().1
}

/// Each finding about a cell.
fn named(diagnosis: &Diagnosis) -> Vec<(Check, u8)> {
    diagnosis.findings().into_iter().filter_map(|(check, finding)| Some((check, finding.cell?))).collect()
}
