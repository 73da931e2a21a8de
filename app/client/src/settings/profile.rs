//! Settings in a file.

use std::path::Path;

use serde_json::{Value, json};

use super::Sheet;
use crate::{DataDir, Error, Sample, files, json};

/// A board's settings, apart from the board.
#[derive(Clone, Debug)]
pub struct Profile(Value);

impl Profile {
    /// All that a board holds. Passwords are never part of a sheet.
    pub fn of(sheet: &Sheet, board: &Sample) -> Self {
        let identity = &board.identity;
        Self(json!({
            "format": "cellwright-profile",
            "version": 1,
            "board": { "protocol": board.protocol.key(), "model": identity.model.as_deref(), "firmware": identity.firmware.as_deref() },
            "settings": json::settings(sheet),
        }))
    }

    /// Writes it as JSON.
    pub fn save(&self, path: &Path) -> Result<(), Error> {
        files::replace(path, |file| writeln!(file, "{:#}", self.0))
    }

    /// Saves a board's settings in the data folder, and says where.
    pub(crate) fn back_up(
        sheet: &Sheet,
        board: &Sample,
        data: &DataDir,
    ) -> Result<std::path::PathBuf, Error> {
        let name = board.identity.serial.as_ref().map_or_else(|| board.title(), ToString::to_string);
        let name: String = name.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '-' }).collect();
        let path = data
            .file(&format!("backups/{name}-{}.json", jiff::Timestamp::now().strftime("%Y%m%d-%H%M%S%.3f")))?;
        Self::of(sheet, board).save(&path).map(|()| path)
    }
}
