//! A board's settings, and the way from an edit or a profile to a checked plan.

mod battery_monitor;
pub(crate) mod catalogue;
mod fahrenheit;
mod parse;
mod plan;
mod profile;
pub(crate) mod vendor;
mod words;

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use bms_proto::settings::{Setting, Settings};
use bms_proto::{AlarmKind, Chemistry, Quantity, Unit};

use self::catalogue::Meaning;
pub use self::parse::{Notation, parse_value};
pub use self::plan::{Change, Plan, Problem};
pub(crate) use self::profile::value_for;
pub use self::profile::{Profile, Transfer};
use self::vendor::VendorRules;
use crate::words::{Shown, list, shown, translate, translate_in};
use crate::{Error, Protocol, tr};

/// New values by key, not yet checked.
pub type Edits = BTreeMap<&'static str, i32>;

/// One setting of one board.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// The name in commands and JSON. A setting that means the same on two makes has the same key on both.
    pub key: &'static str,
    /// The heading it is listed under.
    pub group: &'static str,
    /// Its name under that heading.
    pub label: &'static str,
    /// One line of help.
    pub help: &'static str,
    /// What its value counts.
    pub unit: Unit,
    /// The values that can be written.
    pub range: RangeInclusive<i32>,
    /// They are multiples of this.
    pub step: i32,
    /// Why none can be, if so.
    pub read_only: Option<&'static str>,
    /// What the board holds.
    pub value: i32,
}

impl Entry {
    fn new(
        key: &'static str,
        Meaning { group, label, help, unit }: Meaning,
        range: RangeInclusive<i32>,
        value: i32,
    ) -> Self {
        Self { key, group, label, help, unit, range, step: 1, read_only: None, value }
    }

    /// The value with its unit.
    pub fn quantity(&self) -> Quantity {
        self.unit.of(self.value)
    }

    /// One of its values, in the user's language and on the user's scale.
    pub fn show(&self, value: i32) -> Shown {
        let shown = shown(self.unit.of(value));
        if self.is_difference() { shown.difference() } else { shown }
    }

    /// Whether it is a temperature that lies between two others.
    fn is_difference(&self) -> bool {
        self.key == "probes.spread_limit_c"
    }

    /// Group and label together.
    pub fn title(&self) -> String {
        tr!(
            "{what}: {detail}",
            what = translate_in("heading", self.group),
            detail = crate::explain::lower_first(translate_in("setting", self.label))
        )
    }

    /// Whether most installations set it.
    pub fn is_common(&self) -> bool {
        let (name, field) = self.key.split_once('.').unwrap_or(("", self.key));
        let is_level = ["warn_", "trip_", "release_"].iter().any(|start| field.starts_with(start))
            && matches!(self.unit, Unit::CellMillivolts | Unit::Milliamps | Unit::DeciCelsius);
        self.group == "Pack"
            || ["balance.start_mv", "balance.trigger_mv", "balance.stop_mv"].contains(&self.key)
            || (is_level
                && ["cell_high", "cell_low", "charge_current", "discharge_current", "charge_cold"]
                    .contains(&name))
    }

    /// The range in words.
    pub fn range_text(&self) -> String {
        match self.unit {
            _ if self.read_only.is_some() => tr!("read-only").into(),
            Unit::Flag if !self.range.contains(&0) => tr!("always on").into(),
            Unit::Flag => tr!("on or off").into(),
            Unit::UnixMinutes => tr!("a date and time, or none").into(),
            Unit::Choice(names) => list(names),
            _ => tr!(
                "{lowest:#} to {highest}",
                lowest = self.show(*self.range.start()),
                highest = self.show(*self.range.end())
            ),
        }
    }

    fn holding(&self, value: i32) -> String {
        tr!("{title} ({key}) is {value}", title = self.title(), key = self.key, value = self.show(value))
    }

