//! Settings in a file, and carrying them to a board of any make.

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};

use bms_proto::settings::Settings;
use serde::de::{self, Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::{Map, Value, json};

use super::vendor::{self, Memory, VendorRules};
use super::{Edits, Entry, Notation, Rules, Sheet, battery_monitor, parse_value};
use crate::words::list;
use crate::{DataDir, Error, Protocol, Sample, files, json, tr};

const FORMAT: &str = "cellwright-profile";
const VERSION: u64 = 1;
const MOST_BYTES: usize = 1_000_000;

/// Settings apart from a board.
#[derive(Clone, Debug)]
pub struct Profile {
    /// The make it came from, if it says.
    protocol: Option<Protocol>,
    board: Value,
    values: Map<String, Value>,
    /// A Seplos board's whole block, which BatteryMonitor's file needs.
    parameter_block: Option<Vec<u8>>,
}

/// What a profile means for one board.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Transfer {
    /// The values to plan with.
    pub edits: Edits,
    /// Each setting that does not carry over, with the reason.
    pub left_out: Vec<(String, String)>,
    /// What else the user should know.
    pub notes: Vec<String>,
}

impl Profile {
    /// Reads the board, and plans this profile for it with `KEY=VALUE` assignments that overrule it. Also returns
    /// the settings that do not carry over, each with the reason.
    pub fn plan_for(
        &self,
        board: &mut crate::Board,
        overrules: &[String],
    ) -> Result<(super::Plan, Vec<(String, String)>), Error> {
        let sheet = board.settings()?;
        let mut transfer = self.transfer_to(&sheet)?;
        transfer.edits.extend(sheet.parse_assignments(overrules)?);
        let mut plan = sheet.plan(&transfer.edits, Some(&board.sample()?.snapshot));
        plan.cautions.splice(0..0, transfer.notes);
        Ok((plan, transfer.left_out))
    }

    /// The name that stands for [`Self::built_in`] in place of a file.
    pub const BUILT_IN: &str = "builtin:72v";

    /// All that a board holds. Passwords are never part of a sheet.
    pub fn of(sheet: &Sheet, board: &Sample) -> Self {
        let identity = &board.identity;
        let about = json!({ "protocol": board.protocol.key(), "model": identity.model.as_deref(), "firmware": identity.firmware.as_deref(), "cells": sheet.wired_cells });
        Self::of_sheet(sheet, about)
    }

    /// 72 V 100 Ah LFP, 23 cells: the settings of a new Cellwright board.
    pub fn built_in() -> Self {
        Self::of_sheet(
            &Sheet::native(&Settings::default(), 0, None),
            json!({ "protocol": Protocol::Native.key() }),
        )
    }

    fn of_sheet(sheet: &Sheet, board: Value) -> Self {
        let parameter_block = match &*sheet.rules {
            Rules::Vendor(rules) if rules.protocol == Protocol::Seplos => {
                Some(rules.memory.block(vendor::seplos::PARAMETERS))
            }
            _ => None,
        };
        let values =
            sheet.entries().iter().map(|entry| (entry.key.into(), json::value(entry.unit, entry.value)));
        Self { protocol: Some(sheet.protocol()), board, values: values.collect(), parameter_block }
    }

    /// Reads a JSON profile or BatteryMonitor's XML, of up to 1 MB.
    pub fn open(path: &Path) -> Result<Self, Error> {
        if path == Path::new(Self::BUILT_IN) {
            return Ok(Self::built_in());
        }
        let text = files::read_text(path, MOST_BYTES)?;
        let text =
            text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\0' | '\u{1a}'));
        let read = match text.chars().next() {
            None => Err(tr!("it is empty").into()),
            Some('<') => battery_monitor::read(text).map(|memory| {
                let rules = VendorRules::new(Protocol::Seplos, vendor::seplos::fields(), memory);
                Self::of_sheet(&Sheet::vendor(rules, None), json!({ "protocol": Protocol::Seplos.key() }))
            }),
            Some(_) => Self::from_json(text),
        };
        read.map_err(|cause| Error::Unreadable { path: path.into(), cause })
    }

