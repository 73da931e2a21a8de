//! The alarms that began while the pack was watched.

use std::collections::BTreeMap;

use bms_proto::{AlarmKind, Severity, Snapshot};

use crate::checks::recurring::Occurrences;

#[derive(Clone, Debug, Default)]
pub(in crate::checks) struct Alarms {
    pub(in crate::checks) begun: BTreeMap<(AlarmKind, Severity), Occurrences>,
    active: Vec<(AlarmKind, Severity)>,
}

impl Alarms {
    /// An alarm that is there on both sides of a gap counts once.
    pub(super) fn observe(&mut self, unix_ms: i64, snapshot: &Snapshot) {
        let Some(alarms) = &snapshot.alarms else { return };
        for alarm in alarms {
            if !self.active.iter().any(|(kind, severity)| *kind == alarm.kind && *severity >= alarm.severity)
            {
                let occurrences = self.begun.entry((alarm.kind, alarm.severity)).or_default();
                occurrences.add(1, Some(unix_ms), alarm.kind, alarm.evidence, &snapshot.pack);
            }
        }
        self.active.clear();
        self.active.extend(alarms.iter().map(|alarm| (alarm.kind, alarm.severity)));
    }
}
