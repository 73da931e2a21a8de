//! From edits to what would be written.

use bms_proto::settings::Rule;
use bms_proto::{AlarmKind, Snapshot};

use super::cautions::cautions;
use super::violations::violations;
use super::{Edits, Entry, Rules, Sheet};
use crate::tr;
use crate::words::list;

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
    /// It is an undo on a pack that only resembles the one that was changed. A person must confirm it.
    pub is_pack_in_doubt: bool,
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

    /// The [label](crate::Sample::label) of the pack that it is for, unless it was made without one.
    pub fn pack(&self) -> Option<&str> {
        self.base.origin.as_ref().map(|origin| origin.label.as_str())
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
        self.plan_back(edits, snapshot, &Edits::new())
    }

    /// The same for edits that may put back what the board once `held`.
    pub(crate) fn plan_back(&self, edits: &Edits, snapshot: Option<&Snapshot>, held: &Edits) -> Plan {
        let changes = self.entries().iter().filter_map(|entry| {
            edits
                .get(entry.key)
                .filter(|new| **new != entry.value)
                .map(|new| Change { entry: entry.clone(), new: *new })
        });
        let changes: Vec<_> = changes.collect();
        let (old, mut new) = (self.values(), self.values());
        new.extend(changes.iter().map(|change| (change.entry.key, change.new)));
        let (problems, mut cautions) = self.check(&old, &new, snapshot);
        let (excused, mut errors): (Vec<_>, Vec<_>) = problems.into_iter().partition(|problem| {
            self.once_held.iter().chain([held]).any(|held| self.excuses(problem, &new, held))
        });
        cautions.extend(excused.into_iter().map(|problem| {
            tr!("{problem} The board held that before, so it is put back.", problem = problem.text)
        }));
        if let Rules::Vendor(rules) = &*self.rules {
            errors.extend(rules.must_go_alone(&changes));
        }
        if !changes.is_empty() {
            if self.origin.as_ref().is_some_and(|origin| !origin.is_identified) {
                cautions.push(tr!("The board does not answer the request for its serial number, so Undo will not know this pack again. The way back is its profile in the folder \"backups\" in the data folder.").into());
            }
            cautions.extend(self.doubtful_undo(&old, &new));
        }
        let confirms_defaults =
            snapshot.is_some_and(|snapshot| snapshot.alarm(AlarmKind::SettingsLost).is_some());
        if confirms_defaults {
            cautions.push(tr!("The board lost its settings. This also confirms every value that is not listed, and closes the switches.").into());
        }
        Plan {
            changes,
            errors,
            cautions,
            is_pack_in_doubt: false,
            base: self.clone(),
            undoes: None,
            confirms_defaults,
        }
    }

    /// A caution if the way back from `new` leads to values that the board may not take from us.
    fn doubtful_undo(&self, old: &Edits, new: &Edits) -> Option<String> {
        let (problems, _) = self.check(new, old, None);
        let is_odd = |entry: &&Entry| {
            old.get(entry.key) != new.get(entry.key)
                && problems.iter().any(|problem| problem.keys.contains(&entry.key))
        };
        let odd = self
            .entries()
            .iter()
            .filter(is_odd)
            .map(|entry| format!("{} = {}", entry.key, entry.show(entry.value)));
        let odd: Vec<_> = odd.collect();
        (!odd.is_empty()).then(|| {
            tr!(
                "Undo may fail: the board holds values that break its make's rules, and may refuse to take them back. They are {values}.",
                values = list(odd)
            )
        })
    }

    /// The errors and cautions of going from `old` to `new`.
    pub(crate) fn check(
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
                if !old.is_empty() {
                    cautions.extend(rules.side_effects(new, &touched));
                }
            }
        }
        (errors, cautions)
    }
}
