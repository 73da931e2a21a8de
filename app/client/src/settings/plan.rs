//! From edits to what would be written.

use bms_proto::settings::Rule;
use bms_proto::{AlarmKind, Snapshot};

use super::cautions::cautions;
use super::vendor::VendorRules;
use super::violations::violations;
use super::{Edits, Entry, Rules, Sheet};
use crate::tr;

/// One value that a plan writes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// The setting, with its old value.
    pub entry: Entry,
    /// Its new value.
    pub new: i32,
}

/// A reason why a plan cannot be applied.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Problem {
    /// The settings concerned.
    pub keys: Vec<&'static str>,
    /// The reason, as a sentence.
    pub text: String,
}

impl Problem {
    /// A problem with one setting alone, such as text that is no number.
    pub fn about(entry: &Entry, reason: &str) -> Self {
        Self { keys: vec![entry.key], text: tr!("{what}: {detail}", what = entry.title(), detail = reason) }
    }
}

/// What would be written, and what the user must know first.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Plan {
    /// Every value that changes, and no other.
    pub changes: Vec<Change>,
    /// Broken rules. Any one refuses the whole plan.
    pub errors: Vec<Problem>,
    /// Risks that the change brings, to be confirmed.
    pub cautions: Vec<String>,
    /// The settings that it was made from.
    pub(crate) base: Sheet,
    /// The journal's entry that it takes back.
    pub(crate) undoes: Option<i64>,
    /// The board runs on defaults until someone confirms them, so even no change is worth writing.
    confirms_defaults: bool,
}

impl Plan {
    /// Whether applying it would do anything.
    pub fn is_needed(&self) -> bool {
        !self.changes.is_empty() || self.confirms_defaults
    }

    /// `1 change`, `2 changes`.
    pub fn count_text(&self) -> String {
        match self.changes.len() {
            1 => tr!("1 change").into(),
            count => tr!("{count} changes"),
        }
    }
}

impl Sheet {
    /// Checks `edits` against the board's rules and, if given, the pack as it is now.
    pub fn plan(&self, edits: &Edits, snapshot: Option<&Snapshot>) -> Plan {
        let changes = self.entries().iter().filter_map(|entry| {
            edits
                .get(entry.key)
                .filter(|new| **new != entry.value)
                .map(|new| Change { entry: entry.clone(), new: *new })
        });
        let changes: Vec<_> = changes.collect();
        let (old, mut new) = (self.values(), self.values());
        new.extend(changes.iter().map(|change| (change.entry.key, change.new)));
        let (mut errors, mut cautions) = self.check(&old, &new, snapshot);
        errors.extend(VendorRules::must_go_alone(&changes));
        let confirms_defaults =
            snapshot.is_some_and(|snapshot| snapshot.alarm(AlarmKind::SettingsLost).is_some());
        if confirms_defaults {
            cautions.push(tr!("The board lost its settings. This also confirms every value that is not listed, and closes the switches.").into());
        }
        Plan { changes, errors, cautions, base: self.clone(), undoes: None, confirms_defaults }
    }

    /// The errors and cautions of going from `old` to `new`.
    pub(super) fn check(
        &self,
        old: &Edits,
        new: &Edits,
        snapshot: Option<&Snapshot>,
    ) -> (Vec<Problem>, Vec<String>) {
        let touched = |key: &str| old.get(key) != new.get(key);
        // Our board judges the whole; the others judge, at most, what is written.
        let judged = self
            .entries()
            .iter()
            .filter(|entry| touched(entry.key) || matches!(*self.rules, Rules::Native { .. }));
        let refusal = |entry: &Entry| {
            Some(Problem { keys: vec![entry.key], text: entry.refusal(*new.get(entry.key)?)? })
        };
        let mut errors: Vec<_> = judged.filter_map(refusal).collect();
        let mut cautions = cautions(self, old, new, snapshot.map(|snapshot| &snapshot.pack));
        match &*self.rules {
            Rules::Native { .. } => errors.extend(violations(self, new, |_| true)),
            Rules::Vendor(rules) => {
                errors.extend(rules.problems(self, new, &touched));
                let odd = violations(self, new, |rule| rule == Rule::WarningBeyondTrip).into_iter();
                cautions.extend(
                    odd.filter(|problem| problem.keys.iter().any(|key| touched(key)))
                        .map(|problem| problem.text),
                );
                cautions.extend(rules.side_effects(new, &touched).into_iter().filter(|_| !old.is_empty()));
            }
        }
        (errors, cautions)
    }
}
