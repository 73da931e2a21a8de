//! A board's settings, and the way from an edit to a checked plan.

mod native;
mod parse;
mod profile;

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use bms_proto::{AlarmKind, Chemistry, Quantity, Snapshot, Unit};

use self::native::NativeRules;
pub use self::parse::{Notation, parse_value};
pub use self::profile::Profile;
use crate::Error;

/// One setting of one board.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// The name in commands and JSON.
    pub key: &'static str,
    /// The heading it is listed under.
    pub group: &'static str,
    /// Its name under that heading.
    pub label: &'static str,
    /// One line of help.
    pub help: &'static str,
    /// What its value counts.
    pub unit: Unit,
    /// The values that the board accepts.
    pub range: RangeInclusive<i32>,
    /// What the board holds.
    pub value: i32,
    /// Whether most installations set it.
    pub is_common: bool,
}

impl Entry {
    /// The value with its unit.
    pub fn quantity(&self) -> Quantity {
        self.unit.of(self.value)
    }

    /// Group and label together.
    pub fn title(&self) -> String {
        format!("{}: {}", self.group, self.label.to_lowercase())
    }

    /// The range in words.
    pub fn range_text(&self) -> String {
        match self.unit {
            Unit::Flag => "on or off".into(),
            Unit::Choice(names) => names.join(", "),
            unit => format!("{:#} to {}", unit.of(*self.range.start()), unit.of(*self.range.end())),
        }
    }
}

/// New values by key, not yet checked.
pub type Edits = BTreeMap<&'static str, i32>;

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
    /// The settings concerned, the one at fault first.
    pub keys: Vec<&'static str>,
    /// The reason, as a sentence.
    pub text: String,
}

impl Problem {
    /// A problem with one setting alone, such as text that is no number.
    pub fn about(entry: &Entry, reason: &str) -> Self {
        Self { keys: vec![entry.key], text: format!("{}: {reason}", entry.title()) }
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
    /// Identifies the settings that it was made from.
    pub(crate) base: u32,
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
        format!("{} change{}", self.changes.len(), if self.changes.len() == 1 { "" } else { "s" })
    }
}

/// The settings of a board, as read at one moment.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sheet {
    entries: Vec<Entry>,
    rules: NativeRules,
}

impl Sheet {
    /// Every setting that both the board and this program know.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The same under their headings.
    pub fn groups(&self) -> Vec<(&'static str, Vec<&Entry>)> {
        let mut groups: Vec<(_, Vec<_>)> = Vec::new();
        for entry in &self.entries {
            match groups.iter_mut().find(|(name, _)| *name == entry.group) {
                Some((_, entries)) => entries.push(entry),
                None => groups.push((entry.group, vec![entry])),
            }
        }
        groups
    }

    /// The setting with this key.
    pub fn entry(&self, key: &str) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.key == key)
    }

    /// Reads `KEY=VALUE` arguments. A number is in the unit that ends its key, unless it carries another.
    pub fn parse_assignments(&self, assignments: &[String]) -> Result<Edits, Error> {
        let mut edits = Edits::new();
        for assignment in assignments {
            let (key, text) = assignment
                .split_once('=')
                .ok_or_else(|| Error::Input(format!("Write \"{assignment}\" as KEY=VALUE.")))?;
            let entry = self.entry(key.trim()).ok_or_else(|| self.unknown_key(key.trim()))?;
            let value = parse_value(text, entry.unit, Notation::Key)
                .map_err(|problem| Error::Input(format!("{}: {problem}", entry.key)))?;
            if edits.insert(entry.key, value).is_some_and(|earlier| earlier != value) {
                return Err(Error::Input(format!("{} is given two different values.", entry.key)));
            }
        }
        Ok(edits)
    }

    fn unknown_key(&self, key: &str) -> Error {
        let shared = |entry: &&Entry| entry.key.bytes().zip(key.bytes()).take_while(|(a, b)| a == b).count();
        let nearest = self.entries.iter().rev().max_by_key(shared).filter(|entry| shared(entry) >= 4);
        let hint = nearest.map_or(String::new(), |entry| format!(" Did you mean {}?", entry.key));
        Error::Input(format!("This board has no setting \"{key}\".{hint}"))
    }

    /// `edits` with a chemistry's preset laid over them, so that an edited cell count scales the pack limits.
    pub fn preset(&self, chemistry: Chemistry, edits: &Edits) -> Edits {
        self.rules.preset(chemistry, edits)
    }

    /// Checks `edits` against the board's rules and, if given, the pack as it is now.
    pub fn plan(&self, edits: &Edits, snapshot: Option<&Snapshot>) -> Plan {
        let changes = self.entries.iter().filter_map(|entry| {
            edits
                .get(entry.key)
                .filter(|new| **new != entry.value)
                .map(|new| Change { entry: entry.clone(), new: *new })
        });
        let (errors, mut cautions) = self.rules.check(self, edits, snapshot.map(|snapshot| &snapshot.pack));
        let confirms_defaults =
            snapshot.is_some_and(|snapshot| snapshot.alarm(AlarmKind::SettingsLost).is_some());
        if confirms_defaults {
            cautions.push("The board lost its settings. This also confirms every value that is not listed, and closes the switches.".into());
        }
        Plan { changes: changes.collect(), errors, cautions, base: self.rules.fingerprint, confirms_defaults }
    }
}