    pub(crate) fn from_json(text: &str) -> Result<Self, String> {
        let Unique(document) =
            serde_json::from_str(text).map_err(|error| tr!("it is not a profile in JSON or XML: {error}"))?;
        let Value::Object(document) = document else {
            return Err(tr!("it is JSON, but not an object").into());
        };
        if !["format", "version", "settings"].iter().any(|key| document.contains_key(*key)) {
            // What `settings get --json` prints.
            return Ok(Self { protocol: None, board: Value::Null, values: document, parameter_block: None });
        }
        let field = |key: &str| document.get(key).map(text_of).unwrap_or_default();
        match (field("format").trim(), field("version").trim().parse::<f64>(), document.get("settings")) {
            (FORMAT, Ok(version), _) if version > VERSION as f64 => {
                Err(tr!("it is a profile of version {version}, from a newer Cellwright"))
            }
            (FORMAT, Ok(1.0), Some(Value::Object(values))) => {
                let board = document.get("board").cloned().unwrap_or_default();
                let protocol = board["protocol"].as_str().and_then(|name| name.trim().parse().ok());
                Ok(Self { protocol, board, values: values.clone(), parameter_block: None })
            }
            _ => Err(tr!(
                "a profile needs \"format\": \"{FORMAT}\", \"version\": {VERSION} and an object of \"settings\""
            )),
        }
    }

    pub(crate) fn to_json(&self) -> Value {
        json!({ "format": FORMAT, "version": VERSION, "board": self.board, "settings": self.values })
    }

    /// Writes JSON, or BatteryMonitor's XML if the name ends in `.xml`.
    pub fn save(&self, path: &Path) -> Result<(), Error> {
        let text = if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("xml")) {
            let block = self.parameter_block.as_ref().and_then(|block| vendor::seplos::memory(block).ok());
            battery_monitor::write(&block.ok_or(Error::Unsupported(tr!(
                "BatteryMonitor's XML needs a Seplos board's whole parameter block. Save as .json."
            )))?)
        } else {
            format!("{:#}\n", self.to_json())
        };
        files::replace(path, |file| file.write_all(text.as_bytes()))
    }

    /// Saves a board's settings in the data folder, and says where.
    pub(crate) fn back_up(sheet: &Sheet, board: &Sample, data: &DataDir) -> Result<PathBuf, Error> {
        let name = board.identity.serial.as_ref().map_or_else(|| board.title(), ToString::to_string);
        let name: String = name.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '-' }).collect();
        let path = data
            .file(&format!("backups/{name}-{}.json", jiff::Timestamp::now().strftime("%Y%m%d-%H%M%S%.6f")))?;
        Self::of(sheet, board).save(&path).map(|()| path)
    }

    /// Its values, valid or not, as the make that it came from has them, and a warning for each that it has not.
    pub fn sheet(&self) -> Result<(Sheet, Vec<String>), Error> {
        let known = |protocol: &Protocol| {
            let entries = every_entry(*protocol);
            self.values.keys().filter(|key| entries.contains_key(normal(key).as_str())).count()
        };
        let protocol = self
            .protocol
            .or(Protocol::ALL.iter().copied().rev().max_by_key(known))
            .unwrap_or(Protocol::Native);
        let (possible, mut entries, mut warnings) = (every_entry(protocol), Vec::new(), Vec::new());
        for (key, value) in &self.values {
            match possible.get(normal(key).as_str()) {
                // What could only be read is not judged by a range for writing.
                Some(entry) if entry.read_only.is_some() => {
                    entries.push(Entry {
                        value: value_for(entry, value)?,
                        read_only: None,
                        range: i32::MIN..=i32::MAX,
                        ..entry.clone()
                    });
                }
                Some(entry) => entries.push(Entry { value: value_for(entry, value)?, ..entry.clone() }),
                None => warnings.push(tr!("\"{key}\" is no setting of a {protocol} board, and is ignored.")),
            }
        }
        if entries.is_empty() {
            return Err(Error::Input(tr!("The profile holds no setting that Cellwright knows.").into()));
        }
        let rules = match protocol {
            Protocol::Native => Rules::Native { fingerprint: 0 },
            _ => Rules::Vendor(VendorRules::new(protocol, Vec::new(), Memory::default())),
        };
        // The order in the file must not show in the result.
        entries.sort_by_key(|entry| entry.key);
        Ok((Sheet::new(entries, rules, None), warnings))
    }

    /// Validates it without a board, by the rules of the make that it came from. Returns its values and warnings.
    pub fn check(&self) -> Result<(Sheet, Vec<String>), Error> {
        let (sheet, warnings) = self.sheet()?;
        let (errors, cautions) = sheet.check(&Edits::new(), &sheet.values(), None);
        if !errors.is_empty() {
            return Err(Error::Input(
                errors.into_iter().fold(tr!("The profile is not valid.").into(), |all, problem| {
                    format!("{all}\n{}", problem.text)
                }),
            ));
        }
        Ok((sheet, [warnings, cautions].concat()))
    }

    /// The values for a board of any make.
    pub fn transfer_to(&self, sheet: &Sheet) -> Result<Transfer, Error> {
        let is_same_make = self.protocol.is_none_or(|protocol| protocol == sheet.protocol());
        let mut transfer = Transfer::default();
        for (key, value) in &self.values {
            let Some(entry) = sheet.entry(&normal(key)) else {
                transfer.left_out.push((key.clone(), tr!("This board has no such setting.").into()));
                continue;
            };
            let value = value_for(entry, value)?;
            // On its own make, a value that cannot be written is a mistake in the file, and refuses the plan.
            match entry
                .refusal(value)
                .filter(|_| value != entry.value && (!is_same_make || entry.read_only.is_some()))
            {
                Some(reason) => transfer.left_out.push((key.clone(), reason)),
                None => drop(transfer.edits.insert(entry.key, value)),
            }
        }
        if transfer.edits.is_empty() {
            return Err(Error::Input(
                tr!("None of the profile's settings carries over to this board.").into(),
            ));
        }
        let cells = self.values.get("cell_count").unwrap_or(&self.board["cells"]).as_u64();
        if let Some((cells, wired)) =
            cells.zip(sheet.wired_cells).filter(|(cells, wired)| *cells != u64::from(*wired))
        {
            transfer.notes.push(tr!("The profile is for {cells} cells and this pack has {wired}, so its pack voltage limits do not fit."));
        }
        if transfer
            .edits
            .get("capacity_mah")
            .zip(sheet.entry("capacity_mah"))
            .is_some_and(|(new, entry)| *new != entry.value)
        {
            transfer
                .notes
                .push(tr!("The profile changes the capacity. Check that it is this pack's.").into());
        }
        let moved = if is_same_make { Vec::new() } else { sheet.make_room(&mut transfer.edits) };
        if !moved.is_empty() {
            transfer.notes.push(tr!(
                "The profile does not set these, so they move to fit it: {moved}.",
                moved = list(moved)
            ));
        }
        Ok(transfer)
    }
}

