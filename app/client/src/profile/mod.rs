//! Settings in a file.

mod transfer;
mod unique;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use bms_proto::settings::Settings;
use serde::Deserialize;
use serde_json::{Map, Value};

pub use self::transfer::Transfer;
use self::unique::Unique;
use crate::model::json;
use crate::model::origin::{Origin, Wear};
use crate::model::settings::vendor::{self, MakersFile, Memory, Table, VendorRules};
use crate::model::settings::{Edits, Entry, Rules, Sheet, normal_key, text_of, value_for};
use crate::words::translate;
use crate::{DataDir, Error, Protocol, Sample, families, files, objects, tr};

const FORMAT: &str = "cellwright-profile";
const VERSION: u64 = 1;
const MOST_BYTES: usize = 1_000_000;
/// Stands for [`Profile::built_in`] in place of a file name.
const BUILT_IN: &str = "builtin:72v";

/// Settings apart from a board.
#[derive(Clone, Debug)]
pub struct Profile {
    /// The make it came from, if it says.
    protocol: Option<Protocol>,
    board: Value,
    values: Map<String, Value>,
    /// The board's memory, which its maker's own file needs.
    memory: Option<Memory>,
    /// How far the file that it came from can be trusted.
    note: Option<&'static str>,
}

objects! {
    struct Document(profile: &Profile) {
        format: &'static str = FORMAT,
        version: u64 = VERSION,
        board: Value = profile.board.clone(),
        settings: Map<String, Value> = profile.values.clone(),
    }

    struct About(board: &Sample, sheet: &Sheet) {
        protocol: &'static str = board.protocol.key(),
        model: Option<String> = board.identity.model.as_deref().map(Into::into),
        firmware: Option<String> = board.identity.firmware.as_deref().map(Into::into),
        cells: Option<u8> = sheet.wired_cells,
    }
}

impl Profile {
    /// All that a board holds. Passwords are never part of a sheet.
    pub fn of(sheet: &Sheet, board: &Sample) -> Self {
        let mut about = json::to_value(About::of(board, sheet));
        let odd = sheet.odd_values();
        if !odd.is_empty() {
            about["key"] = board.board_key().into();
            about["wear"] = json::to_value(Origin::of(board).marks());
            about["held"] = odd.into();
        }
        Self { board: about, ..Self::of_sheet(sheet) }
    }

    /// 72 V 100 Ah LFP, 23 cells: the settings of a new Cellwright board.
    pub fn built_in() -> Self {
        Self::of_sheet(&Sheet::native(&Settings::default(), 0, None))
    }

    /// Whether it was saved from this pack, as far as it says.
    fn is_of(&self, pack: &Origin) -> bool {
        const MONTH_S: i64 = 30 * 86_400;
        match Wear::deserialize(&self.board["wear"]).ok() {
            Some(wear) => {
                self.board["model"].as_str().is_none_or(|model| Some(model) == pack.model.as_deref())
                    && wear.with_any_capacity().can_become(pack.wear, MONTH_S)
            }
            None => self.board["key"] == *pack.key,
        }
    }

    fn of_sheet(sheet: &Sheet) -> Self {
        let memory = match &*sheet.rules {
            Rules::Vendor(rules) if rules.table.xml.is_some() => Some(rules.memory.clone()),
            _ => None,
        };
        let values =
            sheet.entries().iter().map(|entry| (entry.key.into(), json::value(entry.unit, entry.value)));
        let board = Value::from_iter([("protocol", protocol_of(sheet).key())]);
        Self { protocol: Some(protocol_of(sheet)), board, values: values.collect(), memory, note: None }
    }

