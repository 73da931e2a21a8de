//! A board's settings, and the way from an edit to a checked plan.

pub(crate) mod catalogue;
mod cautions;
mod entry;
mod fahrenheit;
mod held;
mod parse;
mod plan;
pub(crate) mod vendor;
mod violations;

use std::collections::BTreeMap;
use std::sync::Arc;

use bms_proto::settings::{Field, Setting, Settings};
use bms_proto::{AlarmKind, Chemistry};

pub use self::entry::Entry;
pub use self::parse::{Notation, parse_value};
pub(crate) use self::parse::{text_of, value_for};
pub use self::plan::{Change, Plan, Problem};
use self::vendor::VendorRules;
use crate::model::origin::Origin;
use crate::words::list;
use crate::{Error, Protocol, tr};

/// New values by key, not yet checked.
pub type Edits = BTreeMap<&'static str, i32>;

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Rules {
    /// With the fingerprint of its values.
    Native {
        fingerprint: u32,
    },
    Vendor(VendorRules),
}

/// The settings of a board, as read at one moment.
#[derive(Clone, Debug)]
pub struct Sheet {
    entries: Arc<[Entry]>,
    pub(crate) rules: Arc<Rules>,
    pub(crate) wired_cells: Option<u8>,
    /// The pack that it was read from.
    pub(crate) origin: Option<Origin>,
    /// Each set of [odd values](Self::odd_values) that the journal knows this pack to have held.
    pub(crate) once_held: Arc<[Edits]>,
}

/// Two packs with the same settings have equal sheets.
impl PartialEq for Sheet {
    fn eq(&self, other: &Self) -> bool {
        (&self.entries, &self.rules, self.wired_cells) == (&other.entries, &other.rules, other.wired_cells)
    }
}

impl Eq for Sheet {}

impl Sheet {
    /// Every make's settings come in the same order: the pack, the protections, then the rest.
    pub(crate) fn new(mut entries: Vec<Entry>, rules: Rules, wired_cells: Option<u8>) -> Self {
        let (mut groups, protections) =
            (vec!["Pack", "Balancing"], AlarmKind::ALL.iter().map(|kind| kind.label()));
        groups.extend(protections.chain(entries.iter().map(|entry| entry.group)));
        entries.sort_by_cached_key(|entry| groups.iter().position(|group| *group == entry.group));
        Self { entries: entries.into(), rules: rules.into(), wired_cells, origin: None, once_held: [].into() }
    }

    pub(crate) fn native(settings: &Settings, fingerprint: u32, wired_cells: Option<u8>) -> Self {
        let entry = |setting: &Setting| {
            Some(Entry::new(
                setting.key(),
                catalogue::meaning(setting.key(), &[])?,
                setting.range.clone(),
                settings.get(setting.id)?,
            ))
        };
        Self::new(
            Setting::all().iter().filter_map(entry).collect(),
            Rules::Native { fingerprint },
            wired_cells,
        )
    }

    /// Every setting that both the board and this program know.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// A sentence that names the settings which boards of this make have, but this one did not give.
    pub fn omissions(&self) -> Option<String> {
        let Rules::Vendor(rules) = &*self.rules else { return None };
        let keys: Vec<_> =
            rules.fields.iter().map(|field| field.key).filter(|key| self.entry(key).is_none()).collect();
        (!keys.is_empty()).then(|| tr!("This board does not give these settings: {keys}.", keys = list(keys)))
    }

    /// The same under their headings.
    pub fn groups(&self) -> impl Iterator<Item = (&'static str, &[Entry])> {
        self.entries.chunk_by(|a, b| a.group == b.group).map(|entries| (entries[0].group, entries))
    }