/// Every setting that some board of a make has.
fn every_entry(protocol: Protocol) -> BTreeMap<&'static str, Entry> {
    let fields = match protocol {
        Protocol::Native => {
            return Sheet::native(&Settings::default(), 0, None)
                .entries()
                .iter()
                .map(|entry| (entry.key, entry.clone()))
                .collect();
        }
        Protocol::Seplos => vendor::seplos::fields(),
        Protocol::Jk => {
            [(15, 0), (19, 0)].into_iter().flat_map(|version| vendor::jk::fields(Some(version), 32)).collect()
        }
        Protocol::JkLegacy => vendor::jk_legacy::FIELDS.into(),
        Protocol::Pace => vendor::pace::fields(),
    };
    fields.iter().filter_map(|field| Some((field.key, field.entry(0)?))).collect()
}

fn normal(key: &str) -> String {
    key.trim().to_lowercase()
}

fn text_of(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        // 3650.0 and 3.65e3 print as 3650, and 0.1 as itself.
        Value::Number(number) => {
            number.as_f64().map_or_else(|| number.to_string(), |number| number.to_string())
        }
        other => other.to_string(),
    }
}

pub(crate) fn value_for(entry: &Entry, value: &Value) -> Result<i32, Error> {
    parse_value(&text_of(value), entry.unit, Notation::Key)
        .map_err(|problem| Error::Input(format!("{}: {problem}", entry.key)))
}

/// JSON in which no object gives a key twice. serde_json alone would silently keep the second.
struct Unique(Value);

impl<'de> Deserialize<'de> for Unique {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(UniqueVisitor).map(Self)
    }
}

struct UniqueVisitor;

macro_rules! visit_plain {
    ($($method:ident: $type:ty),*) => {$(
        fn $method<E>(self, value: $type) -> Result<Value, E> {
            Ok(value.into())
        }
    )*};
}

impl<'de> Visitor<'de> for UniqueVisitor {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    visit_plain!(visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_f64: f64, visit_str: &str);

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, items: A) -> Result<Value, A::Error> {
        Value::deserialize(de::value::SeqAccessDeserializer::new(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        let mut object = Map::new();
        while let Some((key, Unique(value))) = entries.next_entry::<String, _>()? {
            if object.insert(normal(&key), value.clone()).is_some_and(|earlier| earlier != value) {
                return Err(de::Error::custom(tr!("\"{key}\" is given two different values")));
            }
        }
        Ok(object.into())
    }
}