    /// Why `value` cannot be written.
    fn refusal(&self, value: i32) -> Option<String> {
        match self.read_only {
            Some(reason) => Some(tr!(
                "{title} ({key}) cannot be changed. {reason}",
                title = self.title(),
                key = self.key,
                reason = translate(reason)
            )),
            None if !self.range.contains(&value) => Some(tr!(
                "{holding}, outside its range of {range}.",
                holding = self.holding(value),
                range = self.range_text()
            )),
            None if value % self.step != 0 => Some(tr!(
                "{holding}, but the board keeps it in steps of {step}.",
                holding = self.holding(value),
                step = self.show(self.step).difference()
            )),
            None => None,
        }
    }
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Rules {
    /// With the fingerprint of its values.
    Native {
        fingerprint: u32,
    },
    Vendor(VendorRules),
}

/// The settings of a board, as read at one moment.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sheet {
    entries: Arc<[Entry]>,
    pub(crate) rules: Arc<Rules>,
    pub(crate) wired_cells: Option<u8>,
}

impl Sheet {
    /// Every make's settings come in the same order: the pack, the protections, then the rest.
    fn new(mut entries: Vec<Entry>, rules: Rules, wired_cells: Option<u8>) -> Self {
        let (mut groups, protections) =
            (vec!["Pack", "Balancing"], AlarmKind::ALL.iter().map(|kind| kind.label()));
        groups.extend(protections.chain(entries.iter().map(|entry| entry.group)));
        entries.sort_by_cached_key(|entry| groups.iter().position(|group| *group == entry.group));
        Self { entries: entries.into(), rules: rules.into(), wired_cells }
    }

    pub(crate) fn native(settings: &Settings, fingerprint: u32, wired_cells: Option<u8>) -> Self {
        let entry = |setting: &Setting| {
            Some(Entry::new(
                setting.key(),
                catalogue::meaning(setting.key())?,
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

    /// The same under their headings.
    pub fn groups(&self) -> impl Iterator<Item = (&'static str, &[Entry])> {
        self.entries.chunk_by(|a, b| a.group == b.group).map(|entries| (entries[0].group, entries))
    }

    /// The setting with this key.
    pub fn entry(&self, key: &str) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.key == key)
    }

    fn protocol(&self) -> Protocol {
        match &*self.rules {
            Rules::Native { .. } => Protocol::Native,
            Rules::Vendor(rules) => rules.protocol,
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
            let entry = self.entry(key.trim()).ok_or_else(|| self.unknown_key(key.trim()))?;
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
                let mut settings =
                    words::as_settings(&self.values().into_iter().chain(edits.clone()).collect());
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

    /// Moves the settings that `edits` do not name just far enough for the rules between them to hold, and returns
    /// their keys. A trip level never moves by itself.
    fn make_room(&self, edits: &mut Edits) -> Vec<&'static str> {
        let mut moved = Vec::new();
        for _ in 0..self.entries.len() {
            let problems = self.plan(edits, None).errors;
            let fix = problems.iter().find_map(|problem| {
                let [first, second] = problem.keys[..] else { return None };
                let (named, free) = if edits.contains_key(first) { (first, second) } else { (second, first) };
                let (target, entry) = (
                    *edits.get(named)?,
                    self.entry(free).filter(|_| !edits.contains_key(free) && !free.contains(".trip_"))?,
                );
                let nearest = target / entry.step * entry.step;
                [nearest, nearest - entry.step, nearest + entry.step]
                    .into_iter()
                    .map(|value| (free, value))
                    .find(|candidate| {
                        let tried = edits.clone().into_iter().chain([*candidate]).collect();
                        !self
                            .plan(&tried, None)
                            .errors
                            .iter()
                            .any(|left| left.keys == problem.keys || left.keys == [free])
                    })
            });
            let Some((key, value)) = fix else { break };
            edits.insert(key, value);
            moved.push(key);
        }
        moved
    }
}
