//! Settings in a file.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use bms_proto::settings::Settings;
use serde_json::{Map, Value, json};

use super::parse::text_of;
use super::unique::Unique;
use super::vendor::{self, Memory, VendorRules};
use super::{Edits, Entry, Rules, Sheet, battery_monitor, value_for};
use crate::origin::{Origin, Wear};
use crate::{DataDir, Error, Protocol, Sample, files, json, tr};

const FORMAT: &str = "cellwright-profile";
const VERSION: u64 = 1;
const MOST_BYTES: usize = 1_000_000;
/// Stands for [`Profile::built_in`] in place of a file name.
const BUILT_IN: &str = "builtin:72v";

/// Settings apart from a board.
#[derive(Clone, Debug)]
pub struct Profile {
    /// The make it came from, if it says.
    pub(super) protocol: Option<Protocol>,
    pub(super) board: Value,
    pub(super) values: Map<String, Value>,
    /// A Seplos board's whole block, which BatteryMonitor's file needs.
    parameter_block: Option<Vec<u8>>,
}

impl Profile {
    /// All that a board holds. Passwords are never part of a sheet.
    pub fn of(sheet: &Sheet, board: &Sample) -> Self {
        let identity = &board.identity;
        let mut about = json!({ "protocol": board.protocol.key(), "model": identity.model.as_deref(), "firmware": identity.firmware.as_deref(), "cells": sheet.wired_cells });
        let odd = sheet.odd_values();
        if !odd.is_empty() {
            about["key"] = board.board_key().into();
            about["wear"] = Origin::of(board).marks().map(Wear::to_json).into();
            about["held"] = odd.into();
        }
        Self::of_sheet(sheet, about)
    }

    /// 72 V 100 Ah LFP, 23 cells: the settings of a new Cellwright board.
    pub fn built_in() -> Self {
        Self::of_sheet(
            &Sheet::native(&Settings::default(), 0, None),
            json!({ "protocol": Protocol::Native.key() }),
        )
    }

    /// Whether it was saved from this pack, as far as it says.
    pub(super) fn is_of(&self, pack: &Origin) -> bool {
        const MONTH_S: i64 = 30 * 86_400;
        match Wear::from_json(&self.board["wear"]) {
            Some(wear) => {
                self.board["model"].as_str().is_none_or(|model| Some(model) == pack.model.as_deref())
                    && wear.with_any_capacity().can_become(pack.wear, MONTH_S)
            }
            None => self.board["key"] == *pack.key,
        }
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

    /// Reads a JSON profile or BatteryMonitor's XML, of up to 1 MB. The name `builtin:72v` gives [`Self::built_in`].
    pub fn open(path: &Path) -> Result<Self, Error> {
        if path == Path::new(BUILT_IN) {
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
        let (values, mut held) = (sheet.values(), sheet.read_odd_values(&self.board["held"]));
        held.extend(
            sheet.entries().iter().filter(|entry| vendor::is_unused(entry)).map(|entry| (entry.key, 0)),
        );
        let (problems, mut cautions) = sheet.check(&Edits::new(), &values, None);
        let (excused, errors): (Vec<_>, Vec<_>) =
            problems.into_iter().partition(|problem| sheet.excuses(problem, &values, &held));
        cautions.extend(excused.into_iter().map(|problem| {
            tr!("{problem} It is taken only by the board that held it.", problem = problem.text)
        }));
        if !errors.is_empty() {
            return Err(Error::Input(
                errors.into_iter().fold(tr!("The profile is not valid.").into(), |all, problem| {
                    format!("{all}\n{}", problem.text)
                }),
            ));
        }
        Ok((sheet, [warnings, cautions].concat()))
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
        Protocol::Unknown | Protocol::Imported => Vec::new(),
    };
    fields.iter().filter_map(|field| Some((field.key, field.entry(0)?))).collect()
}

pub(super) fn normal(key: &str) -> String {
    key.trim().to_lowercase()
}