    /// Reads a JSON profile, BatteryMonitor's XML or a `.jkcfg` export, of up to 1 MB. The name `builtin:72v` gives [`Self::built_in`].
    pub fn open(path: &Path) -> Result<Self, Error> {
        if path == Path::new(BUILT_IN) {
            return Ok(Self::built_in());
        }
        let bytes = files::read_up_to(path, MOST_BYTES)?;
        let mut exports = families::all().iter().filter_map(|family| family.settings?.export.as_ref());
        if let Some(export) = exports.find(|export| bytes.starts_with(export.head)) {
            let sheet =
                (export.read)(&bytes).map_err(|cause| Error::Unreadable { path: path.into(), cause })?;
            return Ok(Self { note: Some(export.note), ..Self::of_sheet(&sheet) });
        }
        let text = files::text_of(path, &bytes, MOST_BYTES)?;
        let text =
            text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\0' | '\u{1a}'));
        let read = match text.chars().next() {
            None => Err(tr!("it is empty").into()),
            Some('<') if let Some((table, xml)) = makers_xml() => (xml.read)(text).map(|memory| {
                let rules = VendorRules::new(table, (table.every_field)(), memory);
                Self::of_sheet(&Sheet::vendor(rules, None))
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
            return Ok(Self {
                protocol: None,
                board: Value::Null,
                values: document,
                memory: None,
                note: None,
            });
        }
        let field = |key: &str| document.get(key).map(text_of).unwrap_or_default();
        match (field("format").trim(), field("version").trim().parse::<f64>(), document.get("settings")) {
            (FORMAT, Ok(version), _) if version > VERSION as f64 => {
                Err(tr!("it is a profile of version {version}, from a newer Cellwright"))
            }
            (FORMAT, Ok(1.0), Some(Value::Object(values))) => {
                let board = document.get("board").cloned().unwrap_or_default();
                let protocol = board["protocol"].as_str().and_then(|name| name.trim().parse().ok());
                Ok(Self { protocol, board, values: values.clone(), memory: None, note: None })
            }
            _ => Err(tr!(
                "a profile needs \"format\": \"{FORMAT}\", \"version\": {VERSION} and an object of \"settings\""
            )),
        }
    }

    pub(crate) fn to_json(&self) -> Value {
        json::to_value(Document::of(self))
    }

    /// Writes JSON, or BatteryMonitor's XML if the name ends in `.xml`.
    pub fn save(&self, path: &Path) -> Result<(), Error> {
        let is_xml = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("xml"));
        let text = match makers_xml() {
            Some((_, xml)) if is_xml => (xml.write)(self.memory.as_ref())?,
            _ => format!("{:#}\n", self.to_json()),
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
            self.values.keys().filter(|key| entries.contains_key(normal_key(key).as_str())).count()
        };
        let protocol = self
            .protocol
            .or(Protocol::ALL.iter().copied().rev().max_by_key(known))
            .unwrap_or(families::OURS.protocol);
        let (possible, mut entries, mut warnings) = (every_entry(protocol), Vec::new(), Vec::new());
        warnings.extend(self.note.map(|note| translate(note).into()));
        for (key, value) in &self.values {
            match possible.get(normal_key(key).as_str()) {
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
        let rules = match table_of(protocol) {
            None => Rules::Native { fingerprint: 0 },
            Some(table) => Rules::Vendor(VendorRules::new(table, Vec::new(), Memory::default())),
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
    let entries = match table_of(protocol) {
        Some(table) => (table.every_field)().iter().filter_map(|field| field.entry(table, 0)).collect(),
        None => Sheet::native(&Settings::default(), 0, None).entries().to_vec(),
    };
    entries.into_iter().map(|entry| (entry.key, entry)).collect()
}

fn protocol_of(sheet: &Sheet) -> Protocol {
    sheet.other_make().unwrap_or(families::OURS.protocol)
}

fn table_of(protocol: Protocol) -> Option<&'static Table> {
    families::of(protocol)?.settings
}

/// The one make whose own program keeps settings as XML.
fn makers_xml() -> Option<(&'static Table, &'static MakersFile)> {
    families::all().iter().find_map(|family| Some((family.settings?, family.settings?.xml.as_ref()?)))
}