    /// The setting with this key.
    pub fn entry(&self, key: &str) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.key == key)
    }

    /// `None` for our own board.
    pub(crate) fn other_make(&self) -> Option<Protocol> {
        match &*self.rules {
            Rules::Native { .. } => None,
            Rules::Vendor(rules) => Some(rules.table.protocol),
        }
    }

    pub(crate) fn values(&self) -> Edits {
        self.entries.iter().map(|entry| (entry.key, entry.value)).collect()
    }

    /// Reads `KEY=VALUE` arguments. A number is in the unit that ends its key, unless it carries another.
    pub fn parse_assignments(&self, assignments: &[String]) -> Result<Edits, Error> {
        let mut edits = Edits::new();
        for assignment in assignments {
            let (key, text) = assignment
                .split_once('=')
                .ok_or_else(|| Error::Input(tr!("Write \"{assignment}\" as KEY=VALUE.")))?;
            let key = normal_key(key);
            let entry = self.entry(&key).ok_or_else(|| self.unknown_key(&key))?;
            let value = parse_value(text, entry.unit, Notation::Key)
                .map_err(|problem| Error::Input(format!("{}: {problem}", entry.key)))?;
            if edits.insert(entry.key, value).is_some_and(|earlier| earlier != value) {
                return Err(Error::Input(tr!("{key} is given two different values.", key = entry.key)));
            }
        }
        Ok(edits)
    }

    fn unknown_key(&self, key: &str) -> Error {
        let shared = |entry: &&Entry| entry.key.bytes().zip(key.bytes()).take_while(|(a, b)| a == b).count();
        let nearest = self.entries.iter().rev().max_by_key(shared).filter(|entry| shared(entry) >= 4);
        let hint = nearest.map_or(String::new(), |entry| tr!(" Did you mean {key}?", key = entry.key));
        Error::Input(tr!("This board has no setting \"{key}\".{hint}"))
    }

    /// `edits` with a chemistry's preset laid over them, so that an edited cell count scales the pack limits.
    pub fn preset(&self, chemistry: Chemistry, edits: &Edits) -> Edits {
        let mut preset = match &*self.rules {
            Rules::Vendor(rules) => rules.preset(self, chemistry, edits),
            Rules::Native { .. } => {
                let mut settings = as_settings(&self.values().into_iter().chain(edits.clone()).collect());
                settings.apply_preset(chemistry);
                Setting::all()
                    .iter()
                    .filter_map(|setting| Some((setting.key(), settings.get(setting.id)?)))
                    .collect()
            }
        };
        self.make_room(&mut preset);
        preset.retain(|key, value| self.entry(key).is_some_and(|entry| entry.value != *value));
        preset
    }

    fn errors(&self, edits: &Edits) -> Vec<Problem> {
        self.check(&self.values(), &self.values().into_iter().chain(edits.clone()).collect(), None).0
    }

    /// Moves the settings that `edits` do not name until the rules between them hold, and returns their keys. A
    /// release keeps its distance from its trip, and a trip level never moves by itself.
    pub(crate) fn make_room(&self, edits: &mut Edits) -> Vec<&'static str> {
        let mut moved = Vec::new();
        for _ in 0..self.entries.len() {
            let Some((key, value)) = self.errors(edits).iter().find_map(|problem| self.mend(problem, edits))
            else {
                break;
            };
            edits.insert(key, value);
            moved.push(key);
        }
        moved
    }

    /// A value for the one of two conflicting settings that `edits` do not name, which ends the conflict.
    fn mend(&self, problem: &Problem, edits: &Edits) -> Option<(&'static str, i32)> {
        let [first, second] = problem.keys[..] else { return None };
        let (named, free) = if edits.contains_key(first) { (first, second) } else { (second, first) };
        let entry = self.entry(free)?;
        if edits.contains_key(free) || matches!(entry.field(), Some(Field::Trip | Field::TripDelay)) {
            return None;
        }
        let mends = |value: &i32| {
            let tried = edits.clone().into_iter().chain([(free, *value)]).collect();
            !self.errors(&tried).iter().any(|left| left.keys == problem.keys || left.keys == [free])
        };
        let nearest = edits.get(named)? / entry.step * entry.step;
        // A release at its trip would let the switch chatter, and a second limit there would act first.
        let keeps_distance = matches!(entry.field(), Some(Field::Release) | None);
        let trip = self.entry(named).filter(|trip| keeps_distance && trip.field() == Some(Field::Trip));
        let as_far =
            trip.map(|trip| nearest.saturating_add((entry.value - trip.value) / entry.step * entry.step));
        Some((
            free,
            as_far.into_iter().chain([nearest, nearest - entry.step, nearest + entry.step]).find(mends)?,
        ))
    }
}

/// The values that our own board would know.
pub(crate) fn as_settings(values: &Edits) -> Settings {
    let mut settings = Settings::empty();
    for setting in Setting::all() {
        settings.set(setting.id, values.get(setting.key()).copied().unwrap_or(Settings::ABSENT));
    }
    settings
}

/// A key as it was typed, in the form that the tables have.
pub(crate) fn normal_key(key: &str) -> String {
    key.trim().to_lowercase()
}
